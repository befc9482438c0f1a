"""Difference matrices, which are the usual penalties for roughness."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._core.native import Array
from .._core.plan import Entries, Plan, check_width
from .._pickles import Versioned
from . import arrays

# The coefficients of a higher order are too large for float64 to hold exactly.
_HIGHEST_ORDER = 56


def differences(shape: int | tuple[int, ...], order: int = 1) -> "Differences":
    """The matrix of differences along each axis of a grid, for use as a ``penalty``.

    ``L @ x`` holds ``np.diff(x.reshape(shape), order, axis).ravel()`` for each axis in turn. So x
    is in C order, the spacing is 1, and nothing is assumed beyond the edges.

    Parameters
    ----------
    shape : int or tuple of int
        The number of points along each axis.
    order : int, optional
        First differences penalise slopes, and leave a constant free. Second differences penalise
        curvature, and leave slopes free too.

    Returns
    -------
    Differences
        A sparse matrix that needs no SciPy. It has ``shape``, ``dtype``, ``.T``, products with
        arrays and numbers, ``toarray()``, and ``tocsr()``, which gives a SciPy array for the rest.

    Examples
    --------
    >>> import lsmr
    >>> lsmr.differences(4, order=2).toarray()
    array([[ 1., -2.,  1.,  0.],
           [ 0.,  1., -2.,  1.]])
    """
    sides = shape if np.iterable(shape) else (shape,)
    grid = tuple(arrays.as_count("shape", side, 0) for side in sides)
    if not grid:
        raise ValueError("shape must have at least one axis")
    order = arrays.as_count("order", order, 1)
    if order > _HIGHEST_ORDER:
        raise ValueError(f"order must be at most {_HIGHEST_ORDER}, but is {order}")
    check_width("the matrix for this shape", math.prod(grid))
    return Differences(_entries(grid, order))


def _entries(grid: tuple[int, ...], order: int) -> Entries:
    n, terms = math.prod(grid), np.arange(order + 1)
    kind = np.int32 if n * len(grid) * (order + 1) < 2**31 - 1 else np.int64
    cells, blocks = np.arange(n, dtype=kind).reshape(grid), []
    for axis, side in enumerate(grid):
        firsts = cells.take(range(side - order), axis).reshape(-1, 1)
        blocks.append(firsts + (terms * math.prod(grid[axis + 1 :])).astype(kind))
    columns = np.concatenate(blocks)
    stencil = [(-1.0) ** (order - k) * math.comb(order, k) for k in range(order + 1)]
    starts = np.arange(0, columns.size + 1, order + 1, dtype=kind)
    return Entries(
        (len(columns), n), False, np.tile(stencil, len(columns)), starts, columns.ravel()
    )


class Differences(Versioned):
    """The sparse matrix that `differences` returns."""

    dtype, ndim = arrays.FLOAT64, 2
    __array_ufunc__ = None  # so that NumPy leaves `array @ L` to this class

    def __init__(self, entries: Entries) -> None:
        self.shape, self._by_columns = entries.shape, entries.by_columns
        self._arrays = entries.values, entries.starts, entries.indices

    @property
    def _entries(self) -> Entries:
        return Entries(self.shape, self._by_columns, *self._arrays)

    @property
    def T(self) -> "Differences":
        return Differences(Entries(self.shape[::-1], not self._by_columns, *self._arrays))

    H = T

    def __matmul__(self, x: ArrayLike) -> Array:
        x = arrays.as_array("x", x)
        if x.ndim not in (1, 2) or len(x) != self.shape[1]:
            raise ValueError(f"x has shape {x.shape}, but the matrix has shape {self.shape}")
        dtype = arrays.promote(self.dtype, "x", x)
        entries = self._entries._replace(values=arrays.native(self._arrays[0], dtype))
        plan, images = (
            Plan(entries, dtype, 0, False),
            np.empty((self.shape[0], *x.shape[1:]), dtype),
        )
        for column in np.ndindex(x.shape[1:]):
            images[:, *column] = plan.apply(np.array(x[:, *column], dtype), False)
        return images

    def __rmatmul__(self, x: ArrayLike) -> Array:
        return (self.T @ np.transpose(x)).T

    def __mul__(self, factor: float) -> "Differences":
        values = arrays.as_real("the factor of a Differences", factor) * self._arrays[0]
        return Differences(self._entries._replace(values=values))

    __rmul__ = __mul__

    def __array__(self, *_: Any, **__: Any) -> Array:
        raise TypeError("for this, convert the Differences with its tocsr() or toarray()")

    def matvec(self, x: ArrayLike) -> Array:
        return self @ x

    def rmatvec(self, y: ArrayLike) -> Array:
        return self.T @ y

    def toarray(self) -> Array:
        """As a dense array."""
        if self._by_columns:
            return self.T.toarray().T
        (values, starts, columns), array = self._arrays, np.zeros(self.shape)
        array[np.repeat(np.arange(len(array)), np.diff(np.asarray(starts))), columns] = values
        return array

    def tocsr(self) -> Any:
        """As a ``scipy.sparse.csr_array`` of your own."""
        from scipy.sparse import csc_array, csr_array

        values, starts, indices = self._arrays
        form = csc_array if self._by_columns else csr_array
        return form((values, indices, starts), self.shape).tocsr(copy=True)

    def __repr__(self) -> str:
        return f"Differences(shape={self.shape})"
