"""Bounds on x, and variances."""

import argparse
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy.optimize
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

import lsmr
from examples.tomography import phantom

from .accuracy import applied_truth
from .harness import Table, race, with_means
from .problems import load, published_damp

GAP = 1e-8


class Bounded(NamedTuple):
    name: str
    A: Any
    b: Any
    damp: float
    lower: float
    upper: float

    def objective(self, x: Any) -> float:
        return float(np.sum((self.A @ x - self.b) ** 2) + self.damp**2 * np.sum(x**2))


def _deblurring(side: int = 200) -> Bounded:
    """A phantom among stars, under a Gaussian blur and 1% of noise."""
    random, offsets = np.random.default_rng(0), np.arange(-4, 5)
    kernel = np.exp(-0.5 * (offsets / 1.5) ** 2)
    line = sp.diags_array(kernel / kernel.sum(), offsets=offsets, shape=(side, side))
    A = sp.kron(line, line, format="csr")
    b = A @ (phantom(side) + 3 * (random.random(side**2) < 0.003))
    b += 0.01 * np.sqrt(np.mean(b**2)) * random.standard_normal(b.size)
    return Bounded(f"deblurring {side}²", A, b, 0.02, 0, np.inf)


def _problems(options: argparse.Namespace) -> Iterator[Bounded]:
    folder = options.data / "applied"
    problem, damp, truth = applied_truth(folder / "seismic_australia.npz", options.out)
    yield Bounded(*problem, damp, *np.quantile(truth.x, [0.1, 0.9]))
    tooth = folder / "ct_tooth.npz"
    yield Bounded(*load(tooth), published_damp(tooth), 0, np.inf)
    yield _deblurring()


def _lbfgsb(p: Bounded, enough: float) -> Any:
    """It is stopped the moment that it is good enough, which no user could know."""

    def value_and_gradient(x: Any) -> tuple[float, Any]:
        r = p.A @ x - p.b
        return np.sum(r**2) + p.damp**2 * np.sum(x**2), 2 * (p.A.T @ r + p.damp**2 * x)

    def stop(intermediate_result: Any) -> None:
        if intermediate_result.fun <= enough:
            raise StopIteration

    start = np.clip(np.zeros(p.A.shape[1]), p.lower, p.upper)
    limits = {"ftol": 0, "gtol": 0, "maxiter": 20_000, "maxfun": 40_000}
    return scipy.optimize.minimize(
        value_and_gradient, start, jac=True, method="L-BFGS-B", callback=stop, options=limits,
        bounds=scipy.optimize.Bounds(p.lower, p.upper),
    ).x  # fmt: skip


def _lsq_linear(p: Bounded, tolerance: float, seconds: float) -> Any:
    """It can take minutes, so it is given up after that many seconds."""
    n, deadline = p.A.shape[1], time.perf_counter() + seconds
    A = sp.vstack([p.A, p.damp * sp.eye_array(n)], format="csr") if p.damp else p.A
    b = np.r_[p.b, np.zeros(A.shape[0] - p.b.size)]

    def product(x: Any) -> Any:
        if time.perf_counter() > deadline:
            raise TimeoutError
        return A @ x

    operator = LinearOperator(A.shape, product, A.T.__matmul__, dtype=float)
    bounds = p.lower, p.upper
    return scipy.optimize.lsq_linear(operator, b, bounds, tol=tolerance, lsmr_tol="auto").x


def _ours(p: Bounded, tolerance: float | None = None) -> Any:
    stops = {} if tolerance is None else {"atol": tolerance, "btol": tolerance}
    return lsmr.solve_bounded(p.A, p.b, (p.lower, p.upper), damp=p.damp, **stops).x


def _loosest(solver: Any, p: Bounded, enough: float, tolerances: Any) -> Callable[[], Any] | None:
    calls = (partial(solver, p, tolerance) for tolerance in tolerances)
    try:
        return next((call for call in calls if p.objective(call()) <= enough), None)
    except TimeoutError:
        return None


def bounded(options: argparse.Namespace) -> Iterator[Table]:
    """solve_bounded, until the objective is within 1e-8 of the least."""
    rows = []
    for p in _problems(options):
        began = time.perf_counter()
        least = p.objective(_lbfgsb(p, 0))
        patient = partial(_lsq_linear, seconds=time.perf_counter() - began)
        enough = (1 + GAP) * min(least, p.objective(_ours(p, 1e-12)))
        calls = {
            "ours": _loosest(_ours, p, enough, 10.0 ** -np.arange(4, 13)),
            "default": partial(_ours, p),
            "L-BFGS-B": partial(_lbfgsb, p, enough),
            "lsq_linear": _loosest(patient, p, enough, 10.0 ** -np.arange(6, 13)),
        }
        best = race({name: call for name, call in calls.items() if call}, options.rounds)
        t = {name: c.seconds for name, c in best.items() if p.objective(c.value) <= enough}
        peers = [t.get(name) for name in ("L-BFGS-B", "lsq_linear")]
        seconds = min(filter(None, peers))
        rows.append([p.name, *peers, t["ours"], seconds / t["ours"], seconds / t["default"]])
        print(*rows[-1], flush=True)
    header = ["problem", "L-BFGS-B, seconds", "lsq_linear", "ours", "the faster peer"]
    yield with_means(Table("Bounds", [*header, "the same, at our default"], rows), 4)


def variances(options: argparse.Namespace) -> Iterator[Table]:
    """All the variances, against one solve with the factor."""
    rows = []
    for name in ("g2o_parking_garage", "bunny_lscm", "flights", "insteval"):
        _, A, b = load(options.data / "applied" / f"{name}.npz")
        calls = {
            "all": lambda A=A: lsmr.Solver(A).variances(),
            "solve": partial(lsmr.solve, A, b, precondition="cholesky"),
        }
        best = race(calls, 2 * options.rounds + 1)
        seconds, unknown = best["all"].seconds, int(np.isinf(best["all"].value).sum())
        rows.append([name, A.shape[1], unknown, seconds, seconds / best["solve"].seconds])
    header = ["problem", "columns", "undetermined", "seconds", "in solves"]
    yield Table("Variances", header, rows)
