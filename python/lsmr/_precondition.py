"""Preconditioners P, for x = P·y."""

import math
from typing import Any, NamedTuple

import numpy as np

from . import _inputs
from ._forms import Entries, read_matrix
from ._matrix import Matrix
from ._native import Array, core, words
from ._operator import Products
from ._problem import Problem

CHOICES = ("columns", "cholesky", "auto")

# An operator's column norms come from this many products, to within about 12%.
_PROBES = 32

# The reciprocal of a shorter column would overflow on its way through the iteration.
_SMALLEST_SQUARE = {_inputs.FLOAT32: 2.0**-160, _inputs.FLOAT64: 2.0**-1000}


class Preconditioner(NamedTuple):
    """Fortran applies `handle`, which points into `arrays`, unless there are `products`."""

    handle: Array
    arrays: Any = None
    products: Products | Matrix | None = None
    noise: float = 0.0  # the smallest tolerance that A·P can meet


class ColumnScale(NamedTuple):
    """s[j] is 1 over the norm of column j of 2^-exponent·[R·A; D], or 0 if that is empty."""

    s: Array
    d_squares: Array
    exponent: int
    spread: float  # the largest norm over the smallest


def measure_columns(problem: Problem) -> ColumnScale:
    if problem.matrix is not None:
        squares, exponent = problem.matrix.column_squares(problem.row_scale)
    else:
        squares, exponent = _probe_columns(problem)
    if problem.group is not None:
        squares, exponent = problem.group.add_squares(squares, exponent)
    d_squares, common = np.zeros(squares.size), exponent
    if problem.damp > 0:
        common = max(exponent, math.frexp(problem.damp)[1])
        d_squares += math.ldexp(problem.damp, -common) ** 2
        if problem.damping is not None:
            d_squares *= np.square(problem.damping, dtype=float)
    smallest = _SMALLEST_SQUARE[problem.real_dtype]
    spread = core.column_scales(squares.size, exponent - common, smallest, squares, d_squares)
    return ColumnScale(squares, d_squares, common, spread)


def _probe_columns(problem: Problem) -> tuple[Array, int]:
    """Exact for a few columns. Otherwise, |Aᴴg|² has the squared norms as its mean."""
    (m, n), a = problem.shape, problem.a
    row_scale = 1 if problem.row_scale is None else problem.row_scale
    norms, random = np.zeros(n), np.random.default_rng(0)
    shift = _safe_shift(problem, random)
    size = math.ldexp(1, shift)
    if n <= _PROBES:
        for j, unit in enumerate(np.eye(n, dtype=problem.dtype)):
            norms[j] = _inputs.norm("A", row_scale * a.multiply_finite(size * unit, False))
    else:
        for _ in range(_PROBES):
            probe = row_scale * random.standard_normal(m) * (size / math.sqrt(_PROBES))
            norms = np.hypot(norms, abs(a.multiply_finite(probe.astype(problem.dtype), True)))
    exponent = math.frexp(norms.max(initial=0))[1]
    return np.ldexp(norms, -exponent) ** 2, exponent - shift


def _safe_shift(problem: Problem, random: np.random.Generator) -> int:
    """The power of two on a probe that keeps its product well inside the range."""
    assert problem.products is not None
    probe = random.uniform(-1, 1, problem.shape[0]).astype(problem.dtype)
    with np.errstate(all="ignore"):
        largest = float(abs(problem.products.multiply(probe, True)).max(initial=0))
    exponent = math.frexp(largest)[1] if math.isfinite(largest) else np.finfo(problem.dtype).maxexp
    return -int(exponent) // 2


def diagonal(problem: Problem, scale: ColumnScale) -> Preconditioner:
    handle, s = words(problem.kernels.factor_words), scale.s.astype(problem.real_dtype)
    problem.kernels.view_diagonal(handle, s.size, s)
    return Preconditioner(handle, s)


def read_preconditioner(value: Any, n: int) -> Any:
    """None, one of CHOICES, or P in the form that `read_matrix` gives."""
    if isinstance(value, str | bool) and value not in CHOICES:
        raise ValueError(f"precondition must be one of {CHOICES} or an operator, not {value!r}")
    if value is None or isinstance(value, str):
        return value
    source = read_matrix(value, 1, "precondition")
    if source.shape != (n, n):
        raise ValueError(f"precondition has shape {source.shape}, but must have shape {(n, n)}")
    return source.copied() if isinstance(source, Entries) else source


def dtype_sample(source: Any) -> Array | None:
    """A complex P makes the solve complex. Its precision does not matter."""
    if source is None or isinstance(source, str):
        return None
    dtype = source.values.dtype if isinstance(source, Entries) else source.dtype
    return np.empty(0, np.complex64 if dtype.kind == "c" else np.float32)


def from_operator(problem: Problem, source: Any) -> Preconditioner:
    products: Products | Matrix
    if isinstance(source, Entries):
        _inputs.finite("precondition", source.values, problem.dtype)
        products = Matrix(source, problem.dtype, 1, owned=True)
    else:
        products = Products("precondition", source, problem.dtype)
    return Preconditioner(problem.kernels.no_factor, products=products)
