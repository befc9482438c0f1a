/* Borrows the matrix products of an OpenBLAS that the process has already loaded, such as NumPy's.
   The library links no BLAS, and without one it uses its own kernel.

   Each of our threads calls it on a block that was cut by size alone, and OpenBLAS is held to one
   thread meanwhile. So results repeat, and its idle threads do not spin against ours. Other BLAS
   libraries are left alone: their rounding may depend on where an array lies in memory. */
#include "lsmr_system.h"
#include <dlfcn.h>
#include <pthread.h>
#include <stdint.h>
#include <stdio.h>
#include <sys/mman.h>

/* Integers go by address and have 64 bits. A BLAS that expects 32 then reads the same values, if
   the low bytes come first. */
typedef void gemm_routine(const char *, const char *, const int64_t *m, const int64_t *n,
                          const int64_t *k, const double *alpha, const void *a, const int64_t *lda,
                          const void *b, const int64_t *ldb, const double *beta, void *c,
                          const int64_t *ldc, size_t, size_t);
typedef void syrk_routine(const char *, const char *, const int64_t *n, const int64_t *k,
                          const double *alpha, const void *a, const int64_t *lda,
                          const double *beta, void *c, const int64_t *ldc, size_t, size_t);

static struct {
  gemm_routine *dgemm, *zgemm;
  syrk_routine *dsyrk, *zherk;
  int (*get_threads)(void);
  void (*set_threads)(int);
} blas;

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static int has_searched, holders, threads_before; /* under the lock */

/* OpenBLAS maps a buffer of up to this size for each caller, and ends the process if it cannot. */
static const size_t buffer_bytes = (size_t)136 << 20;

static void *find(void *library, const char *form, const char *name) {
  char symbol[64];
  snprintf(symbol, sizeof symbol, form, name);
  return dlsym(library, symbol);
}

static void search(void *library) {
  /* The names in NumPy 2's wheels, in those of NumPy 1, and in a plain OpenBLAS. */
  static const char *const forms[] = {"scipy_%s64_", "scipy_%s", "%s64_", "%s"};
  has_searched = 1;
  if (__BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__) return;
  for (size_t k = 0; k < sizeof forms / sizeof *forms && !blas.dgemm; k++) {
    int (*threading)(void) = (int (*)(void))find(library, forms[k], "openblas_get_parallel");
    blas.get_threads = (int (*)(void))find(library, forms[k], "openblas_get_num_threads");
    blas.set_threads = (void (*)(int))find(library, forms[k], "openblas_set_num_threads");
    blas.zgemm = (gemm_routine *)find(library, forms[k], "zgemm_");
    blas.dsyrk = (syrk_routine *)find(library, forms[k], "dsyrk_");
    blas.zherk = (syrk_routine *)find(library, forms[k], "zherk_");
    /* Only the build on POSIX threads will do. The serial one may have no locks, and the one on
       OpenMP shares its number of threads with us. */
    if (!threading || threading() != 1) continue;
    if (blas.get_threads && blas.set_threads && blas.zgemm && blas.dsyrk && blas.zherk)
      blas.dgemm = (gemm_routine *)find(library, forms[k], "dgemm_");
  }
}

/* Searches a library that dlopen has given, and those that it depends on. Without this call, the
   libraries of the main program are searched. */
void lsmr_search_blas_(const int64_t *library, int *found) {
  pthread_mutex_lock(&lock);
  if (!blas.dgemm) search((void *)(intptr_t)*library);
  *found = blas.dgemm != NULL;
  pthread_mutex_unlock(&lock);
}

static int has_room_for_buffers(int callers) {
  size_t bytes = (size_t)callers * buffer_bytes;
  void *trial = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  return trial != MAP_FAILED && munmap(trial, bytes) == 0;
}

/* If `held` is set, this many threads may call the products until lsmr_release_blas. */
void lsmr_hold_blas_(const int *callers, int *held) {
  pthread_mutex_lock(&lock);
  if (!has_searched) search(RTLD_DEFAULT);
  *held = blas.dgemm && lsmr_environment.uses_blas && has_room_for_buffers(*callers);
  if (*held && holders++ == 0) {
    threads_before = blas.get_threads();
    if (threads_before > 1) blas.set_threads(1);
  }
  pthread_mutex_unlock(&lock);
}

/* If the program has set another number than 1 meanwhile, that stays. */
static void restore_threads(void) {
  if (threads_before > 1 && blas.get_threads() == 1) blas.set_threads(threads_before);
}

void lsmr_release_blas_(void) {
  pthread_mutex_lock(&lock);
  if (--holders == 0) restore_threads();
  pthread_mutex_unlock(&lock);
}

/* The threads that hold the BLAS do not exist in a forked child. */
static void before_fork(void) { pthread_mutex_lock(&lock); }
static void after_fork(void) { pthread_mutex_unlock(&lock); }

static void in_child(void) {
  if (holders > 0) restore_threads();
  holders = 0;
  after_fork();
}

__attribute__((constructor)) static void watch_forks(void) {
  pthread_atfork(before_fork, after_fork, in_child);
}

static const double minus_one[2] = {-1, 0}, one[2] = {1, 0};

/* c = c - a b^H, for a of m x k and b of n x k. */
#define SUBTRACT(type, adjoint) \
  void lsmr_blas_subtract_##type##_(const int *m, const int *n, const int *k, const void *a, \
                                    const int *lda, const void *b, const int *ldb, void *c, \
                                    const int *ldc) { \
    const int64_t sizes[] = {*m, *n, *k, *lda, *ldb, *ldc}; \
    blas.type##gemm("N", adjoint, &sizes[0], &sizes[1], &sizes[2], minus_one, a, &sizes[3], b, \
                    &sizes[4], one, c, &sizes[5], 1, 1); \
  }
SUBTRACT(d, "T") SUBTRACT(z, "C")

/* The lower triangle of c = c - a a^H, for a of n x k. Both have the leading dimension ld. */
#define GRAM(type, routine) \
  void lsmr_blas_gram_##type##_(const int *n, const int *k, const void *a, void *c, \
                                const int *ld) { \
    const int64_t sizes[] = {*n, *k, *ld}; \
    blas.routine("L", "N", &sizes[0], &sizes[1], minus_one, a, &sizes[2], one, c, &sizes[2], \
                 1, 1); \
  }
GRAM(d, dsyrk) GRAM(z, zherk)
