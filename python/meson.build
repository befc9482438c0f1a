python = import('python').find_installation(pure: false)

numpy_folders = run_command(
  python,
  '-c', 'import numpy, numpy.f2py; print(numpy.get_include()); print(numpy.f2py.get_include())',
  check: true,
).stdout().strip().splitlines()
numpy_args = ['-I' + numpy_folders[0], '-I' + numpy_folders[1], '-w']

wrapper = custom_target(
  'f2py',
  input: signatures,
  output: '_coremodule.c',
  command: [python, '-m', 'numpy.f2py', '@INPUT@', '--build-dir', '@OUTDIR@', '--quiet'],
)
f2py_runtime = static_library(
  'fortranobject',
  numpy_folders[1] / 'fortranobject.c',
  c_args: numpy_args,
  dependencies: python.dependency(),
  gnu_symbol_visibility: 'hidden',
)

# gfortran 12 cannot clone a procedure for several processors, so the whole extension is built
# once for each, and lsmr._core.native chooses at import.
builds = {'portable': []}
if host_machine.cpu_family() == 'x86_64' and fortran.get_id() == 'gcc'
  if get_option('instruction_sets').length() > 0
    builds += {'avx2': ['-mavx2', '-mfma']}
  endif
endif

# The builds define the same symbols, and each must bind to its own.
link_args = meson.get_compiler('c').get_supported_link_arguments('-Wl,-Bsymbolic')

foreach name, fortran_args : builds
  wrapper_library = static_library(
    'wrapper_' + name,
    wrapper,
    c_args: numpy_args + ['-DPyInit__core=PyInit__core_' + name],
    dependencies: python.dependency(),
    gnu_symbol_visibility: 'hidden',
  )
  python.extension_module(
    '_core_' + name,
    [core_sources, entry_sources],
    fortran_args: fortran_args,
    link_args: link_args,
    link_whole: [wrapper_library, system_library],
    link_with: f2py_runtime,
    dependencies: openmp,
    link_language: 'fortran',
    install: true,
    subdir: 'lsmr',
  )
endforeach

install_subdir(
  'lsmr',
  install_dir: python.get_install_dir(),
  exclude_directories: '__pycache__',
)
