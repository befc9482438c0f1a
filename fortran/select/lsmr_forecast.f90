! Forecasts what the rest of a solve will cost, by extrapolating the fall of its gradient.
!
! Costs are in the nanoseconds of lsmr_tuning. They come from counts and not from a clock, so the
! same problem always gets the same preconditioner at the same iteration.
module lsmr_forecast
  use lsmr_kinds, only: dp, i8
  use lsmr_tuning, only: last_doubling, least_growth, most_growth, growth_per_decade, &
    fast_decades, slow_decades, longest_forecast, unsure_forecast, long_forecast, block_share, &
    iteration_ns, iteration_column_ns, sweep_entry_ns, cached_entries, uncached_entry_ns, &
    usual_block_speedup
  implicit none
  private
  public :: start_forecast, restart_forecast, update_forecast, set_budget, is_first_solve

  integer(i8), parameter, public :: never = huge(1_i8)

  integer, parameter :: remembered = 5   ! checkpoints: enough to reach back to a quarter of the way

  type, public :: convergence_forecast
    integer(i8) :: checkpoint = never   ! the iteration at which to update it next
    integer(i8) :: began = 0            ! the iteration at which the present solve did
    logical :: is_restart = .false.     ! it is the first solve again, with no new preconditioner
    real(dp) :: m = 0, n = 0, entries = 0
    real(dp) :: others = 0              ! solves to come, besides the one that is watched
    real(dp) :: plain_cost = 0, iteration_cost = 0   ! without a preconditioner, and as it is now
    real(dp) :: done = 0                ! iterations of the present solve
    real(dp) :: past_done(remembered) = 0, past_logs(remembered) = 0   ! `done` and log10 |A^H r|
    real(dp) :: iterations = 0          ! those to come
    ! The cost of the iterations so far, of those to come, and of those that are sure to come.
    real(dp) :: spent = 0, ahead = 0, sure = 0
    real(dp) :: analysed = 0            ! the cost of the analysis so far
    logical :: is_slow = .false.        ! it converges as an ill-conditioned problem does
    ! The minimum-norm x is wanted, and to go on as now gives it at no further cost.
    logical :: has_minimum_norm = .false.
    ! By how much diagonal blocks would divide the iterations: a guess, until they have been summed.
    real(dp) :: block_speedup = usual_block_speedup
    real(dp) :: column_spread = 1           ! the longest column over the shortest
    real(dp) :: row_spread = huge(1.0_dp)   ! of the norms of a wide A's rows, once it is known
    logical :: is_budget = .false.      ! `ahead` is no forecast, but what a set-up may cost
  end type convergence_forecast

contains

  pure subroutine start_forecast(f, m, n, entries, work, is_dense, solves)
    type(convergence_forecast), intent(out) :: f
    integer(i8), intent(in) :: m, n, entries, work
    logical, intent(in) :: is_dense
    integer, intent(in) :: solves
    real(dp) :: uncached

    f%m = real(m, dp)
    f%n = real(n, dp)
    f%entries = real(entries, dp)
    f%others = solves - 1
    f%plain_cost = iteration_ns + sweep_entry_ns*work + iteration_column_ns*n
    uncached = max(entries - cached_entries, 0.0_dp)
    if (is_dense) f%plain_cost = f%plain_cost + uncached_entry_ns*uncached
    call restart_forecast(f, 0_i8, 0.0_dp)
  end subroutine start_forecast

  ! A solve begins at this iteration, with a preconditioner that adds `cost` to each.
  pure subroutine restart_forecast(f, iterations, cost)
    type(convergence_forecast), intent(inout) :: f
    integer(i8), intent(in) :: iterations
    real(dp), intent(in) :: cost

    f%began = iterations
    f%checkpoint = iterations + 1
    f%iteration_cost = f%plain_cost + cost
    f%past_done = 0
    f%done = 0
    f%ahead = 0
    f%sure = 0
  end subroutine restart_forecast

  ! The solve may take `allowed` more iterations, and must gain the factor `miss`.
  pure subroutine update_forecast(f, iterations, allowed, miss, gradient)
    type(convergence_forecast), intent(inout) :: f
    integer(i8), intent(in) :: iterations, allowed
    real(dp), intent(in) :: miss, gradient
    real(dp) :: to_come, others, earlier

    f%spent = f%spent + f%iteration_cost*max(iterations - f%began - f%done, 0.0_dp)
    f%done = real(max(iterations - f%began, 1_i8), dp)
    f%checkpoint = f%began + nint(f%done*merge(2.0_dp, sqrt(2.0_dp), f%done < last_doubling), i8)
    f%past_done = (/ f%done, f%past_done(:remembered - 1) /)
    f%past_logs = (/ log10(max(gradient, tiny(gradient))), f%past_logs(:remembered - 1) /)
    if (f%past_done(2) == 0) return
    to_come = min(iterations_for(f, log10(min(max(miss, 1.0_dp), 1.0e300_dp))), &
      max(longest_forecast*f%done, long_forecast), real(allowed, dp))
    earlier = f%iterations
    f%iterations = to_come
    ! A sudden rise is believed only by half.
    if (f%past_done(4) > 0) to_come = min(to_come, sqrt(to_come*earlier))
    f%is_slow = decades_gained(f, f%done) < slow_decades .and. is_first_solve(f)
    others = block_share*f%others*(f%done + min(to_come, unsure_forecast*f%done))
    f%is_budget = .false.
    f%ahead = f%iteration_cost*(to_come + others)
    f%sure = f%iteration_cost*(max(to_come - unsure_forecast*f%done, 0.0_dp) + others)
  end subroutine update_forecast

  pure logical function is_first_solve(f)
    type(convergence_forecast), intent(in) :: f
    is_first_solve = f%began == 0 .or. f%is_restart
  end function is_first_solve

  ! To gain this many decades, if each doubling of the iterations gains `growth` times the last.
  pure real(dp) function iterations_for(f, decades)
    type(convergence_forecast), intent(in) :: f
    real(dp), intent(in) :: decades
    real(dp) :: gain, growth

    gain = decades_gained(f, f%done)
    growth = most_growth
    ! With a preconditioner that was built on the way, the rate is steady.
    if (f%past_done(3) > 0 .and. is_first_solve(f)) growth = min(max( &
      gain/decades_gained(f, f%done/2), &
      least_growth + growth_per_decade*max(gain - fast_decades, 0.0_dp)), most_growth)
    iterations_for = f%done &
      *((1 + decades*(growth - 1)/(gain*growth))**(log(2.0_dp)/log(growth)) - 1)
  end function iterations_for

  ! In the latter half of this many iterations. It is never quite 0, so that it can divide.
  pure real(dp) function decades_gained(f, iterations)
    type(convergence_forecast), intent(in) :: f
    real(dp), intent(in) :: iterations

    decades_gained = max(log_near(iterations/2) - log_near(iterations), 1.0e-3_dp)

  contains

    pure real(dp) function log_near(done)
      real(dp), intent(in) :: done
      log_near = f%past_logs(minloc(abs(f%past_done - done), 1, f%past_done > 0))
    end function log_near
  end function decades_gained

  ! Allows for a set-up what this many iterations would cost, and these nanoseconds besides.
  pure subroutine set_budget(f, iterations, nanoseconds)
    type(convergence_forecast), intent(inout) :: f
    integer(i8), intent(in) :: iterations
    real(dp), intent(in) :: nanoseconds

    f%is_budget = .true.
    f%ahead = f%iteration_cost*(iterations + int(nanoseconds/f%iteration_cost, i8))
    f%sure = f%analysed + f%ahead
  end subroutine set_budget
end module lsmr_forecast
