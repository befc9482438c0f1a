# Templates are expanded when the build is configured, so that Meson can order their modules.
expand = [fypp, '--line-length=100', '--folding-mode=simple', '-I', meson.current_source_dir()]
if not openmp.found()
  expand += '-DSERIAL'
endif

core_sources = files(
  'scalar/lsmr_kinds.f90',
  'scalar/lsmr_settings.f90',
  'scalar/lsmr_recurrences.f90',
  'scalar/lsmr_stopping.f90',
  'scalar/lsmr_orthogonality.f90',
  'scalar/lsmr_tracks.f90',
  'scalar/lsmr_gauges.f90',
  'scalar/lsmr_appraisal.f90',
  'scalar/lsmr_verdicts.f90',
  'kernels/lsmr_shares.f90',
  'precondition/lsmr_minimum_degree.f90',
  'precondition/lsmr_analysis.f90',
  'precondition/lsmr_selection.f90',
)
library_sources = files('drivers/lsmr.f90')
entry_sources = []

foreach name : [
  'kernels/lsmr_runtime',
  'kernels/lsmr_vectors',
  'kernels/lsmr_ranges',
  'kernels/lsmr_gram_schmidt',
  'kernels/lsmr_factors',
  'kernels/lsmr_sweep_rows',
  'kernels/lsmr_sweep_dense',
  'kernels/lsmr_slice_plan',
  'kernels/lsmr_sweep_slices',
  'kernels/lsmr_tile_plan',
  'kernels/lsmr_sweep_tiles',
  'matrix/lsmr_matrices',
  'matrix/lsmr_patterns',
  'matrix/lsmr_column_norms',
  'matrix/lsmr_conversions',
  'matrix/lsmr_layouts',
  'matrix/lsmr_sweeps',
  'precondition/lsmr_cholesky',
  'iteration/lsmr_problems',
  'iteration/lsmr_units',
  'iteration/lsmr_bidiagonal',
  'iteration/lsmr_reorthogonalization',
  'iteration/lsmr_updates',
  'iteration/lsmr_states',
  'iteration/lsmr_views',
  'iteration/lsmr_requests',
  'iteration/lsmr_steps',
  'iteration/lsmr_iteration',
  'drivers/lsmr_driver',
  'drivers/lsmr_block_driver',
  'drivers/lsmr_csr',
  'python/solve_entries',
  'python/matrix_entries',
  'python/factor_entries',
  'python/thread_entries',
]
  # The shared templates are inputs too, so that a change to them is noticed.
  source = configure_file(
    input: [name + '.fypp', 'precisions.fypp', 'python/entry.fypp'],
    output: name.split('/')[1] + '.f90',
    command: [expand, '@INPUT0@', '@OUTPUT@'],
  )
  if name.startswith('python/')
    entry_sources += source
  elif name == 'drivers/lsmr_csr'
    library_sources += source
  else
    core_sources += source
  endif
endforeach

if get_option('python')
  signatures = configure_file(
    input: 'python/signatures.fypp',
    output: '_core.pyf',
    command: [expand, '-DSIGNATURES', '@INPUT@', '@OUTPUT@'],
  )
else
  fortran_library = library(
    'lsmr',
    core_sources + library_sources,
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
  example = executable('fit_line', 'example/fit_line.f90', link_with: fortran_library)
  test('example', example)
endif
