! The stopping rules for a problem with bounds. They are those of Fong and Saunders, section 3.6,
! with the projected gradient q for A^H r: it leaves out the entries that push against their bound.
module lsmr_optimality
  use lsmr_kinds, only: dp
  use lsmr_settings, only: lsmr_tolerances, status_least_squares
  use lsmr_stopping, only: lsmr_norms, judge
  implicit none
  private
  public :: test_optimality, error_of, error_of_fit, length_of, hidden_miss, hidden_error

  ! The rank is clear if the singular values that are not 0 exceed this many times sqrt(epsilon).
  real(dp), parameter :: clear_gap = 10

  ! With D the column norms, all but x and q are in the units of r. Those two go with 2^-power A.
  type, public :: point_sizes
    real(dp) :: r = 0, b = 0, misfit = 0
    real(dp) :: x = 0, weighted_x = 0   ! |x| and |D x|
    real(dp) :: q = 0, slope = 0        ! |q| and |D^-1 q|
    real(dp) :: inner_slope = 0         ! the part of that which is off the bounds
    real(dp) :: degenerate_slope = 0    ! what rounding may hide of it, at entries that are held
    real(dp) :: frobenius = 0, columns = 0   ! |A|_F, and the same with unit columns
    real(dp) :: least_free = 1          ! the shortest column that is not held
  end type point_sizes

contains

  ! The factor by which x misses the rules, for A as it is or with unit columns, whichever is
  ! worse. Rounding is allowed this many times its usual size.
  pure subroutine test_optimality(p, tolerances, allowance, status, miss)
    type(point_sizes), intent(in) :: p
    type(lsmr_tolerances), intent(in) :: tolerances
    real(dp), intent(in) :: allowance
    integer, intent(out) :: status
    real(dp), intent(out) :: miss
    real(dp) :: noise, plain_miss, unit

    ! Norms near the ends of the range must not meet in a product.
    unit = max(p%r, p%b, p%weighted_x, tiny(unit))
    noise = allowance*tolerances%roundoff*(p%b/unit + p%weighted_x/unit + p%r/unit)
    status = status_least_squares
    call judge(lsmr_norms(p%r/unit, p%q/unit, p%frobenius, 1, p%x/unit), p%b/unit, tolerances, &
      noise, p%frobenius*noise, status, plain_miss)
    call judge(lsmr_norms(p%r/unit, p%slope/unit, p%columns, 1, &
      p%weighted_x/unit/max(p%columns, 1.0_dp)), p%b/unit, tolerances, noise, noise, status, miss)
    miss = max(miss, plain_miss)
  end subroutine test_optimality

  ! A large x or b must not hide a residual that could still fall. This is the factor between r and
  ! its rounding errors, unless the gradient shows that r is the least.
  pure real(dp) function hidden_miss(p, roundoff)
    type(point_sizes), intent(in) :: p
    real(dp), intent(in) :: roundoff
    real(dp) :: noise

    noise = max(roundoff*p%b + roundoff*p%weighted_x, tiny(noise))
    hidden_miss = 0
    if (p%slope > max(1.0e-8_dp, 4*roundoff)*p%columns*p%r + 2*noise) then
      hidden_miss = min(p%r/16, 1.0e20_dp*noise)/noise
    end if
  end function hidden_miss

  ! If all of r could go, the least singular value is at most slope / r.
  pure real(dp) function hidden_error(p)
    type(point_sizes), intent(in) :: p
    hidden_error = error_of(p, p%slope, p%slope/p%r, 1.0_dp)
  end function hidden_error

  ! What an error in |D x| must be compared with, to be relative in both norms.
  pure real(dp) function length_of(p)
    type(point_sizes), intent(in) :: p
    length_of = min(p%weighted_x, p%least_free*p%x)
  end function length_of

  ! The relative error in x, from the gradient of A P, its least singular value, and |D P|.
  pure real(dp) function error_of(p, gradient, sigma, gain) result(error)
    type(point_sizes), intent(in) :: p
    real(dp), intent(in) :: gradient, sigma, gain
    real(dp) :: fit, length

    length = length_of(p)
    fit = min(gradient/sigma, p%r)
    error = 0
    if (fit > 0) error = huge(error)
    if (fit < 0.25_dp*length*sigma/gain) error = fit/length*gain/sigma
  end function error_of

  ! The relative error in A x, for dependent columns. It stands for that of x only if their rank is
  ! clear, and r is the least to a percent or is a rounding error.
  pure real(dp) function error_of_fit(p, gradient, sigma, gain, roundoff) result(error)
    type(point_sizes), intent(in) :: p
    real(dp), intent(in) :: gradient, sigma, gain, roundoff
    real(dp) :: fit, noise

    fit = min(gradient/sigma, p%r)
    noise = roundoff*p%b + roundoff*p%weighted_x
    error = huge(error)
    if (clear_gap*gain*sqrt(roundoff) > sigma .or. (fit > p%r/10 .and. p%r > 4*noise)) return
    if (fit + noise < p%b - p%r) error = (fit + noise)/(p%b - p%r)
  end function error_of_fit
end module lsmr_optimality
