"""The dot test."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from . import _inputs
from ._matrix import Matrix
from ._native import Array, DType
from ._operator import Products
from ._system import System


@dataclass(frozen=True)
class AdjointCheck:
    """The outcome of `check_adjoint`. It is true if the test passed.

    Attributes
    ----------
    passed : bool
        Whether ``error <= tolerance``.
    error : float
        An estimate of ``‖A − Bᴴ‖ / ‖A‖``, where B is what ``rmatvec`` applies.
    tolerance : float
    """

    passed: bool
    error: float
    tolerance: float

    def __bool__(self) -> bool:
        return self.passed


def check_adjoint(A: Any, *, tolerance: float | None = None, trials: int = 3) -> AdjointCheck:
    """Test whether ``rmatvec`` is the adjoint of ``matvec``.

    It compares ``⟨u, Av⟩`` with ``⟨Aᴴu, v⟩`` for random u and v, from a fixed seed.

    Parameters
    ----------
    A : operator or matrix
    tolerance : float, optional
        The relative mismatch that passes. The default is the square root of the machine epsilon
        of the operator's results.
    trials : int, optional
        The number of pairs of vectors. The worst decides.

    Returns
    -------
    AdjointCheck
    """
    system = System(A, 1)
    a = system.at(system.dtype)
    error = mismatch(a, _inputs.as_count("trials", trials, 1))
    limit = rounding_limit(a) if tolerance is None else _inputs.as_size("tolerance", tolerance)
    return AdjointCheck(error <= limit, error, limit)


def rounding_limit(a: Matrix | Products) -> float:
    return math.sqrt(a.accuracy if isinstance(a, Products) else np.finfo(a.dtype).eps)


def mismatch(a: Matrix | Products, trials: int = 1, exponent: int = 0) -> float:
    """The worst relative mismatch. If A is known to be about 2^exponent, no product overflows."""
    (m, n), worst = a.shape, 0.0
    random, size = np.random.default_rng(0), math.ldexp(1, -exponent // 2)
    for _ in range(trials if m and n else 0):
        v, u = _random_unit(random, n, a.dtype), _random_unit(random, m, a.dtype)
        av, atu = a.multiply_finite(v * size, False), a.multiply_finite(u * size, True)
        # Each inner product is typically this large, and so is their difference if B is unrelated.
        typical = max(_inputs.norm("A", av) / math.sqrt(m), _inputs.norm("A", atu) / math.sqrt(n))
        if typical > 0:
            wide = np.promote_types(a.dtype, float)
            gap = np.sum(u.conj() * av, dtype=wide) - np.sum(atu.conj() * v, dtype=wide)
            worst = max(worst, float(abs(gap)) / typical)
    return worst


def _random_unit(random: np.random.Generator, length: int, dtype: DType) -> Array:
    real = _inputs.REAL_OF[dtype]
    parts = random.random(length * (dtype.itemsize // real.itemsize), real)
    parts -= 0.5
    parts /= _inputs.norm("a random vector", parts)
    return parts.view(dtype)
