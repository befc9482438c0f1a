"""Penalties, the choice of damping, variance maps, and the estimators for scikit-learn."""

import argparse
import json
import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

import lsmr

from .harness import Table, race, with_means
from .memory import resident
from .problems import load

_SEISMIC_RAYS = 15_661  # the other rows of that matrix are its roughness
_GRID = (40, 40, 40)
_MAPS = [("rays", 1), ("rays", 2), ("points", 1), ("points", 2)]
_TUNED = [
    f"applied/{name}" for name in ("insteval", "news20_tfidf", "seismic_australia", "flights")
]
_NOT_TUNED = ["applied/ct_tooth", "harder/trade_gravity", "large/a9a"]


def rays(shape: tuple[int, ...], count: int) -> sp.csr_array:
    """Straight rays between random points of a grid, with their lengths in each cell."""
    start, end = np.random.default_rng(0).random((2, count, 1, len(shape))) * shape
    steps = 2 * max(shape)
    points = start + (end - start) * ((np.arange(steps) + 0.5) / steps)[:, None]
    cells = np.ravel_multi_index(tuple(np.moveaxis(points.astype(int), -1, 0)), shape).ravel()
    lengths = np.repeat(np.linalg.norm(end - start, axis=-1).ravel() / steps, steps)
    rows = np.repeat(np.arange(count), steps)
    places = rows.astype(np.int32), cells.astype(np.int32)
    return sp.csr_array((lengths, places), (count, np.prod(shape)))


def observe(kind: str, shape: tuple[int, ...]) -> tuple[sp.csr_array, Any]:
    """A smooth field with noise, seen along rays or at a tenth of its points."""
    n, random = int(np.prod(shape)), np.random.default_rng(1)
    A = rays(shape, n // 3) if kind == "rays" else sp.eye_array(n, format="csr")
    if kind == "points":
        A = A[np.sort(random.permutation(n)[: n // 10])]
    b = A @ np.sin(7 * np.indices(shape).sum(axis=0) / sum(shape)).ravel()
    return A, b + 0.05 * b.std() * random.standard_normal(len(b))


def _penalty_problems(data: Path) -> Iterator[tuple[str, Any, Any, Any]]:
    if (file := data / "applied" / "seismic_australia.npz").exists():
        _, A, b = load(file)
        yield "seismic_australia", A[:_SEISMIC_RAYS], b[:_SEISMIC_RAYS], A[_SEISMIC_RAYS:]
    for kind, shape, order in [
        ("rays", (100, 100), 1), ("rays", _GRID, 1), ("rays", _GRID, 2), ("points", (300, 300), 1),
        ("points", (300, 300), 2), ("points", (200_000,), 2), ("points", (20, 20), 1),
    ]:  # fmt: skip
        name = f"{kind} on {' × '.join(map(str, shape))}, order {order}"
        yield name, *observe(kind, shape), lsmr.differences(shape, order).tocsr()


def _by_hand(A: Any, b: Any, L: Any, damp: float) -> lsmr.Result:
    return lsmr.solve(sp.vstack([A, damp * L], format="csr"), np.r_[b, np.zeros(L.shape[0])])


def penalties(options: argparse.Namespace) -> Iterator[Table]:
    """penalty=L against stacking [A; damp·L] by hand, for one value and for a path of six."""
    rows, damps = [], np.geomspace(0.5, 16, 6)
    for name, A, b, L in _penalty_problems(options.data):
        if options.only not in name:
            continue
        by_hand = partial(_by_hand, A, b, L)
        contenders = {
            "penalty": partial(lsmr.solve, A, b, damp=2, penalty=L),
            "hand": partial(by_hand, 2),
        }
        one = race(contenders, 4 * options.rounds, bursts=20)
        contenders = {
            "path": partial(lsmr.solve_path, A, b, damps, penalty=L),
            "loop": lambda by_hand=by_hand: [by_hand(damp) for damp in damps],
        }
        many = race(contenders, options.rounds, bursts=5)
        ours = [one["penalty"].value, *many["path"].value]
        for result, theirs in zip(ours, [one["hand"].value, *many["loop"].value], strict=True):
            assert np.linalg.norm(result.x - theirs.x) <= 2e-6 * np.linalg.norm(theirs.x), name
        seconds = one["penalty"].seconds
        ratios = one["hand"].seconds / seconds, many["loop"].seconds / many["path"].seconds
        rows.append([name, ours[0].report.preconditioner, 1e3 * seconds, *ratios])
    header = ["problem", "preconditioner", "ms", "by hand", "a path: a loop by hand"]
    yield with_means(Table("A penalty", header, rows), 3)


def _distance(coef: Any, truth: Any) -> float:
    return float(np.linalg.norm(coef - truth) / np.linalg.norm(truth))


def estimators(options: argparse.Namespace) -> Iterator[Table]:
    """Ridge and RidgeCV against scikit-learn's, on sparse data."""
    from sklearn import linear_model

    from lsmr.sklearn import Ridge, RidgeCV

    rows = []
    for file in [*_TUNED, *_NOT_TUNED]:
        name, X, y = load(options.data / f"{file}.npz")
        if options.only not in name:
            continue
        truth = linear_model.Ridge(tol=1e-15, max_iter=20_000).fit(X, y).coef_
        # scikit-learn gets the loosest tolerance that gives it the coefficients to 1e-6.
        for tol in 10.0 ** -np.arange(4, 15.5, 0.5):
            matched = linear_model.Ridge(tol=tol, max_iter=20_000)
            if _distance(matched.fit(X, y).coef_, truth) <= 1e-6:
                break
        models = {"ours": Ridge(), "matched": matched, "default": linear_model.Ridge()}
        best = race({k: partial(m.fit, X, y) for k, m in models.items()}, 2 * options.rounds + 1)
        assert _distance(models["ours"].coef_, truth) <= 1e-6, name
        seconds, error = best["ours"].seconds, _distance(models["default"].coef_, truth)
        ratios = [best[key].seconds / seconds for key in ("matched", "default")]
        rows.append([name, "yes" if file in _TUNED else "no", seconds, f"{error:.0e}", *ratios])
    header = ["problem", "tuned on", "seconds", "error of their default"]
    yield with_means(Table("Ridge", [*header, "theirs to 1e-6", "their default"], rows), 4)

    _, X, y = load(options.data / "applied" / "insteval.npz")
    rows, alphas = [], np.logspace(-2, 3, 10)
    drawn = np.sort(np.random.default_rng(0).permutation(len(y))[:12_000])
    for name, chosen in (("the first", np.arange(12_000)), ("at random", drawn)):
        models = {"ours": RidgeCV(alphas), "theirs": linear_model.RidgeCV(alphas)}
        fits = {key: partial(model.fit, X[chosen], y[chosen]) for key, model in models.items()}
        best = race(fits, options.rounds)
        ours, theirs = models.values()
        assert ours.alpha_ == theirs.alpha_ and np.isclose(ours.best_score_, theirs.best_score_)
        rows.append([name, best["ours"].seconds, best["theirs"].seconds / best["ours"].seconds])
    header = ["12,000 rows of insteval", "seconds", "scikit-learn"]
    yield Table("RidgeCV, with 10 values", header, rows)


def _measure_map(kind: str, order: int, rounds: int) -> list[list[Any]]:
    """The exact variances of 64 cells are the truth. They come last, and so after the peak."""
    (A, b), L = observe(kind, _GRID), lsmr.differences(_GRID, order)
    contenders = {"solve": partial(lsmr.solve, A, b, damp=2, penalty=L)}
    for samples in (50, 200):
        contenders[str(samples)] = lambda samples=samples: lsmr.Solver(A).variances(
            damp=2, penalty=L, samples=samples
        )
    best, peak = race(contenders, rounds, bursts=3), resident("VmHWM") / 1e9
    cells = np.random.default_rng(2).permutation(A.shape[1])[:64]
    exact = lsmr.Solver(A).variances(cells, damp=2, penalty=L)
    one = best.pop("solve").seconds
    errors = {k: np.sqrt(np.mean((t.value[cells] / exact - 1) ** 2)) for k, t in best.items()}
    return [
        [f"{kind}, order {order}", k, timed.seconds, timed.seconds / one, 100 * errors[k], peak]
        for k, timed in best.items()
    ]


def variance_maps(options: argparse.Namespace) -> Iterator[Table]:
    """All the variances of a 40³ grid from samples. Each problem has a process of its own."""
    rows = []
    for kind, order in _MAPS:
        command = [sys.executable, "-m", __name__, kind, str(order), str(options.rounds)]
        rows += json.loads(subprocess.check_output(command, cwd=Path(__file__).parents[1]))
    header = ["problem", "samples", "seconds", "in solves", "rms error in %", "peak GB"]
    yield Table("Variance maps", header, rows)


if __name__ == "__main__":
    print(json.dumps(_measure_map(sys.argv[1], int(sys.argv[2]), int(sys.argv[3]))))
