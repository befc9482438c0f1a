"""Calls of lsmr under a time limit, so that a slow one is a loss and does not hold up a suite."""

import time
from collections.abc import Callable
from typing import Any, NamedTuple

import lsmr

from .accuracy import solve_noting_warnings
from .harness import Timed
from .problems import Case


class Attempt(NamedTuple):
    result: lsmr.Result
    warned: bool
    timed_out: bool


def attempt(case: Case, limit: float, **options: Any) -> Timed:
    A, b, damp = case
    began = time.perf_counter()
    result, warned = solve_noting_warnings(A, b, damp=damp, time_limit=limit, **options)
    seconds = time.perf_counter() - began
    # The status does not show a limit that ends the work after a stopping rule has held.
    timed_out = seconds >= limit or result.status == lsmr.Status.TIME_LIMIT
    return Timed(seconds, Attempt(result, warned, timed_out))


def contender(case: Case, limit: float, **options: Any) -> Callable[[], Timed]:
    """For `race`. Once it has met the limit, it gives that outcome again without running."""
    last: Timed | None = None

    def call() -> Timed:
        nonlocal last
        if last is None or not last.value.timed_out:
            last = attempt(case, limit, **options)
        return last

    return call


def remark(outcome: Attempt, limit: float) -> str:
    if outcome.timed_out:
        return f"over {limit:g} s"
    return "warned" if outcome.warned else ""
