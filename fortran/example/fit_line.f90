! Fits a line through four points twice: from compressed rows, and by reverse communication.
program fit_line
  use lsmr, only: dp, i8, lsmr_options, lsmr_track, lsmr_solve_csr, is_converged
  use lsmr_settings, only: request_av, request_atu
  use lsmr_states_d, only: lsmr_state, lsmr_define, lsmr_work_size, lsmr_attach
  use lsmr_iteration_d, only: lsmr_advance
  implicit none

  real(dp), parameter :: t(4) = (/ 0, 1, 2, 3 /)
  real(dp), target :: b(4) = (/ 1, 3, 4, 8 /), x(2, 1)
  real(dp), allocatable, target :: work(:)
  type(lsmr_track), target :: outcome(1)
  type(lsmr_options) :: defaults
  type(lsmr_state) :: s
  integer :: i

  call lsmr_solve_csr((/ 0, 2, 4, 6, 8 /), (/ (0, 1, i = 1, 4) /), (/ (1.0_dp, t(i), i = 1, 4) /), &
    b, x(:, 1), outcome(1))
  print "(a, 2f16.12, l2)", "matrix:  ", x, is_converged(outcome(1)%status)

  call lsmr_define(s, 4_i8, 2_i8, defaults, outcome)
  allocate(work(lsmr_work_size(s)))
  call lsmr_attach(s, b, x, work)
  do
    call lsmr_advance(s)
    select case (s%request)
    case (request_av)
      s%output = s%input(1) + s%input(2)*t
    case (request_atu)
      s%output = (/ sum(s%input), sum(t*s%input) /)
    case default
      exit
    end select
  end do
  print "(a, 2f16.12, l2)", "operator:", x, is_converged(outcome(1)%status)
end program fit_line
