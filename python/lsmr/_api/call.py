"""One call of `solve` or of its kin: from the user's arguments, through a job, to results."""

import math
from typing import Any, NamedTuple

import numpy as np

from .._core.codes import CONVERGED, MESSAGES, Options, Status
from .._core.group import Group
from .._core.job import Job
from .._core.native import Array, DType
from .._core.plan import Plan
from .._input import arrays
from .._input.matrices import Source, dtype_of, make_plan, read_preconditioner
from .advice import warn_about
from .results import History, Result, stack_results

_STATUSES = tuple(Status)


class Problem(NamedTuple):
    """All that is given besides A, with its shapes checked."""

    b: Array
    damp: float | Array
    x0: Array | None
    center: Array | None
    weights: Array | None
    preconditioner: Source | None
    dtype: DType  # the narrowest that holds A and all of these


def read_problem(
    A: Source, b: Any, damp: Any, x0: Any, center: Any, weights: Any, precondition: Any
) -> Problem:
    shape = A.shape
    b = arrays.as_columns("b", b, shape, 0)
    dtype = arrays.promote(dtype_of(A), "b", b)
    if x0 is not None:
        x0 = _read_point("x0", x0, shape, b)
        dtype = arrays.promote(dtype, "x0", x0)
    if center is not None:
        center = _read_point("center", center, shape, b)
        dtype = arrays.promote(dtype, "center", center)
    if type(damp) is float or np.ndim(damp) == 0:
        damp = arrays.as_size("damp", damp)
    else:
        damp = arrays.as_reals("damp", arrays.as_vector("damp", damp, shape, 1))
    if weights is not None:
        weights = arrays.as_reals("weights", arrays.as_vector("weights", weights, shape, 0))
    P = None
    if not (precondition is None or isinstance(precondition, str)):
        P = read_preconditioner(precondition, shape[1])
        if dtype_of(P).kind == "c":  # Its precision does not matter.
            dtype = np.promote_types(dtype, np.complex64)
    return Problem(b, damp, x0, center, weights, P, dtype)


def _read_point(name: str, value: Any, shape: tuple[int, int], b: Array) -> Array:
    point = arrays.as_columns(name, value, shape, 1)
    if point.ndim == 2 and point.shape[1:] != b.shape[1:]:
        raise ValueError(f"{name} has shape {point.shape}, but b has shape {b.shape}")
    return point


def run(
    plan: Plan,
    problem: Problem,
    options: Options,
    damps: Array | None = None,
    group: Group | None = None,
) -> tuple[Array, list[Result], list[float]]:
    """x, with a row for each column of b or each of `damps`; the results; and each ‖b − Ax‖."""
    b, damp, x0, center, weights, P, _ = problem
    dtype, n = plan.dtype, plan.shape[1]
    columns, is_interleaved = (b.shape[1], not b.flags.f_contiguous) if b.ndim == 2 else (1, False)
    b = arrays.exact("b", b if is_interleaved else b.T, dtype)
    paths = 1 if damps is None else damps.size
    scalar = damp if isinstance(damp, float) else 0.0
    with Job(plan, options, b, scalar, columns, is_interleaved, paths, group) as job:
        for name, point in (("x0", x0), ("center", center)):
            if point is not None:
                width = point.shape[1] if point.ndim == 2 else 1
                job.give(name, n, width, arrays.exact(name, point.T, dtype))
        if not isinstance(damp, float):
            job.give("damp_by_column", damp)
        if weights is not None:
            job.give("weights", weights)
        if damps is not None:
            job.give("damps", damps)
        job.run(None if P is None else make_plan(P, dtype, 1, name="precondition"))
        x = job.x.reshape(job.count, n)
        results, misfits, doubts = [], [], []
        for index in range(job.count):
            status, iterations, normr, normar, norma, conda, normx, misfit, error, doubt = (
                job.outcome(index)
            )
            history = History(*job.history(index, iterations)) if options.history else None
            results.append(Result(
                x[index], status in CONVERGED, _STATUSES[status], MESSAGES[status], iterations,
                normr, normar, norma, conda, normx, history, math.inf if error > 1e300 else error,
            ))  # fmt: skip
            misfits.append(misfit)
            doubts.append(doubt)
    if group is not None:
        group.disband()
    is_damped = damps is not None or not isinstance(damp, float) or damp > 0
    warn_about(results, doubts, options, plan, is_damped, damps is None)
    return x, results, misfits


def solve_problem(
    plan: Plan, problem: Problem, options: Options, group: Group | None = None
) -> Result:
    x, results, _ = run(plan, problem, options, None, group)
    return stack_results(results, x.T, options.history) if problem.b.ndim == 2 else results[0]
