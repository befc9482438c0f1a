"""Reads a penalty L, and gives the core A and L as one matrix or operator."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, cast

import numpy as np

from .._core.codes import Options
from .._core.job import recover
from .._core.native import Array
from .._core.plan import Plan, norm
from . import arrays
from .labels import labels_of, warn_if_different
from .matrices import Source, dtype_of, make_keeper, make_plan, read_matrix
from .operators import Product
from .problems import Problem, may_copy

ANY_DAMP = 0.0  # as plan_stack takes it, in lsmr_penalties.fypp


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


def plan_problem(problem: Problem, options: Options, for_any_damp: bool = False) -> Plan:
    """A plan of A, with the penalty if there is one."""
    if problem.penalty is None:
        return make_plan(problem.A, problem.dtype, options.threads)
    stacker, damp = Stacker(problem, options), cast(float, problem.damp)
    if for_any_damp:
        return stacker.plan()
    return stacker.plan(damp) if damp else make_plan(problem.A, problem.dtype, options.threads)


class Stacker:
    """Checks A and the penalty once, and makes plans of the two together."""

    def __init__(self, problem: Problem, options: Options) -> None:
        dtype, self._options = problem.dtype, options
        self._A = make_plan(problem.A, dtype, options.threads)
        with np.errstate(over="ignore"):  # The plan refuses what has become inf.
            self._L = make_plan(
                cast(Source, problem.penalty), dtype, options.threads, name="penalty"
            )
        self._is_stored = self._A.callbacks is None and may_copy(problem.A, options)
        if self._is_stored and self._L.callbacks is not None:
            self._is_stored = options.copy and recover(self._L)

    def plan(self, damp: float = ANY_DAMP) -> Plan:
        """A matrix that is made for one damping value solves faster than one for any."""
        if self._is_stored:
            return self._A.above(self._L, damp)
        stack = Plan(
            _StackedProducts(self._A, self._L), self._A.dtype, self._options.threads, False
        )
        stack.set_penalty_rows(self._L.shape[0])
        return stack


class PlanCache:
    """Passes on what solves have learnt, such as an ordering, from one new plan to the next."""

    _kept: Plan | None = None

    @contextmanager
    def lent_to(self, plan: Plan) -> Iterator[Plan]:
        kept = self._kept
        if kept is None or (kept.shape, kept.dtype) != (plan.shape, plan.dtype):
            kept = self._kept = make_keeper(plan.shape, plan.dtype, 0)
        plan.inherit(kept)
        yield plan
        kept.inherit(plan)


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
            norm(name, arrays.native(bottom, self._L.dtype))  # It raises for NaN or inf.
        with np.errstate(all="ignore"):  # The core reports what is not finite.
            return top + bottom if adjoint else np.concatenate([top, bottom])


def _product(part: Plan, x: Array, adjoint: bool) -> Array:
    if part.callbacks is not None:
        return part.callbacks.multiply(x.copy(), adjoint)
    if x.ndim == 2:
        return np.stack([_product(part, column, adjoint) for column in x.T], 1)
    return part.apply(x.copy(), adjoint, may_have_changed=True)
