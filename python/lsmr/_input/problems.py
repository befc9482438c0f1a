"""Reads all that a call gives besides its options, and settles the form in which it is solved."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._core.codes import BY_CALLER, PRECONDITIONERS, Options
from .._core.native import Array, DType
from . import arrays
from .compositions import assemble
from .dense import to_dense
from .foreign import Foreign
from .linearity import Spaces, examine, over_reals
from .matrices import Source, as_operator, copied, dtype_of, read_of_shape, without_rows
from .operators import Operator
from .vectors import Argument, check_columns, check_like_b, check_vector

# Even with copy=False, a matrix of this many entries is copied, and so can be factored.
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
    penalty: Source | None = None


def read_problem(
    A: Source, b: Any, damp: Any, x0: Any, center: Any, weights: Any, precondition: Any
) -> Problem:
    """All shapes are checked before any argument is made dense. b may be checked already."""
    is_plain = type(b) is np.ndarray and b.shape == A.shape[:1] and b.dtype is arrays.FLOAT64
    if not (is_plain or isinstance(b, Argument)):
        b = check_columns("b", b, A, 0)
    if x0 is not None:
        x0 = check_like_b("x0", x0, A, 1, b)
    if center is not None and not isinstance(center, int | float | complex):
        center = check_like_b("center", center, A, 1, b, may_be_scalar=True)
    if weights is not None:
        weights = check_like_b("weights", weights, A, 0, b, may_be_scalar=True)
    if type(damp) is float or np.isscalar(damp) or damp is None:
        damp = arrays.as_size("damp", damp)
    else:
        damp = check_vector("damp", damp, A, 1, may_be_scalar=True)
    P = None
    if not (precondition is None or isinstance(precondition, str)):
        P = copied(read_of_shape("precondition", precondition, (A.shape[1],) * 2, "must have"))

    if type(damp) is not float:
        damp = _read_damp(damp)
    if weights is not None:
        weights = arrays.as_reals("weights", weights.read()).reshape(weights.shape)
    if not is_plain:
        b = b.read(weights)
    dtype = arrays.promote(dtype_of(A), "b", b)
    if x0 is not None:
        x0 = x0.read()
        dtype = arrays.promote(dtype, "x0", x0)
    if center is not None:
        if isinstance(center, Argument):
            center = center.read()
        else:  # A bare number has no precision.
            center = np.full(A.shape[1], center, np.result_type(dtype, center))
        dtype = arrays.promote(dtype, "center", center)
    if weights is not None and not weights.all():
        is_left_out = weights == 0
        b = np.where(is_left_out.T, b.dtype.type(0), b.T).T
        A = without_rows(A, is_left_out.reshape(len(b), -1).all(axis=1))
    if P is not None and dtype_of(P).kind == "c":  # Its precision does not matter.
        dtype = np.promote_types(dtype, np.complex64)
    return Problem(A, b, damp, x0, center, weights, P, dtype)


def _read_damp(damp: Argument) -> float | Array:
    if not damp.value.shape:
        return arrays.as_size("damp", to_dense("damp", damp.value))
    return arrays.as_reals("damp", damp.read())


def settle(
    problem: Problem, options: Options, gather: Callable[[Any], list[Any]] | None = None
) -> Problem:
    """The same problem in the form that the core solves. `gather` consults the other ranks."""
    A, dtype = problem.A, problem.dtype
    if isinstance(problem.penalty, Operator):
        problem = problem._replace(penalty=_settle_penalty(problem.penalty, dtype, options))
    if not isinstance(A, Operator):
        if options.copy and gather is None:
            return problem
        is_narrow = A.values.dtype in arrays.REAL_OF and A.values.dtype != dtype
        if is_narrow and not may_copy(A, options):
            may_change = options.callback is not None or options.precondition == BY_CALLER
            A = as_operator(A, dtype, options.threads, may_change)
    elif isinstance(A, Foreign) and options.copy:
        A = assemble(A.given, dtype, options.threads) or A
    A, dtype, spaces = examine(A, dtype)
    if gather is not None and (seen := [s for s in gather(spaces) if s is not None]):
        spaces = Spaces(any(s.has_real_x for s in seen), bool(spaces and spaces.has_real_image))
    problem = problem._replace(A=A, dtype=dtype)
    return problem if spaces is None else _over_reals(problem, spaces)


def may_copy(A: Source, options: Options) -> bool:
    """Whether a stored A may be copied into a wider type, or above a penalty."""
    is_forced = options.precondition == PRECONDITIONERS["cholesky"]
    return isinstance(A, Operator) or options.copy or is_forced or A.values.size <= _TRIFLE


def _settle_penalty(L: Operator, dtype: DType, options: Options) -> Source:
    if isinstance(L, Foreign) and options.copy:
        assembled = assemble(L.given, dtype, options.threads, "penalty")
        if assembled is not None:
            return assembled
    if L.dtype.kind == "c" and examine(L, dtype, "penalty")[2] is not None:
        raise TypeError("penalty is linear only over the reals, which only A may be")
    return L


def _over_reals(problem: Problem, spaces: Spaces) -> Problem:
    A, b, damp, x0, center, weights, P, dtype = problem[:8]
    is_paired = not spaces.has_real_x
    if P is not None and is_paired:
        P = over_reals(P, dtype, Spaces(False, False), "precondition")
    elif P is not None and dtype_of(P).kind == "c":
        raise TypeError("precondition is complex, but A.rmatvec gives real results, so x is real")
    if (L := problem.penalty) is not None:
        L = over_reals(L, dtype, spaces._replace(has_real_image=False), "penalty")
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
        penalty=L,
    )
