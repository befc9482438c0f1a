"""The dot test."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core.codes import Options
from .._core.job import Job
from .._input import arrays
from .._input.linearity import attempt, examine, over_reals
from .._input.matrices import Source, dtype_of, make_plan, read_matrix
from .._pickles import Versioned


@dataclass(frozen=True)
class AdjointCheck(Versioned):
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

    It compares ``⟨u, Av⟩`` with ``⟨Aᴴu, v⟩`` for random u and v, from a fixed seed. For an
    operator that is linear only over the reals, it compares their real parts.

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
    return attempt(lambda source: _check(source, tolerance, trials), read_matrix(A))


def _check(A: Source, tolerance: float | None, trials: int) -> AdjointCheck:
    A, dtype, spaces = examine(A, dtype_of(A))
    if spaces is not None:
        A, dtype = over_reals(A, dtype, spaces), arrays.REAL_OF[dtype]
    plan = make_plan(A, dtype, 1)
    with Job(plan, Options(), np.empty(0, plan.dtype), 0.0, columns=0) as job:
        job.give("dot_tests", min(arrays.as_count("trials", trials, 1), 2**29))
        job.run()
        error = job.mismatch()
    accuracy = plan.callbacks.accuracy if plan.callbacks else np.finfo(plan.dtype).eps
    limit = math.sqrt(accuracy) if tolerance is None else arrays.as_size("tolerance", tolerance)
    return AdjointCheck(error <= limit, error, limit)
