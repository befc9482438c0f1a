"""The race to the answer: whole calls, until `goal.distance` is at most 1e-6."""

import argparse
import warnings
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

from . import attempts, fitted, goal, kinds, rivals, trials
from .accuracy import GOAL
from .harness import Table, Timed, describe_blas, geometric_mean, race, with_means
from .held_out import GENERATORS as HELD_OUT
from .problems import Case, load_cases, selected

Sources = Mapping[str, Callable[[], Case]]

_OUR_TOLERANCES = [10.0**-k for k in range(4, 13)]
_BURSTS = 3


def _fitted(options: argparse.Namespace) -> Sources:
    return {**load_cases(options.data / "applied"), **fitted.generators(1), **fitted.generators(2)}


def _ours(choice: str | None, case: Case, truth: Any, limit: float) -> Callable[[], Timed] | None:
    """That preconditioner at the loosest tolerance that reaches the goal in time, if any does."""

    def keywords(tolerance: float) -> dict[str, Any]:
        return {"precondition": choice, "atol": tolerance, "btol": tolerance}

    def call(tolerance: float) -> Any:
        outcome = attempts.attempt(case, limit, **keywords(tolerance)).value
        return None if outcome.timed_out else outcome.result.x

    tolerance = goal.loosest(call, _OUR_TOLERANCES, case, truth)
    return attempts.contender(case, limit, **keywords(tolerance)) if tolerance else None


def _theirs(name: str, entry: trials.Entry, case: Case) -> Callable[[], Any]:
    call = rivals.RIVALS[name].prepare(case)
    assert call and entry.tolerance
    return partial(call, entry.tolerance)


def _best_times(
    ours: Mapping[str, Callable[[], Any]], peers: Mapping[str, Callable[[], Any]], rounds: int
) -> dict[str, Timed]:
    """A peer that takes over twice as long as another in the first round sits out the rest."""
    best = race({**ours, **peers}, 1, _BURSTS)
    slowest = 2 * min(best[name].seconds for name in peers)
    close = {name: call for name, call in peers.items() if best[name].seconds <= slowest}
    for name, timed in race({**ours, **close}, rounds - 1, _BURSTS).items():
        if timed.seconds < best[name].seconds:
            best[name] = timed
    return best


def _row(name: str, case: Case, options: argparse.Namespace) -> list[Any]:
    """A call of ours that meets the limit or misses the goal is charged the whole limit."""
    truth, limit = trials.truth_of(name, case, options.out), options.limit
    entries = trials.entries_of(name, case, truth, options.out)
    peers = {peer: _theirs(peer, e, case) for peer, e in entries.items() if e.contends}
    ours = {"default": attempts.contender(case, limit)}
    # "auto" does not promise the minimum-norm x, so it does not enter where that is the goal.
    has_auto = not case.is_underdetermined
    if has_auto and (auto := _ours("auto", case, truth, limit)):
        ours["auto"] = auto
    best = _best_times(ours, peers, options.rounds)
    seconds, peer = min((best[peer].seconds, peer) for peer in peers)
    # Threads can change a peer's rounding, and so move it a little past the goal of its trial.
    assert goal.distance(case, best[peer].value, truth) <= 3 * GOAL, (name, peer)

    outcome, default = best["default"].value, best["default"].seconds
    remarks = [attempts.remark(outcome, limit)]
    if not outcome.timed_out and (error := goal.distance(case, outcome.result.x, truth)) > GOAL:
        remarks.append(f"missed the goal: {error:.0e}")
        default = limit
    against_auto = seconds / best["auto"].seconds if "auto" in best else None
    if has_auto and not against_auto:
        remarks.append('"auto" did not reach the goal')
        against_auto = seconds / limit
    return [name, peer, seconds, "; ".join(filter(None, remarks)), against_auto, seconds / default]


def _rows(sources: Sources, options: argparse.Namespace) -> list[Any]:
    rows = []
    for name, generate in selected(sources, options.only):
        with warnings.catch_warnings(action="ignore"):
            rows.append(_row(name, generate(), options))
        print(*rows[-1], flush=True)
    return rows


def _conditions() -> str:
    absent = ", ".join(rivals.absent()) or "none"  # This loads the peers, and so their BLAS.
    return f"Absent peers: {absent}. BLAS: {describe_blas()}."


def _table(title: str, rows: list[Any]) -> Table:
    header = ["problem", "best peer", "its seconds", "remarks", "auto", "default"]
    return with_means(Table(title, header, rows, _conditions()), 4)


def _at_full_size(generators: Mapping[str, Callable[[float], Case]]) -> Sources:
    return {name: partial(generate, 1) for name, generate in generators.items()}


def answers(options: argparse.Namespace) -> Iterator[Table]:
    """The time to the answer, against the best of the peers in requirements/bench.txt."""
    groups = {
        "fitted": _rows(_fitted(options), options),
        "harder": _rows(load_cases(options.data / "harder"), options),
        "generated losses": _rows(_at_full_size(kinds.generators(options.data)), options),
    }
    yield _table("Time to the answer", [row for rows in groups.values() for row in rows])
    means: list[Any] = [
        [name, len(rows), *(geometric_mean(row[k] for row in rows) for k in (-2, -1))]
        for name, rows in groups.items()
    ]
    yield Table("Geometric means by group", ["group", "problems", "auto", "default"], means)


def held_out(options: argparse.Namespace) -> Iterator[Table]:
    """The same race on ten kinds that are set aside. Run it only to judge a finished change."""
    yield _table("Time to the answer, set aside", _rows(_at_full_size(HELD_OUT), options))


def choices(options: argparse.Namespace) -> Iterator[Table]:
    """precondition="auto" against our other choices, and "cholesky" against CHOLMOD."""
    rows: list[Any] = []
    for name, generate in selected(_fitted(options), options.only):
        case = generate()
        truth = trials.truth_of(name, case, options.out)
        cholmod = trials.entries_of(name, case, truth, options.out).get("CHOLMOD")
        calls: dict[str, Any] = {"auto": _ours("auto", case, truth, options.limit)}
        assert calls["auto"], name
        if cholmod and cholmod.tolerance:
            calls["CHOLMOD"] = _theirs("CHOLMOD", cholmod, case)
        # A choice that takes twice as long as "auto" is not the best, and may take minutes.
        limit, explicit = 2 * calls["auto"]().seconds, (None, "columns", "cholesky")
        for choice in explicit:
            must_finish = choice == "cholesky" and "CHOLMOD" in calls
            calls[str(choice)] = _ours(choice, case, truth, options.limit if must_finish else limit)
        best = race({key: call for key, call in calls.items() if call}, options.rounds, _BURSTS)
        t = {key: timed.seconds for key, timed in best.items()}
        rows.append([
            name, min(t.get(str(choice), 2 * t["auto"]) for choice in explicit) / t["auto"],
            t["CHOLMOD"] / t.get("cholesky", options.limit) if "CHOLMOD" in t else None,
        ])  # fmt: skip
    header = ["problem", "our best choice over auto", "CHOLMOD over cholesky"]
    yield with_means(Table("The choice of preconditioner", header, rows, _conditions()), 1)
