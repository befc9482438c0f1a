"""Reads all that a call gives besides its options, and settles the form in which it is solved."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._core.codes import BY_CALLER, PRECONDITIONERS, Options
from .._core.native import Array, DType
from . import arrays, frames
from .compositions import assemble
from .foreign import Foreign, flattened
from .linearity import Spaces, examine, over_reals
from .matrices import Source, as_operator, dtype_of, read_preconditioner, without_rows
from .operators import Operator

# Even with copy=False, a matrix of this many entries is widened, and so can be factored.
_TRIFLE = 2**16


class Problem(NamedTuple):
    """With its shapes checked."""

    A: Source
    b: Array
    damp: float | Array
    x0: Array | None
    center: Array | None
    weights: Array | None
    preconditioner: Source | None
    dtype: DType  # the narrowest that holds all of these
    is_paired: bool = False  # the core's x has the real and imaginary parts of the user's
    bounds: tuple[Array, Array] | None = None


def read_problem(
    A: Source, b: Any, damp: Any, x0: Any, center: Any, weights: Any, precondition: Any
) -> Problem:
    if type(b) is not np.ndarray or b.shape != A.shape[:1] or b.dtype is not arrays.FLOAT64:
        b = arrays.as_columns("b", _plain("b", b, A, 0, weights), A.shape, 0)
    dtype = arrays.promote(dtype_of(A), "b", b)
    if x0 is not None:
        x0 = _read_like_b("x0", x0, A, 1, b)
        dtype = arrays.promote(dtype, "x0", x0)
    if center is not None:
        if isinstance(center, int | float | complex):  # A bare number has no precision.
            center = np.array(center, np.result_type(dtype, center))
        center = _read_like_b("center", _spread(center, A, 1), A, 1, b)
        dtype = arrays.promote(dtype, "center", center)
    if type(damp) is float or np.ndim(damp) == 0:
        damp = arrays.as_size("damp", damp)
    else:
        damp = arrays.as_reals("damp", read_vector("damp", damp, A, 1))
    if weights is not None:
        weights = _read_like_b("weights", _spread(weights, A, 0), A, 0, b)
        weights = arrays.as_reals("weights", weights).reshape(weights.shape)
        if not weights.all():
            is_left_out = weights == 0
            b = np.where(is_left_out.T, b.dtype.type(0), b.T).T
            A = without_rows(A, is_left_out.reshape(len(b), -1).all(axis=1))
    P = None
    if not (precondition is None or isinstance(precondition, str)):
        P = read_preconditioner(precondition, A.shape[1])
        if dtype_of(P).kind == "c":  # Its precision does not matter.
            dtype = np.promote_types(dtype, np.complex64)
    return Problem(A, b, damp, x0, center, weights, P, dtype)


def read_vector(name: str, value: Any, A: Source, axis: int, weights: Any = None) -> Array:
    return arrays.as_vector(name, _plain(name, value, A, axis, weights), A.shape, axis)


def _plain(name: str, value: Any, A: Source, axis: int, weights: Any = None) -> Any:
    if type(value) is np.ndarray and value.ndim == 1:
        return value
    if frames.is_table(value):
        return frames.read_table(name, value, weights)
    return flattened(A, arrays.as_array(name, value), axis)


def _spread(value: Any, A: Source, axis: int) -> Any:
    is_scalar = np.isscalar(value) or getattr(value, "ndim", 1) == 0
    return np.full(A.shape[axis], value) if is_scalar else value


def _read_like_b(name: str, value: Any, A: Source, axis: int, b: Array) -> Array:
    array = arrays.as_columns(name, _plain(name, value, A, axis), A.shape, axis)
    if array.ndim == 2 and array.shape[1:] != b.shape[1:]:
        raise ValueError(f"{name} has shape {array.shape}, but b has shape {b.shape}")
    return array


def settle(
    problem: Problem, options: Options, gather: Callable[[Any], list[Any]] | None = None
) -> Problem:
    """The same problem in the form that the core solves. `gather` consults the other ranks."""
    A, dtype = problem.A, problem.dtype
    if not isinstance(A, Operator):
        if options.copy and gather is None:
            return problem
        is_narrow = A.values.dtype in arrays.REAL_OF and A.values.dtype != dtype
        is_forced = options.precondition == PRECONDITIONERS["cholesky"]
        if is_narrow and A.values.size > _TRIFLE and not (options.copy or is_forced):
            may_change = options.callback is not None or options.precondition == BY_CALLER
            A = as_operator(A, dtype, options.threads, may_change)
    elif isinstance(A, Foreign) and options.copy:
        A = assemble(A.given, dtype, options.threads) or A
    A, dtype, spaces = examine(A, dtype)
    if gather is not None and (seen := [s for s in gather(spaces) if s is not None]):
        spaces = Spaces(any(s.has_real_x for s in seen), bool(spaces and spaces.has_real_image))
    problem = problem._replace(A=A, dtype=dtype)
    return problem if spaces is None else _over_reals(problem, spaces)


def _over_reals(problem: Problem, spaces: Spaces) -> Problem:
    A, b, damp, x0, center, weights, P, dtype = problem[:8]
    is_paired = not spaces.has_real_x
    if P is not None and is_paired:
        P = over_reals(P, dtype, Spaces(False, False), "precondition")
    elif P is not None and dtype_of(P).kind == "c":
        raise TypeError("precondition is complex, but A.rmatvec gives real results, so x is real")
    return Problem(
        over_reals(A, dtype, spaces),
        arrays.paired(b),
        damp if isinstance(damp, float) else np.repeat(damp, 1 + is_paired),
        None if x0 is None else spaces.point("x0", x0),
        None if center is None else spaces.point("center", center),
        None if weights is None else np.repeat(weights, 2, axis=0),
        P,
        arrays.REAL_OF[dtype],
        is_paired,
    )
