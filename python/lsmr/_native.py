"""Loads the build of the Fortran extension that suits this processor."""

import os
from importlib import import_module
from importlib.util import find_spec
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
DType = np.dtype[Any]

_BUILDS = ("portable", "avx2", "avx512")


def _choose_build() -> tuple[str, list[str]]:
    level = import_module("lsmr._core_portable").cpu_level()
    usable = [name for name in _BUILDS[: level + 1] if find_spec(f"lsmr._core_{name}")]
    chosen = os.environ.get("LSMR_KERNELS") or usable[-1]
    if chosen not in usable:
        raise ImportError(f"LSMR_KERNELS={chosen}, but this processor and build offer {usable}")
    return chosen, usable


_build, _usable_builds = _choose_build()
core: Any = import_module(f"lsmr._core_{_build}")


def _kernels_of(letter: str) -> Any:
    """The entry points of one precision, and the sizes of its derived types."""
    prefix = letter + "_"
    k = SimpleNamespace(**{n[2:]: f for n, f in vars(core).items() if n.startswith(prefix)})
    k.state_words, k.track_words, k.matrix_words, k.factor_words, k.plan_words, k.lanes = (
        k.describe()
    )
    k.no_matrix, k.no_factor = words(k.matrix_words), words(k.factor_words)
    k.view_nothing(k.no_matrix, k.no_factor)
    return k


def words(count: int) -> Array:
    """Storage for a Fortran derived type. Whoever holds it must hold what it points into."""
    return np.empty(count, np.int64)


def aligned_zeros(count: int, dtype: DType) -> Array:
    """Zeros that begin on a cache line."""
    padded = np.zeros(count + 16, dtype)
    skip = -padded.ctypes.data % 64 // dtype.itemsize
    return padded[skip : skip + count]


KERNELS: dict[DType, Any] = {
    np.dtype(np.float32): _kernels_of("s"),
    np.dtype(np.float64): _kernels_of("d"),
    np.dtype(np.complex64): _kernels_of("c"),
    np.dtype(np.complex128): _kernels_of("z"),
}


def build_info() -> dict[str, Any]:
    """Describe the compiled core.

    Returns
    -------
    dict
        ``kernels`` is the instruction set in use, ``available`` lists those that the environment
        variable ``LSMR_KERNELS`` may name here, and ``openmp`` says whether there are threads.
    """
    has_openmp = core.openmp_threads() > 0
    return {"kernels": _build, "available": list(_usable_builds), "openmp": has_openmp}
