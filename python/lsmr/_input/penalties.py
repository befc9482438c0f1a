"""Reads a penalty L, and gives the core A and L as one matrix or operator."""

from typing import Any

import numpy as np

from .._core.codes import Options
from .._core.job import recover
from .._core.native import Array
from .._core.plan import Plan, norm
from . import arrays
from .labels import labels_of, warn_if_different
from .matrices import Source, dtype_of, make_plan, read_matrix
from .operators import Product
from .problems import Problem, may_copy


def read_penalty(penalty: Any, shape: tuple[int, int], column_labels: Any) -> Source | None:
    """For an A of this shape."""
    if penalty is None:
        return None
    L = read_matrix(penalty, "penalty")
    if L.shape[1] != shape[1]:
        raise ValueError(
            f"penalty has shape {L.shape}, but A has shape {shape}, "
            f"so penalty must have {shape[1]} columns"
        )
    theirs = labels_of("penalty", penalty).columns
    warn_if_different("the columns of A", column_labels, "the columns of penalty", theirs)
    return L


def with_penalty(problem: Problem, L: Source | None) -> Problem:
    if L is None:
        return problem
    if not isinstance(problem.damp, float):
        raise ValueError(
            "damp must be one number when there is a penalty, not one for each column. To weight "
            "the penalty, scale its rows; to damp some columns too, give it a row for each"
        )
    dtype = problem.dtype
    if dtype_of(L, "penalty").kind == "c":  # Its precision does not matter, like that of damp.
        dtype = np.promote_types(dtype, np.complex64)
    return problem._replace(penalty=L, dtype=dtype)


def plan_problem(problem: Problem, options: Options, is_reused: bool = False) -> Plan:
    """A plan of A, with the penalty if there is one. It may be reused with other damping."""
    dtype, threads = problem.dtype, options.threads
    A = make_plan(problem.A, dtype, threads)
    if problem.penalty is None:
        return A
    with np.errstate(over="ignore"):  # The plan refuses what has become inf.
        L = make_plan(problem.penalty, dtype, threads, name="penalty")
    if problem.damp == 0 and not is_reused:
        return A
    if A.callbacks is None and may_copy(problem.A, options):
        is_stored = L.callbacks is None or (options.copy and recover(L))
        if is_stored:
            return A.above(L, 0.0 if is_reused else float(problem.damp))
    stack = Plan(_StackedProducts(A, L), dtype, threads, False)
    stack.set_penalty_rows(L.shape[0])
    return stack


class _StackedProducts:
    """The products with A above L, where either may be stored. See `Callbacks`."""

    def __init__(self, A: Plan, L: Plan) -> None:
        self._A, self._L, self.shape = A, L, (A.shape[0] + L.shape[0], A.shape[1])
        self._operators = [part.callbacks for part in (A, L) if part.callbacks is not None]
        self.has_blocks = any(self._operators) and all(o.has_blocks for o in self._operators)

    @property
    def accuracy(self) -> float:
        least = float(np.finfo(self._A.dtype).eps)
        return max((operator.accuracy for operator in self._operators), default=least)

    @property
    def functions(self) -> tuple[Product, Product]:
        # As a column it goes through `conform`, after which the job reads `accuracy`.
        return (
            lambda v: self.multiply(v, False)[:, None],
            lambda u: self.multiply(u, True)[:, None],
        )

    def conform(self, y: Array, adjoint: bool) -> Array:
        return y.reshape(-1)

    def multiply(self, x: Array, adjoint: bool) -> Array:
        m = self._A.shape[0]
        # An operator only lends its result, and L may use the same array for its own.
        top = _product(self._A, x[:m] if adjoint else x, adjoint).copy()
        bottom = _product(self._L, x[m:] if adjoint else x, adjoint)
        if self._L.callbacks is not None and np.isfinite(x).all():
            name = f"the result of penalty.{'r' * adjoint}matvec"
            norm(name, arrays.native(bottom, self._L.dtype))
        with np.errstate(all="ignore"):  # The core reports what is not finite.
            return top + bottom if adjoint else np.concatenate([top, bottom])


def _product(part: Plan, x: Array, adjoint: bool) -> Array:
    if part.callbacks is not None:
        return part.callbacks.multiply(x.copy(), adjoint)
    if x.ndim == 2:
        return np.stack([_product(part, column, adjoint) for column in x.T], 1)
    return part.apply(x.copy(), adjoint, may_have_changed=True)
