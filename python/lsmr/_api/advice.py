"""Tells the user what to try when a solve did not converge."""

import sys
import warnings
from collections.abc import Sequence

from .._core.codes import Status
from .results import ConvergenceWarning, Result

_PACKAGE = __name__.partition(".")[0]

_ADVICE = {
    Status.CONDITION_LIMIT: 'Try precondition="columns", some damping, or a larger conlim.',
    Status.SINGULAR_TO_PRECISION: 'Try precondition="columns", some damping, or double precision.',
    Status.ITERATION_LIMIT: 'Try a larger maxiter, precondition="auto", or a looser atol.',
    Status.TIME_LIMIT: 'Go on with x0=result.x, or try precondition="auto".',
    Status.STALLED: 'Try a looser atol, precondition="columns", or double precision.',
    Status.ADJOINT_MISMATCH: "For complex A, rmatvec must conjugate.",
}
_OPERATOR_ADVICE = " Also test rmatvec with lsmr.check_adjoint(A)."


def warn_about(results: Sequence[Result], is_operator: bool) -> None:
    """One warning for the call. A stop that the callback asked for needs none."""
    failed = [r for r in results if r.status in _ADVICE]
    if not failed:
        return
    first = failed[0]
    which = "lsmr" if len(results) == 1 else f"{len(failed)} of {len(results)} solves"
    text = f"{which} did not converge after {first.iterations} iterations. {first.message} "
    text += _ADVICE[first.status]
    if is_operator and first.status != Status.ADJOINT_MISMATCH:
        text += _OPERATOR_ADVICE
    warn(text)


def warn(text: str) -> None:
    """A ConvergenceWarning that points at the first line outside this package."""
    level, frame = 1, sys._getframe()
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] == _PACKAGE:
        level, frame = level + 1, frame.f_back
    warnings.warn(text, ConvergenceWarning, stacklevel=level)
