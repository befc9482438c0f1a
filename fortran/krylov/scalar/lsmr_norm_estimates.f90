! The estimates of |A|, |A P| and |b| that the stopping rules use (section 3.4), in scaled units.
module lsmr_norm_estimates
  use lsmr_kinds, only: dp
  implicit none
  private
  public :: capped, count_row, count_step

  ! Of one matrix: the sum of squares in this cycle, and the largest term, which is near |.|_2^2.
  type, public :: norm_estimate
    real(dp) :: squares = 0, max_square = 0
  end type norm_estimate

  type, public :: norm_estimates
    type(norm_estimate) :: a, ap
    real(dp) :: normb = 0
    real(dp) :: a_unit = 1           ! A over the 2^-power A of lsmr_targets
    real(dp) :: start_norm = 0       ! of a null-vector solve: |x0|_D if followed, else |x0|
    logical :: b_is_zero = .false.   ! then the first residual stands in for it
    real(dp) :: cap = huge(1.0_dp)   ! |A|_F, where it is known
    real(dp) :: epsilon = 0          ! the relative accuracy of the products
  end type norm_estimates

contains

  ! Once orthogonality is lost the estimate of |A| keeps growing, and loosens the tolerances.
  pure real(dp) function capped(estimates, estimate)
    type(norm_estimates), intent(in) :: estimates
    real(dp), intent(in) :: estimate
    capped = min(estimate, estimates%cap)
  end function capped

  ! Section 3.4: B_k gains the column (alpha_k, beta_{k+1}).
  pure subroutine count_step(estimate, alpha, beta)
    type(norm_estimate), intent(inout) :: estimate
    real(dp), intent(in) :: alpha, beta

    estimate%squares = estimate%squares + alpha**2 + beta**2
    estimate%max_square = max(estimate%max_square, alpha**2 + beta**2)
  end subroutine count_step

  ! With a preconditioner B_k describes A P. The rows u_k^H A = g / beta still describe A.
  pure subroutine count_row(estimate, g_squares, beta)
    type(norm_estimate), intent(inout) :: estimate
    real(dp), intent(in) :: g_squares, beta

    if (beta == 0) return
    estimate%squares = estimate%squares + g_squares/beta**2
    estimate%max_square = max(estimate%max_square, g_squares/beta**2)
  end subroutine count_row
end module lsmr_norm_estimates
