"""The quantities that section 7 of the paper plots, recomputed from each iterate."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

import lsmr

from .harness import PAPER, UNENDING
from .problems import Problem

Series = NDArray[np.float64]


class Trace(NamedTuple):
    """One entry for each iteration. μ̃ takes a solve, so it is known only at `sampled`."""

    normr: Series
    normar: Series
    normx: Series
    e1: Series
    e2: Series
    error: Series
    sampled: NDArray[np.int_]
    mu: Series

    def at_samples(self, name: str) -> Series:
        return getattr(self, name)[self.sampled - 1]


def trace_both(problem: Problem, samples: int) -> dict[str, Trace]:
    """Each method until the paper's rules stop it. Both are sampled at the same iterations."""
    _, A, b = problem
    counts = {
        "LSQR": lsmr.lsqr(A, b, atol=1e-8, btol=1e-8, iter_lim=PAPER["maxiter"])[2],
        "LSMR": lsmr.lsmr(A, b, **PAPER)[2],
    }
    best = lsmr.lsmr(A, b, atol=1e-14, btol=1e-14, conlim=0, maxiter=20 * counts["LSQR"])[0]
    sampled = np.unique(np.linspace(1, counts["LSQR"], samples).astype(int))
    return {
        method: _trace(problem, method.lower(), count, best, sampled[sampled <= count])
        for method, count in counts.items()
    }


def _trace(problem: Problem, method: str, count: int, best: Series, sampled: Any) -> Trace:
    _, A, b = problem
    transpose, least_residual, norm = A.T, b - A @ best, np.linalg.norm
    rows, mu = [], []

    def observe(state: lsmr.State) -> None:
        x = state.x
        r = b - A @ x
        normr, normar, normx = norm(r), norm(transpose @ r), norm(x)
        e1 = norm(r - least_residual) / normx
        rows.append((normr, normar, normx, e1, normar / normr, norm(best - x)))
        if state.iterations in sampled:
            mu.append(lsmr.backward_error(A, b, x))

    lsmr.solve(A, b, method=method, maxiter=count, callback=observe, **UNENDING)
    return Trace(*np.transpose(rows), sampled[: len(mu)], np.array(mu))
