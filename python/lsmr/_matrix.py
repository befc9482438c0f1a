"""A matrix as the Fortran sees it, in one working type and in each layout that has been needed."""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from . import _inputs
from ._forms import Entries, index_kind, recheck
from ._native import KERNELS, Array, DType, words
from ._threads import interruptibly, team_for

# A smaller matrix is swept so quickly that laying it out would not repay the calls.
_SMALLEST_LAID_OUT = 1000


class View(NamedTuple):
    """One layout. `handle` is the Fortran type, which points into `arrays`."""

    handle: Array
    arrays: Any
    is_fusable: bool
    is_borrowed: bool = False  # the indices may be the caller's
    order: Array | None = None  # the row of A behind each entry of u, if they are sorted


class Matrix:
    def __init__(self, entries: Entries, dtype: DType, threads: int | None, owned: bool) -> None:
        self.shape, self.dtype, self.kernels = entries.shape, dtype, KERNELS[dtype]
        self._threads, self._owned = threads, owned
        self.values = _inputs.exact("A", entries.values, dtype)
        self.entries = entries
        self.is_dense = entries.starts is None
        size = self.values.size
        self.stored_norm = _inputs.measure("A", self.values, team_for(size, threads))
        # Vectors speed through dense rows, so it takes more of them to occupy a thread.
        self.work = size // 6 if self.is_dense else size + self.shape[0]
        self.given = self._view(entries, self.values, not owned)
        self.laid_out: View | None = None

    def _view(self, entries: Entries, values: Array, is_borrowed: bool) -> View:
        handle = words(self.kernels.matrix_words)
        (m, n), by_columns, _, starts, indices, _ = entries
        if starts is None or indices is None:
            is_fusable = self.kernels.view_dense(handle, m, n, by_columns, values)
            return View(handle, values, bool(is_fusable))
        view = getattr(self.kernels, "view_compressed_" + index_kind(indices))
        view(handle, m, n, by_columns, starts.size - 1, values.size, starts, indices, values)
        return View(handle, (starts, indices, values), not by_columns, is_borrowed)

    def recheck(self) -> None:
        """Call after the user's code has run, before following indices that it can reach."""
        if self._owned or self.is_dense:
            return
        if recheck(self.entries, self._threads).values.size != self.values.size:
            raise ValueError("A.indptr was changed during the solve")

    def transposed_arrays(self) -> tuple[Array, Array, Array]:
        """The compressed arrays along the other axis."""
        starts, indices, values = self.given.arrays
        width = self.shape[not self.entries.by_columns]
        new = np.empty(width + 1, starts.dtype), np.empty_like(indices), np.empty_like(values)
        transpose = getattr(self.kernels, "transpose_" + index_kind(indices))
        interruptibly(values.size, transpose, starts.size - 1, width, starts, indices, values, *new)
        return new

    def _copy_by_rows(self) -> View:
        if self.is_dense:
            values = _inputs.native(self.values.reshape(self.shape[::-1]).T, self.dtype)
            return self._view(Entries(self.shape, False, values), values, False)
        starts, indices, values = self.transposed_arrays()
        return self._view(Entries(self.shape, False, values, starts, indices), values, False)

    @cached_property
    def by_rows(self) -> View:
        return self._copy_by_rows() if self.entries.by_columns else self.given

    @property
    def gains_from_layout(self) -> bool:
        if self.is_dense:
            return self.entries.by_columns
        return self.values.size >= _SMALLEST_LAID_OUT and max(self.shape) < 2**31 - 1

    @property
    def misses_cache(self) -> bool:
        """Whether a sweep of the caller's rows is several times slower than it need be."""
        is_csr = not self.is_dense and not self.entries.by_columns
        return (
            is_csr and self.gains_from_layout and bool(self.kernels.needs_tiles(self.given.handle))
        )

    def lay_out(self) -> View:
        """The layout that sweeps fastest, built on first use."""
        if self.laid_out is None:
            team = team_for(16 * self.values.size, self._threads)
            self.laid_out = interruptibly(self.values.size, self._build_layout, team)
        return self.laid_out

    def _build_layout(self, team: int) -> View:
        if self.is_dense:
            return self.by_rows
        k, m = self.kernels, self.shape[0]
        rows = self._copy_by_rows() if self.entries.by_columns else self.given
        order, windows, plan = np.empty(m, np.int32), words(k.window_words(m)), words(k.plan_words)
        is_tiled, *sizes = k.plan_layout(rows.handle, team, order, windows, plan)
        dtypes = np.int64, np.int16, np.int32, np.int8, self.dtype
        arrays = [np.empty(size + 1, dtype) for size, dtype in zip(sizes, dtypes, strict=True)]
        handle = words(k.matrix_words)
        if k.fill_layout(rows.handle, plan, team, order, windows, handle, *arrays):
            raise MemoryError("no memory to lay out A; pass copy=False to work on it in place")
        return View(handle, arrays, True, False, None if is_tiled else order)

    def column_squares(self, row_scale: Array | None) -> tuple[Array, int]:
        """(q, e): column j of diag(row_scale)·A has the squared norm q[j]·4^e."""
        exponent, row_exponent = self.stored_norm[1], 0
        scales = np.empty(1, _inputs.REAL_OF[self.dtype])
        if row_scale is not None:
            row_exponent = math.frexp(row_scale.max(initial=0))[1]
            scales = np.ldexp(row_scale, -row_exponent)
        is_sorted = self.entries.is_sorted
        merged = np.zeros(1 if is_sorted else self.shape[not self.entries.by_columns], self.dtype)
        squares = np.empty(self.shape[1])
        self.kernels.column_squares(
            self.given.handle, is_sorted, exponent, row_scale is not None, scales, merged, squares
        )
        return squares, exponent + row_exponent

    def frobenius(self, row_scale: Array | None) -> tuple[float, int]:
        """(f, e): the Frobenius norm of diag(row_scale)·A is f·2^e."""
        if row_scale is not None:
            return self._sum_columns(row_scale)
        return self.stored_norm if self.entries.is_sorted else self._norm_without_duplicates

    @cached_property
    def _norm_without_duplicates(self) -> tuple[float, int]:
        return self._sum_columns(None)

    def _sum_columns(self, row_scale: Array | None) -> tuple[float, int]:
        squares, exponent = self.column_squares(row_scale)
        return math.sqrt(squares.sum()), exponent

    def multiply_finite(self, x: Array, adjoint: bool) -> Array:
        """One product, outside any solve."""
        y = np.zeros(self.shape[adjoint], self.dtype)
        scratch = np.zeros(self.kernels.scratch_size(self.given.handle, 1, False) + 1, self.dtype)
        self.kernels.multiply(self.given.handle, adjoint, x.size, y.size, x.copy(), y, scratch)
        return y
