/* What only the operating system knows. Fortran 95 cannot ask it, so these few calls are in C,
   under the names that Fortran gives to external procedures. */
#define _GNU_SOURCE
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <time.h>
#ifdef __linux__
#include <sched.h>
#include <sys/mman.h>
#endif

void lsmr_clock_(double *seconds) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  *seconds = (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

/* The cores that this thread may run on, or 0 if that is unknown. */
void lsmr_affinity_(int *cores) {
  *cores = 0;
#ifdef __linux__
  cpu_set_t set;
  if (sched_getaffinity(0, sizeof set, &set) == 0) *cores = CPU_COUNT(&set);
#endif
}

/* The number on the first line of a file that fits the format, or `otherwise`. */
static double read_number(const char *path, const char *format, double otherwise) {
  char line[256];
  double number;
  FILE *file = fopen(path, "r");
  if (!file) return otherwise;
  while (fgets(line, sizeof line, file)) {
    if (sscanf(line, format, &number) == 1) {
      otherwise = number;
      break;
    }
  }
  fclose(file);
  return otherwise;
}

/* Linux grants memory that it does not have, and kills the process that then uses it. */
void lsmr_free_memory_(double *bytes) {
  double machine = 1024 * read_number("/proc/meminfo", "MemAvailable: %lf", HUGE_VAL);
  double group = read_number("/sys/fs/cgroup/memory.max", "%lf", HUGE_VAL) -
                 read_number("/sys/fs/cgroup/memory.stat", "anon %lf", 0);
  *bytes = machine < group ? machine : group;
}

/* Gives the bytes from the array to the next cache line. An array of `bytes`, if that is not 0,
   also asks for huge pages. */
static int place(void *array, int64_t bytes) {
#ifdef MADV_HUGEPAGE
  uintptr_t skip = 4096 - (uintptr_t)array % 4096;
  if (bytes) madvise((char *)array + skip, (size_t)bytes - skip, MADV_HUGEPAGE);
#endif
  (void)bytes;
  return (int)(-(uintptr_t)array % 64);
}

/* Fortran needs a name for each type of array. */
#define PLACE(type) \
  void lsmr_place_##type##_(void *array, int64_t *bytes, int *gap) { *gap = place(array, *bytes); }
PLACE(i1)
PLACE(i2)
PLACE(i4)
PLACE(i8)
PLACE(s)
PLACE(d)
PLACE(c)
PLACE(z)
