/* Locks for what the caller's threads share. OpenMP's critical sections would do nothing in a build
   without OpenMP, where such threads still exist. The numbers are those of lsmr_locks. */
#include "lsmr_system.h"
#include <pthread.h>

static pthread_mutex_t locks[] = {PTHREAD_MUTEX_INITIALIZER, PTHREAD_MUTEX_INITIALIZER};

void lsmr_lock_(const int *which) { pthread_mutex_lock(&locks[*which]); }

void lsmr_unlock_(const int *which) { pthread_mutex_unlock(&locks[*which]); }
