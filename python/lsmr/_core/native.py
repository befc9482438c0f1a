"""Loads the build of the Fortran extension that suits this processor."""

import ctypes
import os
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from operator import attrgetter
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
DType = np.dtype[Any]

_BUILDS = ("portable", "avx2")


def _choose_build() -> tuple[str, list[str]]:
    level = import_module("lsmr._core_portable").cpu_level()
    usable = [name for name in _BUILDS[: level + 1] if find_spec(f"lsmr._core_{name}")]
    chosen = os.environ.get("LSMR_KERNELS") or usable[-1]
    chosen = {"avx512": "avx2"}.get(chosen, chosen)  # Wider vectors would be no faster.
    if chosen not in usable:
        raise ImportError(f"LSMR_KERNELS={chosen}, but this processor and build offer {usable}")
    return chosen, usable


_build, _usable_builds = _choose_build()
core: Any = import_module(f"lsmr._core_{_build}")

# The entry points of each precision.
ENTRIES: dict[DType, Any] = {
    np.dtype(code): SimpleNamespace(
        **{name[2:]: entry for name, entry in vars(core).items() if name[:2] == letter + "_"}
    )
    for code, letter in zip("fdFD", "sdcz", strict=True)
}

# The relative error that the default call promises, for each type.
GOALS: dict[DType, float] = {
    dtype: core.accuracy_goal_for(np.finfo(dtype).eps) for dtype in ENTRIES
}

MOST_COLUMNS: int = core.column_limit()

_NULL = np.zeros(1, np.int64)

# What the core has learnt of the load on the machine.
THROTTLE = _NULL.copy()
if core.new_throttle(THROTTLE):
    raise MemoryError("no memory to import lsmr")

# By the code that the core gives for a variable that it cannot read.
_VARIABLES = {
    1: ("LSMR_MEMORY_LIMIT", "a size such as 500M or 8G, or inf"),
    2: ("LSMR_THROTTLE", "on or off"),
    3: ("LSMR_BLAS", "on or off"),
}


def _lend_blas() -> bool:
    """Show the core a module of NumPy that is linked to its BLAS. Says if the core can use that."""
    try:
        library = ctypes.CDLL(import_module("numpy.linalg._umath_linalg").__file__)
    except (ImportError, AttributeError, OSError):
        return False
    return bool(core.search_blas(library._handle))


_has_blas = _lend_blas()

if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=core.release_threads)


class Handle:
    """Owns an object of the core, and so must hold every array that the object points into."""

    def __init__(self, free: Any) -> None:
        self.word = word = _NULL.copy()
        self.free = partial(free, word)
        # Every call makes a handle while it holds the GIL, so no thread is setting a variable.
        if invalid := core.read_environment():
            name, form = _VARIABLES[invalid]
            raise ValueError(f"{name} must be {form}, but is {os.environ.get(name)!r}")

    # No bytecode runs in this finaliser, so a Ctrl-C can neither be lost in it nor cut it short.
    __del__ = property(attrgetter("free"))
    free: Any = tuple


def default_threads() -> int:
    return int(core.thread_limits()[1])


def bound_cores() -> set[int]:
    """The cores of OpenMP's places. It binds this thread to the first, which hides the others."""
    cores = np.zeros(core.count_bound_cores(), np.intc)
    if cores.size:
        core.bound_cores(cores)
    return set(cores.tolist())


def quotas() -> dict[int, float]:
    """The cores' worth of time that each control group allows, of those that hold this process."""
    groups, cores = np.zeros(64, np.int64), np.zeros(64)
    count = core.quotas(groups, cores)
    return dict(zip(groups[:count].tolist(), cores[:count].tolist(), strict=True))


def build_info() -> dict[str, Any]:
    """Describe the compiled core.

    Returns
    -------
    dict
        ``kernels`` is the instruction set in use, ``available`` lists those that the environment
        variable ``LSMR_KERNELS`` may name here, ``openmp`` says whether there are threads, and
        ``blas`` whether NumPy's BLAS can serve for large dense blocks.
    """
    has_openmp = bool(core.thread_limits()[0])
    builds = list(_usable_builds)
    return {"kernels": _build, "available": builds, "openmp": has_openmp, "blas": _has_blas}
