! The stopping rules of section 3.6, their form for the true-residual check, and the estimates of
! |A|, |A P| and |b| that they use (section 3.4), in scaled units.
module lsmr_stopping
  use lsmr_kinds, only: dp
  use lsmr_settings, only: lsmr_tolerances, status_running, status_start_is_solution, &
    status_solved, status_least_squares, status_condition_limit, status_solved_to_precision, &
    status_least_squares_precision, status_singular_to_precision
  implicit none
  private
  public :: stop_reason, preconditioned_stop_reason, judge, is_converged, is_least_squares
  public :: a_unit_for, capped, count_row, count_step

  type, public :: lsmr_norms
    real(dp) :: normr = 0, normar = 0, norma = 0, conda = 1, normx = 0
  end type lsmr_norms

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

  ! 2^power, but limited so that its square stays in range.
  pure real(dp) function a_unit_for(power)
    integer, intent(in) :: power
    a_unit_for = scale(1.0_dp, max(min(power, 500), -500))
  end function a_unit_for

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

  elemental logical function is_least_squares(status)
    integer, intent(in) :: status
    is_least_squares = status == status_least_squares .or. status == status_least_squares_precision
  end function is_least_squares

  elemental logical function is_converged(status)
    integer, intent(in) :: status
    is_converged = is_least_squares(status) .or. status == status_start_is_solution &
      .or. status == status_solved .or. status == status_solved_to_precision
  end function is_converged

  ! The first of S1, S2, S3 and their machine-precision forms that holds. A margin below 1
  ! tightens S1 and S2 by that ratio.
  pure integer function stop_reason(norms, normb, tol, margin)
    type(lsmr_norms), intent(in) :: norms
    real(dp), intent(in) :: normb, margin
    type(lsmr_tolerances), intent(in) :: tol
    real(dp) :: ax, ar

    ax = norms%norma*norms%normx
    ar = norms%norma*norms%normr
    if (norms%normr <= margin*(tol%btol*normb + tol%atol*ax)) then
      stop_reason = status_solved
    else if (norms%normar <= margin*tol%atol*ar) then
      stop_reason = status_least_squares
    else if (tol%conlim > 0 .and. norms%conda >= tol%conlim) then
      stop_reason = status_condition_limit
    else if (norms%normr <= margin*tol%roundoff*(normb + ax)) then
      stop_reason = status_solved_to_precision
    else if (norms%normar <= margin*tol%roundoff*ar) then
      stop_reason = status_least_squares_precision
    else if (norms%conda*tol%roundoff >= 1) then
      stop_reason = status_singular_to_precision
    else
      stop_reason = status_running
    end if
  end function stop_reason

  ! With a preconditioner a rule must hold for A, since that is the user's problem, and for A P,
  ! since the norms of a badly scaled A say nothing of its small columns.
  pure integer function preconditioned_stop_reason(of_a, of_ap, normb, tol, margin, noise) &
      result(reason)
    type(lsmr_norms), intent(in) :: of_a, of_ap
    real(dp), intent(in) :: normb, margin
    type(lsmr_tolerances), intent(in) :: tol
    real(dp), intent(in) :: noise   ! rounding errors hide the progress of A P below this
    integer :: inner

    reason = stop_reason(of_a, normb, tol, margin)
    inner = stop_reason(of_ap, normb, lsmr_tolerances(max(tol%atol, noise), &
      max(tol%btol, noise), tol%conlim, tol%roundoff), 1.0_dp)
    if (is_converged(reason) .and. inner == status_running) reason = status_running
    if (reason /= status_running) return
    ! Once A P is solved as far as rounding allows, only a fresh residual can help A.
    reason = stop_reason(of_ap, normb, lsmr_tolerances(0, 0, tol%conlim, tol%roundoff), margin)
    if (of_ap%normar <= noise*of_ap%norma*of_ap%normr) reason = status_least_squares_precision
  end function preconditioned_stop_reason

  ! How many times too large recomputed norms are for the nearer of S1 and S2; at most 1 if they
  ! confirm the stop. status moves to the other rule if only that one holds.
  pure subroutine judge(norms, normb, tol, r_noise, ar_noise, status, miss)
    type(lsmr_norms), intent(in) :: norms
    real(dp), intent(in) :: normb
    type(lsmr_tolerances), intent(in) :: tol
    real(dp), intent(in) :: r_noise, ar_noise   ! what rounding alone puts into the two norms
    integer, intent(inout) :: status
    real(dp), intent(out) :: miss
    real(dp) :: ax, ar, s1, s2, s1_miss, s2_miss

    ax = norms%norma*norms%normx
    ar = norms%norma*norms%normr
    s1 = tol%btol*normb + tol%atol*ax
    s2 = tol%atol*ar
    s1_miss = norms%normr/(max(s1, tol%roundoff*(normb + ax), tiny(s1)) + r_noise)
    s2_miss = norms%normar/(max(s2, tol%roundoff*ar, tiny(s2)) + ar_noise)
    miss = min(s1_miss, s2_miss)
    if (miss > 1) return
    if (is_least_squares(status)) then
      if (s2_miss > 1) status = merge(status_solved, status_solved_to_precision, norms%normr <= s1)
    else if (s1_miss > 1) then
      status = merge(status_least_squares, status_least_squares_precision, norms%normar <= s2)
    end if
  end subroutine judge
end module lsmr_stopping
