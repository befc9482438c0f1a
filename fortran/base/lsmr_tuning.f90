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

  ! ---- Layouts

  ! ---- The normal matrix, the ordering and the supernodes

  ! ---- Multigrid

  ! ---- The size of a factor
end module lsmr_tuning
