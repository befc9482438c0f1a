/* What only the operating system knows. Fortran 95 cannot ask it, so these few calls are in C,
   under the names that Fortran gives to external procedures. */
#define _GNU_SOURCE
#include <limits.h>
#include <math.h>
#include <stdatomic.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>
#ifdef __linux__
#include <sched.h>
#include <sys/mman.h>
#endif

/* Where /proc and /sys are. The tests make their own. */
#ifndef ROOT
#define ROOT ""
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

/* A number from a file of the control group in `folder`. */
static double read_setting(const char *folder, const char *name, const char *format,
                           double otherwise) {
  char path[2048];
  snprintf(path, sizeof path, "%s/%s", folder, name);
  return read_number(path, format, otherwise);
}

/* The least of `limit` over this process's control groups and their ancestors. Version 2 has one
   tree, and version 1 has one for each `controller`. */
static double tightest(const char *controller, double (*limit)(const char *folder)) {
  char line[1024], folder[1536], names[1040], name[32];
  double least = HUGE_VAL;
  FILE *file = fopen(ROOT "/proc/self/cgroup", "r");
  if (!file) return least;
  snprintf(name, sizeof name, ",%s,", controller);
  while (fgets(line, sizeof line, file)) {
    char *list = strchr(line, ':'), *path = list ? strchr(++list, ':') : NULL;
    if (!path) continue;
    *path++ = 0;
    path[strcspn(path, "\n")] = 0;
    snprintf(names, sizeof names, ",%s,", list);
    if (*list && !strstr(names, name)) continue;
    for (char *end = path + strlen(path); end; end = strrchr(path, '/')) {
      *end = 0;
      snprintf(folder, sizeof folder, ROOT "/sys/fs/cgroup/%s%s", *list ? controller : "", path);
      double here = limit(folder);
      if (here < least) least = here;
    }
  }
  fclose(file);
  return least;
}

static double cores_allowed(const char *folder) {
  double time = read_setting(folder, "cpu.max", "%lf", -1);
  if (time > 0) return time / read_setting(folder, "cpu.max", "%*f %lf", 1e5);
  time = read_setting(folder, "cpu.cfs_quota_us", "%lf", -1);
  return time > 0 ? time / read_setting(folder, "cpu.cfs_period_us", "%lf", 1e5) : HUGE_VAL;
}

static double bytes_left(const char *folder) {
  double limit = read_setting(folder, "memory.max", "%lf", -1);
  if (limit > 0) return limit - read_setting(folder, "memory.stat", "anon %lf", 0);
  return read_setting(folder, "memory.limit_in_bytes", "%lf", HUGE_VAL) -
         read_setting(folder, "memory.stat", "total_rss %lf", 0);
}

/* The cores' worth of time that a container allows, to the nearest one. It is read once. */
void lsmr_quota_(int *cores) {
  static atomic_int known;
  if (!known) {
    double quota = tightest("cpu", cores_allowed);
    known = quota > 1e6 ? INT_MAX : quota < 1 ? 1 : (int)(quota + 0.5);
  }
  *cores = known;
}

/* OpenMP keeps its limit for each calling thread. This one is for all. 0 leaves it as it is. */
void lsmr_thread_limit_(const int *wanted, int *limit) {
  static atomic_int kept = INT_MAX;
  if (*wanted > 0) kept = *wanted;
  *limit = kept;
}

/* Until when the threads of the last team may be running or spinning. */
static _Atomic double team_until;

void lsmr_team_done_(void) {
  double now;
  lsmr_clock_(&now);
  if (team_until > now + 0.01) team_until = now + 0.01;
}

/* The most threads, up to `wanted`, that would each find a core of the machine free. BLAS threads
   that still spin count as work, and so does any other process. Our last team does not. */
void lsmr_free_cores_(const int *wanted, int *cores) {
  static _Atomic double looked_at;
  static atomic_int online, spare, ours;
  double now;
  lsmr_clock_(&now);
  if (now - looked_at > 2e-3) {
    if (!online) online = (int)sysconf(_SC_NPROCESSORS_ONLN);
    if (now > team_until && !getenv("OMP_WAIT_POLICY") && !getenv("GOMP_SPINCOUNT")) ours = 0;
    int allowed, running = (int)read_number(ROOT "/proc/loadavg", "%*f %*f %*f %lf", 0);
    lsmr_affinity_(&allowed);
    /* The count says nothing of the cores that a process is pinned to. */
    spare = running && allowed == online ? online - running + ours : INT_MAX - 1;
    looked_at = now;
  }
  *cores = spare < 0 ? 1 : spare + 1 < *wanted ? spare + 1 : *wanted;
  if (*cores > ours + 1) ours = *cores - 1;
  if (*cores > 1) team_until = HUGE_VAL;
  else lsmr_team_done_();
}

/* Linux grants memory that it does not have, and kills the process that then uses it. */
void lsmr_free_memory_(double *bytes) {
  double machine = 1024 * read_number(ROOT "/proc/meminfo", "MemAvailable: %lf", HUGE_VAL);
  double group = tightest("memory", bytes_left);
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
