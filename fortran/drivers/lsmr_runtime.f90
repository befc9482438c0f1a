! The two things that are asked of the OpenMP runtime, where there is one.
module lsmr_runtime
!$ use omp_lib, only: omp_get_max_threads, omp_pause_resource_all, omp_pause_hard
  implicit none
  private
  public :: default_threads, dismiss_threads

contains

  ! 0 in a build without OpenMP.
  integer function default_threads()
    default_threads = 0
!$  default_threads = omp_get_max_threads()
  end function default_threads

  ! Ends the calling thread's pool. A forked child would wait for ever on threads that it lacks.
  subroutine dismiss_threads()
!$  if (omp_pause_resource_all(omp_pause_hard) /= 0) return
  end subroutine dismiss_threads
end module lsmr_runtime
