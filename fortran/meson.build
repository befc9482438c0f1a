# Templates are expanded when the build is configured, so that Meson can order their modules.
expand = [fypp, '--line-length=100', '--folding-mode=simple', '-I', meson.current_source_dir()]
if not openmp.found()
  expand += '-DSERIAL'
endif

core_sources = files(
  'system/lsmr_system.c',
  'system/lsmr_teams.f90',
  'scalar/lsmr_kinds.f90',
  'scalar/lsmr_settings.f90',
  'scalar/lsmr_recurrences.f90',
  'scalar/lsmr_stopping.f90',
  'scalar/lsmr_orthogonality.f90',
  'scalar/lsmr_tracks.f90',
  'scalar/lsmr_gauges.f90',
  'scalar/lsmr_appraisal.f90',
  'scalar/lsmr_verdicts.f90',
  'scalar/lsmr_bounds.f90',
  'scalar/lsmr_aims.f90',
  'scalar/lsmr_refuges.f90',
  'scalar/lsmr_estimates.f90',
  'scalar/lsmr_optimality.f90',
  'kernels/lsmr_shares.f90',
  'kernels/lsmr_run_tables.f90',
  'precondition/lsmr_graphs.f90',
  'precondition/lsmr_cores.f90',
  'kernels/lsmr_levels.f90',
  'precondition/lsmr_walks.f90',
  'precondition/lsmr_aggregation.f90',
  'precondition/lsmr_hierarchies.f90',
  'precondition/lsmr_prices.f90',
  'precondition/lsmr_symbolic.f90',
  'precondition/lsmr_minimum_degree.f90',
  'precondition/lsmr_analysis.f90',
  'precondition/lsmr_selection.f90',
  'precondition/lsmr_column_scales.f90',
  'precondition/lsmr_pace.f90',
  'plan/lsmr_plan_settings.f90',
)
library_sources = files('library/lsmr.f90', 'library/lsmr_planning.f90')
entry_sources = []

templates = {
  'system': ['lsmr_runtime', 'lsmr_storage', 'lsmr_prefetch'],
  'kernels': [
    'lsmr_vectors', 'lsmr_ranges', 'lsmr_random', 'lsmr_gram_schmidt', 'lsmr_constants',
    'lsmr_sweep_rows', 'lsmr_sweep_dense', 'lsmr_sweep_slices', 'lsmr_sweep_stencils',
    'lsmr_sweep_groups', 'lsmr_sweep_covariates', 'lsmr_sweep_pairs',
    'lsmr_trees', 'lsmr_panels', 'lsmr_panel_solves',
    'lsmr_cycles', 'lsmr_panel_inverses',
  ],
  'matrix': [
    'lsmr_matrices', 'lsmr_patterns', 'lsmr_column_norms', 'lsmr_conversions', 'lsmr_layouts',
    'lsmr_sweeps', 'lsmr_products', 'lsmr_copies', 'lsmr_widening', 'lsmr_row_forms',
    'lsmr_slice_plan', 'lsmr_fillings', 'lsmr_dense_columns', 'lsmr_sweep_runs',
    'lsmr_cache_models', 'lsmr_narrowing',
  ],
  'precondition': [
    'lsmr_row_groups', 'lsmr_normals', 'lsmr_wide_rows',
    'lsmr_cholesky', 'lsmr_grams', 'lsmr_supernodal', 'lsmr_complete',
    'lsmr_preconditioners', 'lsmr_soundings', 'lsmr_factoring', 'lsmr_laplacians',
    'lsmr_multilevel', 'lsmr_factors', 'lsmr_components', 'lsmr_short_sides', 'lsmr_dummies',
  ],
  'iteration': [
    'lsmr_problems', 'lsmr_units', 'lsmr_bidiagonal', 'lsmr_reorthogonalization', 'lsmr_updates',
    'lsmr_states', 'lsmr_views', 'lsmr_requests', 'lsmr_steps', 'lsmr_iteration',
  ],
  'drivers': ['lsmr_driver', 'lsmr_block_driver'],
  'plan': [
    'lsmr_plans', 'lsmr_tasks', 'lsmr_trials', 'lsmr_sweepers', 'lsmr_purchases', 'lsmr_runs',
    'lsmr_null_spaces', 'lsmr_errors', 'lsmr_jobs', 'lsmr_measuring', 'lsmr_launches',
    'lsmr_pauses', 'lsmr_probing', 'lsmr_pilots', 'lsmr_boxes', 'lsmr_faces',
    'lsmr_guesses', 'lsmr_serving', 'lsmr_preparing', 'lsmr_course',
  ],
  'statistics': ['lsmr_images', 'lsmr_selected_inverses', 'lsmr_partials', 'lsmr_studies'],
  'library': ['lsmr_calls', 'lsmr_csr'],
  'python': ['lsmr_handles', 'plan_entries', 'job_entries', 'study_entries', 'process_entries'],
}
foreach folder, names : templates
  foreach name : names
    # The shared templates are inputs too, so that a change to them is noticed.
    source = configure_file(
      input: [folder / name + '.fypp', 'precisions.fypp', 'python/entry.fypp'],
      output: name + '.f90',
      command: [expand, '@INPUT0@', '@OUTPUT@'],
    )
    if folder == 'python'
      entry_sources += source
    elif folder == 'library'
      library_sources += source
    else
      core_sources += source
    endif
  endforeach
endforeach

if get_option('python')
  signatures = configure_file(
    input: ['python/signatures.fypp', 'python/entry.fypp'],
    output: '_core.pyf',
    command: [expand, '-DSIGNATURES', '@INPUT0@', '@OUTPUT@'],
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
  foreach name : ['fit_line', 'smooth']
    test(name, executable(name, 'example' / name + '.f90', link_with: fortran_library))
  endforeach
endif
