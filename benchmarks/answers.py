"""The race to the answer: whole calls, until ‖A(x − x*)‖ <= 1e-6·‖Ax*‖."""

import argparse
from collections.abc import Callable, Iterator
from functools import partial, reduce
from typing import Any

import numpy as np
import scipy.sparse as sp

import lsmr

from . import rivals
from .accuracy import GOAL, applied_files, applied_truth
from .harness import Table, race, with_means
from .problems import Problem, random_b

Rival = Callable[..., Any]

_TOLERANCES = 10.0 ** -np.arange(4, 13)

# A factor is tried unless AᴴA is too full to hold, and SciPy only where it can finish.
_NO_FACTOR = {"ct_tooth", "news20_tfidf"}
_QUICK_TO_ITERATE = _NO_FACTOR | {"insteval", "seismic_australia"}


def _differences(side: int, axes: int, stencil: tuple[float, ...] = (-1.0, 1.0)) -> Any:
    shape = side + 1 - len(stencil), side
    step = sp.diags_array(stencil, offsets=range(len(stencil)), shape=shape)
    factors = [[step if i == k else sp.eye_array(side) for i in range(axes)] for k in range(axes)]
    return sp.vstack([reduce(partial(sp.kron, format="csr"), f) for f in factors], format="csr")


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
    surface, on_grids = _differences(side, 2), [rivals.cholmod, rivals.pyamg]
    weights = sp.diags_array(random.lognormal(0, 1, surface.shape[0]))
    yield f"surface {side}²", surface, on_grids
    yield f"weighted surface {side}²", sp.csr_array(weights @ surface), on_grids
    yield f"volume {25 * size}³", _differences(25 * size, 3), [rivals.scipy_lsmr, rivals.pyamg]
    few, many = _careers(workers, 0.05, 10, random), _careers(workers, 0.3, workers, random)
    yield f"{workers} workers, few moves", few, [rivals.cholmod, rivals.within]
    yield f"{workers} workers, many moves", many, [rivals.scipy_lsmr, rivals.within]
    m = 4 * workers
    covariates = sp.csr_array(random.standard_normal((m, 5)) * np.geomspace(1e-3, 1e9, 5))
    factors = _dummies(random.integers(m // 50, size=m), random.integers(200, size=m))
    A = sp.hstack([factors, covariates], format="csr")
    yield f"factors and covariates, {m} rows", A, [rivals.scipy_lsmr, rivals.cholmod]
    points = sp.eye_array(side**2 // 4, format="csr")[random.random(side**2 // 4) < 0.05]
    A = sp.vstack([points, _differences(side // 2, 2, (1.0, -2.0, 1.0))], format="csr")
    yield f"scattered points {side // 2}²", A, [rivals.cholmod]
    mix = np.geomspace(1, 1e-5, side)[:, None] * np.linalg.qr(random.normal(size=(side, side)))[0]
    A = random.standard_normal((100 * side, side)) @ mix
    yield f"dense {100 * side} x {side}", A, [rivals.lapack_qr, rivals.lapack_gram]


def _entrants(options: argparse.Namespace) -> Iterator[tuple[Problem, float, Any, list[Rival]]]:
    for path in applied_files(options):
        problem, damp, truth = applied_truth(path, options.out)
        others = [rivals.cholmod] * (problem.name not in _NO_FACTOR)
        others += [rivals.scipy_lsmr] * (problem.name in _QUICK_TO_ITERATE)
        yield problem, damp, truth.x, others
    for name, A, others in (*_generated(1), *_generated(2)):
        if sp.issparse(A):
            A.indices, A.indptr = A.indices.astype(np.int32), A.indptr.astype(np.int32)
        if options.only in name:
            b = random_b(A)
            yield Problem(name, A, b), 0.0, others[0](A, b, 0.0, 1e-13), others


def _auto(A: Any, b: Any, damp: float, tolerance: float) -> Any:
    return lsmr.solve(A, b, damp=damp, precondition="auto", atol=tolerance, btol=tolerance).x


def _default(A: Any, b: Any, damp: float, tolerance: float) -> Any:
    return lsmr.solve(A, b, damp=damp).x


def _loosest(solver: Rival, problem: Problem, damp: float, fit: Any) -> Callable[[], Any] | None:
    """The quickest call that reaches the goal, if any does."""
    for tolerance in _TOLERANCES:
        call = partial(solver, problem.A, problem.b, damp, tolerance)
        if np.linalg.norm(problem.A @ call() - fit) <= GOAL * np.linalg.norm(fit):
            return call
    return None


def answers(options: argparse.Namespace) -> Iterator[Table]:
    """The time to the answer. It needs scikit-sparse, pyamg and within-py."""
    rows = []
    for problem, damp, x, others in _entrants(options):
        calls = {s.__name__: _loosest(s, problem, damp, problem.A @ x)
                 for s in (_auto, _default, *others)}  # fmt: skip
        best = race({name: call for name, call in calls.items() if call}, options.rounds)
        ours = [best.pop(name).seconds for name in ("_auto", "_default")]
        seconds, rival = min((timed.seconds, name) for name, timed in best.items())
        rows.append([problem.name, rival, seconds, *(seconds / own for own in ours)])
        print(*rows[-1], flush=True)
    header = ["problem", "best peer", "its seconds", "auto", "default"]
    yield with_means(Table("Time to the answer", header, rows), 3)
