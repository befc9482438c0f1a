"""The price of the minimum-norm x: the default call against "auto", which owes only the fit."""

import argparse
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp

from . import attempts, goal
from .harness import Table, geometric_mean, race
from .problems import Case, compact, dummies, load_cases, selected

_REAL = ("trade_gravity", "dbir2", "diamonds_poly", "flights", "insteval", "bal_ladybug49")
_NO_CLEAR_RANK = {"dbir2"}


def _panel(people: int, groups: int, random: np.random.Generator) -> Any:
    """The dummies of person, group and year, for four years of each person."""
    person, year = np.divmod(np.arange(4 * people), 4)
    return dummies(person, random.integers(groups, size=person.size), year)


def panel(size: float = 1) -> Case:
    """Three factors alone. The two null vectors follow from the dummies."""
    random = np.random.default_rng(0)
    A = _panel(round(60_000 * size), round(15_000 * size), random)
    return Case(A, random.standard_normal(A.shape[0]))


def panel_with_age(size: float = 1) -> Case:
    """Age is cohort plus year, which adds a null vector that the pattern does not show."""
    A, b, _ = panel(size)
    age = np.random.default_rng(1).integers(20, 60, (b.size // 4, 1)) + np.arange(4.0)
    return Case(compact(sp.hstack([A, sp.csr_array(age.reshape(-1, 1))])), b)


def redundant_rows(size: float = 1) -> Case:
    """Wide and consistent, with two redundant rows and column norms that span four decades."""
    random, people = np.random.default_rng(0), round(3000 * size)
    A = _panel(people, people // 5, random).T
    A = compact(A @ sp.diags_array(10 ** random.uniform(-2, 2, A.shape[1])))
    return Case(A, A @ random.standard_normal(A.shape[1]))


_GENERATED: dict[str, Callable[[], Case]] = {
    "panel": panel,
    "panel with age": panel_with_age,
    "redundant rows, small": partial(redundant_rows, 0.1),
    "redundant rows": redundant_rows,
}


def _row(name: str, case: Case, options: argparse.Namespace) -> list[Any]:
    calls = {
        "default": attempts.contender(case, options.limit),
        "auto": attempts.contender(case, options.limit, precondition="auto"),
    }
    best = race(calls, options.rounds, bursts=3)
    (seconds, default), (auto_seconds, auto) = best["default"], best["auto"]
    difference = goal.fit_error(case, default.result.x, auto.result.x)
    return [
        name, "unclear" if name in _NO_CLEAR_RANK else "clear", default.result.report.nullity,
        f"{default.result.error:.0e}", f"{difference:.0e}",
        attempts.remark(default, options.limit), attempts.remark(auto, options.limit),
        seconds, auto_seconds, seconds / auto_seconds,
    ]  # fmt: skip


def singular(options: argparse.Namespace) -> Iterator[Table]:
    """The default call's time over that of precondition="auto" on singular problems."""
    found = load_cases(options.data / "applied") | load_cases(options.data / "harder")
    sources = {name: found[name] for name in _REAL if name in found} | _GENERATED
    rows = [_row(name, generate(), options) for name, generate in selected(sources, options.only)]
    rows.append(["**geometric mean**", *[None] * 8, geometric_mean(row[-1] for row in rows)])
    header = ["problem", "rank", "nullity found", "estimated error", "fits differ by"]
    header += ["default", "auto", "default, seconds", "auto, seconds", "default over auto"]
    yield Table("Singular problems", header, list(rows), "Here less is better.")
