! The rule by which the keywords of Python's `solve` select the algorithm, and the accuracy that it
! then promises. A keyword that has its default value counts as left out.
module lsmr_keywords
  use lsmr_kinds, only: dp, i8
  use lsmr_settings, only: lsmr_options, reorthogonalize_none, reorthogonalize_v
  use lsmr_plan_settings, only: lsmr_choices, left_out, precondition_none, precondition_columns, &
    precondition_shortest, end_by_rules, end_by_columns, end_when_accurate, end_by_both
  use lsmr_accuracy, only: is_single
  implicit none
  private
  public :: lsmr_keyword_choices, apply_keyword_rule, default_limit, asks_for_plain_iterates

  ! Above this tolerance, a solve stops by the rules alone. Between the default and this, x need not
  ! be accurate, but the rules must hold column by column too, unless there is a limit or a variant.
  real(dp), parameter :: loose_tolerance = 1.0e-6_dp
  real(dp), parameter :: single_default_tolerance = 4.8e-7_dp

  ! What a converged x must have, or else the caller is warned: nothing; a stopping rule that nearly
  ! holds for A with unit columns; three correct digits; or the accuracy goal. Like the codes of the
  ! endings, these rise with what they ask, so they can be compared.
  integer, parameter, public :: promise_nothing = 0, promise_scaled_rule = 1
  integer, parameter, public :: promise_three_digits = 2, promise_goal = 3

  ! A job may make two passes. The first is then the plain iteration, and the second goes on from
  ! each x that may be less accurate than promised, as the default call would. If only three digits
  ! are promised, it measures the error of the first x, and leaves that x as it was.
  type, public :: job_route
    integer :: promise = promise_nothing
    logical :: has_second_pass = .false.
    integer :: second_ending = end_when_accurate
    integer(i8) :: default_maxiter = 0
  end type job_route

contains

  ! Choices that leave the algorithm to the rule. Setting a field is then like giving its keyword.
  pure function lsmr_keyword_choices() result(choices)
    type(lsmr_choices) :: choices

    choices%precondition = left_out
    choices%ending = left_out
  end function lsmr_keyword_choices

  ! The default of maxiter.
  pure integer(i8) function default_limit(m, n, has_bounds)
    integer(i8), intent(in) :: m, n
    logical, intent(in) :: has_bounds
    default_limit = merge(10, 1, has_bounds)*(10*min(m, n) + 1000)
  end function default_limit

  ! Whether the choices themselves, and not just that it is a path, select the paper's iterates.
  pure logical function asks_for_plain_iterates(choices, has_bounds, default_maxiter, epsilon)
    type(lsmr_choices), intent(in) :: choices
    logical, intent(in) :: has_bounds
    integer(i8), intent(in) :: default_maxiter
    real(dp), intent(in) :: epsilon
    type(lsmr_choices) :: completed
    type(job_route) :: route

    completed = choices
    call apply_keyword_rule(completed, has_bounds, .false., default_maxiter, epsilon, route)
    asks_for_plain_iterates = completed%precondition == precondition_none
  end function asks_for_plain_iterates

  ! Fills in the preconditioner and the ending of the first pass, if they were left out. A problem
  ! with bounds always gets scaled columns.
  pure subroutine apply_keyword_rule(choices, has_bounds, is_path, default_maxiter, epsilon, route)
    type(lsmr_choices), intent(inout) :: choices
    logical, intent(in) :: has_bounds, is_path
    integer(i8), intent(in) :: default_maxiter
    real(dp), intent(in) :: epsilon
    type(job_route), intent(out) :: route
    type(lsmr_options) :: usual
    logical :: has_limit, has_variant, path_goes_on

    route%default_maxiter = default_maxiter
    if (has_bounds) choices%precondition = precondition_columns
    if (choices%ending /= left_out) then
      if (choices%precondition == left_out) choices%precondition = precondition_shortest
      if (choices%ending >= end_when_accurate) route%promise = promise_goal
      return
    end if
    if (choices%options%reorthogonalize == reorthogonalize_none &
        .and. max(choices%options%window, choices%options%restart) > 0) then
      choices%options%reorthogonalize = reorthogonalize_v
    end if
    choices%ending = ending_for(choices%options, epsilon)
    route%promise = merge(promise_goal, promise_scaled_rule, choices%ending >= end_when_accurate)
    route%second_ending = choices%ending
    if (choices%precondition == precondition_none) then
      choices%ending = end_by_rules
      route%promise = promise_nothing
    end if
    if (choices%precondition /= left_out) return

    ! People regularise by stopping early, and study the paper's iterates. A callback sets `pauses`.
    has_limit = choices%pauses .or. choices%options%tolerances%conlim /= usual%tolerances%conlim &
      .or. (choices%options%maxiter >= 0 .and. choices%options%maxiter < default_maxiter)
    has_variant = choices%options%method /= usual%method &
      .or. choices%options%reorthogonalize /= reorthogonalize_none
    if (has_variant) route%promise = min(route%promise, promise_three_digits)
    choices%precondition = precondition_shortest
    if (has_limit .or. has_variant .or. is_path .or. choices%ending == end_by_rules) then
      choices%precondition = precondition_none
      route%has_second_pass = route%promise >= promise_three_digits
      ! The values of a path share their products, so they go on together until they are accurate.
      ! They stop by the rules only with a variant, or with a limit and a loose tolerance.
      path_goes_on = route%promise == promise_goal .or. .not. (has_limit .or. has_variant)
      if (.not. (is_path .and. path_goes_on)) choices%ending = end_by_rules
    end if
  end subroutine apply_keyword_rule

  pure integer function ending_for(given, epsilon) result(ending)
    type(lsmr_options), intent(in) :: given
    real(dp), intent(in) :: epsilon
    type(lsmr_options) :: usual
    real(dp) :: tolerance

    tolerance = max(given%tolerances%atol, given%tolerances%btol)
    ending = end_by_both
    if (given%tolerances%atol == usual%tolerances%atol &
      .and. given%tolerances%btol == usual%tolerances%btol) ending = end_when_accurate
    if (tolerance > merge(single_default_tolerance, usual%tolerances%atol, is_single(epsilon))) then
      ending = merge(end_by_rules, end_by_columns, tolerance > loose_tolerance)
    end if
  end function ending_for
end module lsmr_keywords
