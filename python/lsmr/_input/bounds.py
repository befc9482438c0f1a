"""The bounds of `solve_bounded`, and the keywords that it takes."""

from typing import Any

import numpy as np

from .._core.codes import Options
from .._core.native import Array
from . import arrays
from .dense import to_dense, with_shape
from .matrices import Source, dtype_of
from .operators import Operator
from .options import check_options
from .problems import Problem
from .vectors import check_vector

_KEYWORDS = {
    "atol", "btol", "maxiter", "time_limit", "callback", "history", "progress", "threads", "copy",
}  # fmt: skip


def bounded_options(keywords: dict[str, Any]) -> Options:
    for name in keywords.keys() - _KEYWORDS:
        raise TypeError(f"solve_bounded takes no keyword argument {name!r}")
    return check_options(**keywords)


def with_bounds(problem: Problem, bounds: Any) -> Problem:
    A = problem.A
    if dtype_of(A).kind == "c" or (isinstance(A, Operator) and A._gave_complex):
        raise TypeError("A is complex, but bounds need real data")
    for name in ("b", "x0", "center"):
        if np.iscomplexobj(getattr(problem, name)):
            raise TypeError(f"{name} is complex, but bounds need real data")
    try:
        first, second = (bounds.lb, bounds.ub) if hasattr(bounds, "lb") else bounds
    except (TypeError, ValueError):
        raise ValueError(
            "bounds must be a pair (lower, upper) of numbers or arrays, or a scipy.optimize.Bounds"
        ) from None
    lower, upper = _side("lower", first, A, -np.inf), _side("upper", second, A, np.inf)
    for j in np.flatnonzero(lower > upper)[:1]:
        raise ValueError(f"bounds cross at index {j}: lower is {lower[j]} and upper is {upper[j]}")
    return problem._replace(bounds=(lower, upper))


def _side(side: str, value: Any, A: Source, unbounded: float) -> Array:
    name = f"the {side} side of bounds"
    is_of_objects = str(getattr(value, "dtype", "")) == "object" and np.ndim(value) == 1
    if isinstance(value, list | tuple) or is_of_objects:
        value = [unbounded if entry is None else entry for entry in value]
    value = with_shape(name, unbounded if value is None else value)
    if value.shape == (1,):
        value = to_dense(name, value).reshape(())
    array = arrays.as_reals(name, check_vector(name, value, A, 1, may_be_scalar=True).read()).copy()
    for j in np.flatnonzero(np.isnan(array) | (array == -unbounded))[:1]:
        raise ValueError(f"{name} is {'NaN' if np.isnan(array[j]) else array[j]} at index {j}")
    return array
