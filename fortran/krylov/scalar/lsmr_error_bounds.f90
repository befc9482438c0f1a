! Estimates the error x - x* of a finished solve: what stopping early left, what rounding added,
! and what a step of iterative refinement may have missed.
module lsmr_error_bounds
  use lsmr_kinds, only: dp
  use lsmr_sigma_min, only: error_bound
  use lsmr_targets, only: accuracy_target, solve_sizes, sigma_of, fit_of
  implicit none
  private
  public :: estimate_error_parts, relative, shortfall

  real(dp), parameter :: vast = 1.0e100_dp   ! stands for infinity, and can still be squared

  ! A length in both norms, |.| and |.|_D, in the units of a solve.
  type, public :: lengths
    real(dp) :: plain = 0, weighted = 0
  end type lengths

  type, public :: error_parts
    type(lengths) :: truncation   ! what more iterations would remove
    type(lengths) :: rounding     ! what they would not, on the high side
    type(lengths) :: noise        ! the part of that which the residual and the gradient bring in
    type(lengths) :: gradient_noise   ! the part of that which the gradient brings in
    real(dp) :: scaled_condition = 0         ! the condition number of A with unit columns
    real(dp) :: condition = 1     ! that of A P
    real(dp) :: fit = 0           ! |A e| / |A x|
  end type error_parts

contains

  ! By the first-order perturbation theory of least squares, errors of epsilon (|b| + |x|_D) in r
  ! are magnified once, and those of epsilon |r| in the scaled gradient twice.
  pure type(error_parts) function estimate_error_parts(target, bound, sizes) result(e)
    type(accuracy_target), intent(in) :: target
    type(error_bound), intent(in) :: bound
    type(solve_sizes), intent(in) :: sizes
    real(dp) :: sigma, inverse_norm, fit, size_of_terms, noise

    sigma = sigma_of(target, bound, sizes)
    e%condition = max(sizes%norm2_ap/sigma, 1.0_dp)
    e%scaled_condition = min(target%gain*sizes%ap_unit/sigma, vast)
    inverse_norm = min(target%plain_gain*sizes%ap_unit/sigma/sizes%a_unit, vast)
    fit = fit_of(target, bound, sizes)
    size_of_terms = sizes%normb + sizes%weighted_x
    noise = 2*sizes%epsilon*e%scaled_condition*bound%normr
    e%gradient_noise = lengths(noise*inverse_norm, noise*e%scaled_condition)
    noise = noise + 2*sizes%epsilon*size_of_terms
    e%noise = lengths(noise*inverse_norm, noise*e%scaled_condition)
    ! A long recurrence adds errors of its own, which grow with the condition of A P.
    noise = noise + sizes%epsilon*size_of_terms*e%condition/8
    e%truncation = lengths(fit*inverse_norm, fit*e%scaled_condition)
    e%rounding = lengths(noise*inverse_norm, noise*e%scaled_condition)
    e%fit = (fit + sizes%epsilon*size_of_terms) &
      /sqrt(max((sizes%normb - bound%normr)*(sizes%normb + bound%normr), 1.0e-200_dp))
  end function estimate_error_parts

  ! The larger of the two ratios.
  pure real(dp) function relative(error, x)
    type(lengths), intent(in) :: error, x
    relative = max(ratio(error%plain, x%plain), ratio(error%weighted, x%weighted))
  end function relative

  pure real(dp) function ratio(top, bottom)
    real(dp), intent(in) :: top, bottom

    ratio = 0
    if (top > 0) ratio = vast
    if (top < vast*bottom) ratio = top/bottom
  end function ratio

  ! What a refinement step may have left undone, as a multiple of what it did. A gradient that stays
  ! at the level of the noise belongs to the null space, and is not counted.
  pure real(dp) function shortfall(bound, sizes, condition)
    type(error_bound), intent(in) :: bound
    type(solve_sizes), intent(in) :: sizes
    real(dp), intent(in) :: condition
    real(dp) :: left

    left = min(ratio(bound%normar, bound%first_normar), 1.0_dp)
    shortfall = left*min(condition, 1.0e50_dp)**2
    if (bound%normar > sizes%noise*sizes%norm_ap*bound%normr) shortfall = ratio(shortfall, 1 - left)
  end function shortfall
end module lsmr_error_bounds
