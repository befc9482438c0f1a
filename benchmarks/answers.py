"""The race to the answer: whole calls, until ‖A(x − x*)‖ <= 1e-6·‖Ax*‖."""

import argparse
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp

import lsmr

from . import rivals
from .accuracy import GOAL, applied_files, applied_truth
from .harness import Table, race, with_means
from .memory import peak_of
from .problems import Problem, differences, random_b

Rival = Callable[..., Any]

_TOLERANCES = 10.0 ** -np.arange(4, 13)

# A factor is tried unless AᴴA is too full to hold, and SciPy only where it can finish.
_NO_FACTOR = {"ct_tooth", "news20_tfidf"}
_QUICK_TO_ITERATE = _NO_FACTOR | {"insteval", "seismic_australia"}
_SMALL_FACTOR = {"g2o_parking_garage"}

_EXPLICIT = {"plain": None, "columns": "columns", "cholesky": "cholesky"}


def _dummies(*factors: Any) -> Any:
    columns = [np.unique(factor, return_inverse=True)[1] for factor in factors]
    return sp.hstack([sp.eye_array(c.max() + 1, format="csr")[c] for c in columns], format="csr")


def _careers(workers: int, moves: float, reach: int, random: np.random.Generator) -> Any:
    """Ten years of each worker, who moves to a firm within `reach` at that rate."""
    firms = workers // 10
    steps = random.integers(-reach, reach + 1, (workers, 10))
    steps *= random.random(steps.shape) < moves
    places = (random.integers(firms, size=(workers, 1)) + steps.cumsum(axis=1)) % firms
    return _dummies(np.repeat(np.arange(workers), 10), places.ravel())


def _generated(size: int) -> Iterator[tuple[str, Any, list[Rival]]]:
    """The first rival, at its tightest, also gives x*."""
    random, side, workers = np.random.default_rng(size), 200 * size, 25_000 * size**2
    surface, on_grids = differences(side, 2), [rivals.cholmod, rivals.pyamg]
    weights = sp.diags_array(random.lognormal(0, 1, surface.shape[0]))
    yield f"surface {side}²", surface, on_grids
    yield f"weighted surface {side}²", sp.csr_array(weights @ surface), on_grids
    yield f"volume {25 * size}³", differences(25 * size, 3), [rivals.scipy_lsmr, rivals.pyamg]
    few, many = _careers(workers, 0.05, 10, random), _careers(workers, 0.3, workers, random)
    yield f"{workers} workers, few moves", few, [rivals.cholmod, rivals.within]
    yield f"{workers} workers, many moves", many, [rivals.scipy_lsmr, rivals.within]
    m = 4 * workers
    covariates = sp.csr_array(random.standard_normal((m, 5)) * np.geomspace(1e-3, 1e9, 5))
    factors = _dummies(random.integers(m // 50, size=m), random.integers(200, size=m))
    A = sp.hstack([factors, covariates], format="csr")
    yield f"factors and covariates, {m} rows", A, [rivals.scipy_lsmr, rivals.cholmod]
    points = sp.eye_array(side**2 // 4, format="csr")[random.random(side**2 // 4) < 0.05]
    A = sp.vstack([points, differences(side // 2, 2, (1.0, -2.0, 1.0))], format="csr")
    yield f"scattered points {side // 2}²", A, [rivals.cholmod, rivals.spqr]
    mix = np.geomspace(1, 1e-5, side)[:, None] * np.linalg.qr(random.normal(size=(side, side)))[0]
    A = random.standard_normal((100 * side, side)) @ mix
    yield f"dense {100 * side} x {side}", A, [rivals.lapack_qr, rivals.lapack_gram]


def _entrants(options: argparse.Namespace) -> Iterator[tuple[Problem, float, Any, list[Rival]]]:
    for path in applied_files(options):
        problem, damp, truth = applied_truth(path, options.out)
        others = [rivals.cholmod] * (problem.name not in _NO_FACTOR)
        others += [rivals.scipy_lsmr] * (problem.name in _QUICK_TO_ITERATE)
        others += [rivals.spqr] * (problem.name in _SMALL_FACTOR)
        yield problem, damp, truth.x, others
    for name, A, others in (*_generated(1), *_generated(2)):
        if sp.issparse(A):
            A.indices, A.indptr = A.indices.astype(np.int32), A.indptr.astype(np.int32)
        if options.only in name:
            b = random_b(A)
            yield Problem(name, A, b), 0.0, others[0](A, b, 0.0, 1e-13), others


def _ours(choice: str | None, limit: float | None = None) -> Rival:
    def solver(A: Any, b: Any, damp: float, tolerance: float) -> Any:
        stops = {"atol": tolerance, "btol": tolerance, "time_limit": limit}
        result = lsmr.solve(A, b, damp=damp, precondition=choice, **stops)
        return None if result.status == lsmr.Status.TIME_LIMIT else result.x

    return solver


def _default(A: Any, b: Any, damp: float, tolerance: float) -> Any:
    return lsmr.solve(A, b, damp=damp).x


def _loosest(solver: Rival, problem: Problem, damp: float, fit: Any) -> Callable[[], Any] | None:
    """The quickest call that reaches the goal, if any does. A solver gives None to withdraw."""
    for tolerance in _TOLERANCES:
        call = partial(solver, problem.A, problem.b, damp, tolerance)
        if (x := call()) is None:
            break
        if np.linalg.norm(problem.A @ x - fit) <= GOAL * np.linalg.norm(fit):
            return call
    return None


def _times(
    problem: Problem, damp: float, x: Any, others: list[Rival], rounds: int
) -> dict[str, float]:
    enter = partial(_loosest, problem=problem, damp=damp, fit=problem.A @ x)
    auto, default = enter(_ours("auto")), enter(_default)
    assert auto and default, problem.name
    calls = {"auto": auto, "default": default, **{s.__name__: enter(s) for s in others}}
    # A choice that takes twice as long as "auto" is not the best, and may take minutes.
    limit = 2 * race({"": auto}, 1)[""].seconds
    for name, choice in _EXPLICIT.items():
        must_finish = choice == "cholesky" and rivals.cholmod in others
        calls[name] = enter(_ours(choice, None if must_finish else limit))
    best = race({name: call for name, call in calls.items() if call}, rounds)
    return {name: timed.seconds for name, timed in best.items()}


def answers(options: argparse.Namespace) -> Iterator[Table]:
    """The time to the answer. It needs scikit-sparse, sparseqr, pyamg and within-py."""
    rows = []
    for problem, damp, x, others in _entrants(options):
        t = _times(problem, damp, x, others, options.rounds)
        seconds, rival = min((t.get(s.__name__, np.inf), s.__name__) for s in others)
        explicit = min(t.get(name, 2 * t["auto"]) for name in _EXPLICIT)
        rows.append([
            problem.name, rival, seconds, seconds / t["auto"], seconds / t["default"],
            explicit / t["auto"], t["cholmod"] / t["cholesky"] if "cholmod" in t else None,
        ])  # fmt: skip
        print(*rows[-1], flush=True)
    header = ["problem", "best peer", "its seconds", "auto", "default"]
    header += ["our best choice over auto", "CHOLMOD over cholesky"]
    yield with_means(Table("Time to the answer", header, rows), 3)


def _growing(times: int) -> dict[str, Any]:
    random, workers = np.random.default_rng(0), 30_000 * times
    return {
        "surface": differences(round(320 * times**0.5), 2),
        "volume": differences(round(45 * times ** (1 / 3)), 3),
        "workers, few moves": _careers(workers, 0.05, 10, random),
        "workers, many moves": _careers(workers, 0.3, workers, random),
    }


def _overrun(A: Any, b: Any, choice: str) -> float:
    """The longest wait beyond a time limit. Ctrl-C is seen at the same moments."""
    waits = []
    for limit in (0.02, 0.1, 0.2, 0.3, 0.4, 0.5, 0.7):
        began = time.perf_counter()
        with warnings.catch_warnings(action="ignore"):
            lsmr.solve(A, b, precondition=choice, time_limit=limit)
        waits.append(time.perf_counter() - began - limit)
    return max(waits)


def growth(options: argparse.Namespace) -> Iterator[Table]:
    """precondition="auto" at ten times the size, and how promptly a large set-up stops."""
    rows = []
    for (name, small), large in zip(_growing(1).items(), _growing(10).values(), strict=True):
        calls = {
            size: partial(lsmr.solve, A, random_b(A), precondition="auto")
            for size, A in (("small", small), ("large", large))
        }
        best = race(calls, options.rounds)
        assert all(timed.value.converged for timed in best.values()), name
        rows.append([
            name, large.nnz, best["large"].seconds / best["small"].seconds,
            peak_of(calls["large"]) / peak_of(calls["small"]),
            max(_overrun(large, random_b(large), choice) for choice in ("auto", "cholesky")),
        ])  # fmt: skip
    header = ["problem", "nonzeros", "time", "memory", "seconds past a time limit"]
    yield Table("Ten times the size", header, rows)
