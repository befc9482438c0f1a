"""Sparse least squares by Fong and Saunders' LSMR, on a threaded Fortran core.

Start with `solve`. `lsmr` and `lsqr` take the place of SciPy's functions of those names.
"""

from importlib import import_module as _import_module

from . import mpi, reference
from ._api.adjoint import AdjointCheck, check_adjoint
from ._api.backward_error import backward_error
from ._api.choice import DampingChoice, choose_damping
from ._api.dropins import lsmr, lsqr
from ._api.path import DampingPath, solve_path
from ._api.plot import plot
from ._api.results import AccuracyWarning, ConvergenceWarning, History, Report, Result, State
from ._api.solver import Solver
from ._api.solving import solve, solve_bounded
from ._core import limits as _limits
from ._core.codes import Status
from ._core.native import build_info
from ._input.differences import Differences, differences
from ._input.operators import Operator

__version__ = "0.1.0"

__all__ = [
    "AccuracyWarning",
    "AdjointCheck",
    "ConvergenceWarning",
    "DampingChoice",
    "DampingPath",
    "Differences",
    "History",
    "Operator",
    "Report",
    "Result",
    "Solver",
    "State",
    "Status",
    "__version__",
    "backward_error",
    "build_info",
    "check_adjoint",
    "choose_damping",
    "differences",
    "lsmr",
    "lsqr",
    "mpi",
    "plot",
    "reference",
    "solve",
    "solve_bounded",
    "solve_path",
]

# Pickles record this name, so the private modules stay free to move.
for _public in [globals()[_name] for _name in __all__]:
    if callable(_public):
        _public.__module__ = __name__

_limits.register()


def __getattr__(name: str) -> object:
    """`lsmr.sklearn` is imported only when it is used, since scikit-learn is optional."""
    if name == "sklearn":
        return _import_module(".sklearn", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
