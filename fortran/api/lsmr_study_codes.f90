! The codes that a Fortran program needs for leverages, the resolution, the rank and the choice of
! damping. They are not in lsmr_planning, where they could clash with the names of a program.
module lsmr_study_codes
  use lsmr_plan_settings, only: study_leverages, study_resolution, study_rank, rule_gcv, rule_loo, &
    rule_discrepancy
  use lsmr_damping_search, only: most_searched, choice_inside, choice_below, choice_above
  implicit none
  public
end module lsmr_study_codes
