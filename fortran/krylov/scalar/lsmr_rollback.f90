! Keeps x out of the null space, by saving a rollback iterate.
!
! Rounding turns a zero singular value into a tiny one. An iteration that is driven past the level
! of its rounding errors finds that value, and x grows along the null space while the recurrences
! report a smaller r. So an iterate is saved each time that the gradient halves near that level. If
! the true residual is not smaller at the end, the solve goes back to it.
module lsmr_rollback
  use lsmr_kinds, only: dp
  use lsmr_sigma_min, only: error_bound
  use lsmr_targets, only: solve_sizes, rounding_scale
  implicit none
  private
  public :: noise_level, needs_rollback_point, may_have_drifted, must_roll_back

contains

  ! Relative to |A P|, gradients and singular values below this may be rounding errors.
  pure real(dp) function noise_level(epsilon, noise)
    real(dp), intent(in) :: epsilon, noise
    noise_level = min(max(1.0e-9_dp, 2.0e4_dp*epsilon, 1.0e3_dp*noise), 0.1_dp)
  end function noise_level

  ! normar is LSMR's, which falls steadily.
  pure logical function needs_rollback_point(bound, sizes, normar)
    type(error_bound), intent(in) :: bound
    type(solve_sizes), intent(in) :: sizes
    real(dp), intent(in) :: normar
    real(dp), parameter :: true_gain = 100   ! in rounding errors of r
    real(dp) :: level

    level = noise_level(sizes%epsilon, sizes%noise)
    needs_rollback_point = normar <= bound%rollback%normar/2 &
      .and. (normar <= level*sizes%norm_ap*bound%normr .or. bound%normr <= level*sizes%normb)
    if (.not. (needs_rollback_point .and. may_have_drifted(bound, sizes))) return
    ! If r has fallen since the last rollback iterate by far more than rounding errors could make
    ! it, the small singular value is a true one. A rollback must not undo what it gave.
    needs_rollback_point = bound%rollback%normr - bound%normr &
      > true_gain*sizes%epsilon*(sizes%normb + rounding_scale(sizes))
  end function needs_rollback_point

  ! Whether this cycle has met a singular value that may be a rounding error.
  pure logical function may_have_drifted(bound, sizes)
    type(error_bound), intent(in) :: bound
    type(solve_sizes), intent(in) :: sizes
    may_have_drifted = sqrt(bound%y_squares) &
      *noise_level(sizes%epsilon, sizes%noise)*sizes%norm2_ap > 1
  end function may_have_drifted

  ! sizes%normx and true_normr have been recomputed from x.
  pure logical function must_roll_back(bound, sizes, true_normr)
    type(error_bound), intent(in) :: bound
    type(solve_sizes), intent(in) :: sizes
    real(dp), intent(in) :: true_normr
    real(dp), parameter :: least_growth = 1.0001_dp, rounding_margin = 16   ! of |x|, and of |r|^2
    real(dp) :: before

    before = bound%rollback%normr**2
    must_roll_back = bound%rollback%is_set .and. may_have_drifted(bound, sizes) &
      .and. sizes%normx > least_growth*bound%rollback%normx &
      .and. before - true_normr**2 < (before - bound%normr**2)/2 &
      + rounding_margin*sizes%epsilon*before
  end function must_roll_back
end module lsmr_rollback
