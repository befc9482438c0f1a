/* What only the operating system knows. Fortran 95 cannot ask it, so this folder is in C. A name
   that ends in an underscore is called from Fortran, and so takes its arguments by address. The
   others, declared here, are shared by the C files. */
#ifndef LSMR_SYSTEM_H
#define LSMR_SYSTEM_H
#define _GNU_SOURCE
#include <stddef.h>

/* Where /proc and /sys are. The tests make their own. */
#ifndef ROOT
#define ROOT ""
#endif

/* lsmr_hardware.c */
double lsmr_seconds(void);

/* lsmr_files.c */
double lsmr_read_number(const char *folder, const char *name, const char *format, double otherwise);
double lsmr_add_fields(const char *folder, const char *name, const char *const *keys);
void lsmr_visit_groups(const char *controller, void (*visit)(const char *folder, void *state),
                       void *state);

/* lsmr_environment.c */
struct lsmr_environment {
  _Atomic double memory_limit; /* in bytes; negative if it is not set */
  _Atomic int throttles, uses_blas;
  int threads_spin;            /* idle threads of OpenMP may never go to sleep */
  size_t thread_stack;         /* in bytes; 0 for the system's default */
};
extern struct lsmr_environment lsmr_environment;
#endif
