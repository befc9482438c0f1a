"""The codes of fortran/scalar/lsmr_settings.f90."""

from enum import IntEnum

DONE, AV, ATU, PV, PTV, SWEEP, REDUCE, STORAGE, PAUSE = range(9)
RUNNING, NOT_FINITE, OUT_OF_RANGE = -1, -2, -3
NEVER = 2**62

METHODS = {"lsmr": 0, "lsqr": 1, "hybrid": 2}
REORTHOGONALIZATIONS = {None: 0, "v": 1, "u": 2, "both": 3, "partial": 4}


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
