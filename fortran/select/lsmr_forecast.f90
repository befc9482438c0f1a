! Watches the convergence, and forecasts what the rest of a solve will cost.
!
! Costs are modelled from counts, in rough nanoseconds, so the same problem always takes the same
! course.
module lsmr_forecast
  use lsmr_kinds, only: dp, i8
  implicit none
  private
  public :: start_pace, change_pace, review_pace, grant

  integer(i8), parameter, public :: never = huge(1_i8)

  ! Checkpoints are twice as far on each time up to here, and sqrt(2) times from here.
  integer(i8), parameter :: last_doubling = 16

  ! The decades gained from iteration k to 2k, over those from k/2 to k. A steady rate gives 2. An
  ! ill-conditioned problem shows 1 at first, with a gain of at most half a decade, but speeds
  ! up in the end. With a preconditioner the rate is steady.
  real(dp), parameter :: least_growth = 1.1_dp, most_growth = 2, slow_gain = 0.55_dp

  ! As multiples of the iterations done: a plateau forecasts any number of iterations, and a short
  ! forecast is as likely to be ended by a sudden drop. An early one may be `long` in any case.
  real(dp), parameter :: longest_forecast = 8, doubtful_forecast = 2, long = 400

  integer, parameter :: remembered = 5

  type, public :: lsmr_pacer
    integer(i8) :: checkpoint = never, began = 0
    real(dp) :: m = 0, n = 0, entries = 0
    real(dp) :: others = 0           ! right-hand sides and probes, besides the one that is watched
    real(dp) :: plain_cost = 0       ! of an iteration without a preconditioner
    real(dp) :: iteration_cost = 0
    real(dp) :: done = 0             ! iterations with the present preconditioner
    real(dp) :: marks(remembered) = 0, levels(remembered) = 0   ! `done` and log10 |A^H r|
    ! The cost of the iterations so far, of those to come, and of those that are sure to.
    real(dp) :: spent = 0, ahead = 0, sure = 0
    real(dp) :: invested = 0         ! in preconditioners that have yet to pay
    real(dp) :: forecast = 0         ! iterations, as last worked out
    logical :: is_slow = .false.     ! it converges as an ill-conditioned problem does
    logical :: is_granted = .false.  ! `ahead` is no forecast
  end type lsmr_pacer

contains

  pure subroutine start_pace(pace, m, n, entries, work, is_dense, right_hand_sides)
    type(lsmr_pacer), intent(out) :: pace
    integer(i8), intent(in) :: m, n, entries, work
    logical, intent(in) :: is_dense
    integer, intent(in) :: right_hand_sides

    pace%m = real(m, dp)
    pace%n = real(n, dp)
    pace%entries = real(entries, dp)
    pace%others = right_hand_sides - 1
    pace%plain_cost = 1000 + 0.75_dp*work + 3*n
    ! Beyond the cache, it is the memory that a dense sweep waits for.
    if (is_dense) pace%plain_cost = pace%plain_cost + 0.3_dp*max(entries - 500000, 0_i8)
    call change_pace(pace, 0_i8, 0.0_dp)
  end subroutine start_pace

  ! A run begins at this iteration, with a preconditioner that adds `cost` to each.
  pure subroutine change_pace(pace, iterations, cost)
    type(lsmr_pacer), intent(inout) :: pace
    integer(i8), intent(in) :: iterations
    real(dp), intent(in) :: cost

    pace%began = iterations
    pace%checkpoint = iterations + 1
    pace%iteration_cost = pace%plain_cost + cost
    pace%marks = 0
    pace%done = 0
    pace%ahead = 0
    pace%sure = 0
  end subroutine change_pace

  ! `miss` is the factor between the solve and its tolerance, and `gradient` that of A P.
  pure subroutine review_pace(pace, iterations, allowed, miss, gradient)
    type(lsmr_pacer), intent(inout) :: pace
    integer(i8), intent(in) :: iterations, allowed
    real(dp), intent(in) :: miss, gradient
    real(dp) :: forecast, others, earlier

    pace%spent = pace%spent + pace%iteration_cost*max(iterations - pace%began - pace%done, 0.0_dp)
    pace%done = real(max(iterations - pace%began, 1_i8), dp)
    pace%checkpoint = pace%began &
      + nint(pace%done*merge(2.0_dp, sqrt(2.0_dp), pace%done < last_doubling), i8)
    pace%marks = (/ pace%done, pace%marks(:remembered - 1) /)
    pace%levels = (/ log10(max(gradient, tiny(gradient))), pace%levels(:remembered - 1) /)
    if (pace%marks(2) == 0) return
    forecast = min(iterations_for(pace, log10(min(max(miss, 1.0_dp), 1.0e300_dp))), &
      max(longest_forecast*pace%done, long), real(allowed, dp))
    earlier = pace%forecast
    pace%forecast = forecast
    if (pace%marks(4) > 0) forecast = min(forecast, sqrt(forecast*earlier))
    pace%is_slow = gain_at(pace, pace%done) < slow_gain .and. pace%began == 0
    ! The other right-hand sides will each take as long, at half the cost in a block.
    others = pace%others*(pace%done + min(forecast, 2*pace%done))/2
    pace%is_granted = .false.
    pace%ahead = pace%iteration_cost*(forecast + others)
    pace%sure = pace%iteration_cost*(max(forecast - doubtful_forecast*pace%done, 0.0_dp) + others)
  end subroutine review_pace

  ! To gain this many decades, if each doubling of the iterations gains `growth` times the last.
  pure real(dp) function iterations_for(pace, decades)
    type(lsmr_pacer), intent(in) :: pace
    real(dp), intent(in) :: decades
    real(dp) :: gain, earlier, growth

    gain = gain_at(pace, pace%done)
    growth = most_growth
    if (pace%marks(3) > 0 .and. pace%began == 0) then
      earlier = gain_at(pace, pace%done/2)
      growth = min(max(gain/earlier, least_growth + 2.5_dp*max(gain - 0.42_dp, 0.0_dp)), &
        most_growth)
    end if
    iterations_for = pace%done &
      *((1 + decades*(growth - 1)/(gain*growth))**(log(2.0_dp)/log(growth)) - 1)
  end function iterations_for

  ! The decades gained in the latter half of this many iterations.
  pure real(dp) function gain_at(pace, iterations)
    type(lsmr_pacer), intent(in) :: pace
    real(dp), intent(in) :: iterations

    gain_at = max(level_at(iterations/2) - level_at(iterations), 1.0e-3_dp)

  contains

    pure real(dp) function level_at(mark)
      real(dp), intent(in) :: mark
      level_at = pace%levels(minloc(abs(pace%marks - mark), 1, pace%marks > 0))
    end function level_at
  end function gain_at

  ! Allows for a factor what this many iterations would cost.
  pure subroutine grant(pace, iterations)
    type(lsmr_pacer), intent(inout) :: pace
    integer(i8), intent(in) :: iterations

    pace%is_granted = .true.
    pace%ahead = pace%iteration_cost*iterations
    pace%sure = pace%invested + pace%ahead
  end subroutine grant
end module lsmr_forecast
