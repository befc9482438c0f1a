! The threads that a job may use, and the time at which it must next return to its caller.
module lsmr_resources
  use lsmr_kinds, only: i8
  use lsmr_runtime, only: lsmr_timer
  use lsmr_threads, only: thread_throttle, parts_for, team_of
  implicit none
  private
  public :: take_team, share_work

  type, public :: job_resources
    integer :: threads = 0     ! the most to use; 0 means the default
    integer :: most_used = 1
    type(thread_throttle) :: throttle
    type(lsmr_timer) :: timer
  end type job_resources

contains

  ! The threads that are to take this many parts now.
  integer function take_team(resources, parts) result(team)
    type(job_resources), intent(inout) :: resources
    integer, intent(in) :: parts

    team = team_of(resources%throttle, parts)
    resources%most_used = max(resources%most_used, team)
  end function take_team

  ! The parts and the team for work that takes as long as a sweep over this many entries.
  subroutine share_work(resources, work, parts, team)
    type(job_resources), intent(inout) :: resources
    integer(i8), intent(in) :: work
    integer, intent(out) :: parts, team

    parts = parts_for(work, resources%threads)
    team = take_team(resources, parts)
  end subroutine share_work
end module lsmr_resources
