"""The differential test: whether random calls are right or warn, against a refined SVD."""

import argparse
import multiprocessing
import warnings
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from threadpoolctl import threadpool_limits

import lsmr

from .harness import Table
from .random_calls import Answer, Call, Case, draw_case
from .truths import Vector, error_of

CASES, MOST_COLUMNS = 600, 2500


class Verdict(NamedTuple):
    """On one call. With many answers, the numbers are those of the worst."""

    label: str
    function: str
    is_judged: bool
    miss: float = 0.0  # the true error over the goal
    shortfall: float = 0.0  # the true error over result.error, where it is not mere rounding
    has_wrong_normr: bool = False
    warning: str = ""
    exception: str = ""

    @property
    def is_silent_miss(self) -> bool:
        return self.miss > 3 and not self.warning

    @property
    def is_needless_warning(self) -> bool:
        return self.miss <= 1 and bool(self.warning)


def _in_form(A: Any, form: str) -> Any:
    if form == "operator":
        return lsmr.Operator(A.shape, A.__matmul__, sp.csr_array(A.conj().T).__matmul__, A.dtype)
    return {"csr": A.tocsr, "csc": A.tocsc, "dense": A.toarray}[form]()


def _make(call: Call, A: Any, solver: lsmr.Solver) -> Any:
    if call.form == "solver":
        return getattr(solver, call.function)(*call.arguments, **call.keywords)
    if call.function == "variances":
        return lsmr.Solver(_in_form(A, call.form)).variances(*call.arguments, **call.keywords)
    return getattr(lsmr, call.function)(_in_form(A, call.form), *call.arguments, **call.keywords)


def _variance_error(variances: Vector, truth: Vector) -> float:
    if (np.isinf(variances) != np.isinf(truth))[~np.isnan(truth)].any():
        return np.inf
    is_finite = np.isfinite(truth)
    return float(np.max(abs(variances[is_finite] / truth[is_finite] - 1), initial=0))


def _judge_x(
    A: Any, b: Vector, x: Vector, normr: float, answer: Answer, keywords: dict[str, Any]
) -> tuple[float, bool]:
    """The error of x, or of its fit if it need not be unique; and whether normr is not x's own."""
    roots, damp = np.sqrt(keywords.get("weights", 1.0)), keywords.get("damp", 0.0)
    wide, norm = x.astype(answer.x.dtype), np.linalg.norm

    def image(y: Vector) -> Vector:
        return np.asarray(np.r_[roots * (A @ y), damp * y])

    target = np.r_[roots * b, damp * (keywords.get("center", 0.0) + np.zeros(x.size))]
    rounding = 100 * np.finfo(x.dtype).eps * (norm(target) + norm(answer.norms * wide))
    has_wrong_normr = bool(abs(normr - norm(target - image(wide))) > rounding + 1e-3 * normr)
    if answer.is_unique:
        return error_of(wide, answer.x, answer.norms), has_wrong_normr
    return float(norm(image(wide - answer.x)) / norm(image(answer.x))), has_wrong_normr


def _judge(call: Call, A: Any, result: Any) -> tuple[float, float, bool]:
    """The miss, the shortfall and has_wrong_normr of a Verdict."""
    if call.function == "variances":
        return _variance_error(result, call.answers[0].x) / 1e-6, 0.0, False
    b, precision = call.arguments[0], np.finfo(A.dtype)
    if call.function == "solve_path":
        damps = call.arguments[1]
        parts = [
            (b, r.x, r.normr, r.error, {"damp": d}) for r, d in zip(result, damps, strict=True)
        ]
    elif b.ndim == 2:
        parts = [(*p, {}) for p in zip(b.T, result.x.T, result.normr, result.error, strict=True)]
    else:
        parts = [(b, result.x, result.normr, result.error, {})]
    goal, worst = 1e-3 if precision.bits == 32 else 1e-6, np.zeros(3)
    for (column, x, normr, estimate, more), answer in zip(parts, call.answers, strict=True):
        error, is_wrong = _judge_x(A, column, x, normr, answer, {**call.keywords, **more})
        shortfall = error / (estimate + goal / 100)
        worst = np.maximum(worst, (error / goal, shortfall, is_wrong))
    return float(worst[0]), float(worst[1]), bool(worst[2])


def run_case(case: Case) -> Iterator[Verdict]:
    A, solver = case.A, lsmr.Solver(case.A)
    for number, call in enumerate(case.calls):
        if call.function == "update":
            solver.update(A := call.arguments[0])
            continue
        label = f"{case.name}; call {number}, {call.function}, {call.form}, {[*call.keywords]}"
        about = (label, call.function, all(answer.is_judged for answer in call.answers))
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                result = _make(call, A, solver)
            except Exception as error:
                yield Verdict(*about, exception=repr(error))
                continue
        yield Verdict(*about, *_judge(call, A, result), str(caught[0].message) if caught else "")


def tally(name: str, verdicts: Iterable[Verdict]) -> list[Any]:
    """A row of the table."""
    counts = [
        (1, v.miss <= 1 and not (v.warning or v.exception), v.miss > 1 and bool(v.warning),
         v.is_needless_warning, 1 < v.miss <= 3 and not v.warning, v.is_silent_miss,
         v.shortfall > 2, bool(v.exception))
        for v in verdicts
    ]  # fmt: skip
    return [name, *np.sum(counts, axis=0, dtype=int).reshape(-1).tolist()]


def summarize(verdicts: list[Verdict]) -> Table:
    judged = [v for v in verdicts if v.is_judged]
    functions = sorted({v.function for v in judged})
    rows = [tally(name, (v for v in judged if v.function == name)) for name in functions]
    rows += [tally("all", judged), tally("out of range", (v for v in verdicts if not v.is_judged))]
    header = ["function", "calls", "right", "missed and warned", "right but warned"]
    header += ["silent, up to 3 goals", "silent, more", "error under half the truth", "exceptions"]
    return Table("Random calls against a refined SVD", header, list(rows))


def _draw_and_run(seed: int) -> list[Verdict]:
    with threadpool_limits(1):
        return list(run_case(draw_case(seed, MOST_COLUMNS)))


def differential(options: argparse.Namespace) -> Iterator[Table]:
    """Over 10,000 random calls of every kind on structured matrices, against a refined SVD."""
    with multiprocessing.get_context("spawn").Pool(options.threads) as pool:
        verdicts = [v for case in pool.imap(_draw_and_run, range(CASES)) for v in case]
    yield summarize(verdicts)
    faults = [v for v in verdicts if v.is_silent_miss or v.exception or v.has_wrong_normr]
    rows = [[v.label, v.miss, v.has_wrong_normr, v.exception] for v in faults if v.is_judged]
    yield Table("Faults", ["call", "error over goal", "wrong normr", "exception"], list(rows))
