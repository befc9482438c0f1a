"""Takes one run to its end, answering whatever the Fortran cannot answer by itself."""

import contextlib
import time

import numpy as np

from ._codes import ATU, AV, DONE, NEVER, PAUSE, PTV, PV, REDUCE, RUNNING, STORAGE, Status
from ._matrix import View
from ._native import Array
from ._pace import Pace
from ._precondition import Preconditioner
from ._problem import Problem
from ._run import Run, Task
from ._threads import WORK_TO_ROUSE, governor
from ._watcher import Watcher

# Laying A out costs about as much as this many iterations on the caller's arrays. Waiting that
# long, and only if many more are allowed, bounds the loss on a solve that ends just afterwards.
_LAYOUT_AFTER = 5
_LAYOUT_NEEDS = 25

_LONGEST_CACHED_COLUMN = 30_000

_SINGLE_ACCURACY = 2.0**-23


def first_view(problem: Problem) -> View | None:
    matrix = problem.matrix
    if matrix is None:
        return None
    s = problem.settings
    if s.keeps_u or not s.copy:
        return matrix.given
    if matrix.laid_out is None and s.maxiter and s.maxiter > 1 and matrix.misses_cache:
        with contextlib.suppress(MemoryError):
            matrix.lay_out()
    return matrix.laid_out or matrix.given


def run_task(
    problem: Problem,
    task: Task,
    watcher: Watcher,
    preconditioner: Preconditioner | None = None,
    pace: Pace | None = None,
) -> Run:
    """Solves one task. If `pace` finds a better preconditioner on the way, it goes on with that."""
    run = Run(problem, task, watcher, preconditioner, first_view(problem))
    finish(run, pace)
    if pace is not None and pace.factor is not None:
        earlier = run.outcome().result
        task = task._replace(x0=earlier.x, earlier=earlier)
        run = Run(problem, task, watcher, pace.factor, first_view(problem))
        finish(run)
    return run


def finish(run: Run, pace: Pace | None = None) -> None:
    _Engine(run, pace).finish()


def _columns_will_do(run: Run) -> bool:
    """A plain iteration sweeps dense columns as fast as rows, while a column fits the cache."""
    problem = run.problem
    extras = run.preconditioner, problem.group, problem.damping, run.task.x0
    is_plain = all(extra is None for extra in extras) and not problem.settings.reorthogonalize
    is_dense = problem.matrix is not None and problem.matrix.is_dense
    return is_dense and not run.is_fused and is_plain and problem.shape[0] <= _LONGEST_CACHED_COLUMN


class _Engine:
    def __init__(self, run: Run, pace: Pace | None) -> None:
        self._run, self._pace = run, pace
        problem = run.problem
        self._group, self._matrix, self._products = problem.group, problem.matrix, problem.products
        self._halt: int = RUNNING
        self._layout_at = NEVER
        self._scratch = self._new_scratch()
        s, matrix = problem.settings, problem.matrix
        self._is_brief = matrix is not None and matrix.work * (s.maxiter or 0) < WORK_TO_ROUSE
        may_switch = matrix is not None and s.copy and not s.keeps_u and not _columns_will_do(run)
        if matrix and may_switch and run.view is not matrix.laid_out and matrix.gains_from_layout:
            # Columns must be transposed first, which costs as much again.
            wait = _LAYOUT_AFTER * (3 if matrix.entries.by_columns else 1)
            if s.maxiter is not None and s.maxiter >= wait * _LAYOUT_NEEDS // _LAYOUT_AFTER:
                self._layout_at = wait

    def _new_scratch(self) -> Array:
        run = self._run
        size = run.kernels.scratch_size(run.view.handle, run.parts, run.is_fused) if run.view else 0
        return np.zeros(size + 1, run.problem.dtype)

    def finish(self) -> None:
        run, group = self._run, self._group
        k, state, watcher = run.kernels, run.state, run.watcher
        if group is not None:
            message = group.begin_iteration(run.problem.shape[1] + 2, run.problem.dtype)
        request = PAUSE
        answer: Array | None = None
        while request != DONE:
            seconds = watcher.seconds_to_run()
            team = 1 if self._is_brief else governor.team(run.parts)
            if group is None and watcher.halt != RUNNING:
                self._halt = watcher.halt
            checkpoint = NEVER if self._pace is None else self._pace.checkpoint
            run.steer(min(self._layout_at, checkpoint), self._halt, team)

            if answer is not None:
                request, answer = k.answer(state, run.factor, answer), None
            else:
                handle = k.no_matrix if run.view is None else run.view.handle
                request, gain = k.drive(state, handle, run.factor, team, self._scratch, seconds)
                if team > 1:
                    governor.record(gain)
            if request in (AV, ATU) and self._products is not None:
                request, answer = self._answer_operator(request, seconds)

            if request == PAUSE:
                self._pause()
            elif request in (PV, PTV):
                answer = run.apply_preconditioner(request)
            elif request == REDUCE:
                answer = self._reduce(message)
            elif request == STORAGE:
                run.grow_basis()
            if watcher.draws:
                run.draw()
        if group is not None:
            if k.position(state)[2] in (AV, ATU):
                run.outcome()  # raises, on this rank alone
            group.end_iteration()

    def _answer_operator(self, request: int, seconds: float) -> tuple[int, Array | None]:
        """The tight loop around a Python operator. If it is watched, it leaves after `seconds`."""
        run, products = self._run, self._products
        assert products is not None
        state, factor, dtype = run.state, run.factor, products.dtype
        copy_input, answer, empty = run.kernels.copy_input, run.kernels.answer, np.empty
        m, n = products.shape
        # For each request: the function, the length of its input and the shape of its result.
        calls = {AV: (products.source.matvec, n, (m,)), ATU: (products.source.rmatvec, m, (n,))}
        is_split, is_idle = products.is_split, run.watcher.is_idle
        until = time.monotonic() + seconds
        while request in calls:
            function, length, shape = calls[request]
            x = empty(length, dtype)
            copy_input(state, x)
            y = products.multiply(x, request == ATU) if is_split else function(x)
            if is_split or type(y) is not np.ndarray or y.shape != shape or y.dtype != dtype:
                y = products.conform(y, x, request == ATU)
                if self._group is None:
                    run.kernels.coarsen(state, products.accuracy)
            if not is_idle and request == AV and time.monotonic() > until:
                return request, y
            request = answer(state, factor, y)
        return request, None

    def _pause(self) -> None:
        run = self._run
        iterations = run.pause()
        has_ended = run.paths == 1 and run.kernels.report(run.state, 0)[0] != RUNNING
        if has_ended or run.watcher.halt != RUNNING:
            return
        if iterations >= self._layout_at and self._matrix is not None:
            self._layout_at = NEVER
            try:
                run.switch_view(self._matrix.lay_out())
            except MemoryError:
                return  # The caller's arrays are slower, but they work.
            self._scratch = self._new_scratch()
        if self._pace is not None and iterations >= self._pace.checkpoint:
            self._pace.review(iterations, run.kernels.distance(run.state, 0))
            if self._pace.factor is not None:
                self._halt = Status.STOPPED

    def _reduce(self, message: Array) -> Array:
        run, products = self._run, self._products
        assert self._group is not None
        run.kernels.copy_input(run.state, message)
        is_coarse = products is not None and products.accuracy >= _SINGLE_ACCURACY
        self._halt, is_coarse = self._group.reduce(run.watcher.halt, is_coarse)
        if is_coarse:
            run.kernels.coarsen(run.state, _SINGLE_ACCURACY)
        return message
