"""Bounds on x, and variances."""

import argparse
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy.optimize
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, splu

import lsmr
from examples.tomography import phantom

from .accuracy import applied_truth
from .harness import Table, race, with_means
from .problems import decays, load, mel_spectra, published_damp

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


def _small_problems() -> Iterator[tuple[str, Any, Any, float]]:
    """The name, A, a b of many columns, and the damping."""
    random = np.random.default_rng(0)
    yield "decays", *decays(100), 0
    yield "damped decays", *decays(100), 0.01
    yield "mel filters", *mel_spectra(40), 0
    for m, n in ((10, 5), (200, 50), (2000, 20)):
        A, x = random.random((m, n)), random.random((n, 50)) * (random.random((n, 50)) < 0.3)
        yield "mixtures", A, A @ x + 0.01 * random.standard_normal((m, 50)), 0
    A = np.exp(-0.5 * ((np.linspace(0, 1, 600)[:, None] - np.linspace(0, 1, 300)) / 0.03) ** 2)
    b = A @ (random.random((300, 4)) < 0.1) + 0.01 * random.standard_normal((600, 4))
    yield "blurred spikes", A, b, 0


def _small(options: argparse.Namespace) -> Table:
    """Non-negative problems with a small dense A, against a loop over SciPy's nnls."""
    rows = []
    for name, A, b, damp in _small_problems():
        (m, n), extra = A.shape, A.shape[1] * (damp > 0)
        stacked, padded = np.r_[A, damp * np.eye(extra, n)], np.pad(b, ((0, extra), (0, 0)))
        nnls = partial(scipy.optimize.nnls, stacked, maxiter=100 * n)
        ours = partial(lsmr.solve_bounded, A, bounds=(0, None), damp=damp)
        calls = {
            "nnls": lambda nnls=nnls, b=padded: [nnls(column)[0] for column in b.T],
            "block": lambda ours=ours, b=b: ours(b).x.T,
            "loop": lambda ours=ours, b=b: [ours(column).x for column in b.T],
        }
        best = race(calls, 2 * options.rounds + 1)
        fits = [np.asarray(timed.value) @ A.T for timed in best.values()]
        if np.ptp(fits, axis=0).max() > 1e-6 * abs(b).max():
            raise AssertionError(f"{name}: the fits differ")
        peer, block, loop = (best[call].seconds for call in calls)
        rows.append(
            [f"{name}, {m} × {n}", b.shape[1], peer, peer / block, peer / loop, loop / block]
        )
    header = ["problem", "columns of b", "nnls, seconds", "speed-up, 2-D b", "speed-up, a loop"]
    return with_means(Table("Small bounded problems", [*header, "2-D b against the loop"], rows), 3)


def _block(options: argparse.Namespace) -> Table:
    """A 2-D b against a loop over its columns, where projected Newton builds factors."""
    A, b = mel_spectra(8)
    A, b = sp.block_diag([sp.csr_array(A)] * 8, format="csr"), np.tile(b, (8, 1))
    calls = {
        "block": lambda: lsmr.solve_bounded(A, b, (0, None)),
        "loop": lambda: [lsmr.solve_bounded(A, column, (0, None)) for column in b.T],
    }
    block, loop = (timed.seconds for timed in race(calls, options.rounds).values())
    header = ["problem", "the loop, seconds", "2-D b against the loop"]
    return Table("Many bounded columns", header, [["8 banks of mel filters", loop, loop / block]])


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
    yield _small(options)
    yield _block(options)


def _covariance_by_superlu(A: Any, columns: Any) -> Any:
    factor = splu(sp.csc_array(A.T @ A), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
    return factor.solve(sp.eye_array(A.shape[1], format="csc")[:, columns].toarray())[columns]


def _covariances(options: argparse.Namespace) -> Table:
    """Of 200 columns, evenly spaced, against SciPy's sparse LU of the normal matrix."""
    rows = []
    for name in ("seismic_australia", "g2o_parking_garage", "bunny_lscm"):
        _, A, b = load(options.data / "applied" / f"{name}.npz")
        columns = np.arange(200) * (A.shape[1] // 200)
        calls = {
            "ours": lambda A=A, columns=columns: lsmr.Solver(A).covariance(columns),
            "peer": partial(_covariance_by_superlu, A, columns),
            "solve": partial(lsmr.solve, A, b, precondition="cholesky"),
        }
        ours, peer, solve = race(calls, options.rounds).values()
        errors = np.sqrt(ours.value.diagonal())
        gap = float(np.max(abs(ours.value - peer.value) / np.outer(errors, errors)))
        ratios = [ours.seconds / solve.seconds, peer.seconds / ours.seconds]
        rows.append([name, ours.seconds, *ratios, gap])
    header = ["problem", "seconds", "in solves", "speed-up over SuperLU", "difference"]
    return Table("Covariances", header, rows)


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
    yield _covariances(options)
