! Step 12 of section 5.2: the norms of a track after a step, and whether it stops there. The
! recurrences drift, so the true-residual check then tests a stop again on r = b - A x.
module lsmr_convergence_test
  use lsmr_kinds, only: dp
  use lsmr_settings, only: lsmr_options, lsmr_tolerances, status_running, status_iteration_limit, &
    status_stalled, status_not_finite, status_solved, method_lsmr, method_lsqr, method_hybrid
  use lsmr_stopping, only: lsmr_norms, stop_reason, preconditioned_stop_reason, is_converged, &
    judge, norm_estimates, capped
  use lsmr_tracks, only: lsmr_track
  use lsmr_sigma_min, only: extend_bound
  use lsmr_targets, only: accuracy_target, solve_sizes, target_rules, target_null_vector, &
    truncation, residual_can_fall, should_continue, ends_null_solve, has_met_deflated
  implicit none
  private
  public :: test_convergence, test_target, check_true_residual

  ! After a stop has failed the true-residual check, the tolerances are multiplied by this.
  real(dp), parameter :: refinement_margin = 0.25_dp
  ! A gradient within this multiple of the noise may be a rounding error.
  real(dp), parameter :: noise_margin = 30

  ! The norms that the scalar recurrences do not give.
  type, public :: step_norms
    real(dp) :: lsqr_normar, lsmr_normar   ! |A^H r| for A itself, whatever the preconditioner
    real(dp) :: normx                      ! the one that rule S1 uses
  end type step_norms

  ! Allowances for rounding, in units of epsilon |A| |x|. The wide one is granted only after
  ! going on from a fresh residual has ceased to help.
  real(dp), parameter :: narrow_allowance = 2, wide_allowance = 32

  ! Going on counts as helping if it brings the miss, or |r|, down to this fraction.
  real(dp), parameter :: progress = 0.7_dp

  ! A fresh start may uncover a nearly singular direction, and move x far. One miss after that
  ! does not show that going on is useless.
  integer, parameter :: most_setbacks = 1

  type, public :: residual_check
    integer :: track = 1                    ! the one that is being checked
    integer :: refinements = 0, setbacks = 0
    real(dp) :: last_miss = huge(1.0_dp), last_normr = huge(1.0_dp)   ! at the last failed check
    logical :: at_lsmr_point = .false., is_confirmed = .false.        ! the hybrid's two checks
  end type residual_check

contains

  ! The hybrid reports LSQR's norms, and applies rule S2 to LSMR's.
  pure subroutine test_convergence(track, step, estimates, options, noise, is_refining)
    type(lsmr_track), intent(inout) :: track
    type(step_norms), intent(in) :: step
    type(norm_estimates), intent(in) :: estimates
    type(lsmr_options), intent(in) :: options
    real(dp), intent(in) :: noise
    logical, intent(in) :: is_refining
    type(lsmr_norms) :: tested, of_ap
    real(dp) :: margin, squares

    track%norms%normr = merge(track%recurrence%lsmr_normr, track%recurrence%lsqr_normr, &
      options%method == method_lsmr)
    track%norms%normar = merge(step%lsmr_normar, step%lsqr_normar, options%method == method_lsmr)
    if (options%lsqr_estimates) then
      squares = estimates%a%squares + track%iterations*track%lambda**2
      track%norms%norma = sqrt(squares)
      track%norms%conda = sqrt(squares*track%inverse_squares)
    else
      track%norms%norma = max(track%norms%norma, capped(estimates, sqrt(estimates%a%squares)))
      track%norms%conda = max(track%earlier_conda, track%recurrence%conda)
    end if
    tested = track%norms
    tested%normx = step%normx
    if (options%method == method_hybrid .and. track%recurrence%lsmr_normr > 0) then
      tested%normar = step%lsmr_normar*(track%recurrence%lsqr_normr/track%recurrence%lsmr_normr)
    end if
    margin = merge(refinement_margin, 1.0_dp, is_refining)
    if (options%preconditioned) then
      ! |y| is not at hand. |b| / |A P| stands in for it, and is no larger if A x = b.
      of_ap = lsmr_norms(tested%normr, merge(track%recurrence%lsqr_normar, &
        track%recurrence%lsmr_normar, options%method == method_lsqr), &
        sqrt(estimates%ap%squares), tested%conda, estimates%normb/sqrt(estimates%ap%max_square))
      track%status = preconditioned_stop_reason(tested, of_ap, estimates%normb, &
        options%tolerances, margin, noise)
    else
      track%status = stop_reason(tested, estimates%normb, options%tolerances, margin)
    end if
    if (track%status == status_running .and. track%iterations >= options%maxiter) then
      track%status = status_iteration_limit
    end if
    if (.not. (tested%normr + tested%normx <= huge(margin))) track%status = status_not_finite
  end subroutine test_convergence

  ! Updates the error estimate, and lets the accuracy target overrule the stopping rules.
  pure subroutine test_target(track, target, sizes, options)
    type(lsmr_track), intent(inout) :: track
    type(accuracy_target), intent(in) :: target
    type(solve_sizes), intent(in) :: sizes
    type(lsmr_options), intent(in) :: options
    integer, parameter :: most_counted = 1000   ! so that the count cannot overflow
    real(dp) :: error, sigma
    logical :: is_accurate

    sigma = track%bound%sigma
    call extend_bound(track%bound, track%recurrence%rho, &
      track%recurrence%h_decay*track%recurrence%rho)
    if (has_met_deflated(target, track%bound, sizes)) track%bound%sigma = min(sigma, sizes%ap_unit)
    track%bound%normr = track%norms%normr
    track%bound%normar = merge(track%recurrence%lsqr_normar, track%recurrence%lsmr_normar, &
      options%method == method_lsqr)
    track%bound%is_at_noise = track%bound%normar &
      <= noise_margin*sizes%noise*sizes%norm_ap*track%bound%normr
    if (target%kind == target_rules .or. track%status == status_not_finite) return
    if (target%kind == target_null_vector) then
      track%status = merge(status_iteration_limit, status_running, track%iterations >= target%limit)
      if (ends_null_solve(target, track%bound, sizes)) track%status = status_solved
      return
    end if
    if (target%goal > 0) then
      error = truncation(target, track%bound, sizes)
      track%bound%miss = error/target%goal
      is_accurate = error <= target%goal &
        .and. .not. residual_can_fall(target, track%bound, sizes, options%tolerances%roundoff)
      track%bound%accurate_for = merge(min(track%bound%accurate_for, most_counted) + 1, 0, &
        is_accurate)
    end if
    if (.not. is_converged(track%status)) return
    if (track%bound%met_at == 0) track%bound%met_at = track%iterations
    if (track%iterations >= options%maxiter) return
    if (should_continue(target, track%bound, sizes, options%tolerances, track%iterations)) then
      track%status = status_running
    end if
  end subroutine test_target

  ! Confirms a converged status, or changes it: to running if the solve should go on from x.
  pure subroutine check_true_residual(check, track, estimates, tolerances, has_center, halt_status)
    type(residual_check), intent(inout) :: check
    type(lsmr_track), intent(inout) :: track
    type(norm_estimates), intent(in) :: estimates
    type(lsmr_tolerances), intent(in) :: tolerances
    logical, intent(in) :: has_center
    integer, intent(in) :: halt_status   ! the status of a solve that may not go on; else running
    real(dp) :: miss, wide_miss   ! how many times too large the norms are for the nearer rule
    real(dp) :: sigma, r_noise, ar_noise

    sigma = capped(estimates, sqrt(estimates%a%max_square))
    r_noise = estimates%epsilon*(estimates%normb + sigma*track%norms%normx)
    ar_noise = sigma*r_noise
    if (has_center) ar_noise = ar_noise + estimates%epsilon*track%lambda**2*track%norms%normx
    call judge(track%norms, estimates%normb, tolerances, narrow_allowance*r_noise, &
      narrow_allowance*ar_noise, track%status, miss)
    if (miss <= 1) return
    if (halt_status /= status_running) then
      track%status = halt_status
      return
    end if
    if (miss >= progress*check%last_miss .and. track%norms%normr >= progress*check%last_normr) then
      call judge(track%norms, estimates%normb, tolerances, wide_allowance*r_noise, &
        wide_allowance*ar_noise, track%status, wide_miss)
      if (wide_miss <= 1) return
      check%setbacks = check%setbacks + 1
    end if
    track%status = merge(status_stalled, status_running, check%setbacks > most_setbacks)
    check%last_miss = miss
    check%last_normr = track%norms%normr
    check%refinements = check%refinements + 1
  end subroutine check_true_residual
end module lsmr_convergence_test
