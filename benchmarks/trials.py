"""Before a race: x*, each rival's loosest tolerance, and which rivals are worth timing.

A rival may run for hours or exhaust the memory, so each trial is a process that can be ended.
The findings are kept in the results folder, and are found again if the problem or a rival changes.
On a busy machine a threaded rival can be put out wrongly: delete the folder `trials` to try again.
"""

import functools
import json
import multiprocessing
import re
import time
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import metadata
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from . import goal, normal_equations, rivals, truths
from .accuracy import GOAL
from .problems import Case

# At 1, a direct method does not refine its answer.
TOLERANCES = (1.0, *(1 / 10**k for k in range(3, 15)))
_TIGHT = 1e-11
# Seconds for one call. A longer limit is tried only if the shorter one has settled nothing.
_LIMITS = (4.0, 20.0, 100.0)
# A rival that takes this many times as long as another in its trial is not timed in the race.
_MARGIN = 3.0
_OUT_OF_TIME, _MISSES = "out of time", "misses the goal"


class Entry(NamedTuple):
    """A rival's trial. Without a tolerance, it has not reached the goal."""

    tolerance: float | None
    verdict: str

    @property
    def contends(self) -> bool:
        return self.verdict == "contends"


@functools.cache
def _context() -> Any:
    """Children of a clean process, since threads do not survive a fork."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload([__name__, *{r.module for r in rivals.installed().values()}])
    return context


def _serve(pipe: Connection, name: str, case: Case) -> None:
    """Answers each tolerance with x and the seconds that it took, or with an error's text."""
    warnings.simplefilter("ignore")
    call = rivals.RIVALS[name].prepare(case)
    assert call
    pipe.send(None)
    while True:
        tolerance, began = pipe.recv(), time.perf_counter()
        try:
            pipe.send((call(tolerance), time.perf_counter() - began))
        except Exception as error:
            pipe.send(repr(error))


class _Remote:
    """A rival's call in another process. It gives None, and notes why, if it fails."""

    def __init__(self, pipe: Connection, limit: float) -> None:
        self.pipe, self.limit = pipe, limit
        self.seconds, self.failure = np.inf, _MISSES

    def __call__(self, tolerance: float) -> Any:
        if self.failure != _MISSES:  # A late reply must not be taken for the next one.
            return None
        try:
            self.pipe.send(tolerance)
            reply = self.pipe.recv() if self.pipe.poll(self.limit) else _OUT_OF_TIME
        except (EOFError, OSError):
            reply = "crashed"
        if isinstance(reply, str):
            self.failure = reply
            return None
        x, self.seconds = reply
        return x


@contextmanager
def _remote(name: str, case: Case, limit: float) -> Iterator[_Remote]:
    ours, theirs = _context().Pipe()
    process = _context().Process(target=_serve, args=(theirs, name, case), daemon=True)
    process.start()
    theirs.close()
    try:
        ours.recv()
        yield _Remote(ours, limit)
    finally:
        process.kill()
        process.join()
        ours.close()


def _suited(case: Case) -> list[str]:
    return [name for name, rival in rivals.installed().items() if rival.prepare(case)]


def _agreed(case: Case) -> truths.Truth:
    """The first x on which two rivals agree to far better than the goal."""
    answers: list[Any] = []
    waiting = _suited(case)
    for limit in _LIMITS:
        for name in waiting.copy():
            if rivals.RIVALS[name].like in waiting:
                continue
            with _remote(name, case, limit) as call:
                x = call(_TIGHT)
            if call.failure != _OUT_OF_TIME:
                waiting.remove(name)
            if x is not None and np.isfinite(x).all() and x.any():
                if any(goal.distance(case, other, x) <= GOAL / 30 for other in answers):
                    return truths.Truth(x)
                answers.append(x)
    raise RuntimeError(f"no two of {len(answers)} answers agree, so x* is unknown")


def _search(call: _Remote, case: Case, truth: Any) -> tuple[float | None, float]:
    """The loosest tolerance and its seconds. After 1 it tries the goal, which is seldom far off."""
    if goal.loosest(call, TOLERANCES[:1], case, truth):
        return TOLERANCES[0], call.seconds
    tolerance = goal.loosest(call, [t for t in TOLERANCES if t <= GOAL], case, truth)
    seconds = call.seconds
    if tolerance == GOAL:
        for looser in sorted(t for t in TOLERANCES[1:] if t > GOAL):
            if not goal.loosest(call, [looser], case, truth):
                break
            tolerance, seconds = looser, call.seconds
    return tolerance, seconds


def _tried(case: Case, truth: Any) -> dict[str, Entry]:
    entries = dict.fromkeys(_suited(case), Entry(None, _OUT_OF_TIME))
    allowed = dict.fromkeys(entries, 0.0)
    seconds: dict[str, float] = {}

    def slowest() -> float:
        return _MARGIN * min(seconds.values(), default=np.inf)

    def is_waiting(name: str) -> bool:
        return name in entries and entries[name].verdict == _OUT_OF_TIME

    for limit in _LIMITS:
        for name in filter(is_waiting, entries):
            if allowed[name] >= slowest() or is_waiting(rivals.RIVALS[name].like):
                continue
            allowed[name] = min(limit, slowest() + 0.5)  # The first call finds everything cold.
            with _remote(name, case, allowed[name]) as call:
                tolerance, taken = _search(call, case, truth)
                if tolerance:
                    # Noise alone must not put a rival out, so a short trial is repeated.
                    for _ in range(min(int(1 / taken), 5)):
                        call(tolerance)
                        taken = min(taken, call.seconds)
                    seconds[name] = taken
            entries[name] = Entry(tolerance, "contends" if tolerance else call.failure)
    if not seconds:
        raise RuntimeError(f"no rival reaches the goal: {entries}")
    for name in seconds:
        if seconds[name] > slowest():
            entries[name] = entries[name]._replace(verdict="too slow")
    return entries


def _stem(name: str, case: Case) -> str:
    """A file name that changes with the problem."""
    A, checksum = case.A, 0
    for array in (*((A.data, A.indices, A.indptr) if sp.issparse(A) else (A,)), *case[1:]):
        checksum = zlib.crc32(np.ascontiguousarray(array).data, checksum)
    return f"{re.sub('[^a-z0-9_]+', '-', name.lower())}-{checksum:08x}"


@functools.cache
def _edition() -> str:
    """It changes with the code that calls and judges the rivals, and with their versions."""
    sources = [Path(str(m.__file__)).read_bytes() for m in (goal, normal_equations, rivals)]
    owners = metadata.packages_distributions()
    modules = sorted({rival.module.partition(".")[0] for rival in rivals.installed().values()})
    versions = [(name, metadata.version(name)) for m in modules for name in owners.get(m, [])]
    return f"{zlib.crc32(repr((sources, versions)).encode()):08x}"


def truth_of(name: str, case: Case, out: Path) -> Any:
    """An x* that is good enough to measure `goal.distance` from."""
    (m, n), file = case.A.shape, out / "truths" / f"{_stem(name, case)}.npz"
    # The SVD also serves where A is too ill-conditioned for the normal equations to agree.
    if n <= min(m, 1000) and m * n <= 5e7 and not np.any(case.damp):
        return truths.remembered(file, lambda: truths.by_svd(case.A, case.b)).x
    return truths.remembered(file, lambda: _agreed(case)).x


def entries_of(name: str, case: Case, truth: Any, out: Path) -> dict[str, Entry]:
    file = out / "trials" / f"{_stem(name, case)}-{_edition()}.json"
    if not file.exists():
        text = json.dumps(_tried(case, truth), ensure_ascii=False, indent=1)
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(text, encoding="utf-8")
    return {rival: Entry(*e) for rival, e in json.loads(file.read_text(encoding="utf-8")).items()}
