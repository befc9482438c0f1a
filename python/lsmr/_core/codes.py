"""The codes and options of lsmr_settings.f90 and lsmr_plan_settings.f90."""

from collections.abc import Callable
from enum import IntEnum
from typing import Any, NamedTuple

DONE, AV, ATU, PV, PTV, REDUCE, PAUSE, TOTAL, LARGEST = 0, 1, 2, 3, 4, 6, 8, 11, 12
RUNNING = -1

METHODS = {"lsmr": 0, "lsqr": 1, "hybrid": 2}
REORTHOGONALIZATIONS = {None: 0, "v": 1, "u": 2, "both": 3, "partial": 4}
PRECONDITIONERS = {None: 0, "columns": 1, "cholesky": 2, "auto": 3, "shortest": 5}
QUANTITIES = {"leverages": 1, "resolution": 2, "rank": 3}
RULES = {"gcv": 0, "loo": 1, "discrepancy": 2}
BY_CALLER = 4
END_BY_RULES = 0
LEFT_OUT = -(2**31 - 1)  # for the core's rule in lsmr_keywords.f90 to fill in


class Options(NamedTuple):
    """All but the last four go to the core, in this order."""

    atol: float = 1e-8
    btol: float = 1e-8
    conlim: float = 1e8
    maxiter: int = -1
    method: int = 0
    reorthogonalize: int = 0
    window: int = 0
    restart: int = 0
    precondition: int = 0
    ending: int = END_BY_RULES
    threads: int = 0
    copy: bool = True
    history: bool = False
    verify: bool = True  # False for the drop-ins, which stop exactly as SciPy does
    lsqr_estimates: bool = False
    fill: float = 64.0
    callback: Callable[..., object] | None = None  # takes the fields of a State
    progress: Any = False  # a bool, or a bar that several jobs share
    time_limit: float | None = None
    is_stopped: bool = False  # by the callback, in an earlier job of the same call


class Status(IntEnum):
    """Why a solve ended. 0 to 7 are SciPy's ``istop`` codes."""

    START_IS_SOLUTION = 0
    SOLVED = 1
    LEAST_SQUARES = 2
    CONDITION_LIMIT = 3
    SOLVED_TO_PRECISION = 4
    LEAST_SQUARES_TO_PRECISION = 5
    SINGULAR_TO_PRECISION = 6
    ITERATION_LIMIT = 7
    STOPPED = 8
    TIME_LIMIT = 9
    STALLED = 10
    ADJOINT_MISMATCH = 11


CONVERGED = frozenset({0, 1, 2, 4, 5})

MESSAGES = (
    "The starting point is already a solution.",
    "Ax = b is solved within atol and btol.",
    "The least-squares problem is solved within atol.",
    "The estimate of cond(A) reached conlim.",
    "Ax = b is solved as well as this precision allows.",
    "The least-squares problem is solved as well as this precision allows.",
    "A is too ill-conditioned for this precision.",
    "The iteration limit was reached.",
    "The callback stopped the solve.",
    "The time limit was reached.",
    "The recomputed residual misses the tolerance, and further iterations do not help.",
    "rmatvec is not the adjoint of matvec: see lsmr.check_adjoint(A).",
)
