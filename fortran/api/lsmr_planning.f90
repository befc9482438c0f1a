! What a Fortran program needs to use plans. These names are not in the module lsmr, where they
! could clash with those of a program that uses all of it.
module lsmr_planning
  use lsmr_kinds, only: sp, dp, i4, i8
  use lsmr_settings, only: request_done, request_av, request_atu, request_pv, request_ptv, &
    request_reduce, request_pause, request_yield, request_total, request_largest
  use lsmr_plan_settings, only: lsmr_choices, precondition_none, precondition_columns, &
    precondition_cholesky, precondition_auto, precondition_caller, precondition_shortest, &
    end_by_rules, end_by_columns, end_when_accurate, end_by_both, lsmr_report
  use lsmr_keywords, only: lsmr_keyword_choices
  use lsmr_stopping, only: lsmr_norms, is_converged
  use lsmr_tracks, only: lsmr_track
  use lsmr_plans_s, only: lsmr_plan_s => lsmr_plan
  use lsmr_jobs_s, only: lsmr_job_s => lsmr_job
  use lsmr_calls_s, only: lsmr_create, lsmr_solve, lsmr_destroy, lsmr_start, lsmr_continue, &
    lsmr_answer, lsmr_inspect, lsmr_finish, lsmr_solve_bounded
  use lsmr_plans_d, only: lsmr_plan_d => lsmr_plan
  use lsmr_jobs_d, only: lsmr_job_d => lsmr_job
  use lsmr_covariance_d, only: lsmr_study_d => lsmr_study
  use lsmr_calls_d, only: lsmr_create, lsmr_solve, lsmr_destroy, lsmr_start, lsmr_continue, &
    lsmr_answer, lsmr_inspect, lsmr_finish, lsmr_solve_bounded
  use lsmr_plans_c, only: lsmr_plan_c => lsmr_plan
  use lsmr_jobs_c, only: lsmr_job_c => lsmr_job
  use lsmr_calls_c, only: lsmr_create, lsmr_solve, lsmr_destroy, lsmr_start, lsmr_continue, &
    lsmr_answer, lsmr_inspect, lsmr_finish
  use lsmr_plans_z, only: lsmr_plan_z => lsmr_plan
  use lsmr_jobs_z, only: lsmr_job_z => lsmr_job
  use lsmr_covariance_z, only: lsmr_study_z => lsmr_study
  use lsmr_calls_z, only: lsmr_create, lsmr_solve, lsmr_destroy, lsmr_start, lsmr_continue, &
    lsmr_answer, lsmr_inspect, lsmr_finish
  implicit none
  public
end module lsmr_planning
