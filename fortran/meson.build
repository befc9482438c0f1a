# Every file under this folder is built. Templates are expanded when the build is configured, so
# that Meson can order their modules, and naming them here makes it do so again when one changes.
expander = find_program('../tools/expand_templates.py')
templates = files(run_command(expander, '--list', check: true).stdout().splitlines())
expansion = run_command(
  expander,
  '--fypp', fypp.full_path(),
  '--out', meson.current_build_dir() / 'expanded',
  openmp.found() ? [] : '--serial',
  templates,
  check: false,
)
assert(expansion.returncode() == 0, expansion.stderr())

core_sources = []
system_sources = []
entry_sources = []
foreach path : expansion.stdout().splitlines()
  if path.endswith('.pyf')
    signatures = files(path)
  elif path.endswith('.c')
    if openmp.found() or not path.endswith('lsmr_openmp.c')
      system_sources += files(path)
    endif
  elif path.endswith('_entries.f90') or path.endswith('lsmr_handles.f90')
    entry_sources += files(path)
  else
    core_sources += files(path)
  endif
endforeach

# Meson gives a dependency's flags to every compiler of a target, and Apple's C compiler refuses
# -fopenmp. So C is compiled in libraries of its own, here and in python/.
system_library = static_library(
  'lsmr_system',
  system_sources,
  dependencies: [
    dependency('threads'),
    dependency('dl'),
    meson.get_compiler('c').find_library('m', required: false),
  ],
  pic: true,
)

if not get_option('python')
  fortran_library = library(
    'lsmr',
    core_sources,
    link_whole: system_library,
    link_language: 'fortran',
    dependencies: openmp,
    install: true,
  )
  # Module files land in the target's private folder, and Meson has no rule to install them.
  meson.add_install_script(
    'install_modules.py',
    fortran_library.full_path() + '.p',
    get_option('includedir') / 'lsmr',
  )
  import('pkgconfig').generate(fortran_library, subdirs: 'lsmr', libraries: openmp)
  foreach name : ['fit_line', 'smooth']
    test(name, executable(name, 'example' / name + '.f90', link_with: fortran_library))
  endforeach
endif
