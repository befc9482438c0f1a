/* Preloaded into a process, this refuses chosen allocations of the lsmr extension and of the
   Fortran runtime. It sees the compiler's temporary arrays too. It needs glibc. */
#define _GNU_SOURCE
#include <link.h>
#include <stdatomic.h>
#include <stdint.h>
#include <string.h>

void *__libc_malloc(size_t), *__libc_calloc(size_t, size_t), *__libc_realloc(void *, size_t);

static uintptr_t code_begins[8], code_ends[8];
static int segments;
static atomic_long made;
static long first_refused, last_refused;

static int note_code(struct dl_phdr_info *library, size_t size, void *unused) {
  if (!strstr(library->dlpi_name, "lsmr/_core_") && !strstr(library->dlpi_name, "libgfortran"))
    return 0;
  for (int k = 0; k < library->dlpi_phnum && segments < 8; k++) {
    const ElfW(Phdr) *segment = &library->dlpi_phdr[k];
    if (segment->p_type != PT_LOAD || !(segment->p_flags & PF_X)) continue;
    code_begins[segments] = library->dlpi_addr + segment->p_vaddr;
    code_ends[segments] = code_begins[segments] + segment->p_memsz;
    segments++;
  }
  return 0;
}

/* Refuses the allocations from `first` to `last`, counted from 1 and from now. Returns how many
   were asked for since the call before. */
long refuse(long first, long last) {
  if (!segments) dl_iterate_phdr(note_code, NULL);
  first_refused = first;
  last_refused = last;
  return atomic_exchange(&made, 0);
}

static int is_refused(void *caller) {
  for (int k = 0; k < segments; k++) {
    if ((uintptr_t)caller < code_begins[k] || (uintptr_t)caller >= code_ends[k]) continue;
    long number = ++made;
    return first_refused <= number && number <= last_refused;
  }
  return 0;
}

void *malloc(size_t bytes) {
  return is_refused(__builtin_return_address(0)) ? NULL : __libc_malloc(bytes);
}

void *calloc(size_t count, size_t bytes) {
  return is_refused(__builtin_return_address(0)) ? NULL : __libc_calloc(count, bytes);
}

void *realloc(void *old, size_t bytes) {
  return is_refused(__builtin_return_address(0)) ? NULL : __libc_realloc(old, bytes);
}
