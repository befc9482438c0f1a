! Decides how many threads to use.
!
! `parts` is how many shares a sweep is cut into, and alone fixes the rounding errors. `team` is
! how many threads work through them. So the team can follow the load on the machine without
! changing a bit of the answer.
module lsmr_teams
  use lsmr_kinds, only: dp, i8, max_parts
  use lsmr_runtime, only: has_openmp, default_threads, usable_cores, seconds_now
  implicit none
  private
  public :: parts_for, team_of, team_for, record_gain

  ! A share of fewer entries takes about as long as handing it to a thread that is awake.
  integer(i8), parameter :: smallest_share = 6000

  ! A thread that has gone to sleep takes as long to rouse as a sweep of this many entries takes.
  real(dp), parameter, public :: work_to_rouse = 5.0e5_dp

  ! In seconds.
  real(dp), parameter :: full_credit = 0.02_dp, overdraft = 0.002_dp
  real(dp), parameter :: shortest_rest = 0.02_dp, longest_rest = 1

  ! Falls back on one thread while other work has the cores. Threads that wait for one another on
  ! shared cores can be many times slower than one thread. When their credit is spent they rest,
  ! and for twice as long each time that they return and lose again.
  type, public :: lsmr_governor
    real(dp) :: credit = 0, rest = shortest_rest, resting_until = 0
  end type lsmr_governor

contains

  ! The shares that are worth cutting this many entries into. threads is 0 for the default.
  integer function parts_for(work, threads)
    integer(i8), intent(in) :: work
    integer, intent(in) :: threads

    parts_for = int(min(work/smallest_share, int(max_parts, i8)))
    if (parts_for < 2 .or. .not. has_openmp) then
      parts_for = 1
    else if (threads > 0) then
      parts_for = min(parts_for, threads)
    else
      parts_for = min(parts_for, default_threads())
    end if
  end function parts_for

  integer function team_of(governor, parts)
    type(lsmr_governor), intent(in) :: governor
    integer, intent(in) :: parts

    team_of = 1
    if (parts == 1) return
    if (seconds_now() >= governor%resting_until) team_of = min(parts, usable_cores())
  end function team_of

  ! Threads for one streaming pass, which does less with each entry than a sweep does.
  integer function team_for(governor, entries, threads)
    type(lsmr_governor), intent(in) :: governor
    integer(i8), intent(in) :: entries
    integer, intent(in) :: threads
    team_for = team_of(governor, parts_for(entries/16, threads))
  end function team_for

  ! gain is the seconds that a team has saved over one thread.
  subroutine record_gain(governor, gain)
    type(lsmr_governor), intent(inout) :: governor
    real(dp), intent(in) :: gain

    governor%credit = min(governor%credit + gain, full_credit)
    if (governor%credit == full_credit) then
      governor%rest = shortest_rest
    else if (governor%credit < -overdraft) then
      governor%resting_until = seconds_now() + governor%rest
      governor%rest = min(2*governor%rest, longest_rest)
      governor%credit = 0
    end if
  end subroutine record_gain
end module lsmr_teams
