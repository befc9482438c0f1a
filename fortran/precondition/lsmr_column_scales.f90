! The scales that bring the columns of [R A; D] to unit norm.
module lsmr_column_scales
  use lsmr_kinds, only: dp, i8
  use lsmr_storage, only: obtain, release
  implicit none
  private
  public :: obtain_scale, finish_scale, discard_scale

  ! s(j) is 1 over the norm of column j of 2^-power [R A; D], or 0 if that column is empty.
  type, public :: column_scale
    real(dp), pointer :: s(:) => null()
    real(dp), pointer :: d_squares(:) => null()   ! the diagonal of (2^-power D)^2
    integer :: power = 0
    real(dp) :: spread = 1   ! the largest norm over the smallest
  end type column_scale

contains

  subroutine obtain_scale(scales, n, failed)
    type(column_scale), intent(inout) :: scales
    integer(i8), intent(in) :: n
    logical, intent(inout) :: failed

    call obtain(scales%s, n, failed)
    call obtain(scales%d_squares, n, failed)
  end subroutine obtain_scale

  ! On entry s holds the squared norms of the columns of 2^-power R A, and d_squares those of
  ! D / damp. A column whose square is below `smallest` counts as empty.
  pure subroutine finish_scale(scales, n, damp, smallest)
    type(column_scale), intent(inout) :: scales
    integer(i8), intent(in) :: n
    real(dp), intent(in) :: damp, smallest
    integer :: power

    power = scales%power
    if (damp > 0) power = max(power, exponent(damp))
    call invert(n, scale(1.0_dp, 2*(scales%power - power)), scale(damp, -power)**2, smallest, &
      scales%s, scales%d_squares, scales%spread)
    scales%power = power
  end subroutine finish_scale

  pure subroutine invert(n, a_weight, d_weight, smallest, s, d_squares, spread)
    integer(i8), intent(in) :: n
    real(dp), intent(in) :: a_weight, d_weight, smallest
    real(dp), intent(inout) :: s(n), d_squares(n)
    real(dp), intent(out) :: spread

    d_squares = d_weight*d_squares
    s = a_weight*s + d_squares
    s = merge(1/sqrt(max(s, smallest)), 0.0_dp, s > smallest)
    spread = 1
    if (any(s > 0)) spread = maxval(s)/minval(s, s > 0)
  end subroutine invert

  subroutine discard_scale(scales)
    type(column_scale), intent(inout) :: scales

    call release(scales%s)
    call release(scales%d_squares)
  end subroutine discard_scale
end module lsmr_column_scales
