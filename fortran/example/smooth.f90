! Recovers a curve from its differences and its first value, with a plan and its Cholesky factor.
program smooth
  use lsmr_planning, only: dp, lsmr_plan_d, lsmr_choices, lsmr_track, precondition_cholesky, &
    lsmr_create, lsmr_solve, lsmr_destroy, is_converged
  implicit none

  integer, parameter :: n = 1000
  type(lsmr_plan_d) :: plan
  type(lsmr_choices) :: choices
  type(lsmr_track) :: outcome
  real(dp) :: x(n)
  integer :: i, slope, status

  ! Row 1 is x(1), and row i is x(i) - x(i - 1).
  call lsmr_create(plan, (/ 0, (2*i - 1, i = 1, n) /), (/ 0, (i - 1, i, i = 1, n - 1) /), &
    real((/ 1, (-1, 1, i = 2, n) /), dp), n, status)
  choices%precondition = precondition_cholesky
  do slope = 1, merge(2, 0, status == 0)
    ! The second solve reuses the factor.
    call lsmr_solve(plan, real((/ (slope, i = 1, n) /), dp), x, outcome, choices)
    print "(f12.6, i4, l2)", x(n), outcome%iterations, is_converged(outcome%status)
  end do
  call lsmr_destroy(plan)
end program smooth
