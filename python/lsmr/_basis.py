"""The storage for reorthogonalisation, which grows as the iteration asks for it."""

from pathlib import Path
from typing import Any

import numpy as np

from ._native import Array, DType

_LEDGER_ROWS = 4


def _available_bytes() -> float:
    """Linux grants memory that it does not have, and kills the process that then uses it."""
    try:
        text = Path("/proc/meminfo").read_text()
        available = 1024.0 * int(text.split("MemAvailable:")[1].split()[0])
    except (OSError, IndexError):
        return np.inf
    try:
        group = Path("/sys/fs/cgroup")
        used = int((group / "memory.stat").read_text().split("anon ")[1].split()[0])
        return min(available, int((group / "memory.max").read_text()) - used)
    except (OSError, IndexError, ValueError):
        return available


class Basis:
    def __init__(self, kernels: Any, state: Array, dtype: DType) -> None:
        self._kernels, self._state = kernels, state
        self._limit, v_length, u_length = kernels.basis_sizes(state)
        self._lengths = v_length, u_length, _LEDGER_ROWS
        self._arrays = np.empty(1, dtype), np.empty(1, dtype), np.empty(1)
        self._capacity = 0
        self.vector_entries: int = v_length + u_length

    def grow(self) -> None:
        vector_bytes = self.vector_entries * self._arrays[0].itemsize
        step = max(self._capacity // 2, min(16, 2**24 // (vector_bytes + 1)), 2)
        capacity = min(self._capacity + step, self._limit)
        extra = (capacity - self._capacity) * vector_bytes
        try:
            if extra > 2**24 and extra > _available_bytes():
                raise MemoryError
            for array, length in zip(self._arrays, self._lengths, strict=True):
                # In place, so that the old and the new basis never exist side by side.
                array.resize(capacity * length + 1, refcheck=False)
        except MemoryError:
            raise MemoryError(
                f"no memory for a reorthogonalisation basis of {capacity} vectors "
                f"({capacity * vector_bytes / 2**30:.2f} GiB); keep fewer, for example with "
                f"window={max(min(self._capacity // 2, 50), 1)}"
            ) from None
        self._capacity = capacity
        self._kernels.set_bases(self._state, capacity, *self._arrays)
