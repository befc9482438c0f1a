project(
  'lsmr',
  version: '0.1.0',
  license: 'BSD-3-Clause',
  meson_version: '>=1.3',
  default_options: ['buildtype=release', 'optimization=2'],
)

if not add_languages('fortran', native: false, required: false)
  error(
    'lsmr needs a Fortran compiler. Install gfortran, then try again:\n',
    '  Debian, Ubuntu:  sudo apt-get install gfortran\n',
    '  Fedora, RHEL:    sudo dnf install gcc-gfortran\n',
    '  macOS:           brew install gcc\n',
    '  conda:           conda install -c conda-forge fortran-compiler',
  )
endif
add_languages('c', native: false)
fortran = meson.get_compiler('fortran')
fypp = find_program('fypp', required: false)
if not fypp.found()
  error('lsmr needs the fypp preprocessor: pip install fypp')
endif

# Meson knows the OpenMP of only some compilers, and not flang's.
wanted = get_option('openmp')
openmp = dependency('', required: false)
if wanted.allowed()
  openmp = dependency('openmp', language: 'fortran', required: false)
  if not openmp.found()
    # Meson's own checks pass flang a flag that it refuses.
    trial = [files('tools/has_openmp.f90'), '-o', meson.current_build_dir() / 'has_openmp']
    if run_command(fortran.cmd_array(), '-fopenmp', trial, check: false).returncode() == 0
      openmp = declare_dependency(compile_args: '-fopenmp', link_args: '-fopenmp')
    endif
  endif
  lack = fortran.get_id() + ' has no working OpenMP. Install its runtime (libomp for flang).'
  assert(openmp.found() or not wanted.enabled(), lack)
  if not openmp.found()
    warning(lack, 'This build will use one thread.')
  endif
endif

if fortran.get_id() == 'gcc'
  add_project_arguments(
    '-std=f95',
    '-frecursive',  # re-entrant even without OpenMP
    '-fopenmp-simd',
    '-ftree-loop-vectorize',
    '-fno-tree-slp-vectorize',  # it packs the scalar sweeps into slower shuffles
    '-fvect-cost-model=dynamic',
    '-fpeel-loops',  # keeps the lanes of a block in registers
    '-fno-signed-zeros',  # lets real times complex be two multiplications
    '-fno-semantic-interposition',
    # Peeling would make the order of a sum depend on where an array lies in memory.
    '--param=vect-max-peeling-for-alignment=0',
    '-Wno-maybe-uninitialized',
    language: 'fortran',
  )
endif

# The compiler's temporary arrays cannot report a lack of memory, so none may grow with the problem.
# Here they go on the stack, where a size that is not constant is an error. What is left are copies of
# strided arguments, which -fcheck reports when they happen, and the tests then fail.
if get_option('checked')
  assert(fortran.get_id() == 'gcc', 'A checked build needs gfortran.')
  add_project_arguments(
    '-fcheck=all',
    '-fstack-arrays',
    '-fno-inline-arg-packing',
    '-Werror=stack-usage=100000',
    language: 'fortran',
  )
endif

subdir('fortran')
if get_option('python')
  subdir('python')
endif
