! The build links this to learn whether -fopenmp works.
program has_openmp
  use omp_lib, only: omp_get_max_threads
  implicit none

  print *, omp_get_max_threads()
end program has_openmp
