"""Decides how many threads to use.

`parts` is how many shares a sweep is cut into, and alone fixes the rounding errors. `team` is how
many threads work through them. So the team can follow the load on the machine without changing
a bit of the answer.
"""

import os
import threading
import time
from collections.abc import Callable
from typing import Any, TypeVar

from ._native import core

_T = TypeVar("_T")

MAX_PARTS = 128
_HAS_OPENMP = core.openmp_threads() > 0

# A share of fewer entries takes about as long as handing it to a thread that is awake.
_SMALLEST_SHARE = 6000

# A thread that has gone to sleep takes as long to rouse as a sweep of this many entries takes.
WORK_TO_ROUSE = 500_000

# Set-up on more entries than this could keep Ctrl-C waiting.
_LONG_WORK = 5_000_000


def usable_cores() -> set[int]:
    if hasattr(os, "sched_getaffinity"):
        return os.sched_getaffinity(0)
    return set(range(os.cpu_count() or 1))


def default_threads() -> int:
    """OpenMP's own number follows OMP_NUM_THREADS and threadpoolctl."""
    return max(1, min(int(core.openmp_threads()), len(usable_cores())))


def parts_for(work: int, threads: int | None) -> int:
    """The shares that are worth cutting this many entries into."""
    most = min(work // _SMALLEST_SHARE, MAX_PARTS)
    if most < 2 or not _HAS_OPENMP:
        return 1
    return min(most, threads or default_threads())


class _Governor:
    """Falls back on one thread while other work has the cores.

    Threads that wait for one another on shared cores can be many times slower than one thread.
    The driver reports the seconds that they gained. When their credit is spent they rest, and
    for twice as long each time that they return and lose again.
    """

    _FULL_CREDIT = 0.02
    _SHORTEST_REST, _LONGEST_REST = 0.02, 1.0

    def __init__(self) -> None:
        self._credit = 0.0
        self._rest = self._SHORTEST_REST
        self._resting_until = 0.0

    def team(self, parts: int) -> int:
        if parts == 1 or time.monotonic() < self._resting_until:
            return 1
        return min(parts, len(usable_cores()))

    def record(self, gain: float) -> None:
        self._credit = min(self._credit + gain, self._FULL_CREDIT)
        if self._credit == self._FULL_CREDIT:
            self._rest = self._SHORTEST_REST
        elif self._credit < -0.002:
            self._resting_until = time.monotonic() + self._rest
            self._rest = min(2 * self._rest, self._LONGEST_REST)
            self._credit = 0.0


governor = _Governor()


def team_for(work: int, threads: int | None) -> int:
    """Threads for one streaming pass, which does less with each entry than a sweep does."""
    return governor.team(parts_for(work // 16, threads))


def interruptibly(work: float, function: Callable[..., _T], *arguments: Any) -> _T:
    """Calls a native function that cannot pause, in such a way that Ctrl-C need not wait for it.

    If it is abandoned it runs to its end in the background, so `function` and `arguments` must
    between them hold every array that it touches.
    """
    if work < _LONG_WORK or threading.current_thread() is not threading.main_thread():
        return function(*arguments)
    outcome: list[Any] = []

    def call() -> None:
        try:
            outcome.append(function(*arguments))
        except Exception as error:
            outcome.append(error)

    worker = threading.Thread(target=call, daemon=True)
    try:
        worker.start()
    except RuntimeError:  # no thread to be had
        return function(*arguments)
    worker.join()
    if isinstance(outcome[0], Exception):
        raise outcome[0]
    result: _T = outcome[0]
    return result


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=core.release_threads)
