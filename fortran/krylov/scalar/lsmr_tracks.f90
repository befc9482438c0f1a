! The scalars that belong to one damping value. A solve has one track, and a path has many.
module lsmr_tracks
  use lsmr_kinds, only: dp, i8
  use lsmr_settings, only: status_running
  use lsmr_plan_settings, only: lsmr_report
  use lsmr_recurrences, only: lsmr_recurrence
  use lsmr_stopping, only: lsmr_norms
  use lsmr_sigma_min, only: error_bound
  implicit none
  private
  public :: in_user_units

  type, public :: lsmr_track
    real(dp) :: damp = 0                 ! the one field that the caller sets
    integer :: status = status_running
    integer(i8) :: iterations = 0
    ! In the caller's units once the solve is done, and in the scaled problem's until then.
    type(lsmr_norms) :: norms
    real(dp) :: misfit = 0               ! |b - A x| without the damping term, if verified
    real(dp) :: error = huge(1.0_dp)     ! a plan's estimate of the relative error in x
    integer :: error_source = 0          ! why that is large; see lsmr_plan_settings
    logical :: misses_goal = .false.     ! it has converged, but not to the accuracy promised
    type(lsmr_report) :: report          ! what the job did
    real(dp) :: lambda = 0               ! damp, scaled
    real(dp) :: earlier_conda = 1        ! the estimate when this cycle began
    real(dp) :: inverse_squares = 0      ! LSQR's estimate of |A^+|_F^2
    type(lsmr_recurrence) :: recurrence
    type(error_bound) :: bound
  end type lsmr_track

contains

  ! The iteration works on 2^-a_power A and 2^-b_power b.
  pure type(lsmr_norms) function in_user_units(norms, a_power, b_power) result(user)
    type(lsmr_norms), intent(in) :: norms
    integer, intent(in) :: a_power, b_power
    user = lsmr_norms(scale(norms%normr, b_power), scale(norms%normar, a_power + b_power), &
      scale(norms%norma, a_power), norms%conda, scale(norms%normx, b_power - a_power))
  end function in_user_units
end module lsmr_tracks
