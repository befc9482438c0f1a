/* The environment variables. A solve never reads them itself, because getenv can crash while
   another thread sets a variable. They are read when the library is loaded, and again by Python
   at each call, while it holds the GIL. */
#include "lsmr_system.h"
#include <ctype.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

struct lsmr_environment lsmr_environment;

/* The bytes in a size such as "512M", "1.5 GiB" or "inf", or -1 if it is not one. A bare number
   counts in `unit`. */
static double parse_size(const char *text, double unit) {
  static const char prefixes[] = "KMGT";
  char *rest;
  double number = strtod(text, &rest);
  if (rest == text || !(number >= 0)) return -1;
  rest += strspn(rest, " ");
  const char *prefix = *rest ? strchr(prefixes, toupper((unsigned char)*rest)) : NULL;
  if (*rest) unit = prefix ? ldexp(1, 10 * (int)(prefix - prefixes + 1)) : 1;
  if (prefix) rest += rest[1] == 'i' ? 2 : 1;
  if (toupper((unsigned char)*rest) == 'B') rest++;
  return rest[strspn(rest, " ")] ? -1 : number * unit;
}

/* NULL if the variable is missing or empty. */
static const char *value_of(const char *name) {
  const char *text = getenv(name);
  return text && *text ? text : NULL;
}

/* 1 if the variable is on or not set, 0 if it is off, and otherwise -1. */
static int read_switch(const char *name) {
  const char *text = value_of(name);
  if (!text || !strcmp(text, "1") || !strcasecmp(text, "on")) return 1;
  return !strcmp(text, "0") || !strcasecmp(text, "off") ? 0 : -1;
}

/* `invalid` gets 1 if LSMR_MEMORY_LIMIT cannot be read, 2 for LSMR_THROTTLE, 3 for LSMR_BLAS, and
   else 0. Such a variable counts as not set. */
void lsmr_read_environment_(int *invalid) {
  const char *limit = value_of("LSMR_MEMORY_LIMIT");
  double bytes = limit ? parse_size(limit, 1) : -1;
  int throttle = read_switch("LSMR_THROTTLE"), blas = read_switch("LSMR_BLAS");
  lsmr_environment.memory_limit = bytes;
  lsmr_environment.throttles = throttle != 0;
  lsmr_environment.uses_blas = blas != 0;
  *invalid = limit && bytes < 0 ? 1 : throttle < 0 ? 2 : blas < 0 ? 3 : 0;
}

/* OpenMP too reads its variables only once, when it is loaded. */
__attribute__((constructor)) static void read_at_load(void) {
  const char *stack = value_of("OMP_STACKSIZE");
  int invalid;
  if (!stack) stack = value_of("GOMP_STACKSIZE");
  double bytes = stack ? parse_size(stack, 1024) : 0;
  lsmr_environment.thread_stack = bytes > 0 && bytes < 1e18 ? (size_t)bytes : 0;
  lsmr_environment.threads_spin = value_of("OMP_WAIT_POLICY") || value_of("GOMP_SPINCOUNT");
  lsmr_read_environment_(&invalid);
}
