"""One call of `solve`: from the user's arguments to its results."""

import dataclasses
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from . import _adjoint, _inputs, _precondition
from ._blocks import run_tasks
from ._cholesky import Cholesky
from ._codes import MESSAGES, Status
from ._engine import run_task
from ._group import Group
from ._native import Array
from ._pace import Pace
from ._precondition import Preconditioner
from ._problem import Problem
from ._result import Result, stack_results
from ._run import Task
from ._settings import Settings
from ._system import System
from ._warnings import warn_unless_converged
from ._watcher import Watcher


class Arrays(NamedTuple):
    """The arguments whose types decide the working type, with their shapes checked."""

    b: Array
    x0: Array | None
    center: Array | None
    precondition: Any

    def dtype_with(self, system: System) -> np.dtype[Any]:
        sample = _precondition.dtype_sample(self.precondition)
        return _inputs.promote(system.dtype, b=self.b, x0=self.x0, center=self.center, P=sample)


class Memory:
    """What a Solver keeps between calls."""

    def __init__(self) -> None:
        self.factor: tuple[Any, Preconditioner] | None = None


def read_arrays(shape: tuple[int, int], b: Any, x0: Any, center: Any, precondition: Any) -> Arrays:
    b = _inputs.as_columns("b", b, shape, 0)
    points = []
    for name, value in (("x0", x0), ("center", center)):
        point = None if value is None else _inputs.as_columns(name, value, shape, 1)
        if point is not None and point.ndim == 2 and point.shape[1:] != b.shape[1:]:
            raise ValueError(f"{name} has shape {point.shape}, but b has shape {b.shape}")
        points.append(point)
    return Arrays(
        b, points[0], points[1], _precondition.read_preconditioner(precondition, shape[1])
    )


def make_task(problem: Problem, arrays: Arrays, damps: Array, column: int = 0) -> Task:
    def vector(name: str, array: Array) -> Array:
        return _inputs.finite(name, array[:, column] if array.ndim == 2 else array, problem.dtype)

    x0 = None if arrays.x0 is None else vector("x0", arrays.x0)
    center = None if arrays.center is None else vector("center", arrays.center)
    if center is not None and not damps.any():
        center = None
    return Task(vector("b", arrays.b), damps, center if x0 is None else x0, center, column)


def solve_system(
    system: System,
    arrays: Arrays,
    settings: Settings,
    damp: Any,
    weights: Any,
    memory: Memory,
    group: Group | None = None,
    dtype: np.dtype[Any] | None = None,
) -> Result:
    is_block = arrays.b.ndim == 2
    count = arrays.b.shape[1] if is_block else 1
    watcher = Watcher(settings, count, may_draw=group is None or group.rank == 0)
    try:
        dtype = arrays.dtype_with(system) if dtype is None else dtype
        problem = Problem(system, dtype, settings, damp, weights, group)
        if is_block:
            x, results = _solve_columns(problem, arrays, count, watcher, memory)
        else:
            task = make_task(problem, arrays, np.array([problem.damp]))
            results = [_solve_first(problem, arrays.precondition, task, 1, watcher, memory)[0]]
    finally:
        watcher.close()
    results = conclude(problem, results)
    return stack_results(results, x, settings.history) if is_block else results[0]


def conclude(problem: Problem, results: list[Result]) -> list[Result]:
    """The check at exit uses rmatvec, so it proves nothing unless rmatvec is right."""
    is_operator = problem.norm[0] < 0
    if is_operator and any(result.converged for result in results):
        exponent = math.frexp(min(max(result.norma for result in results), 1e308))[1]
        error = 0.0 if problem.products is None else _adjoint.mismatch(problem.a, 1, exponent)
        is_wrong = error > max(_adjoint.rounding_limit(problem.a), min(problem.settings.atol, 1e-3))
        if any(problem.group.gather(is_wrong)) if problem.group else is_wrong:
            status = Status.ADJOINT_MISMATCH
            change: dict[str, Any] = {"status": status, "message": MESSAGES[status]}
            results = [dataclasses.replace(r, converged=False, **change) for r in results]
    if problem.group is not None:
        problem.group.disband()
    warn_unless_converged(results, is_operator)
    return results


def _solve_first(
    problem: Problem, choice: Any, task: Task, count: int, watcher: Watcher, memory: Memory
) -> tuple[Result, Preconditioner | None]:
    """Solves one task, and returns the preconditioner that it ended with."""
    preconditioner, pace = _prepare(problem, choice, count, memory)
    result = run_task(problem, task, watcher, preconditioner, pace).outcome().result
    if pace is not None and pace.factor is not None:
        preconditioner = pace.factor
        memory.factor = _factor_key(problem), preconditioner
    return result, preconditioner


def _solve_columns(
    problem: Problem, arrays: Arrays, count: int, watcher: Watcher, memory: Memory
) -> tuple[Array, list[Result]]:
    damps = np.array([problem.damp])
    for name, array in zip(("b", "x0", "center"), arrays, strict=False):
        # Refuse a bad last column before solving the first.
        _inputs.require_finite(name, array)
    x = np.empty((problem.shape[1], count), problem.dtype, order="F")
    results: dict[int, Result] = {}

    def keep(column: int, result: Result) -> None:
        x[:, column] = result.x
        results[column] = dataclasses.replace(result, x=x[:, column])

    if isinstance(arrays.precondition, str) and arrays.precondition == "auto" and count:
        # The lanes share one preconditioner, so one column goes ahead to choose it.
        scout = next((j for j in range(count) if arrays.b[:, j].any()), 0)
        task = make_task(problem, arrays, damps, scout)
        result, preconditioner = _solve_first(problem, "auto", task, count, watcher, memory)
        keep(scout, result)
    else:
        preconditioner = _prepare(problem, arrays.precondition, count, memory)[0]
    rest = [j for j in range(count) if j not in results]
    tasks: Iterator[Task] = (make_task(problem, arrays, damps, j) for j in rest)
    for run in run_tasks(problem, tasks, len(rest), watcher, preconditioner):
        keep(run.task.index_in_call, run.outcome().result)
    return x, [results[j] for j in range(count)]


def _factor_key(problem: Problem) -> Any:
    vectors = (problem.damping, problem.row_scale)
    return problem.dtype, problem.damp, *(None if v is None else v.tobytes() for v in vectors)


def _prepare(
    problem: Problem, choice: Any, count: int, memory: Memory
) -> tuple[Preconditioner | None, Pace | None]:
    """The preconditioner to start with, and who may replace it."""
    if choice is None:
        return None, None
    if not isinstance(choice, str):
        return _precondition.from_operator(problem, choice), None
    can_factor = problem.matrix is not None and problem.group is None
    if choice == "cholesky" and not can_factor:
        raise ValueError(
            'precondition="cholesky" needs all the entries of A in one process, which an operator '
            'or an MPI block does not give; use "columns"'
        )
    kept = memory.factor
    if choice != "columns" and kept is not None and kept[0] == _factor_key(problem):
        return kept[1], None
    scale = _precondition.measure_columns(problem)
    if choice == "cholesky":
        cholesky = Cholesky(problem, scale)
        cholesky.order()
        factor = cholesky.build(cholesky.plan())
        memory.factor = _factor_key(problem), factor
        return factor, None
    if choice == "columns":
        return _precondition.diagonal(problem, scale), None
    # Scaling could lower the condition number by no more than the spread.
    start = None if scale.spread <= 2 else _precondition.diagonal(problem, scale)
    return start, Pace(problem, scale, count) if can_factor else None
