"""Many right-hand sides: a few runs at a time share each product with A.

A column that stops leaves its lane to the next, so memory depends on the width of the block and
not on the number of columns.
"""

from collections.abc import Iterator

import numpy as np

from ._codes import ATU, AV, DONE, NEVER, PAUSE, PTV, PV, STORAGE
from ._engine import finish, run_task
from ._native import aligned_zeros, core, words
from ._precondition import Preconditioner
from ._problem import Problem
from ._run import Run, Task
from ._threads import governor, parts_for
from ._watcher import Watcher

_OPERATOR_LANES = 16

# A sweep for a block costs about as much as this many sweeps for one vector.
_FEWEST_IN_BLOCK = 3

# Beyond this many entries, the vectors of one solve still fit the cache and a block's do not.
_LONG_VECTORS = 500_000


def run_tasks(
    problem: Problem,
    tasks: Iterator[Task],
    count: int,
    watcher: Watcher,
    preconditioner: Preconditioner | None,
) -> Iterator[Run]:
    """Yields each run as it ends. It must be read before the next is asked for."""
    s, matrix, products = problem.settings, problem.matrix, problem.products
    has_rows = matrix is not None and (s.copy or not matrix.entries.by_columns)
    if has_rows and count >= _FEWEST_IN_BLOCK and not s.keeps_u and _gains_from_block(problem):
        yield from _matrix_block(problem, tasks, count, watcher, preconditioner)
    elif products is not None and products.has_blocks:
        yield from _operator_block(problem, tasks, watcher, preconditioner)
    else:
        for task in tasks:
            if matrix is not None:
                matrix.recheck()
            yield run_task(problem, task, watcher, preconditioner)


def _gains_from_block(problem: Problem) -> bool:
    """A block saves on reading A, which is no help if nearly all the traffic is long vectors."""
    assert problem.matrix is not None
    vectors = problem.shape[0] + 5 * problem.shape[1]
    return vectors < _LONG_VECTORS or problem.matrix.values.size > vectors


def _attend(run: Run, request: int) -> int | None:
    """Deals with a request that concerns one run alone. Returns the next, if it has advanced."""
    if request in (PV, PTV):
        return int(run.kernels.answer(run.state, run.factor, run.apply_preconditioner(request)))
    if request == PAUSE:
        run.pause()
    elif request == STORAGE:
        run.grow_basis()
    return None


def _matrix_block(
    problem: Problem,
    tasks: Iterator[Task],
    waiting: int,
    watcher: Watcher,
    preconditioner: Preconditioner | None,
) -> Iterator[Run]:
    k, matrix, (m, n) = problem.kernels, problem.matrix, problem.shape
    assert matrix is not None
    matrix.recheck()
    view = matrix.by_rows
    most_parts = 2 + 2 * matrix.values.size // (n or 1)
    parts = min(parts_for(_FEWEST_IN_BLOCK * matrix.work, problem.settings.threads), most_parts)
    states = words(k.lanes * k.state_words)
    sizes = m, n, core.spaced_length(n) * parts
    u, v, w = (aligned_zeros(k.lanes * size + 1, problem.dtype) for size in sizes)
    runs: dict[int, Run] = {}

    while waiting or len(runs) >= _FEWEST_IN_BLOCK:
        for lane in [lane for lane in range(k.lanes) if lane not in runs][:waiting]:
            state = states[lane * k.state_words : (lane + 1) * k.state_words]
            runs[lane] = Run(problem, next(tasks), watcher, preconditioner, view, state)
            k.enter_lane(state, u, lane)
            waiting -= 1
        seconds, team = watcher.seconds_to_run(), governor.team(parts)
        for run in runs.values():
            run.steer(NEVER, watcher.halt, 1)
        active = np.array([lane in runs for lane in range(k.lanes)], np.int32)
        factor = next(iter(runs.values())).factor
        gain = k.drive_block(states, active, view.handle, factor, parts, team, u, v, w, seconds)
        if team > 1:
            governor.record(gain)
        for lane, run in list(runs.items()):
            request: int | None = k.position(run.state)[0]
            while request is not None and request != DONE:
                request = _attend(run, request)
            if request == DONE:
                yield runs.pop(lane)
            elif watcher.draws:
                run.draw()

    for run in runs.values():
        k.leave_lane(run.state)
        finish(run)
        yield run


def _operator_block(
    problem: Problem, tasks: Iterator[Task], watcher: Watcher, preconditioner: Preconditioner | None
) -> Iterator[Run]:
    k, products = problem.kernels, problem.products
    assert products is not None
    no_scratch = np.empty(1, problem.dtype)
    requests: dict[Run, int | None] = {}
    wanted = AV
    while True:
        while len(requests) < _OPERATOR_LANES and (task := next(tasks, None)):
            requests[Run(problem, task, watcher, preconditioner, None)] = None
        if not requests:
            return
        watcher.seconds_to_run()
        for run, request in list(requests.items()):
            while request not in (AV, ATU, DONE):
                run.steer(NEVER, watcher.halt, 1)
                if request is None:
                    request = k.drive(run.state, k.no_matrix, run.factor, 1, no_scratch, 0.0)[0]
                else:
                    request = _attend(run, request)
            requests[run] = request
            if request == DONE:
                del requests[run]
                yield run
            elif watcher.draws:
                run.draw()

        # Taking turns brings runs that began at different times into step.
        wanted = AV + ATU - wanted
        ready = [run for run, request in requests.items() if request == wanted]
        if ready:
            block = np.stack([run.input_vector(wanted) for run in ready], axis=1)
            for run, column in zip(ready, products.multiply(block, wanted == ATU).T, strict=True):
                k.coarsen(run.state, products.accuracy)
                run.steer(NEVER, watcher.halt, 1)
                requests[run] = k.answer(run.state, run.factor, column)
