"""What counts as the answer in a race."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from .accuracy import GOAL
from .problems import Case


def fit_error(case: Case, x: Any, truth: Any) -> float:
    """‖A(x − x*)‖/‖Ax*‖, with the damping counted as further rows of A."""

    def norm(v: Any) -> float:
        return float(np.hypot(np.linalg.norm(case.A @ v), np.linalg.norm(case.damp * v)))

    return norm(x - truth) / norm(truth)


def distance(case: Case, x: Any, truth: Any) -> float:
    """The relative error that must fall to `GOAL`.

    It is that of the fit. So a peer owes no minimum-norm x of a tall singular problem, although
    our default call finds one.

    A wide undamped problem is posed for its minimum-norm x, and any basic solution fits as well.
    There the error in x itself counts too. It is the energy norm of AAᵀy = b, just as the fit is
    that of AᵀAx = Aᵀb, so it asks no more of a solver on the short side.
    """
    if not np.isfinite(x).all():
        return np.inf
    error = fit_error(case, x, truth)
    if case.is_underdetermined:
        return max(error, float(np.linalg.norm(x - truth) / np.linalg.norm(truth)))
    return error


def loosest(
    call: Callable[[float], Any], tolerances: Iterable[float], case: Case, truth: Any
) -> float | None:
    """The first tolerance at which the call reaches the goal. A call gives None to withdraw."""
    for tolerance in tolerances:
        if (x := call(tolerance)) is None:
            break
        if distance(case, x, truth) <= GOAL:
            return tolerance
    return None
