"""Sparse least squares by Fong and Saunders' LSMR, on a threaded Fortran core.

Start with `solve`. `lsmr` and `lsqr` take the place of SciPy's functions of those names.
"""

from . import mpi, reference
from ._adjoint import AdjointCheck, check_adjoint
from ._backward_error import backward_error
from ._codes import Status
from ._dropins import lsmr, lsqr
from ._native import build_info
from ._operator import Operator
from ._path import DampingPath, solve_path
from ._plot import plot
from ._result import ConvergenceWarning, History, Result, State
from ._solver import Solver, solve

__version__ = "0.1.0"

__all__ = [
    "AdjointCheck",
    "ConvergenceWarning",
    "DampingPath",
    "History",
    "Operator",
    "Result",
    "Solver",
    "State",
    "Status",
    "__version__",
    "backward_error",
    "build_info",
    "check_adjoint",
    "lsmr",
    "lsqr",
    "mpi",
    "plot",
    "reference",
    "solve",
    "solve_path",
]

# Pickles record this name, so the private modules stay free to move.
for _public in (AdjointCheck, ConvergenceWarning, DampingPath, History, Operator, Result, Solver,
                State, Status):  # fmt: skip
    _public.__module__ = __name__
