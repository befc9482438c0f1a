"""What `Solver.variances` and `Solver.covariance` read, and what they return."""

from typing import Any

import numpy as np

from .._core.native import GOALS, Array
from .._core.plan import Plan
from .._core.study import Study
from .._input import arrays
from .._input.matrices import Source
from .._input.problems import Problem, read_problem
from .._input.vectors import check_vector
from .._warnings import warn
from .advice import describe_error
from .results import AccuracyWarning


def read_objective(A: Source, damp: Any, weights: Any) -> Problem:
    """Its b is in double precision, and so takes A there too."""
    if weights is not None:
        check_vector("weights", weights, A, 0, may_be_scalar=True)
    return read_problem(A, np.zeros(A.shape[0]), damp, None, None, weights, None)


def invert(
    plan: Plan, problem: Problem, columns: Array | None, is_block: bool, copy: bool
) -> Array:
    if problem.is_paired:
        raise TypeError("A is linear only over the reals, so a complex x has no variance")
    damp = problem.damp
    with Study(plan, columns, is_block, damp if isinstance(damp, float) else 0.0, copy) as study:
        if not isinstance(damp, float):
            study.give("damp_by_column", damp)
        if problem.weights is not None:
            study.give("weights", problem.weights)
        study.run()
        entries, error = study.x, study.error()
    if error > (goal := GOALS[plan.dtype]):
        cause = "A is ill-conditioned, or its products are inexact. Try centring or dropping "
        cause += "columns that are nearly dependent, some damping (damp=), or "
        cause += "giving A as a matrix." if plan.callbacks else "asking for fewer columns."
        text = f"the relative error of the variances {describe_error(error, goal)}."
        warn(f"{text} {cause}", AccuracyWarning)
    is_missing = entries == np.finfo(arrays.FLOAT64).max
    if not is_block:
        return np.where(is_missing, np.inf, entries.real)
    side = round(entries.size**0.5)
    blank = np.where(np.eye(side, dtype=bool), np.inf, np.nan)
    return np.where(is_missing.reshape(side, side), blank, entries.reshape(side, side).T)
