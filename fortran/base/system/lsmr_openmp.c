/* The calls to OpenMP that take arguments, and the test of whether it can start its threads. This
   file is left out of a build without OpenMP.

   The runtimes of Intel and LLVM can stand in for GCC's, as they do under conda. Their Fortran
   routines take some arguments by value that GCC's take by address, but in C all three agree. The
   routines are declared here because the C compiler need not know OpenMP: Apple's does not. */
#include "lsmr_system.h"
#include <pthread.h>
#include <sched.h>
#include <stdint.h>
#include <stdlib.h>
#include <unistd.h>
#ifdef __linux__
#include <sys/syscall.h>
#endif

int omp_get_proc_bind(void);
int omp_get_num_places(void);
int omp_get_place_num_procs(int place);
void omp_get_place_proc_ids(int place, int *cores);
int omp_pause_resource_all(int kind);
enum { omp_proc_bind_false = 0, omp_pause_soft = 1 };

/* OpenMP binds the first thread to one place, whose affinity then says nothing of the others. */
static int places(void) {
  return omp_get_proc_bind() == omp_proc_bind_false ? 0 : omp_get_num_places();
}

/* The cores in those places, or 0 if threads are not bound. */
void lsmr_count_bound_cores_(int *cores) {
  *cores = 0;
  for (int place = places() - 1; place >= 0; place--) *cores += omp_get_place_num_procs(place);
}

/* Their numbers. There must be room for all that lsmr_count_bound_cores counts. */
void lsmr_list_bound_cores_(int *cores) {
  for (int place = places() - 1; place >= 0; place--) {
    omp_get_place_proc_ids(place, cores);
    cores += omp_get_place_num_procs(place);
  }
}

/* OpenMP keeps a pool of threads for each thread that calls it, as large as its last team. We
   keep that size under a key. A _Thread_local variable would not do: its first use in a thread
   allocates, and ends the process if that fails. */
static pthread_key_t pool_key;
static int has_pool_key;

__attribute__((constructor)) static void create_pool_key(void) {
  has_pool_key = pthread_key_create(&pool_key, NULL) == 0;
}

static int pool_size(void) {
  return 1 + (has_pool_key ? (int)(intptr_t)pthread_getspecific(pool_key) : 0);
}

static void set_pool_size(int threads) {
  if (has_pool_key) pthread_setspecific(pool_key, (void *)(intptr_t)(threads - 1));
}

/* GCC's runtime ends its threads at either kind of pause, and a forked child needs that. The others
   handle a fork themselves, and a hard pause would shut them down under other callers. */
void lsmr_dismiss_threads_(void) {
  omp_pause_resource_all(omp_pause_soft);
  set_pool_size(1);
}

struct trial_thread {
  pthread_t thread;
  pthread_mutex_t *gate;
  long id;
};

static void *wait_at_gate(void *argument) {
  struct trial_thread *own = argument;
#ifdef __linux__
  own->id = syscall(SYS_gettid);
#endif
  pthread_mutex_lock(own->gate);
  pthread_mutex_unlock(own->gate);
  return NULL;
}

/* Linux counts a thread against the limits on processes for a moment after it has been joined. */
static void wait_until_gone(const struct trial_thread *trial) {
  pthread_join(trial->thread, NULL);
#ifdef __linux__
  double deadline = lsmr_seconds() + 0.1;
  while (syscall(SYS_tgkill, getpid(), trial->id, 0) == 0 && lsmr_seconds() < deadline)
    sched_yield();
#endif
}

/* Starts up to `wanted` threads with stacks like OpenMP's, ends them, and says how many there were. */
static int try_threads(int wanted) {
  pthread_mutex_t gate = PTHREAD_MUTEX_INITIALIZER;
  pthread_attr_t attributes;
  int started = 0;
  /* The extra room is freed for the runtime's own records, which it cannot do without either. */
  struct trial_thread *trials = malloc((size_t)wanted * (sizeof *trials + 1024) + 8192);
  if (trials && pthread_attr_init(&attributes) == 0) {
    size_t stack = lsmr_environment.thread_stack;
    if (stack) pthread_attr_setstacksize(&attributes, stack);
    pthread_mutex_lock(&gate);
    for (; started < wanted; started++) {
      trials[started].gate = &gate;
      if (pthread_create(&trials[started].thread, &attributes, wait_at_gate, &trials[started])) break;
    }
    pthread_mutex_unlock(&gate);
    for (int k = 0; k < started; k++) wait_until_gone(&trials[k]);
    pthread_attr_destroy(&attributes);
  }
  free(trials);
  return started;
}

/* OpenMP ends the process if the system refuses it a thread. `team` is the most threads, up to
   `wanted`, that it can have. If `is_new` is set, the caller must start that team at once. */
void lsmr_possible_team_(const int *wanted, int *team, int *is_new) {
  int pool = pool_size();
  *team = *wanted > pool ? pool + try_threads(*wanted - pool) : *wanted;
  *is_new = *team != pool;
  if (*is_new) set_pool_size(*team);
}
