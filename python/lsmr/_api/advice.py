"""Tells the user what went wrong with a solve, and what to try that has not been tried."""

import math
from collections.abc import Sequence

from .._core.codes import PRECONDITIONERS, Options, Status
from .._core.job import Job
from .._core.native import GOALS
from .._core.plan import Plan
from .._input.options import TOLERANCE
from .._warnings import warn
from .results import AccuracyWarning, ConvergenceWarning, Result

_REMEDIES = {
    Status.CONDITION_LIMIT: ("precondition", "damp", "conlim"),
    Status.SINGULAR_TO_PRECISION: ("precondition", "damp", "double"),
    Status.ITERATION_LIMIT: ("maxiter", "precondition", "entries", "damp", "atol"),
    Status.TIME_LIMIT: ("x0", "precondition"),
    Status.STALLED: ("atol", "precondition", "double", "damp"),
    Status.ADJOINT_MISMATCH: ("conjugate",),
}
_CUT_SHORT = (Status.ITERATION_LIMIT, Status.TIME_LIMIT)

# By the sources of error in lsmr_plan_settings.f90, from 1.
_CAUSES = (
    ("A is ill-conditioned: some of its columns are nearly dependent.",
     ("double", "damp", "centre", "entries")),
    ("There are many solutions, and the columns differ too much in size to find the "
     "minimum-norm one.",
     ("double", "damp", "any")),
    ("The iteration converges too slowly, so A is probably ill-conditioned.",
     ("damp", "entries", "precondition", "double")),
    ("x is tiny beside b, so rounding errors in b dominate it.", ("double",)),
    ("A limit ended the solve before x was accurate.", ("limit", "x0")),
    ("The rules do not ensure an accurate x if A is ill-conditioned or badly scaled.",
     ("tighter", "shortest", "damp")),
)  # fmt: skip
_ILL_CONDITIONED, _RULES = 1, 6
_ILL_POSED = "A is ill-conditioned, so if b has noise, more iterations will only amplify it."


def warn_about(
    troubles: Sequence[tuple[Result, int]],
    count: int,
    job: Job,
    plan: Plan,
    options: Options,
    is_damped: bool,
    may_precondition: bool,
) -> None:
    """At most one warning of each kind. A stop that the callback asked for needs none.

    `troubles` are those of `count` results that fall short, each with the source of its error.
    """
    failed = [(result, source) for result, source in troubles if result.status in _REMEDIES]
    inaccurate = [(result.error, source) for result, source in troubles if result.converged]
    is_operator, is_single = plan.callbacks is not None, plan.dtype.char in "fF"
    lacks_entries = is_operator and not troubles[0][0].report.recovered
    used = {code: name for name, code in PRECONDITIONERS.items()}.get(job.precondition(), "P")
    has_better = used is None or (used == "columns" and not lacks_entries)
    has_used_maxiter = options.time_limit is None or any(
        result.iterations == options.maxiter for result, _ in troubles
    )
    remedies = {
        "precondition": may_precondition and has_better and 'precondition="auto"',
        "shortest": may_precondition and used is None and 'precondition="shortest"',
        "any": may_precondition and used == "shortest" and 'precondition="auto" if any x will do',
        "entries": lacks_entries and "giving A as a matrix",
        "damp": "more damping (damp=)" if is_damped else "some damping (damp=)",
        "double": is_single and "double precision",
        "centre": "centring or dropping such columns",
        "conlim": "a larger conlim",
        "maxiter": "a larger maxiter",
        "limit": f"a larger {'maxiter' if has_used_maxiter else 'time_limit'}",
        "tighter": max(options.atol, options.btol) > TOLERANCE and "the default atol and btol",
        "atol": "a looser atol",
        "x0": "going on with x0=result.x",
        "conjugate": "conjugating in rmatvec, if A is complex",
    }

    def advice(names: Sequence[str]) -> str:
        useful = [str(remedies[name]) for name in names if remedies[name]]
        return f" Try {', or '.join(useful)}." if useful else ""

    def which(some: int) -> str:
        return "lsmr" if count == 1 else f"{some} of {count} solves"

    if failed:
        first, source = failed[0]
        text = f"{which(len(failed))} did not converge after {first.iterations} iterations."
        text += f" {first.message}"
        names = _REMEDIES[first.status]
        if source == _ILL_CONDITIONED and first.status in _CUT_SHORT:
            text += f" {_ILL_POSED}"
            names = ("damp", "entries", "precondition")
        text += advice(names)
        if is_operator and first.status != Status.ADJOINT_MISMATCH:
            text += " Also test rmatvec with lsmr.check_adjoint(A)."
        warn(text, ConvergenceWarning)
    if inaccurate:
        error, source = max(inaccurate)
        cause, names = _CAUSES[source - 1]
        text = f"{which(len(inaccurate))} met the stopping rules, but the relative error in x"
        text += f" {describe_error(error, None if source == _RULES else GOALS[plan.dtype])}."
        text += f" {cause}{advice(names)}"
        warn(text, AccuracyWarning)


def describe_error(error: float, goal: float | None) -> str:
    size = "anything"
    if error < 1:
        # Rounded up, so that an error just over the goal does not read as the goal.
        unit = 10.0 ** math.floor(math.log10(error))
        size = f"{math.ceil(error / unit) * unit:.0e}"
    return f"may be {size}" + (f", against a goal of {goal:.0e}" if goal else "")
