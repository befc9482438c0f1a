! The scales that bring the columns of [R A; D] to unit norm.
module lsmr_column_scales
  use lsmr_kinds, only: dp, i8
  use lsmr_storage, only: obtain, release
  implicit none
  private
  public :: obtain_scale, finish_scale, discard_scale, mended_diagonal, half_unit, other_half

  ! Columns that lie mostly in rows left out as dense get back this share of what they lost.
  real(dp), parameter :: dense_share = 1.0e-6_dp

  ! s(j) is 1 over the norm of column j of 2^-power [R A; D], or 0 if that column is empty.
  type, public :: column_scale
    real(dp), pointer :: s(:) => null()
    real(dp), pointer :: d_squares(:) => null()   ! the diagonal of (2^-power D)^2
    integer :: power = 0
    real(dp), pointer :: norms(:) => null()       ! 1 / s, or 0
    real(dp) :: least = 1, most = 1               ! of those that are not 0
    real(dp) :: frobenius = 0                     ! of 2^-power R A
    logical :: is_measured = .false.              ! by finish_scale
  end type column_scale

contains

  subroutine obtain_scale(scales, n, failed)
    type(column_scale), intent(inout) :: scales
    integer(i8), intent(in) :: n
    logical, intent(inout) :: failed

    call obtain(scales%s, n, failed)
    call obtain(scales%d_squares, n, failed)
    call obtain(scales%norms, n, failed)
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
    scales%frobenius = scale(sqrt(sum(scales%s)), scales%power - power)
    call invert(n, scale(1.0_dp, 2*(scales%power - power)), scale(damp, -power)**2, smallest, &
      scales%s, scales%d_squares, scales%norms, scales%least, scales%most)
    scales%power = power
    scales%is_measured = .true.
  end subroutine finish_scale

  pure subroutine invert(n, a_weight, d_weight, smallest, s, d_squares, norms, least, most)
    integer(i8), intent(in) :: n
    real(dp), intent(in) :: a_weight, d_weight, smallest
    real(dp), intent(inout) :: s(n), d_squares(n)
    real(dp), intent(out) :: norms(n), least, most

    d_squares = d_weight*d_squares
    s = a_weight*s + d_squares
    norms = merge(sqrt(s), 0.0_dp, s > smallest)
    s = merge(1/max(norms, sqrt(smallest)), 0.0_dp, norms > 0)
    least = 1
    most = 1
    if (.not. any(s > 0)) return
    least = 1/maxval(s)
    most = maxval(norms)
  end subroutine invert

  ! 2^-power as two factors, since it need not be in range itself.
  pure real(dp) function half_unit(scales)
    type(column_scale), intent(in) :: scales
    half_unit = scale(1.0_dp, -(scales%power/2))
  end function half_unit

  pure real(dp) function other_half(scales)
    type(column_scale), intent(in) :: scales
    other_half = scale(1.0_dp, scales%power/2 - scales%power)
  end function other_half

  ! A diagonal entry of the scaled A^H A, which is 1 unless rows have been left out.
  pure real(dp) function mended_diagonal(diagonal)
    real(dp), intent(in) :: diagonal
    mended_diagonal = diagonal + dense_share*merge(1 - diagonal, 0.0_dp, diagonal < 0.999_dp)
  end function mended_diagonal

  subroutine discard_scale(scales)
    type(column_scale), intent(inout) :: scales

    call release(scales%s)
    call release(scales%d_squares)
    call release(scales%norms)
  end subroutine discard_scale
end module lsmr_column_scales
