"""What a `Solver` can tell of its problem: variances, leverages, the resolution and the rank."""

from typing import Any

import numpy as np

from .._core.codes import QUANTITIES, Options
from .._core.native import GOALS, Array
from .._core.plan import Plan
from .._core.study import Study
from .._input import arrays
from .._input.matrices import Source
from .._input.penalties import with_penalty
from .._input.problems import Problem, read_problem
from .._input.vectors import check_vector
from .._warnings import warn
from .advice import describe_error
from .results import AccuracyWarning


def read_objective(A: Source, damp: Any, weights: Any, L: Source | None) -> Problem:
    """A problem without data. Its b of zeros is float64, so it is solved in double precision."""
    if weights is not None:
        check_vector("weights", weights, A, 0, may_be_scalar=True)
    return with_penalty(read_problem(A, np.zeros(A.shape[0]), damp, None, None, weights, None), L)


def read_samples(samples: Any) -> int:
    """0 stands for none."""
    return 0 if samples is None else arrays.as_count("samples", samples, 1)


def invert(
    plan: Plan,
    problem: Problem,
    options: Options,
    columns: Array | None,
    is_block: bool,
    samples: int,
) -> Array:
    if problem.is_paired:
        raise TypeError("A is linear only over the reals, so a complex x has no variance")
    chosen = np.arange(plan.shape[1], dtype=np.int64) if columns is None else columns
    side, width = chosen.size, chosen.size if is_block else 1
    entries = np.empty(side * width, plan.dtype)
    arguments = chosen, is_block, columns is None, width, entries
    with Study(plan, options, "covariance", *arguments) as study:
        error = study.run_with(problem.damp, problem.weights, samples)
    remedy = "giving A as a matrix" if plan.callbacks else "asking for fewer columns"
    _warn_if_inexact("relative error of the variances", error, plan, samples, f", or {remedy}")
    is_missing = entries == np.finfo(arrays.FLOAT64).max
    if not is_block:
        return np.where(is_missing, np.inf, entries.real)
    blank = np.where(np.eye(side, dtype=bool), np.inf, np.nan)
    return np.where(is_missing.reshape(side, side), blank, entries.reshape(side, side).T)


def find_diagonal(
    plan: Plan, problem: Problem, options: Options, name: str, shape: tuple[int, int], samples: int
) -> Array:
    """The leverages, the resolution, or the rank as one entry, for an A of this shape."""
    if problem.is_paired or (name == "leverages" and len(problem.b) != shape[0]):
        raise TypeError(f"A is linear only over the reals, so it has no {name}")
    entries = np.empty({"leverages": shape[0], "resolution": shape[1], "rank": 1}[name], plan.dtype)
    with Study(plan, options, "diagonal", QUANTITIES[name], entries) as study:
        error = study.run_with(problem.damp, problem.weights, samples)
    if name == "rank" and error and not samples:
        warn(
            "the rank may be wrong, because the singular values of A have no clear gap above zero. "
            "Try centring or dropping columns that are nearly dependent.",
            AccuracyWarning,
        )
    else:
        _warn_if_inexact(f"error of the {name}", error, plan, samples)
    # The resolution of a complex problem is real too, unless there is a penalty.
    return entries if name == "resolution" and problem.penalty is not None else entries.real.copy()


def _warn_if_inexact(subject: str, error: float, plan: Plan, samples: int, more: str = "") -> None:
    if error <= (goal := GOALS[plan.dtype]):
        return
    text = f"the {subject} {describe_error(error, goal)}."
    if samples:
        text = f"the solves for the samples are inaccurate, so the {subject} "
        text += f"{describe_error(error, None)}."
    text += " A is ill-conditioned, or its products are inexact. Try centring or dropping columns "
    warn(f"{text}that are nearly dependent, or more damping (damp=){more}.", AccuracyWarning)
