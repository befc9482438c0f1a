/* Reads Linux's files in /proc and /sys. Other systems have none, and get the default values. */
#include "lsmr_system.h"
#include <stdio.h>
#include <string.h>

static FILE *open_file(const char *folder, const char *name) {
  char path[2048];
  snprintf(path, sizeof path, "%s/%s", folder, name);
  return fopen(path, "r");
}

/* The number on the first line that fits the format, or `otherwise`. */
double lsmr_read_number(const char *folder, const char *name, const char *format,
                        double otherwise) {
  char line[256];
  double number;
  FILE *file = open_file(folder, name);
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

/* The sum of the numbers on the lines "key number", for the keys in a list that ends with NULL. */
double lsmr_add_fields(const char *folder, const char *name, const char *const *keys) {
  char line[256], found[64];
  double number, sum = 0;
  FILE *file = open_file(folder, name);
  if (!file) return sum;
  while (fgets(line, sizeof line, file)) {
    if (sscanf(line, "%63s %lf", found, &number) != 2) continue;
    for (const char *const *key = keys; *key; key++)
      if (strcmp(found, *key) == 0) sum += number;
  }
  fclose(file);
  return sum;
}

/* Visits the folder of this process's control group, and those of its ancestors, since the limits
   of all of them hold. Version 2 has one tree, and version 1 has one for each `controller`. */
void lsmr_visit_groups(const char *controller, void (*visit)(const char *folder, void *state),
                       void *state) {
  char line[1024], folder[1536], names[1040], name[32];
  FILE *file = open_file(ROOT "/proc/self", "cgroup");
  if (!file) return;
  snprintf(name, sizeof name, ",%s,", controller);
  while (fgets(line, sizeof line, file)) {
    char *list = strchr(line, ':'), *path = list ? strchr(++list, ':') : NULL;
    if (!path) continue;
    *path++ = 0;
    path[strcspn(path, "\n")] = 0;
    if (strcmp(path, "/") == 0) *path = 0;
    snprintf(names, sizeof names, ",%s,", list);
    if (*list && !strstr(names, name)) continue;
    for (char *end = path + strlen(path); end; end = strrchr(path, '/')) {
      *end = 0;
      snprintf(folder, sizeof folder, ROOT "/sys/fs/cgroup/%s%s", *list ? controller : "", path);
      visit(folder, state);
    }
  }
  fclose(file);
}
