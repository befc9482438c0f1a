! Decides how many threads to use.
!
! `parts` is the number of pieces that the work is cut into, and alone fixes the rounding errors.
! `team` is the number of threads that take them. So the team can follow the load on the machine
! without changing a bit of the answer.
module lsmr_threads
  use lsmr_kinds, only: dp, i8, max_parts
  use lsmr_tuning, only: least_part_entries, streaming_part_ratio, most_team_gain, most_team_loss, &
    shortest_backoff, longest_backoff
  use lsmr_runtime, only: has_openmp, default_threads, usable_cores, free_cores, seconds_now, &
    start_team, throttle_is_on, lsmr_team_done
  implicit none
  private
  public :: parts_for, team_of, team_for, record_gain, record_iteration_time, prefers_one_thread

  ! Threads that wait for one another on shared cores can be many times slower than one thread. So a
  ! team takes only cores that look free. If it still loses too much time, one thread does the work
  ! for `rest` seconds, and for twice as long each time that the team loses again. LSMR_THROTTLE=off
  ! turns all of this off.
  type, public :: thread_throttle
    real(dp) :: net_gain = 0, rest = shortest_backoff, resting_until = 0
  end type thread_throttle

  ! Threads on distant cores can lose while each looks busy, since it waits for the vectors that
  ! another wrote. So a solve compares its team's quickest iteration with that of one thread, if it
  ! has timed both. The result holds for this solve alone: a factor may still gain from threads.
  type, public :: iteration_times
    real(dp) :: alone = huge(1.0_dp), rest = shortest_backoff, resting_until = 0
  end type iteration_times

contains

  ! The number of parts for this many entries. threads is 0 for the default.
  integer function parts_for(work, threads)
    integer(i8), intent(in) :: work
    integer, intent(in) :: threads

    parts_for = int(min(work/least_part_entries, int(max_parts, i8)))
    if (parts_for < 2 .or. .not. has_openmp) then
      parts_for = 1
    else if (threads > 0) then
      parts_for = min(parts_for, threads)
    else
      parts_for = min(parts_for, default_threads())
    end if
  end function parts_for

  integer function team_of(throttle, parts)
    type(thread_throttle), intent(in) :: throttle
    integer, intent(in) :: parts

    team_of = 1
    if (parts == 1) return
    if (.not. throttle_is_on()) then
      team_of = start_team(min(parts, usable_cores()))
    else if (seconds_now() >= throttle%resting_until) then
      team_of = start_team(free_cores(min(parts, usable_cores())))
    end if
  end function team_of

  ! Threads for one streaming pass, which does less with each entry than a sweep does.
  integer function team_for(throttle, entries, threads)
    type(thread_throttle), intent(in) :: throttle
    integer(i8), intent(in) :: entries
    integer, intent(in) :: threads
    team_for = team_of(throttle, parts_for(entries/streaming_part_ratio, threads))
  end function team_for

  ! gain is the seconds that a team has saved over one thread.
  subroutine record_gain(throttle, gain)
    type(thread_throttle), intent(inout) :: throttle
    real(dp), intent(in) :: gain

    throttle%net_gain = min(throttle%net_gain + gain, most_team_gain)
    if (throttle%net_gain == most_team_gain) then
      throttle%rest = shortest_backoff
    else if (throttle%net_gain < -most_team_loss) then
      throttle%resting_until = seconds_now() + throttle%rest
      throttle%rest = min(2*throttle%rest, longest_backoff)
      throttle%net_gain = 0
      call lsmr_team_done()
    end if
  end subroutine record_gain

  ! seconds is the time of the quickest recent iteration, or huge if there were too few to tell.
  subroutine record_iteration_time(times, team, seconds)
    type(iteration_times), intent(inout) :: times
    integer, intent(in) :: team
    real(dp), intent(in) :: seconds

    if (seconds == huge(seconds)) return
    if (team == 1) then
      times%alone = seconds
    else if (seconds < times%alone) then
      times%rest = shortest_backoff
    else
      times%resting_until = seconds_now() + times%rest
      times%rest = min(2*times%rest, longest_backoff)
      call lsmr_team_done()
    end if
  end subroutine record_iteration_time

  logical function prefers_one_thread(times)
    type(iteration_times), intent(in) :: times

    prefers_one_thread = times%resting_until > 0
    if (prefers_one_thread) prefers_one_thread = seconds_now() < times%resting_until
    if (prefers_one_thread) prefers_one_thread = throttle_is_on()
  end function prefers_one_thread
end module lsmr_threads
