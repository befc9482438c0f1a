"""A, as the core holds it: checked, laid out, and with its last factor."""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import Any, NamedTuple, Protocol

import numpy as np

from .faults import BAD_ARGUMENT, SIZE, exception_for
from .native import ENTRIES, MOST_COLUMNS, THROTTLE, Array, DType, Handle

_BLOCK_WIDTH = 16


class Entries(NamedTuple):
    """A matrix as compressed or dense lines. The core checks the indices."""

    shape: tuple[int, int]
    by_columns: bool
    values: Array  # for a dense matrix, one row for each line
    starts: Array | None = None
    indices: Array | None = None


class Callbacks(Protocol):
    """An operator's two products in one working type."""

    shape: tuple[int, int]
    has_blocks: bool

    @property
    def accuracy(self) -> float: ...  # of the coarsest result so far
    @property
    def functions(self) -> tuple[Callable[[Array], Any], Callable[[Array], Any]]: ...
    def conform(self, y: Any, adjoint: bool) -> Array: ...
    def multiply(self, x: Array, adjoint: bool) -> Array: ...


class Plan(Handle):
    """The arrays of `A` must be native and of this type. With `keep`, they will not change."""

    penalty_rows = 0  # `shape` includes them

    def __init__(
        self, A: Entries | Callbacks, dtype: DType, threads: int, keep: bool, name: str = "A"
    ) -> None:
        self.core = core = ENTRIES[dtype]
        Handle.__init__(self, core.free_plan)
        self.dtype, self.shape, self.name, self._source = dtype, A.shape, name, A
        self.callbacks: Callbacks | None = None
        word, (m, n) = self.word, A.shape
        if not isinstance(A, Entries):
            self.callbacks, width = A, _BLOCK_WIDTH if A.has_blocks else 1
            status, blame = core.plan_operator(word, THROTTLE, m, n, width, threads), 0
        else:
            _, by_columns, values, starts, indices = A
            if indices is None:
                make, arrays = core.plan_dense, (values,)
            else:
                make = core.plan_compressed_i4 if indices.itemsize == 4 else core.plan_compressed_i8
                arrays = starts, indices, values  # type: ignore[assignment]
            status, blame = make(word, THROTTLE, m, n, by_columns, keep, threads, *arrays)
        if status:
            raise exception_for(status, blame, dtype, name)

    def inherit(self, earlier: "Plan") -> None:
        """Takes over what the other has learnt, which is used if the two have the same A."""
        self.core.inherit(self.word, earlier.word)

    def above(self, penalty: "Plan", damp: float) -> "Plan":
        """A plan with a copy of both, for solves with this damping, or with any if it is 0."""
        stack = object.__new__(Plan)
        Handle.__init__(stack, self.core.free_plan)
        stack.core, stack.dtype, stack.name, stack.callbacks = self.core, self.dtype, "A", None
        stack.shape = self.shape[0] + penalty.shape[0], self.shape[1]
        status, blame = self.core.plan_stack(stack.word, THROTTLE, self.word, penalty.word, damp)
        if status:
            raise exception_for(status, blame, self.dtype, "penalty")
        stack.penalty_rows = penalty.shape[0]
        return stack

    def set_penalty_rows(self, rows: int) -> None:
        """Says that the last rows of this operator are a penalty."""
        self.penalty_rows = rows
        self.core.set_penalty_rows(self.word, rows)

    def link(self, factors: "list[Plan]") -> None:
        """Says that this operator is the product of those matrices, so the core can apply it."""
        self._factors = factors
        for plan, factor in pairwise([self, *factors]):
            self.core.link_factor(plan.word, factor.word)

    def multiply(self, x: Array, adjoint: bool) -> Array:
        """A x or Aᴴx, outside any solve."""
        if self.callbacks is not None:
            y = self.callbacks.multiply(x.copy(), adjoint).copy()
            norm(f"the result of {self.name}.{'r' * adjoint}matvec", y)
            return y
        return self.apply(x.copy(), adjoint)

    def apply(self, x: Array, adjoint: bool, may_have_changed: bool = False) -> Array:
        """The same for entries. x is given away, and may have twice their precision."""
        y = np.empty(self.shape[adjoint], x.dtype)
        product = self.core.multiply if x.dtype == self.dtype else self.core.multiply_mixed
        status, blame = product(self.word, adjoint, may_have_changed, x, y)
        if status:
            raise exception_for(status, blame, self.dtype, self.name)
        return y


def check_width(name: str, n: int) -> None:
    """The core would refuse too, but only after vectors of this length had been made."""
    if n > MOST_COLUMNS:
        raise exception_for(BAD_ARGUMENT, SIZE, np.dtype(float), name)


def norm(name: str, vector: Array) -> float:
    """‖vector‖, without overflow or underflow on the way."""
    fraction, exponent = ENTRIES[vector.dtype].measure(vector)
    if fraction < 0:
        raise ValueError(f"{name} contains NaN or inf")
    return math.ldexp(fraction, exponent)


def compress(shape: tuple[int, int], rows: Array, columns: Array, values: Array) -> Entries:
    """Sorts coordinates, which must be in range, into rows."""
    core = ENTRIES[values.dtype]
    starts = np.empty(shape[0] + 1, rows.dtype)
    indices, by_row = np.empty_like(columns), np.empty_like(values)
    sort = core.compress_i4 if rows.itemsize == 4 else core.compress_i8
    sort(shape[0], rows, columns, values, starts, indices, by_row)
    return Entries(shape, False, by_row, starts, indices)
