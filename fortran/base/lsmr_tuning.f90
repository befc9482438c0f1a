! Constants that were chosen by measurement. Each trades one cost against another, so a change to
! it changes the speed, and perhaps the last bits of x, but not what a solve promises.
!
! `ns` are nanoseconds of the cost model, which counts operations and never reads a clock.
module lsmr_tuning
  use lsmr_kinds, only: dp, i4, i8
  implicit none
  public
  private :: dp, i4, i8

  ! ---- Threads

  ! In entries of A. A smaller part takes about as long as handing it to a thread that is awake.
  ! A streaming pass does less with each entry than a sweep, so it needs this many times more.
  integer(i8), parameter :: least_part_entries = 10000, streaming_part_ratio = 16
  ! In entries of a vector. Below two pieces of this length, a thread costs more than it saves.
  integer(i8), parameter :: least_piece_length = 4096
  ! A sleeping thread can take milliseconds to wake. Sweeps of fewer entries than this go on
  ! without it for the first seconds below, in case the solve is short.
  integer(i8), parameter :: work_to_wake_threads = 200000
  real(dp), parameter :: wake_threads_after = 0.002_dp
  real(dp), parameter :: review_team_after = 0.008_dp   ! seconds, so that a team follows the load
  ! In seconds. The thread throttle remembers at most this gain over one thread, and at this loss
  ! it goes down to one thread, for a time that doubles from the shortest to the longest.
  real(dp), parameter :: most_team_gain = 0.02_dp, most_team_loss = 0.008_dp
  real(dp), parameter :: shortest_backoff = 0.02_dp, longest_backoff = 0.5_dp
  ! Threads share one panel of a factor from this many operations in its update or its elimination,
  ! and in a triangular solve from this many entries below its triangle.
  real(dp), parameter :: threaded_update_work = 2.0e4_dp, threaded_elimination_work = 1.0e5_dp
  integer(i8), parameter :: threaded_solve_entries = 20000
  ! Operations between two readings of the clock: their cost, against overshooting a deadline.
  real(dp), parameter :: work_between_clock_reads = 1.0e5_dp

  ! ---- Layouts

  ! ---- The normal matrix, the ordering and the supernodes

  ! ---- Multigrid

  ! ---- The size of a factor
end module lsmr_tuning
