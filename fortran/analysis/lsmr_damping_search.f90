! Decides which damping values to try, when the caller has given none. From a first value it steps
! up and then down, on a logarithmic scale, until it has passed the least score or the noise. Then
! it closes in on that place. It ends without a choice if the scores stop changing first.
module lsmr_damping_search
  use lsmr_kinds, only: dp
  implicit none
  private
  public :: begin_search, record_value, next_level, best_of

  integer, parameter, public :: most_searched = 64

  ! Where the choice lies: among the values, or at or beyond their lower or upper end.
  integer, parameter, public :: choice_inside = 0, choice_below = -1, choice_above = 1

  ! Levels are the decimal logarithms of the damping. The steps for a minimum and for a root:
  real(dp), parameter :: minimum_step = 0.5_dp, root_step = 1
  real(dp), parameter :: reach = 10   ! how far it goes from the first level
  ! It goes down until worse_below values score worse than the best, and up until worse_above do.
  integer, parameter :: worse_below = 3, worse_above = 2
  ! A minimum is found once the next step would be below level_tolerance, and its neighbours are
  ! less than widest_bracket apart.
  real(dp), parameter :: level_tolerance = 0.005_dp, widest_bracket = 0.3_dp
  real(dp), parameter :: rival_ratio = 1.1_dp   ! of another local minimum that is examined too
  real(dp), parameter :: root_tolerance = 1.0e-4_dp   ! by which the misfit may be below the noise
  ! Scores that differ by less than their errors and this share of their size are tied.
  real(dp), parameter :: tie_share = 1.0e-10_dp
  ! A score that may be further off than this is dropped, and no smaller value is tried.
  real(dp), parameter :: most_score_error = 1.0e-3_dp

  ! What is known of one damping value.
  type, public :: scored_value
    real(dp) :: level = 0
    real(dp) :: score = 0, least_score = 0   ! the latter allows for its error
    real(dp) :: floor = 0   ! no larger value can score less
  end type scored_value

  type, public :: damping_search
    integer :: count = 0
    type(scored_value) :: values(most_searched)   ! in ascending order
    logical :: finds_root = .false.
    real(dp) :: noise = 0
    ! The first level, and those between which a flat curve may yet change again.
    real(dp) :: first = 0, lowest_active = 0, highest_active = 0
    logical :: may_descend = .true.
    integer :: refinements = 0
  end type damping_search

contains

  ! With a noise that is not negative, it looks for the level at which the score reaches that.
  pure subroutine begin_search(s, first, lowest_active, highest_active, noise)
    type(damping_search), intent(out) :: s
    real(dp), intent(in) :: first, lowest_active, highest_active, noise

    s%first = first
    s%lowest_active = lowest_active
    s%highest_active = highest_active
    s%finds_root = noise >= 0
    s%noise = noise
  end subroutine begin_search

  pure subroutine record_value(s, value)
    type(damping_search), intent(inout) :: s
    type(scored_value), intent(in) :: value
    integer :: at

    if (s%count > 0) then
      if (value%level < s%values(1)%level .and. .not. is_known(value)) then
        s%may_descend = .false.
        return
      end if
    end if
    do at = s%count, 1, -1
      if (s%values(at)%level <= value%level) exit
      s%values(at + 1) = s%values(at)
    end do
    s%values(at + 1) = value
    s%count = s%count + 1
  end subroutine record_value

  ! The best of some values in any order, and where the choice lies. With a negative noise it has
  ! the least score. Otherwise it is the largest whose score is at most the noise.
  pure subroutine best_of(values, noise, best, place)
    type(scored_value), intent(in) :: values(:)
    real(dp), intent(in) :: noise
    integer, intent(out) :: best, place
    integer :: lowest, highest

    lowest = minloc(values%level, 1)
    highest = maxloc(values%level, 1)
    place = choice_inside
    if (noise >= 0) then
      best = lowest
      if (any(values%score <= noise)) best = maxloc(values%level, 1, values%score <= noise)
      if (values(best)%score > noise) place = choice_below
      if (values(highest)%score < noise) place = choice_above
    else
      best = minloc(values%score, 1)
      if (are_tied(values(best), values(highest))) place = choice_above
      if (are_tied(values(best), values(lowest))) place = choice_below
    end if
  end subroutine best_of

  pure logical function are_tied(one, other)
    type(scored_value), intent(in) :: one, other
    are_tied = abs(one%score - other%score) &
      <= tie_share*max(one%score, other%score) + error_of(one) + error_of(other)
  end function are_tied

  ! A score that is too far off to count as known is tied with no other.
  pure real(dp) function error_of(value)
    type(scored_value), intent(in) :: value
    error_of = merge(value%score - value%least_score, 0.0_dp, is_known(value))
  end function error_of

  pure logical function is_known(value)
    type(scored_value), intent(in) :: value
    is_known = value%least_score > (1 - most_score_error)*value%score
  end function is_known

  ! Gives the level to try next, unless it is `done`.
  pure subroutine next_level(s, level, done)
    type(damping_search), intent(inout) :: s
    real(dp), intent(out) :: level
    logical, intent(out) :: done
    real(dp) :: step
    integer :: best, place, j

    level = s%first
    done = s%count == most_searched
    if (s%count == 0 .or. done) return
    call best_of(s%values(:s%count), s%noise, best, place)
    step = merge(root_step, minimum_step, s%finds_root)
    if (s%refinements == 0 .and. should_ascend(s, best, place)) then
      level = s%values(s%count)%level + step
    else if (s%refinements == 0 .and. should_descend(s, best, place)) then
      level = s%values(1)%level - step
    else if (place /= choice_inside .or. best == s%count) then
      done = .true.
    else if (s%finds_root) then
      call approach_root(s%values(best), s%values(best + 1), s%noise, s%refinements, level, done)
    else
      do j = 2, s%count - 1
        done = .true.
        if (may_hold_minimum(s, j, best)) call approach_minimum(s%values(j - 1:j + 1), level, done)
        if (.not. done) exit
      end do
    end if
    if (.not. done .and. level > s%values(1)%level .and. level < s%values(s%count)%level) then
      s%refinements = s%refinements + 1
    end if
  end subroutine next_level

  pure logical function should_ascend(s, best, place)
    type(damping_search), intent(in) :: s
    integer, intent(in) :: best, place
    type(scored_value) :: top

    top = s%values(s%count)
    should_ascend = place == choice_above
    if (.not. s%finds_root) then
      should_ascend = s%count - best < worse_above .or. top%floor < s%values(best)%score
    end if
    if (top%level >= s%first + reach .and. top%level >= s%highest_active) should_ascend = .false.
    if (s%count == 1 .or. top%level < s%highest_active) return
    ! With a weak signal the floor stays below the best score, and so cannot end the ascent.
    if (are_tied(top, s%values(s%count - 1))) should_ascend = .false.
  end function should_ascend

  pure logical function should_descend(s, best, place)
    type(damping_search), intent(in) :: s
    integer, intent(in) :: best, place
    type(scored_value) :: bottom

    bottom = s%values(1)
    should_descend = place == choice_below
    if (.not. s%finds_root) then
      should_descend = best <= worse_below .or. bottom%level > s%lowest_active
      ! There may be another minimum below if the scores fall again. Without a choice so far,
      ! there is nothing to lose by looking for one.
      if (s%count > 1) should_descend = should_descend .or. bottom%score < s%values(2)%score &
        .or. place == choice_above
    end if
    should_descend = should_descend .and. s%may_descend .and. bottom%level > s%first - reach
    if (s%count == 1 .or. bottom%level > s%lowest_active) return
    if (are_tied(bottom, s%values(2))) should_descend = .false.
  end function should_descend

  ! The curve may have several local minima, and the first steps are too long to tell the least.
  pure logical function may_hold_minimum(s, j, best)
    type(damping_search), intent(in) :: s
    integer, intent(in) :: j, best

    may_hold_minimum = s%values(j)%score/rival_ratio <= s%values(best)%score &
      .and. s%values(j)%score < min(s%values(j - 1)%least_score, s%values(j + 1)%least_score)
    may_hold_minimum = may_hold_minimum .or. j == best
  end function may_hold_minimum

  ! The vertex of the parabola through three values, of which the middle one has the least score.
  pure subroutine approach_minimum(three, level, done)
    type(scored_value), intent(in) :: three(3)
    real(dp), intent(out) :: level
    logical, intent(out) :: done
    real(dp), parameter :: golden = 0.382_dp
    real(dp) :: left, right, rise_left, rise_right, move

    left = three(2)%level - three(1)%level
    right = three(3)%level - three(2)%level
    ! A score of `huge` must not overflow here.
    rise_left = min(three(1)%score - three(2)%score, three(2)%score)
    rise_right = min(three(3)%score - three(2)%score, three(2)%score)
    move = (right**2*rise_left - left**2*rise_right) &
      /max(2*(right*rise_left + left*rise_right), tiny(move))
    done = abs(move) < level_tolerance .and. left + right < widest_bracket
    ! A parabola fits badly if one neighbour stays far away, so that side is cut then.
    if (max(left, right) > widest_bracket/2 .and. abs(move) < max(left, right)/10) then
      move = golden*merge(right, -left, right > left)/2
    end if
    level = three(2)%level + move
  end subroutine approach_minimum

  ! Interpolates between two values whose scores lie on either side of the noise. Every third step
  ! halves the interval instead, in case one end does not move.
  pure subroutine approach_root(below, above, noise, steps, level, done)
    type(scored_value), intent(in) :: below, above
    real(dp), intent(in) :: noise
    integer, intent(in) :: steps
    real(dp), intent(out) :: level
    logical, intent(out) :: done
    real(dp) :: share

    share = 0.5_dp
    if (mod(steps, 3) < 2 .and. below%score > 0) then
      share = log((1 - root_tolerance/2)*noise/below%score)/log(above%score/below%score)
    end if
    level = below%level + share*(above%level - below%level)
    done = below%score >= (1 - root_tolerance)*noise .or. above%level - below%level < root_tolerance
  end subroutine approach_root
end module lsmr_damping_search
