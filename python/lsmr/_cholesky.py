"""Builds the incomplete Cholesky preconditioner, in steps whose cost is known beforehand."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from . import _inputs
from ._forms import Entries
from ._matrix import Matrix
from ._native import KERNELS, Array, core
from ._precondition import ColumnScale, Preconditioner, diagonal
from ._problem import Problem
from ._threads import interruptibly

# The factor, and the graph that orders it, may have this many entries for each one of A ...
_FILL = 16
# ... and building it may take this many multiplications for each.
_WORK = 4000
# Small problems get the budget of one of this size.
_SMALLEST_BUDGET = 100_000

# The shift keeps a singular AᴴA factorable. It must also dwarf the rounding errors of the products,
# which P would otherwise blow up along the null space.
_SHIFTS = {_inputs.FLOAT64: 1e-11, _inputs.FLOAT32: 1e-4}


class Plan(NamedTuple):
    counts: Array
    entries: float
    work: float
    is_complete: bool


class Cholesky:
    def __init__(self, problem: Problem, scale: ColumnScale) -> None:
        matrix = problem.matrix
        assert matrix is not None
        if max(matrix.values.size, *matrix.shape) >= 2**31 - 1:
            raise ValueError('precondition="cholesky" is limited to 2**31 entries; use "columns"')
        self._problem, self._scale = problem, scale
        self._size = max(matrix.values.size + matrix.shape[1], _SMALLEST_BUDGET)
        self._sparse = _compress_dense(matrix) if matrix.is_dense else matrix
        matrix.recheck()

        self._order, self._counts = np.empty((2, matrix.shape[1]), np.int32)
        self._power = -scale.exponent
        self._row_weights = np.ones(matrix.shape[0])
        if problem.row_scale is not None:
            row_exponent = math.frexp(problem.row_scale.max(initial=0))[1]
            self._row_weights = np.ldexp(problem.row_scale, -row_exponent, dtype=float) ** 2
            self._power += row_exponent
        if abs(self._power) < 100:
            # The weights can carry the scale of A, which then needs no copy.
            self._row_weights *= 4.0**self._power
            self._power = 0
        starts = _inputs.native(self._sparse.by_rows.arrays[0], np.int32)
        self.products: float = core.drop_rows(*matrix.shape, starts, self._row_weights)

    @cached_property
    def _both_ways(self) -> list[Array]:
        """Starts, indices and values by rows, then by columns: scaled, and in double precision."""
        sparse = self._sparse
        columns = sparse.given.arrays if sparse.entries.by_columns else sparse.transposed_arrays()
        dtype, power = np.promote_types(sparse.dtype, float), self._power
        arrays = []
        for starts, indices, values in (sparse.by_rows.arrays, columns):
            values = _inputs.native(values, dtype)
            if power:
                values = np.ldexp(values.view(float), power).view(dtype)
            arrays += [_inputs.native(starts, np.int32), _inputs.native(indices, np.int32), values]
        return arrays

    def order(self, budget: float = 2.0**62) -> float:
        """Chooses the order. Returns what is left of the budget, which is negative if it failed."""
        self._sparse.recheck()
        row_starts, row_columns, _, column_starts, column_rows, _ = self._both_ways
        max_edges = int(min(self.products, 2 * _FILL * self._size))
        left, refused = interruptibly(
            4 * self.products, core.order_factor, self._order.size, row_starts, row_columns,
            column_starts, column_rows, self._row_weights, max_edges, int(budget), self._order,
            self._counts,
        )  # fmt: skip
        if refused:
            raise MemoryError('no memory to order the Cholesky factor; try precondition="columns"')
        return float(left)

    def plan(self, fill: float = _FILL) -> Plan:
        counts = self._counts.copy()
        max_entries = min(fill * self._size, 2.0**31 - 2)
        entries, work, complete = core.limit_factor(
            counts.size, max_entries, _WORK * self._size, counts
        )
        return Plan(counts, entries, work, bool(complete))

    def build(self, plan: Plan) -> Preconditioner:
        self._sparse.recheck()
        problem, scale, order = self._problem, self._scale, self._order
        n, capacity, dtype = order.size, int(plan.entries) + 1, self._both_ways[2].dtype
        starts, rows = np.empty(n + 1, np.int32), np.empty(capacity, np.int32)
        values, inverse_diagonal = np.empty(capacity, dtype), np.empty(n)
        shift, refused = interruptibly(
            plan.work + 4 * self.products, KERNELS[dtype].factorise, n, *self._both_ways,
            self._row_weights, scale.s, scale.d_squares, order, plan.counts, plan.is_complete,
            _SHIFTS[problem.real_dtype], starts, rows, values, inverse_diagonal,
        )  # fmt: skip
        if refused:
            raise MemoryError('no memory for the Cholesky factor; try precondition="columns"')
        entries = int(starts[-1]) - 1
        values = _inputs.native(values[:entries], problem.dtype)
        triangle = order, starts, rows, values, _inputs.native(inverse_diagonal, problem.real_dtype)
        scaling = diagonal(problem, scale)
        problem.kernels.view_triangle(scaling.handle, n, entries, *triangle)
        noise = 10 * float(np.finfo(problem.dtype).eps) / math.sqrt(shift)
        return Preconditioner(scaling.handle, (scaling.arrays, triangle), noise=noise)


def _compress_dense(matrix: Matrix) -> Matrix:
    by_columns = matrix.entries.by_columns
    lines = matrix.values.reshape(matrix.shape[::-1] if by_columns else matrix.shape)
    which_line, position = np.nonzero(lines)
    starts = np.searchsorted(which_line, np.arange(len(lines) + 1))
    values, indices = lines[which_line, position], _inputs.native(position, starts.dtype)
    entries = Entries(matrix.shape, by_columns, values, starts, indices)
    return Matrix(entries, matrix.dtype, 1, owned=True)
