! Accuracy targets: what an inner solve may be asked for beyond the stopping rules, and the tests.
!
! D is the diagonal of the column norms of 2^-power B, and |x|_D is |D x| in the units of r.
module lsmr_targets
  use lsmr_kinds, only: dp, i8
  use lsmr_accuracy, only: zero_threshold
  use lsmr_settings, only: lsmr_tolerances
  use lsmr_sigma_min, only: error_bound
  implicit none
  private
  public :: sigma_of, fit_of, truncation, rounding_scale, residual_can_fall, should_continue
  public :: floor_of, is_near_floor, ends_null_solve, has_met_deflated

  integer, parameter, public :: target_rules = 0         ! the stopping rules alone
  integer, parameter, public :: target_accuracy = 1      ! an accurate x
  integer, parameter, public :: target_refinement = 2    ! a step that measures the error of x0
  integer, parameter, public :: target_null_vector = 3   ! with b = 0, x0's part in the null space

  ! Stands for a singular value that is not yet known, and can still be multiplied.
  real(dp), parameter, public :: vast_sigma = 1.0e100_dp

  ! A residual counts as the least if the part of it that could still go is this small, and its
  ! gradient as small as rule S2 asks by default.
  real(dp), parameter :: removable_fraction = 1.0e-3_dp, least_slope = 1.0e-8_dp

  ! A gradient can be small because its singular values are. The next steps show that.
  integer, parameter :: confirmations = 3

  ! Damping gives a lower bound on sigma_min. If the estimate is within this factor of the bound,
  ! iterating to the bound costs less than a second solve that would confirm the estimate.
  real(dp), parameter :: damping_distance = 30

  ! A singular value is new if it is this many times below those that are known.
  real(dp), parameter :: new_sigma_ratio = 4

  ! The extra effort is bounded by this many times that of reaching the rules.
  integer(i8), parameter, public :: effort_factor = 4

  type, public :: accuracy_target
    integer :: kind = target_rules
    real(dp) :: goal = 0        ! for the relative error in x; or the |x|_D at which x counts as 0
    integer :: power = 0
    logical :: is_scaled = .false.   ! most singular values of 2^-power A P are near 1
    logical :: may_end_near_limit = .false.   ! within the goal of it, for a null vector
    logical :: is_extended = .false.    ! the first residual is in extended precision
    logical :: is_certified = .false.   ! no singular value lies below `sigma`
    logical :: is_deflated = .false.    ! P is certified, and avoids null vectors
    ! Of 2^-power A P: a value that the smallest singular value does not exceed, and the length of
    ! the shortest column. The latter is 0 unless the rules must hold column by column.
    real(dp) :: sigma = huge(1.0_dp), least_column = 0
    ! The lower bound on the smallest singular value that the damping gives; and whether to use it
    ! in place of an estimate within damping_distance of it.
    real(dp) :: sigma_floor = 0
    real(dp) :: slope = least_slope
    logical :: prefers_floor = .false.
    real(dp) :: gain = 1, plain_gain = 1   ! |D P| and |P|
    real(dp) :: least_norm = 1, most_norm = 0, frobenius = 0   ! of D; the last two 0 if unknown
    integer(i8) :: free_iterations = 0, limit = huge(1_i8)   ! beyond effort_factor, and in all
  end type accuracy_target

  ! A solve's norms, in the units of its scaled problem.
  type, public :: solve_sizes
    real(dp) :: normx = 0, weighted_x = 0   ! the latter is 0 if it is not followed
    real(dp) :: normb = 0, norm_ap = 0, norm2_a = 0, norm2_ap = 0   ! |A P|_F, |A|_2, |A P|_2
    real(dp) :: a_unit = 1, ap_unit = 1     ! its A and A P, over 2^-power A and 2^-power A P
    real(dp) :: least_sigma = 0             ! what damping guarantees
    real(dp) :: start_scale = 0             ! of a null-vector solve: about the most |A x0| can be
    real(dp) :: epsilon = 0
    real(dp) :: noise = 0                   ! in the gradient of A P, relative to norm_ap |r|
  end type solve_sizes

contains

  ! Iterative refinement starts from rounding errors, so its own estimate of sigma is not used.
  pure real(dp) function sigma_of(target, bound, sizes) result(sigma)
    type(accuracy_target), intent(in) :: target
    type(error_bound), intent(in) :: bound
    type(solve_sizes), intent(in) :: sizes

    sigma = min(target%sigma, vast_sigma)*sizes%ap_unit
    if (target%kind /= target_refinement) sigma = min(sigma, bound%sigma)
    if (target%prefers_floor .and. is_near_floor(target, sigma, sizes)) sigma = 0
    sigma = max(sigma, floor_of(target, sizes), 1.0e-100_dp)
  end function sigma_of

  pure real(dp) function floor_of(target, sizes)
    type(accuracy_target), intent(in) :: target
    type(solve_sizes), intent(in) :: sizes
    floor_of = max(sizes%least_sigma, target%sigma_floor*sizes%ap_unit)
  end function floor_of

  pure logical function is_near_floor(target, sigma, sizes)
    type(accuracy_target), intent(in) :: target
    real(dp), intent(in) :: sigma
    type(solve_sizes), intent(in) :: sizes
    is_near_floor = sigma <= damping_distance*floor_of(target, sizes)
  end function is_near_floor

  ! |A e|.
  pure real(dp) function fit_of(target, bound, sizes)
    type(accuracy_target), intent(in) :: target
    type(error_bound), intent(in) :: bound
    type(solve_sizes), intent(in) :: sizes
    fit_of = min(bound%normar/sigma_of(target, bound, sizes), bound%normr)
  end function fit_of

  ! |e| / |x| and |e|_D / |x|_D, whichever is larger, as far as iterating can lower them.
  pure real(dp) function truncation(target, bound, sizes)
    type(accuracy_target), intent(in) :: target
    type(error_bound), intent(in) :: bound
    type(solve_sizes), intent(in) :: sizes
    real(dp) :: plain, weighted

    plain = max(sizes%a_unit*sizes%normx, 1.0e-100_dp)
    weighted = max(sizes%weighted_x, target%least_norm*plain, 1.0e-150_dp)
    truncation = fit_of(target, bound, sizes)*(sizes%ap_unit/sigma_of(target, bound, sizes)) &
      *max(target%plain_gain/plain, target%gain/weighted)
  end function truncation

  ! What rounding puts into r is about epsilon times this.
  pure real(dp) function rounding_scale(sizes)
    type(solve_sizes), intent(in) :: sizes
    rounding_scale = merge(sizes%weighted_x, sizes%norm2_a*sizes%normx, sizes%weighted_x > 0)
  end function rounding_scale

  ! Whether r could still fall: a large x or b must not hide that.
  pure logical function residual_can_fall(target, bound, sizes, roundoff)
    type(accuracy_target), intent(in) :: target
    type(error_bound), intent(in) :: bound
    type(solve_sizes), intent(in) :: sizes
    real(dp), intent(in) :: roundoff
    residual_can_fall = bound%normr > 8*roundoff*(sizes%normb + rounding_scale(sizes)) &
      .and. (bound%normar > max(target%slope, sizes%noise, roundoff)*sizes%norm_ap*bound%normr &
      .and. .not. target%is_certified &
      .or. fit_of(target, bound, sizes) > max(removable_fraction, 30*sqrt(roundoff))*bound%normr)
  end function residual_can_fall

  ! A certified A P has singular values near 1. One far below is a deflated null vector that
  ! rounding has let back in. The solve must stop there, and keep it out of its estimate of sigma.
  pure logical function has_met_deflated(target, bound, sizes)
    type(accuracy_target), intent(in) :: target
    type(error_bound), intent(in) :: bound
    type(solve_sizes), intent(in) :: sizes
    has_met_deflated = target%is_deflated &
      .and. sqrt(bound%y_squares)*sizes%ap_unit > new_sigma_ratio
  end function has_met_deflated

  ! Whether the gradient may be rounding errors along the null space, which must not be followed.
  ! They lead to a singular value far below those that are known. A gradient that was computed in
  ! extended precision is followed until it does that.
  pure logical function is_lost_in_noise(target, bound, sizes)
    type(accuracy_target), intent(in) :: target
    type(error_bound), intent(in) :: bound
    type(solve_sizes), intent(in) :: sizes
    real(dp) :: slope

    slope = bound%normar/max(sizes%norm_ap*bound%normr, tiny(slope))
    is_lost_in_noise = slope <= sizes%noise .and. .not. target%is_extended
    if (is_lost_in_noise .or. target%kind /= target_refinement) return
    is_lost_in_noise = slope <= max(sizes%noise, 4*sizes%epsilon) &
      .and. sqrt(bound%y_squares)*sigma_of(target, bound, sizes) > new_sigma_ratio
  end function is_lost_in_noise

  ! The rules hold. Whether the solve should go on all the same.
  pure logical function should_continue(target, bound, sizes, tol, iterations)
    type(accuracy_target), intent(in) :: target
    type(error_bound), intent(in) :: bound
    type(solve_sizes), intent(in) :: sizes
    type(lsmr_tolerances), intent(in) :: tol
    integer(i8), intent(in) :: iterations

    should_continue = .false.
    if (iterations >= target%limit .or. bound%normar == 0) return
    if (is_lost_in_noise(target, bound, sizes) .or. has_met_deflated(target, bound, sizes)) return
    if (target%kind == target_refinement) then
      ! From rounding errors, one correct digit of the step is all that there is to gain.
      should_continue = truncation(target, bound, sizes) > target%goal .and. (target%is_extended &
        .or. bound%normar > 0.1_dp*(sigma_of(target, bound, sizes)/sizes%norm2_ap)**2 &
        *bound%first_normar)
      return
    end if

    if (iterations >= effort_factor*bound%met_at + target%free_iterations) return
    if (bound%normr <= tol%roundoff*(sizes%normb + rounding_scale(sizes))) return
    if (bound%normar <= tol%roundoff*min(sizes%norm2_ap, 1.0e3_dp*sigma_of(target, bound, sizes)) &
      *bound%normr) return
    if (target%least_column > 0) then
      should_continue = bound%normar > tol%atol*target%least_column*sizes%ap_unit*bound%normr &
        .and. bound%normr > tol%btol*sizes%normb &
        + tol%atol*max(sizes%weighted_x, target%least_norm*sizes%a_unit*sizes%normx)
    end if
    if (target%goal == 0 .or. should_continue) return
    should_continue = bound%accurate_for < merge(1, confirmations, target%is_certified)
  end function should_continue

  ! Whether x has vanished, or r is down to the rounding errors of the x that the solve began with.
  ! From a residual in extended precision, the error of x itself can be brought down to those.
  pure logical function ends_null_solve(target, bound, sizes)
    type(accuracy_target), intent(in) :: target
    type(error_bound), intent(in) :: bound
    type(solve_sizes), intent(in) :: sizes
    real(dp) :: error, rounding

    error = fit_of(target, bound, sizes)*target%gain*sizes%ap_unit/sigma_of(target, bound, sizes)
    rounding = zero_threshold(sizes%epsilon)/4*sizes%start_scale
    ends_null_solve = rounding_scale(sizes) <= target%goal*sizes%start_scale &
      .or. merge(error, bound%normr, target%is_extended) <= rounding &
      .or. bound%normar <= max(sizes%noise, sizes%epsilon)*sizes%norm_ap*bound%normr &
      .or. (target%may_end_near_limit .and. error <= target%goal*sizes%start_scale) &
      .or. (target%is_extended .and. bound%normr <= rounding &
      .and. sqrt(bound%y_squares)*min(target%sigma, vast_sigma)*sizes%ap_unit > new_sigma_ratio)
  end function ends_null_solve
end module lsmr_targets
