"""Timing, checking and reporting."""

import os
import platform
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy

import lsmr

from .problems import Problem

# With these, only maxiter and the machine's precision end a solve.
UNENDING: dict[str, Any] = {"atol": 0.0, "btol": 0.0, "conlim": 0.0}
PAPER = {"atol": 1e-8, "btol": 1e-8, "maxiter": 100_000}

# Seconds. Cold caches make no difference to a call that takes longer.
_LONGEST_BURST = 0.1
_BLAS_OVERRIDES = {"OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE"}


class Timed(NamedTuple):
    """A contender that keeps its own time returns one of these."""

    seconds: float
    value: Any


class Table(NamedTuple):
    title: str
    header: Sequence[str]
    rows: list[Sequence[Any]]
    note: str = ""

    def markdown(self) -> str:
        def cell(value: Any) -> str:
            if isinstance(value, float):
                return f"{value:.0f}" if value >= 100 else f"{value:.3g}"
            return "" if value is None else str(value)

        lines = [self.header, ["---"] * len(self.header), *self.rows]
        body = "\n".join("| " + " | ".join(map(cell, line)) + " |" for line in lines)
        return f"## {self.title}\n\n{body}\n" + (f"\n{self.note}\n" if self.note else "")


def _wait_for_idle_threads() -> None:
    """BLAS, MKL and OpenMP threads spin for up to 0.2 s after their work, and hold the cores."""
    for _ in range(100):
        others = time.process_time() - time.thread_time()
        until = time.perf_counter() + 0.005
        while time.perf_counter() < until:  # Sleeping would let this core go cold.
            pass
        if time.process_time() - time.thread_time() - others < 0.0005:
            return


def race(
    contenders: Mapping[str, Callable[[], Any]], rounds: int, bursts: int = 1
) -> dict[str, Timed]:
    """The best time of each. They take turns, so that a slow spell of the machine hits them all.

    A turn is up to `bursts` calls, of which the first finds the caches cold.
    """
    best: dict[str, Timed] = {}
    for _ in range(rounds):
        for name, contender in contenders.items():
            _wait_for_idle_threads()
            turn_began = time.perf_counter()
            for _ in range(bursts):
                began = time.perf_counter()
                value = contender()
                seconds = time.perf_counter() - began
                timed = value if isinstance(value, Timed) else Timed(seconds, value)
                if name not in best or timed.seconds < best[name].seconds:
                    best[name] = timed
                if time.perf_counter() - turn_began > _LONGEST_BURST:
                    break
    return best


def geometric_mean(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return float(np.exp(np.mean(np.log(known)))) if known else None


def with_means(table: Table, first: int) -> Table:
    """Adds the geometric mean, and the least, of each column from `first` on."""
    columns = list(zip(*table.rows, strict=True))[first:]
    least = [min((v for v in column if v is not None), default=None) for column in columns]
    blanks = [None] * (first - 1)
    means = [
        ["**geometric mean**", *blanks, *map(geometric_mean, columns)],
        ["least", *blanks, *least],
    ]
    return table._replace(rows=[*table.rows, *means])


def stewart_error(problem: Problem, x: Any) -> float:
    """‖Aᵀr‖ / ‖r‖, recomputed."""
    r = problem.b - problem.A @ x
    return float(np.linalg.norm(problem.A.T.conj() @ r) / np.linalg.norm(r))


def check_residual(problem: Problem, x: Any, trusted: Any, slack: float = 0.02) -> None:
    """After equal iterations x must fit b as well as SciPy's, up to their different rounding."""
    ours, theirs = (np.linalg.norm(problem.b - problem.A @ y) for y in (x, trusted))
    if not ours <= (1 + slack) * theirs + 1e-4 * slack * np.linalg.norm(problem.b):
        raise AssertionError(f"{problem.name}: residual {ours:g}, but SciPy reaches {theirs:g}")


def describe_blas() -> str:
    """Each BLAS that is loaded, with the kernel that it has chosen."""
    from threadpoolctl import threadpool_info

    return "; ".join(
        f"{pool['prefix']} {pool['version']}, {pool.get('architecture', 'unreported')} kernel, "
        f"{pool['num_threads']} threads"
        for pool in sorted(threadpool_info(), key=lambda pool: pool["filepath"])
        if pool["user_api"] == "blas"
    ) + "".join(f"; {name} is set, and may slow it" for name in _BLAS_OVERRIDES & set(os.environ))


def describe_machine(threads: int) -> str:
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    names = [line.split(":")[1].strip() for line in lines if line.startswith("model name")]
    return (
        f"{names[0] if names else platform.machine()}, {os.cpu_count()} cores, {threads} threads, "
        f"{lsmr.build_info()['kernels']} kernels. lsmr {lsmr.__version__}, SciPy "
        f"{scipy.__version__}, NumPy {np.__version__}, Python {platform.python_version()}."
    )
