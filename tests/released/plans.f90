! The released names for plans and for the single call. Arguments go by keyword, as they may.
program plans
  use lsmr, only: lsmr_options, lsmr_solve_csr, method_lsmr, method_lsqr, method_hybrid, &
    reorthogonalize_none, reorthogonalize_v, reorthogonalize_u, reorthogonalize_both, &
    reorthogonalize_partial
  use lsmr_planning, only: sp, dp, i4, i8, lsmr_plan_s, lsmr_plan_d, lsmr_plan_c, lsmr_plan_z, &
    lsmr_choices, lsmr_track, lsmr_create, lsmr_solve, lsmr_solve_bounded, lsmr_destroy, &
    is_converged, precondition_none, precondition_columns, precondition_cholesky, &
    precondition_auto, precondition_shortest, end_by_rules, end_by_columns, end_when_accurate, &
    end_by_both
  implicit none

  character(len=*), parameter :: row = "(a, 20es25.16e3)"
  integer, parameter :: preconditions(5) = (/ precondition_none, precondition_columns, &
    precondition_cholesky, precondition_auto, precondition_shortest /)
  integer, parameter :: endings(5) = (/ end_by_rules, end_by_columns, end_by_both, &
    end_when_accurate, end_when_accurate /)
  integer, parameter :: methods(3) = (/ method_lsmr, method_lsqr, method_hybrid /)
  integer, parameter :: bases(5) = (/ reorthogonalize_none, reorthogonalize_v, reorthogonalize_u, &
    reorthogonalize_both, reorthogonalize_partial /)
  real(dp), parameter :: a(3, 2) = reshape((/ 1, 0, 1, 0, 2, 1 /), (/ 3, 2 /))
  real(dp), parameter :: b(3) = (/ 1, 2, 4 /), weights(3) = (/ 1, 2, 3 /)
  real(dp), parameter :: lower(2) = (/ 0.0_dp, -huge(1.0_dp) /)
  real(dp), parameter :: upper(2) = (/ 1.0_dp, huge(1.0_dp) /)
  integer(i4) :: starts(4) = (/ 0, 1, 2, 4 /), columns(4) = (/ 0, 1, 0, 1 /)
  integer(i8), target :: column_starts(3) = (/ 0, 2, 4 /), rows(4) = (/ 0, 2, 1, 2 /)
  real(dp), target :: values(4) = (/ 1, 2, 1, 1 /), column_values(4) = (/ 1, 1, 2, 1 /)
  type(lsmr_plan_s) :: plan_s
  type(lsmr_plan_d) :: plan
  type(lsmr_plan_c) :: plan_c
  type(lsmr_plan_z) :: plan_z
  type(lsmr_choices) :: choices
  type(lsmr_options) :: options
  type(lsmr_track) :: outcome, outcomes(2)
  real(sp) :: x_s(2)
  real(dp) :: x(2), block(2, 2)
  complex(sp) :: x_c(2)
  complex(dp) :: x_z(2)
  integer :: status, active(2), actives(2, 2), k

  call lsmr_create(plan=plan, starts=column_starts, indices=rows, values=column_values, &
    length=3_i8, status=status, by_columns=.true., threads=1, copy=.false.)
  call lsmr_solve(plan=plan, b=b, x=x, outcome=outcome, choices=choices, damp=1.0_dp, &
    weights=weights, x0=b(:2))
  print row, "weighted", x
  call lsmr_destroy(plan=plan)

  call lsmr_create(plan, starts, columns, values, 2_i4, status)
  choices%threads = 1
  choices%copy = .false.
  choices%history = .true.
  choices%fill = 10
  do k = 1, 5
    choices%precondition = preconditions(k)
    choices%ending = endings(k)
    call lsmr_solve(plan, b, x, outcome, choices)
    if (is_converged(outcome%status) .and. outcome%error < 1.0e-6_dp) print row, "plain", x
  end do
  call lsmr_solve_bounded(plan=plan, b=b, lower=lower, upper=upper, x=x, active=active, &
    outcome=outcome, choices=choices, damp=0.0_dp, weights=weights/weights)
  print row, "bounded", x, real(active, dp)
  call lsmr_solve(plan=plan, b=spread(b, 2, 2), x=block, outcomes=outcomes, lower=lower, &
    upper=upper, active=actives)
  print row, "bounded", block(:, 2), real(actives(:, 2), dp)
  call lsmr_destroy(plan)

  call lsmr_create(plan=plan_s, a=real(a, sp), status=status, threads=1)
  call lsmr_solve(plan_s, real(b, sp), x_s, outcome)
  call lsmr_destroy(plan_s)
  call lsmr_create(plan_c, cmplx(0, a, sp), status)
  call lsmr_solve(plan_c, cmplx(b, 0, sp), x_c, outcome)
  call lsmr_destroy(plan_c)
  call lsmr_create(plan_z, cmplx(0, a, dp), status)
  call lsmr_solve(plan_z, cmplx(b, 0, dp), x_z, outcome)
  call lsmr_destroy(plan_z)
  print row, "plain", x_s
  print row, "plain", -aimag(x_c)
  print row, "plain", -aimag(x_z)

  do k = 1, 5
    options%method = methods(1 + mod(k, 3))
    options%reorthogonalize = bases(k)
    call lsmr_solve_csr(starts=starts, columns=columns, values=values, b=b, x=x, outcome=outcome, &
      damp=1.0_dp, options=options, threads=1)
    print row, "damped", x
  end do
  options = choices%options
  options%tolerances%atol = 0
  options%tolerances%btol = 0
  options%tolerances%conlim = 0
  options%maxiter = 1
  call lsmr_solve_csr(starts, columns, values, b, x, outcome, options=options)
  print row, "first_iterate", x, real(outcome%status, dp), real(outcome%iterations, dp), &
    outcome%norms%normr, outcome%norms%normar, outcome%norms%norma, outcome%norms%conda, &
    outcome%norms%normx
end program plans
