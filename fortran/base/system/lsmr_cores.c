/* How many cores the process may use, and how many of them are free. */
#include "lsmr_system.h"
#include <limits.h>
#include <math.h>
#include <stdatomic.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>
#ifdef __linux__
#include <sched.h>
#endif

/* The cores that this thread may run on, or 0 if that is unknown. */
void lsmr_affinity_(int *cores) {
  *cores = 0;
#ifdef __linux__
  cpu_set_t set;
  if (sched_getaffinity(0, sizeof set, &set) == 0) *cores = CPU_COUNT(&set);
#endif
}

/* The cores' worth of time that the control group in `folder` allows. */
static double quota_of(const char *folder) {
  double time = lsmr_read_number(folder, "cpu.max", "%lf", -1);
  if (time > 0) return time / lsmr_read_number(folder, "cpu.max", "%*f %lf", 1e5);
  time = lsmr_read_number(folder, "cpu.cfs_quota_us", "%lf", -1);
  return time > 0 ? time / lsmr_read_number(folder, "cpu.cfs_period_us", "%lf", 1e5) : HUGE_VAL;
}

static void take_least_quota(const char *folder, void *least) {
  *(double *)least = fmin(*(double *)least, quota_of(folder));
}

/* The tightest quota, to the nearest core. It is read once. */
void lsmr_quota_(int *cores) {
  static atomic_int known;
  if (!known) {
    double quota = HUGE_VAL;
    lsmr_visit_groups("cpu", take_least_quota, &quota);
    known = quota > 1e6 ? INT_MAX : quota < 1 ? 1 : (int)(quota + 0.5);
  }
  *cores = known;
}

struct quota_list {
  int count, capacity;
  int64_t *groups;
  double *cores;
};

static void list_quota(const char *folder, void *state) {
  struct quota_list *list = state;
  struct stat group;
  double cores = quota_of(folder);
  if (cores == HUGE_VAL || list->count == list->capacity || stat(folder, &group) != 0) return;
  list->groups[list->count] = (int64_t)group.st_ino;
  list->cores[list->count++] = cores;
}

/* Every quota that holds for this process, with a number for its control group. That number is
   the same for all processes of a machine, even where containers give the group different paths. */
void lsmr_list_quotas_(const int *capacity, int64_t *groups, double *cores, int *count) {
  struct quota_list list = {0, *capacity, groups, cores};
  lsmr_visit_groups("cpu", list_quota, &list);
  *count = list.count;
}

/* OpenMP keeps its limit for each calling thread. This one is for all. 0 leaves it as it is. */
void lsmr_thread_limit_(const int *wanted, int *limit) {
  static atomic_int kept = INT_MAX;
  if (*wanted > 0) kept = *wanted;
  *limit = kept;
}

void lsmr_throttles_(int *throttles) { *throttles = lsmr_environment.throttles; }

/* LXC mounts files of its own over those that list the cores, so that a container sees only its
   share of them. The count of running threads is still that of the whole host. */
static int cores_are_virtual(void) {
  char line[1024], place[256];
  int found = 0;
  FILE *file = fopen(ROOT "/proc/self/mountinfo", "r");
  if (!file) return 0;
  while (!found && fgets(line, sizeof line, file)) {
    if (!strstr(line, " - fuse") || sscanf(line, "%*s %*s %*s %*s %255s", place) != 1) continue;
    found = !strcmp(place, "/proc/cpuinfo") || !strcmp(place, "/proc/stat") ||
            strstr(place, "/sys/devices/system/cpu") == place;
  }
  fclose(file);
  return found;
}

/* The cores on which nothing is running, which may be negative, or INT_MAX if that is unknown. */
static int idle_cores(void) {
  static atomic_int online;
  int allowed;
  if (!online) online = cores_are_virtual() ? -1 : (int)sysconf(_SC_NPROCESSORS_ONLN);
  lsmr_affinity_(&allowed);
  /* The load of the machine says nothing of the cores that a process is pinned to. */
  if (allowed != online) return INT_MAX;
  int running = (int)lsmr_read_number(ROOT "/proc", "loadavg", "%*s %*s %*s %lf", 0);
  return running ? online - running : INT_MAX;
}

/* Until when the threads of the last team may be running or spinning. */
static _Atomic double team_until;

void lsmr_team_done_(void) {
  double now = lsmr_seconds();
  if (team_until > now + 0.01) team_until = now + 0.01;
}

/* The most threads, up to `wanted`, that would each find a core of the machine free. BLAS threads
   that still spin count as work, and so does any other process. Our last team does not. */
void lsmr_free_cores_(const int *wanted, int *cores) {
  static _Atomic double looked_at;
  static atomic_int spare, ours;
  double now = lsmr_seconds();
  if (now - looked_at > 2e-3) {
    if (now > team_until && !lsmr_environment.threads_spin) ours = 0;
    int idle = idle_cores();
    spare = idle == INT_MAX ? INT_MAX - 1 : idle + ours;
    looked_at = now;
  }
  *cores = spare < 0 ? 1 : spare + 1 < *wanted ? spare + 1 : *wanted;
  if (*cores > ours + 1) ours = *cores - 1;
  if (*cores > 1) team_until = HUGE_VAL;
  else lsmr_team_done_();
}
