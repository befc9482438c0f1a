"""Everything that the right-hand sides of one call share."""

import math
from typing import Any

import numpy as np

from . import _inputs
from ._group import Group
from ._matrix import Matrix
from ._native import KERNELS, Array, DType
from ._operator import Products
from ._settings import DEFAULT_TOLERANCE, SINGLE_TOLERANCE, Settings
from ._system import System
from ._threads import parts_for


class Problem:
    """min ‖diag(row_scale)(b − Ax)‖² + ‖damp·diag(damping)(x − center)‖², but for b and center."""

    def __init__(
        self,
        system: System,
        dtype: DType,
        settings: Settings,
        damp: Any = 0.0,
        weights: Any = None,
        group: Group | None = None,
    ) -> None:
        self.shape = m, n = system.shape
        self.dtype, self.kernels, self.group = dtype, KERNELS[dtype], group
        self.real_dtype = _inputs.REAL_OF[dtype]
        self.damp, self.damping = self._read_damp(damp)
        self.row_scale = None if weights is None else self._read_weights(weights)

        self.a = a = system.at(dtype)
        self.matrix = a if isinstance(a, Matrix) else None
        self.products = a if isinstance(a, Products) else None
        self.parts = 1
        self.norm: tuple[float, int] = (-1.0, 0)
        if isinstance(a, Matrix):
            self.norm = a.frobenius(self.row_scale) if settings.verify else a.stored_norm
            # Each part has a w of its own to add up, which must not outweigh its share of A.
            self.parts = min(parts_for(a.work, settings.threads), 2 + 2 * a.values.size // (n or 1))
        if group is not None:
            m, self.norm = group.combine_blocks(m, self.norm)

        if settings.maxiter is None:
            settings = settings._replace(maxiter=10 * min(m, n) + 1000)
        if self.real_dtype == _inputs.FLOAT32:
            atol, btol = (SINGLE_TOLERANCE if t == DEFAULT_TOLERANCE else t for t in settings[:2])
            settings = settings._replace(atol=atol, btol=btol)
        self.settings = settings

    def _read_damp(self, damp: Any) -> tuple[float, Array | None]:
        if type(damp) is float or np.ndim(damp) == 0:
            return _inputs.as_size("damp", damp), None
        values = _inputs.as_nonnegative("damp", _inputs.as_vector("damp", damp, self.shape, 1))
        largest = float(values.max(initial=0))
        if values.min(initial=largest) == largest:
            return largest, None
        power = math.ldexp(1, min(math.frexp(largest)[1], 1023))
        return power, (values / power).astype(self.real_dtype)

    def _read_weights(self, weights: Any) -> Array:
        given = _inputs.as_vector("weights", weights, self.shape, 0)
        roots = np.sqrt(_inputs.as_nonnegative("weights", given))
        largest, limits = roots.max(initial=0), np.finfo(self.real_dtype)
        if largest > limits.max or 0 < largest < limits.tiny:
            raise ValueError(f"weights are out of the range of {self.real_dtype}; rescale them")
        return roots.astype(self.real_dtype)

    def largest_b(self, b: Array) -> float:
        """What Fortran cannot find by itself when the rows are spread over processes."""
        if self.group is None:
            return -1.0
        sizes = np.maximum(abs(b.real), abs(b.imag), dtype=float)
        if self.row_scale is not None:
            sizes *= self.row_scale
        return float(max(self.group.gather(sizes.max(initial=0))))
