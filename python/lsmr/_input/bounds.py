"""The bounds of `solve_bounded`, and the keywords that it takes."""

from collections.abc import Mapping
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from .._core.codes import Options
from .._core.native import Array
from .._warnings import warn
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
_LOWER, _UPPER = "the lower side of bounds", "the upper side of bounds"
_FOR_PAIRS = "If you have a (lower, upper) pair for each unknown, pass tuple(np.transpose(pairs))."


class Sides(NamedTuple):
    """As the user gave them."""

    lower: Any
    upper: Any
    container: Any

    def by_name(self) -> dict[str, Any]:
        return {_LOWER: self.lower, _UPPER: self.upper}


def bounded_options(keywords: dict[str, Any]) -> Options:
    for name in keywords.keys() - _KEYWORDS:
        raise TypeError(f"solve_bounded takes no keyword argument {name!r}")
    return check_options(**keywords)


def split_bounds(bounds: Any) -> Sides:
    if hasattr(bounds, "lb"):
        return Sides(bounds.lb, bounds.ub, bounds)
    shape = getattr(bounds, "shape", (2,))
    # A dict or a pandas frame yields its keys, and a frame of Polars or PyArrow its columns.
    yields_keys = isinstance(bounds, Mapping) or (hasattr(bounds, "iloc") and len(shape) == 2)
    length = shape[-1:] if hasattr(bounds, "columns") else shape[:1]
    try:
        lower, upper = islice([] if yields_keys or length != (2,) else bounds, 3)
    except (TypeError, ValueError, NotImplementedError):
        raise ValueError(
            "bounds must be a pair (lower, upper) of numbers or arrays, or a "
            f"scipy.optimize.Bounds. {_FOR_PAIRS}"
        ) from None
    return Sides(lower, upper, bounds)


def read_bounds(sides: Sides, A: Source) -> tuple[Array, Array]:
    """With two unknowns, a pair of sides looks just like a pair for each unknown."""
    pairs = _as_pairs(sides, A)
    try:
        bounds = _read(sides.lower, sides.upper, A)
    except ValueError as error:
        raise error if pairs is None else ValueError(f"{error}. {_FOR_PAIRS}") from None
    if pairs is not None and _is_doubtful(sides, bounds, pairs):
        warn(
            f"bounds is read as (lower, upper), so lower is {bounds[0].tolist()} and upper is "
            f"{bounds[1].tolist()}. If you mean that, pass a tuple of two arrays. {_FOR_PAIRS}"
        )
    return bounds


def with_bounds(problem: Problem, bounds: tuple[Array, Array]) -> Problem:
    A = problem.A
    if dtype_of(A).kind == "c" or (isinstance(A, Operator) and A._gave_complex):
        raise TypeError("A is complex, but bounds need real data")
    if problem.penalty is not None and dtype_of(problem.penalty).kind == "c":
        raise TypeError("penalty is complex, but bounds need real data")
    for name in ("b", "x0", "center"):
        if np.iscomplexobj(getattr(problem, name)):
            raise TypeError(f"{name} is complex, but bounds need real data")
    return problem._replace(bounds=bounds)


def _as_pairs(sides: Sides, A: Source) -> tuple[Array, Array] | None:
    """The bounds that the two sides would give as pairs, if that reading is valid."""
    both = sides.lower, sides.upper
    if A.shape[1] != 2 or hasattr(sides.container, "lb"):
        return None
    if not all(isinstance(side, list | tuple | np.ndarray) for side in both):
        return None
    try:
        (low0, high0), (low1, high1) = both
        return _read([low0, low1], [high0, high1], A)
    except (TypeError, ValueError):
        return None


def _is_doubtful(sides: Sides, bounds: tuple[Array, Array], pairs: tuple[Array, Array]) -> bool:
    """Whether the two readings differ, and the way of writing does not tell which is meant."""
    if np.array_equal(bounds, pairs):
        return False
    kinds = {type(sides.lower), type(sides.upper)}
    is_tuple, are_arrays = isinstance(sides.container, tuple), kinds == {np.ndarray}
    if is_tuple and are_arrays:
        return False
    if (is_tuple and tuple not in kinds) or (isinstance(sides.container, list) and are_arrays):
        # Sides are often written so, as in ([0, 0], [1, 1]), and pairs seldom fix an entry.
        return not (pairs[0] == pairs[1]).any()
    return True


def _read(lower: Any, upper: Any, A: Source) -> tuple[Array, Array]:
    lower, upper = _side(_LOWER, lower, A, -np.inf), _side(_UPPER, upper, A, np.inf)
    for j in np.flatnonzero(lower > upper)[:1]:
        raise ValueError(f"bounds cross at index {j}: lower is {lower[j]} and upper is {upper[j]}")
    return lower, upper


def _side(name: str, value: Any, A: Source, unbounded: float) -> Array:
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
