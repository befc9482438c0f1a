/* The clock, and hints about pages and caches. */
#include "lsmr_system.h"
#include <stdint.h>
#include <sys/mman.h>
#include <time.h>

double lsmr_seconds(void) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

void lsmr_clock_(double *seconds) { *seconds = lsmr_seconds(); }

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
PLACE(i1) PLACE(i2) PLACE(i4) PLACE(i8) PLACE(s) PLACE(d) PLACE(c) PLACE(z)

#define PREFETCH(type) \
  void lsmr_prefetch_##type##_(const char *item) { __builtin_prefetch(item); }
PREFETCH(i4) PREFETCH(i8) PREFETCH(d) PREFETCH(z)

/* Into the second-level cache. */
#define STREAM(type, size) \
  void lsmr_stream_##type##_(const void *item, const int64_t *beyond, const int64_t *count) { \
    uintptr_t first = (uintptr_t)item + (uintptr_t)*beyond * size; \
    for (int64_t at = 0, end = *count * size; at < end; at += 64) \
      __builtin_prefetch((const void *)(first + (uintptr_t)at), 0, 2); \
  }
STREAM(i2, 2) STREAM(i4, 4) STREAM(i8, 8) STREAM(s, 4) STREAM(d, 8) STREAM(c, 8) STREAM(z, 16)
