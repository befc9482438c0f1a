! Keeps x out of the null space.
!
! Rounding turns a zero singular value into a tiny one. An iteration that is driven past the level
! of its rounding errors finds that value, and x grows along the null space while the recurrences
! report a gain. So an iterate is put aside each time that the gradient halves near that level.
! If the true residual does not show the gain at the end, the solve goes back to it.
module lsmr_refuges
  use lsmr_kinds, only: dp
  use lsmr_bounds, only: lsmr_bound, lsmr_refuge
  use lsmr_aims, only: run_sizes, bulk
  implicit none
  private
  public :: doubtful_level, needs_refuge, is_doubtful, refuge_here, must_retreat

contains

  ! Relative to |A P|, gradients and singular values below this may be rounding errors.
  pure real(dp) function doubtful_level(epsilon, noise)
    real(dp), intent(in) :: epsilon, noise
    doubtful_level = min(max(1.0e-9_dp, 2.0e4_dp*epsilon, 1.0e3_dp*noise), 0.1_dp)
  end function doubtful_level

  ! normar is LSMR's, which falls steadily.
  pure logical function needs_refuge(bound, sizes, normar)
    type(lsmr_bound), intent(in) :: bound
    type(run_sizes), intent(in) :: sizes
    real(dp), intent(in) :: normar
    real(dp) :: level

    level = doubtful_level(sizes%epsilon, sizes%noise)
    needs_refuge = normar <= bound%refuge%normar/2 &
      .and. (normar <= level*sizes%norm_ap*bound%normr .or. bound%normr <= level*sizes%normb)
    if (needs_refuge .and. is_doubtful(bound, sizes)) needs_refuge = has_gained(bound, sizes)
  end function needs_refuge

  ! Whether r has fallen since the refuge by far more than the rounding errors of this x could make
  ! it. Then the small singular value is a true one, and a retreat must not undo what it gave.
  pure logical function has_gained(bound, sizes)
    type(lsmr_bound), intent(in) :: bound
    type(run_sizes), intent(in) :: sizes

    has_gained = bound%refuge%normr - bound%normr > 100*sizes%epsilon*(sizes%normb + bulk(sizes))
  end function has_gained

  ! Whether this cycle has met a singular value that may be a rounding error.
  pure logical function is_doubtful(bound, sizes)
    type(lsmr_bound), intent(in) :: bound
    type(run_sizes), intent(in) :: sizes
    is_doubtful = sqrt(bound%y_squares)*doubtful_level(sizes%epsilon, sizes%noise)*sizes%peak_ap > 1
  end function is_doubtful

  pure function refuge_here(bound, normar, normx) result(refuge)
    type(lsmr_bound), intent(in) :: bound
    real(dp), intent(in) :: normar, normx
    type(lsmr_refuge) :: refuge
    refuge = lsmr_refuge(.true., normar, bound%normr, normx, bound%sigma)
  end function refuge_here

  ! sizes%normx and true_normr have been recomputed from x.
  pure logical function must_retreat(bound, sizes, true_normr)
    type(lsmr_bound), intent(in) :: bound
    type(run_sizes), intent(in) :: sizes
    real(dp), intent(in) :: true_normr
    real(dp) :: before

    before = bound%refuge%normr**2
    must_retreat = bound%refuge%is_set .and. is_doubtful(bound, sizes) &
      .and. sizes%normx > 1.0001_dp*bound%refuge%normx &
      .and. before - true_normr**2 < (before - bound%normr**2)/2 + 16*sizes%epsilon*before
  end function must_retreat
end module lsmr_refuges
