"""Generators for the kinds of problem on which the cost model was fitted."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp

from .problems import Case, compact, differences, dummies, random_b


def _with_random_b(A: Any) -> Case:
    return Case(compact(A) if sp.issparse(A) else A, random_b(A))


def grid(side: int, axes: int) -> Case:
    return _with_random_b(differences(side, axes))


def _weighted_surface(side: int) -> Case:
    A = differences(side, 2)
    return _with_random_b(sp.diags_array(np.random.default_rng(1).lognormal(0, 1, A.shape[0])) @ A)


def _careers(workers: int, moves: float, reach: int) -> Case:
    """Ten years of each worker, who moves to a firm within `reach` at that rate."""
    random, firms = np.random.default_rng(1), workers // 10
    steps = random.integers(-reach, reach + 1, (workers, 10))
    steps *= random.random(steps.shape) < moves
    places = (random.integers(firms, size=(workers, 1)) + steps.cumsum(axis=1)) % firms
    return _with_random_b(dummies(np.repeat(np.arange(workers), 10), places.ravel()))


def few_moves(workers: int) -> Case:
    return _careers(workers, 0.05, 10)


def many_moves(workers: int) -> Case:
    return _careers(workers, 0.3, workers)


def _factors_and_covariates(m: int) -> Case:
    random = np.random.default_rng(1)
    covariates = sp.csr_array(random.standard_normal((m, 5)) * np.geomspace(1e-3, 1e9, 5))
    factors = dummies(random.integers(m // 50, size=m), random.integers(200, size=m))
    return _with_random_b(sp.hstack([factors, covariates]))


def _scattered_points(side: int) -> Case:
    points = sp.eye_array(side**2, format="csr")[np.random.default_rng(1).random(side**2) < 0.05]
    return _with_random_b(sp.vstack([points, differences(side, 2, (1.0, -2.0, 1.0))]))


def _dense(n: int) -> Case:
    random = np.random.default_rng(1)
    mix = np.geomspace(1, 1e-5, n)[:, None] * np.linalg.qr(random.normal(size=(n, n)))[0]
    return _with_random_b(random.standard_normal((100 * n, n)) @ mix)


def generators(size: int) -> dict[str, Callable[[], Case]]:
    side, workers = 200 * size, 25_000 * size**2
    m = 4 * workers
    return {
        f"surface {side}²": partial(grid, side, 2),
        f"weighted surface {side}²": partial(_weighted_surface, side),
        f"volume {25 * size}³": partial(grid, 25 * size, 3),
        f"{workers} workers, few moves": partial(few_moves, workers),
        f"{workers} workers, many moves": partial(many_moves, workers),
        f"factors and covariates, {m} rows": partial(_factors_and_covariates, m),
        f"scattered points {side // 2}²": partial(_scattered_points, side // 2),
        f"dense {100 * side} x {side}": partial(_dense, side),
    }
