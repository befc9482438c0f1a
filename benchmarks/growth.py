"""How time and memory grow with the size of a problem."""

import argparse
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from . import attempts, fitted, kinds
from .harness import Table, race
from .memory import peak_of
from .problems import Case, selected

_FITTED: dict[str, Callable[[float], Case]] = {
    "surface": lambda size: fitted.grid(round(320 * size**0.5), 2),
    "volume": lambda size: fitted.grid(round(45 * size ** (1 / 3)), 3),
    "workers, few moves": lambda size: fitted.few_moves(round(30_000 * size)),
    "workers, many moves": lambda size: fitted.many_moves(round(30_000 * size)),
}
# The large call may take this many times as long as the small one. That is well past linear.
_MOST_GROWTH = 30


def _overrun(case: Case) -> float:
    """The longest wait beyond a time limit. Ctrl-C is seen at the same moments."""
    waits = [
        attempts.attempt(case, limit, precondition=choice).seconds - limit
        for choice in ("auto", "cholesky")
        for limit in (0.02, 0.1, 0.2, 0.3, 0.4, 0.5, 0.7)
    ]
    return max(0.0, *waits)


def _measured(case: Case, limit: float, rounds: int, choice: str) -> tuple[float, int, Any]:
    """Seconds, bytes and the outcome. Memory comes last, when the threads have been started."""
    call = attempts.contender(case, limit, precondition=choice)
    seconds, outcome = race({"": call}, rounds)[""]
    return seconds, 0 if outcome.timed_out else peak_of(call), outcome


def _row(
    name: str, generate: Callable[[float], Case], choice: str, options: argparse.Namespace
) -> list[Any]:
    seconds, peak, outcome = _measured(generate(1), options.limit, options.rounds, choice)
    if outcome.timed_out:
        return [name, *[None] * 5, f"the small one: {attempts.remark(outcome, options.limit)}"]
    large, limit = generate(10), float(np.ceil(_MOST_GROWTH * seconds))
    large_seconds, large_peak, outcome = _measured(large, limit, options.rounds, choice)
    return [
        name, large.A.size, large_seconds, large_seconds / seconds,
        large_peak / peak if peak and large_peak else None, _overrun(large),
        attempts.remark(outcome, limit),
    ]  # fmt: skip


def growth(options: argparse.Namespace) -> Iterator[Table]:
    """Time and memory at ten times the size, and how promptly a large set-up stops."""
    header = ["problem", "nonzeros", "seconds", "time", "memory", "seconds past a time limit", ""]
    for title, generators, choice in (
        ('"auto"', _FITTED, "auto"),
        ("the default call", kinds.generators(options.data), "shortest"),
    ):
        rows = []
        for name, generate in selected(generators, options.only):
            rows.append(_row(name, generate, choice, options))
            print(*rows[-1], flush=True)
        note = "Where a call met its time limit, the growth in time is a lower bound."
        if rows:
            yield Table(f"Ten times the size: {title}", header, list(rows), note)
