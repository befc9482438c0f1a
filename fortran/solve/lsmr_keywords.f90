! The rule by which the keywords of Python's `solve` select the algorithm. It asks which keywords
! were given at all, so those that were not hold `left_out`.
module lsmr_keywords
  use lsmr_kinds, only: dp
  use lsmr_settings, only: lsmr_options, reorthogonalize_none, reorthogonalize_v
  use lsmr_plan_settings, only: lsmr_choices, left_out, precondition_none, precondition_columns, &
    precondition_shortest, end_by_rules, end_by_columns, end_when_accurate, end_by_both
  implicit none
  private
  public :: lsmr_keyword_choices, apply_keyword_rule

  ! With a tolerance above the first, a solve stops by the rules alone. With one above the second,
  ! they must hold column by column too, but x need not be accurate.
  real(dp), parameter :: loose_tolerance = 1.0e-6_dp, tight_tolerance = 1.0e-8_dp

contains

  ! Choices with everything left out. Setting one is then like giving its keyword.
  pure function lsmr_keyword_choices() result(choices)
    type(lsmr_choices) :: choices

    choices%precondition = left_out
    choices%ending = left_out
    choices%options%method = left_out
    choices%options%tolerances%atol = left_out
    choices%options%tolerances%btol = left_out
    choices%options%tolerances%conlim = left_out
  end function lsmr_keyword_choices

  ! Fills in what was left out: with the declared defaults if the caller chose the ending, and
  ! otherwise by the rule. A problem with bounds always gets scaled columns.
  pure subroutine apply_keyword_rule(choices, has_bounds, is_path)
    type(lsmr_choices), intent(inout) :: choices
    logical, intent(in) :: has_bounds, is_path
    type(lsmr_options) :: given, usual
    real(dp) :: tolerance
    logical :: wants_iterates

    given = choices%options
    if (given%method == left_out) choices%options%method = usual%method
    if (given%tolerances%atol == left_out) choices%options%tolerances%atol = usual%tolerances%atol
    if (given%tolerances%btol == left_out) choices%options%tolerances%btol = usual%tolerances%btol
    if (given%tolerances%conlim == left_out) then
      choices%options%tolerances%conlim = usual%tolerances%conlim
    end if
    if (has_bounds) choices%precondition = precondition_columns
    if (choices%ending /= left_out) then
      if (choices%precondition == left_out) choices%precondition = precondition_shortest
      return
    end if
    if (given%reorthogonalize == reorthogonalize_none &
        .and. max(given%window, given%restart) > 0) then
      choices%options%reorthogonalize = reorthogonalize_v
    end if

    tolerance = max(choices%options%tolerances%atol, choices%options%tolerances%btol)
    choices%ending = end_when_accurate
    if (max(given%tolerances%atol, given%tolerances%btol) >= 0) choices%ending = end_by_both
    if (tolerance > tight_tolerance) choices%ending = end_by_columns
    if (tolerance > loose_tolerance) choices%ending = end_by_rules

    ! People regularise by stopping early, and study the paper's iterates.
    wants_iterates = choices%ending == end_by_rules .or. choices%pauses .or. given%maxiter >= 0 &
      .or. given%method /= left_out .or. given%tolerances%conlim >= 0 &
      .or. choices%options%reorthogonalize /= reorthogonalize_none
    if (choices%precondition == left_out) then
      choices%precondition = merge(precondition_none, precondition_shortest, wants_iterates)
    end if
    if (choices%precondition == precondition_none) choices%ending = end_by_rules
    ! The values of a path can share their products only without a preconditioner.
    if (is_path .and. choices%precondition == precondition_shortest) then
      choices%precondition = precondition_none
    end if
  end subroutine apply_keyword_rule
end module lsmr_keywords
