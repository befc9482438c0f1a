"""Whether the default call keeps its promise on real, unscaled problems."""

import argparse
import itertools
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import lsmr

from . import truths
from .harness import Table, race
from .problems import Problem, load, load_folder, published_damp

GOAL = 1e-6


def solve_noting_warnings(A: Any, b: Any, **options: Any) -> tuple[lsmr.Result, bool]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return lsmr.solve(A, b, **options), bool(caught)


def checkable(
    data: Path, most_entries: float = 1.2e7, most_columns: int = 2600
) -> Iterator[Problem]:
    """Those that are small enough for a dense SVD, and whose solution is not 0."""
    for problem in itertools.chain(load_folder(data / "lpnetlib"), load_folder(data / "hb")):
        _, A, b = problem
        is_small = np.prod(A.shape, dtype=float) <= most_entries and A.shape[1] <= most_columns
        if is_small and (abs(A.T.conj() @ b) > 1e-14 * (abs(A.T) @ abs(b))).any():
            yield problem


def applied_files(options: argparse.Namespace) -> list[Path]:
    return sorted(p for p in (options.data / "applied").glob("*.npz") if options.only in p.stem)


def applied_truth(path: Path, out: Path) -> tuple[Problem, float, truths.Truth]:
    problem, damp = load(path), published_damp(path)
    find = partial(truths.by_iteration, damp=damp) if damp else truths.by_factor
    truth = truths.remembered(out / "truths" / path.name, partial(find, problem.A, problem.b))
    return problem, damp, truth


def accuracy(options: argparse.Namespace) -> Iterator[Table]:
    """The error in x on LPnetlib and Harwell-Boeing, unscaled, against a dense SVD."""
    outcomes: dict[Any, list[tuple[float, float, bool, bool]]] = {"shortest": [], None: []}
    rows = []
    for name, A, b in checkable(options.data):
        truth = truths.remembered(options.out / f"truths/{name}.npz", partial(truths.by_svd, A, b))
        is_fair = bool(truth.has_gap and truth.condition < 1e6)
        for choice, seen in outcomes.items():
            result, warned = solve_noting_warnings(A, b, precondition=choice)
            error = truths.error_of(result.x, truth.x, truths.column_norms(A))
            seen.append((error, result.error, warned, is_fair))
            if choice:
                rows.append([name, truth.nullity, f"{truth.condition:.0e}", result.iterations,
                             error, result.error, "warned" if warned else ""])  # fmt: skip
    header = ["problem", "nullity", "condition", "iterations", "error", "estimate", ""]
    yield Table("The default, problem by problem", header, rows)

    rows = []
    for choice, seen in outcomes.items():
        error, estimate, warned, is_fair = map(np.array, zip(*seen, strict=True))
        is_good = (error <= GOAL) & ~warned
        silent = [int(np.sum((error > level) & ~warned)) for level in (GOAL, 1e-4)]
        least = float(np.min(estimate / np.maximum(error, 1e-16)))
        rows.append([str(choice), len(seen), int(is_good.sum()), int(warned.sum()), *silent,
                     f"{np.sum(is_good & is_fair)} of {is_fair.sum()}", least])  # fmt: skip
    header = ["precondition", "problems", "accurate, unwarned", "warned", "silent, over 1e-6"]
    header += ["silent, over 1e-4", "of the well-posed", "least estimate over error"]
    yield Table("Accuracy", header, rows)


def applied(options: argparse.Namespace) -> Iterator[Table]:
    """The default on the applied problems: its time and its error."""
    rows = []
    for path in applied_files(options):
        (name, A, b), damp, truth = applied_truth(path, options.out)
        timed = race({"": partial(solve_noting_warnings, A, b, damp=damp)}, options.rounds)[""]
        result, warned = timed.value
        error = truths.error_of(result.x, truth.x, truths.column_norms(A, damp))
        rows.append([name, truth.nullity, result.iterations, timed.seconds, error, result.error,
                     "warned" if warned else ""])  # fmt: skip
    header = ["problem", "nullity", "iterations", "seconds", "error", "estimate", ""]
    yield Table("The default on applied problems", header, rows)
