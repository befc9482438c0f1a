! What counts as accurate, and what counts as zero. Every solve and every variance uses these.
! `epsilon` is that of the working precision, or of an operator's products if they are coarser.
module lsmr_accuracy
  use lsmr_kinds, only: dp
  implicit none
  private
  public :: is_single, accuracy_goal, zero_threshold

  ! A random vector has a part of about 1 in each direction, and of less than this once in 100,000
  ! times. So a process that shrinks it below this has missed no direction.
  real(dp), parameter, public :: missed_direction = 1.0e-5_dp

  ! Rounding errors spread over many directions, so any one gets this many times less than them all.
  real(dp), parameter, public :: rounding_spread = 10

  ! An x with a larger relative error says nothing of the size of x*, so its error is unknown.
  real(dp), parameter, public :: largest_known_error = 0.25_dp

  ! Singular values of A P are near 1 with a complete factor, unless those of A are near its shift.
  ! Below the second value they are far under the shift, and may pass for 0.
  real(dp), parameter, public :: resolved_sigma = 0.5_dp, unresolved_sigma = 0.01_dp

contains

  pure logical function is_single(epsilon)
    real(dp), intent(in) :: epsilon
    is_single = epsilon > 1.0e-10_dp
  end function is_single

  ! The relative error that the default call promises.
  pure real(dp) function accuracy_goal(epsilon)
    real(dp), intent(in) :: epsilon
    accuracy_goal = merge(1.0e-3_dp, 1.0e-6_dp, is_single(epsilon))
  end function accuracy_goal

  ! With columns of unit norm, a singular value below this counts as 0. It is a few times the
  ! rounding error of a product, and fewer in single precision, which has no digits to spare.
  pure real(dp) function zero_threshold(epsilon)
    real(dp), intent(in) :: epsilon
    zero_threshold = merge(8, 64, is_single(epsilon))*epsilon
  end function zero_threshold
end module lsmr_accuracy
