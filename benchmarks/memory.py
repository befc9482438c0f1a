"""Memory as the process sees it, since tracemalloc cannot see Fortran's. It needs Linux."""

import ctypes
from collections.abc import Callable
from pathlib import Path

_NO_HUGE_PAGES = 41


def resident(field: str = "VmRSS") -> int:
    """Bytes."""
    return 1024 * int(Path("/proc/self/status").read_text().split(field + ":")[1].split()[0])


def peak_of(call: Callable[[], object]) -> int:
    """The most bytes that the call adds to the process."""
    libc = ctypes.CDLL(None)
    # Huge pages would round every array up, and free memory that malloc keeps would hide some.
    libc.prctl(_NO_HUGE_PAGES, 1, 0, 0, 0)
    if hasattr(libc, "malloc_trim"):
        libc.malloc_trim(0)
    Path("/proc/self/clear_refs").write_text("5")
    before = resident()
    try:
        call()
        return resident("VmHWM") - before
    finally:
        libc.prctl(_NO_HUGE_PAGES, 0, 0, 0, 0)
