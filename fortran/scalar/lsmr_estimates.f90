! The error of a finished run, from its recurrences, from rounding, and from a correction.
module lsmr_estimates
  use lsmr_kinds, only: dp
  use lsmr_bounds, only: lsmr_bound
  use lsmr_aims, only: lsmr_aim, run_sizes, sigma_of, fit_of
  implicit none
  private
  public :: estimate_run, relative, shortfall

  ! A length in both norms, |.| and |.|_D, in the units of a run.
  type, public :: lengths
    real(dp) :: plain = 0, weighted = 0
  end type lengths

  type, public :: run_estimate
    type(lengths) :: truncation   ! what more iterations would remove
    type(lengths) :: rounding     ! what they would not, on the high side
    real(dp) :: reach = 0         ! the condition number of A with unit columns
    real(dp) :: condition = 1     ! that of A P
    real(dp) :: fit = 0           ! |A e| / |A x|
  end type run_estimate

contains

  ! For the first-order theory of least squares: rounding errors of epsilon (|b| + |x|_D) in r are
  ! magnified once, and those of epsilon |r| in the scaled gradient twice.
  pure function estimate_run(aim, bound, sizes) result(e)
    type(lsmr_aim), intent(in) :: aim
    type(lsmr_bound), intent(in) :: bound
    type(run_sizes), intent(in) :: sizes
    type(run_estimate) :: e
    real(dp) :: sigma, plain_reach, fit, bulk, noise

    sigma = sigma_of(aim, bound, sizes)
    e%condition = max(sizes%peak_ap/sigma, 1.0_dp)
    e%reach = min(aim%gain*sizes%ap_unit/sigma, 1.0e100_dp)
    plain_reach = min(aim%plain_gain*sizes%ap_unit/sigma/sizes%a_unit, 1.0e100_dp)
    fit = fit_of(aim, bound, sizes)
    bulk = sizes%normb + sizes%weighted_x
    ! A long recurrence adds errors of its own, which grow with the condition of A P.
    noise = sizes%epsilon*(bulk*(2 + e%condition/8) + e%reach*bound%normr)
    e%truncation = lengths(fit*plain_reach, fit*e%reach)
    e%rounding = lengths(noise*plain_reach, noise*e%reach)
    e%fit = (fit + sizes%epsilon*bulk) &
      /sqrt(max((sizes%normb - bound%normr)*(sizes%normb + bound%normr), 1.0e-200_dp))
  end function estimate_run

  ! The larger of the two ratios.
  pure real(dp) function relative(error, x)
    type(lengths), intent(in) :: error, x
    relative = max(ratio(error%plain, x%plain), ratio(error%weighted, x%weighted))
  end function relative

  pure real(dp) function ratio(top, bottom)
    real(dp), intent(in) :: top, bottom

    ratio = 0
    if (top > 0) ratio = 1.0e100_dp
    if (top < 1.0e100_dp*bottom) ratio = top/bottom
  end function ratio

  ! What a correction may have left undone, as a multiple of what it did. A gradient that stays at
  ! the level of the noise belongs to the null space, and does not count against it.
  pure real(dp) function shortfall(bound, sizes, condition)
    type(lsmr_bound), intent(in) :: bound
    type(run_sizes), intent(in) :: sizes
    real(dp), intent(in) :: condition
    real(dp) :: left

    left = min(ratio(bound%normar, bound%first_normar), 1.0_dp)
    shortfall = left*min(condition, 1.0e50_dp)**2
    if (bound%normar > sizes%noise*sizes%norm_ap*bound%normr) shortfall = ratio(shortfall, 1 - left)
  end function shortfall
end module lsmr_estimates
