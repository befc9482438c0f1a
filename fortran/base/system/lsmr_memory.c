/* Keeps account of the memory that the library holds, and refuses what would not fit.

   Linux grants memory that it does not have, and kills the process that then uses it. Its count of
   free memory falls only as pages are first written, so several arrays that are allocated together
   would each seem to fit. A call therefore gets a budget, which is what was free when it began, and
   each array counts against that until it is released. */
#include "lsmr_system.h"
#include <math.h>
#include <stdatomic.h>
#include <stdint.h>

/* To ask the system takes about 50 microseconds. So a small array is granted without asking, and
   one answer serves for larger ones until they add up to `most_unchecked`. */
static const int64_t small_array = 1 << 18, most_unchecked = 1 << 25;
/* Calls that overlap share one budget, but not for ever, since other programs come and go. */
static const double budget_lifetime = 60;

static _Atomic int64_t held;      /* by the whole process */
static _Atomic int64_t unchecked; /* what may still be granted without asking */
static _Atomic double budget;     /* the most that `held` may reach; 0 if the system is not yet asked */
static _Atomic double budget_set_at;
static atomic_int open_calls;

/* The page cache of a control group can be dropped, so it counts as free. What is listed here
   cannot: shmem is shared memory and tmpfs. The names of version 1 begin with "total". */
static void take_least_room(const char *folder, void *least) {
  static const char *const used[] = {"anon", "shmem", "slab_unreclaimable", "kernel_stack",
                                     "pagetables", "sock", "total_rss", "total_shmem", NULL};
  /* Beyond memory.high a process is not killed, but is slowed almost to a halt. */
  double limit = fmin(lsmr_read_number(folder, "memory.max", "%lf", HUGE_VAL),
                      lsmr_read_number(folder, "memory.high", "%lf", HUGE_VAL));
  limit = fmin(limit, lsmr_read_number(folder, "memory.limit_in_bytes", "%lf", HUGE_VAL));
  if (limit > 1e18) return; /* how version 1 says that there is none */
  *(double *)least = fmin(*(double *)least, limit - lsmr_add_fields(folder, "memory.stat", used));
}

/* Fortran does not call this, but the tests do. */
void lsmr_free_memory_(double *bytes) {
  *bytes = 1024 * lsmr_read_number(ROOT "/proc", "meminfo", "MemAvailable: %lf", HUGE_VAL);
  lsmr_visit_groups("memory", take_least_room, bytes);
}

void lsmr_open_budget_(void) {
  int is_alone = atomic_fetch_add(&open_calls, 1) == 0;
  if (budget != 0 && (is_alone || lsmr_seconds() > budget_set_at + budget_lifetime)) budget = 0;
}

void lsmr_close_budget_(void) { open_calls--; }

/* Whether the system has room for `bytes`, with which the library would hold `total`. */
static int has_room(int64_t bytes, int64_t total) {
  double free_bytes, allowed;
  if (bytes < small_array || atomic_fetch_sub(&unchecked, bytes) >= bytes) return 1;
  lsmr_free_memory_(&free_bytes);
  if ((allowed = budget) == 0) {
    budget = allowed = (double)(total - bytes) + free_bytes;
    budget_set_at = lsmr_seconds();
  }
  double left = fmin(free_bytes - (double)bytes, allowed - (double)total);
  unchecked = (int64_t)fmax(fmin(left, (double)most_unchecked), 0);
  return left >= 0;
}

/* The size is a floating-point number, so that no product of extents can overflow. */
void lsmr_claim_(const double *size, int *granted) {
  double limit = lsmr_environment.memory_limit;
  *granted = *size < 1e15;
  if (!*granted) return;
  int64_t bytes = (int64_t)*size, total = atomic_fetch_add(&held, bytes) + bytes;
  *granted = limit >= 0 ? (double)total <= limit : has_room(bytes, total);
  if (!*granted) held -= bytes;
}

void lsmr_unclaim_(const double *size) { held -= (int64_t)*size; }

void lsmr_held_(double *bytes) { *bytes = (double)held; }
