! The true-residual check: the recurrences drift, so a stop is tested again on r = b - A x.
module lsmr_residual_check
  use lsmr_kinds, only: dp
  use lsmr_settings, only: lsmr_tolerances, status_running, status_stalled
  use lsmr_stopping, only: judge
  use lsmr_norm_estimates, only: norm_estimates, capped
  use lsmr_tracks, only: lsmr_track
  implicit none
  private
  public :: check_true_residual

  ! Allowances for rounding, in units of epsilon |A| |x|. The wide one is granted only after
  ! going on from a fresh residual has ceased to help.
  real(dp), parameter :: narrow_allowance = 2, wide_allowance = 32

  ! Going on counts as helping if it brings the miss, or |r|, down to this fraction.
  real(dp), parameter :: progress = 0.7_dp

  ! A fresh start may uncover a nearly singular direction, and move x far. One miss after that
  ! does not show that going on is useless.
  integer, parameter :: most_setbacks = 1

  type, public :: residual_check
    integer :: track = 1                    ! the one that is being checked
    integer :: refinements = 0, setbacks = 0
    real(dp) :: last_miss = huge(1.0_dp), last_normr = huge(1.0_dp)   ! at the last failed check
    logical :: at_lsmr_point = .false., is_confirmed = .false.        ! the hybrid's two checks
  end type residual_check

contains

  ! Confirms a converged status, or changes it: to running if the solve should go on from x.
  pure subroutine check_true_residual(check, track, estimates, tolerances, has_center, halt_status)
    type(residual_check), intent(inout) :: check
    type(lsmr_track), intent(inout) :: track
    type(norm_estimates), intent(in) :: estimates
    type(lsmr_tolerances), intent(in) :: tolerances
    logical, intent(in) :: has_center
    integer, intent(in) :: halt_status   ! the status of a solve that may not go on; else running
    real(dp) :: miss, wide_miss   ! how many times too large the norms are for the nearer rule
    real(dp) :: sigma, r_noise, ar_noise

    sigma = capped(estimates, sqrt(estimates%a%max_square))
    r_noise = estimates%epsilon*(estimates%normb + sigma*track%norms%normx)
    ar_noise = sigma*r_noise
    if (has_center) ar_noise = ar_noise + estimates%epsilon*track%lambda**2*track%norms%normx
    call judge(track%norms, estimates%normb, tolerances, narrow_allowance*r_noise, &
      narrow_allowance*ar_noise, track%status, miss)
    if (miss <= 1) return
    if (halt_status /= status_running) then
      track%status = halt_status
      return
    end if
    if (miss >= progress*check%last_miss .and. track%norms%normr >= progress*check%last_normr) then
      call judge(track%norms, estimates%normb, tolerances, wide_allowance*r_noise, &
        wide_allowance*ar_noise, track%status, wide_miss)
      if (wide_miss <= 1) return
      check%setbacks = check%setbacks + 1
    end if
    track%status = merge(status_stalled, status_running, check%setbacks > most_setbacks)
    check%last_miss = miss
    check%last_normr = track%norms%normr
    check%refinements = check%refinements + 1
  end subroutine check_true_residual
end module lsmr_residual_check
