"""One call of `solve` or of its kin: from the user's arguments, through a job, to results."""

import math
import time
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from functools import partial
from typing import Any

import numpy as np

from .._core.codes import CONVERGED, MESSAGES, Options, Status
from .._core.group import Group
from .._core.job import Job
from .._core.native import Array
from .._core.plan import Plan
from .._core.watcher import open_bar
from .._input import arrays
from .._input.matrices import make_plan
from .._input.problems import Problem
from .advice import warn_about
from .results import History, Report, Result, assemble, merge_reports, stack_results

_STATUSES = tuple(Status)

Terms = tuple[float, float]  # ‖b − Ax‖, and with a penalty ‖L(x − center)‖
# x, with a row for each column of b or each damping value; the results; their terms; the report.
Solved = tuple[Array, list[Result], list[Terms], Report]


def run(
    plan: Plan,
    problem: Problem,
    options: Options,
    damps: Array | None = None,
    group: Group | None = None,
) -> Solved:
    _, b, damp, x0, center, weights, P, _, is_paired, bounds, _ = problem
    dtype, n = plan.dtype, plan.shape[1]
    columns, is_interleaved = (b.shape[1], not b.flags.f_contiguous) if b.ndim == 2 else (1, False)
    b = arrays.exact("b", b if is_interleaved else b.T, dtype)
    if is_paired and (callback := options.callback) is not None:
        options = options._replace(callback=lambda x, *rest: callback(arrays.joined(x), *rest))
    paths = 1 if damps is None else damps.size
    scalar = damp if isinstance(damp, float) else 0.0
    with Job(plan, options, b, scalar, columns, is_interleaved, paths, group) as job:
        for keyword, point in (("x0", x0), ("center", center)):
            if point is not None:
                width = point.shape[1] if point.ndim == 2 else 1
                job.give(keyword, n, width, arrays.exact(keyword, point.T, dtype))
        if not isinstance(damp, float):
            job.give("damp_by_column", damp)
        if weights is not None:
            job.give("weights", arrays.native(weights, arrays.FLOAT64))
        if damps is not None:
            job.give("damps", damps)
        active = None if bounds is None else np.empty((job.count, n), np.intc)
        if bounds is not None and active is not None:
            job.give("bounds", *bounds, job.count, active.reshape(-1))
        job.run(None if P is None else make_plan(P, dtype, 1, name="precondition"))
        x = job.x.reshape(job.count, n)
        if is_paired:
            x = arrays.joined(x)
        name, products, nullity, threads, seconds, recovered = job.report()
        report = assemble(
            Report, preconditioner=name.rstrip().decode(), products=products,
            nullity=None if nullity < 0 else nullity, threads=threads, seconds=seconds,
            recovered=bool(recovered),
        )  # fmt: skip
        results, terms, troubles = [], [], []
        for index in range(job.count):
            (
                status,
                iterations,
                normr,
                normar,
                norma,
                conda,
                normx,
                misfit,
                penalty_norm,
                error,
                source,
                misses,
            ) = job.outcome(index)
            history = History(*job.history(index, iterations)) if options.history else None
            results.append(assemble(
                Result, x=x[index], converged=status in CONVERGED, status=_STATUSES[status],
                message=MESSAGES[status], iterations=iterations, normr=normr, normar=normar,
                norma=norma, conda=conda, normx=normx, history=history,
                error=math.inf if error > 1e300 else error,
                active=None if active is None else active[index], report=report,
            ))  # fmt: skip
            terms.append((misfit, penalty_norm))
            if misses or status not in CONVERGED:
                troubles.append((results[-1], source))
    if group is not None:
        group.disband()
    if troubles:
        is_damped = damps is not None or not isinstance(damp, float) or damp > 0
        may_precondition = damps is None and bounds is None
        warn_about(troubles, len(results), job, plan, options, is_damped, may_precondition)
    return x, results, terms, report


def solve_problem(
    plan: Plan, problem: Problem, options: Options, group: Group | None = None
) -> Result:
    if problem.weights is not None and problem.weights.ndim == 2:
        if problem.b.shape[1]:
            return _solve_apart(plan, problem, options)
        problem = problem._replace(weights=None)
    x, results, _, report = run(plan, problem, options, None, group)
    if problem.b.ndim == 1:
        return results[0]
    return stack_results(results, x.T, report, options.history, problem.bounds is not None)


def _solve_apart(plan: Plan, problem: Problem, options: Options) -> Result:
    """For columns with weights of their own."""
    wide = {name: a for name, a in problem._asdict().items() if getattr(a, "ndim", 0) == 2}
    columns = [
        problem._replace(**{name: array[:, k] for name, array in wide.items()})
        for k in range(problem.b.shape[1])
    ]
    results, _ = run_in_turn([partial(run, plan, column) for column in columns], options)
    x = np.stack([result.x for result in results]).T
    report = merge_reports([result.report for result in results])
    return stack_results(results, x, report, options.history, problem.bounds is not None)


def run_in_turn(
    solves: Sequence[Callable[[Options], Solved]], options: Options
) -> tuple[list[Result], list[Terms]]:
    """Each makes one result. They share the time, the progress bar, and a stop."""
    results: list[Result] = []
    terms: list[Terms] = []
    callback, end = options.callback, time.monotonic() + (options.time_limit or 0)

    def watch(*state: Any) -> object:
        return callback and callback(*state[:-1], len(results))

    with open_bar(len(solves)) if options.progress else nullcontext(False) as bar:
        options = options._replace(callback=callback and watch, progress=bar)
        for solve in solves:
            if options.time_limit is not None:
                options = options._replace(time_limit=max(end - time.monotonic(), 0.0))
            if results and results[-1].status == Status.STOPPED:
                options = options._replace(is_stopped=True)
            _, result, its_terms, _ = solve(options)
            results += result
            terms += its_terms
    return results, terms
