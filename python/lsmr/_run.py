"""One Fortran state, and the arrays that it points into."""

from typing import NamedTuple

import numpy as np

from ._basis import Basis
from ._codes import (
    ATU,
    CONVERGED,
    MESSAGES,
    NOT_FINITE,
    OUT_OF_RANGE,
    PTV,
    PV,
    Status,
)
from ._matrix import View
from ._native import Array, words
from ._precondition import Preconditioner
from ._problem import Problem
from ._result import NORMS, History, Result, State
from ._threads import governor, parts_for
from ._watcher import Watcher

_LOG_CAPACITY = 256


class Task(NamedTuple):
    """One right-hand side, with one damping value or a path of them."""

    b: Array
    damps: Array
    x0: Array | None = None
    center: Array | None = None
    index_in_call: int = 0
    variance: Array | None = None
    earlier: Result | None = None  # the solve that this one continues


class Outcome(NamedTuple):
    result: Result
    misfit: float  # ‖b − Ax‖ without the damping term


class Run:
    def __init__(
        self,
        problem: Problem,
        task: Task,
        watcher: Watcher,
        preconditioner: Preconditioner | None,
        view: View | None,
        state: Array | None = None,
    ) -> None:
        """`state` is the run's place among the states of a block sweep, if it has one."""
        k, s, (m, n) = problem.kernels, problem.settings, problem.shape
        self.problem, self.task, self.watcher, self.kernels = problem, task, watcher, k
        self.preconditioner, self.view = preconditioner, view
        self.factor = k.no_factor if preconditioner is None else preconditioner.handle
        self.paths = paths = task.damps.size
        self.parts = problem.parts if state is None else 1
        self.is_fused = view is not None and view.is_fusable and not s.keeps_u
        self.state = state = words(k.state_words) if state is None else state
        self._tracks = words(k.track_words * paths)
        self._logged = done = 0 if task.earlier is None else task.earlier.iterations
        self._logs: list[Array] = []
        self._log = self._basis = None
        self._basis_parts = 1

        noise = 0.0 if preconditioner is None else preconditioner.noise
        k.define(
            state, self._tracks, task.damps, paths, m, n, s.atol, s.btol, s.conlim, s.maxiter,
            s.method, s.verify, s.lsqr_estimates, s.reorthogonalize, s.window, s.restart,
            preconditioner is not None, noise, *problem.norm, self.is_fused, self.parts,
            problem.largest_b(task.b), done,
        )  # fmt: skip
        if task.x0 is not None:
            k.set_x0(state, task.x0)
        if task.center is not None:
            k.set_center(state, task.center)
        if task.variance is not None:
            k.set_variance(state, task.variance)
        if problem.damping is not None:
            k.set_damping(state, problem.damping)
        self._order_rows(None if view is None else view.order)
        if s.history:
            self._log = np.empty((_LOG_CAPACITY, paths, 5))
            k.set_log(state, _LOG_CAPACITY, self._log.reshape(-1))

        entries = k.work_size(state)
        self._x = np.empty(n * paths, problem.dtype)
        self._work = np.empty(entries, problem.dtype)
        k.attach(state, entries, task.b, self._x, self._work)
        if s.reorthogonalize:
            self._basis = Basis(k, state, problem.dtype)
            self._basis_parts = parts_for(64 * self._basis.vector_entries, s.threads)

    def _order_rows(self, order: Array | None) -> None:
        self._row_scale = self.problem.row_scale
        if order is not None:
            self.kernels.set_order(self.state, order)
        if self._row_scale is not None:
            if order is not None:
                self._row_scale = self._row_scale[order]
            self.kernels.set_row_scale(self.state, self._row_scale)

    def switch_view(self, view: View) -> None:
        """Moves a paused run from the caller's layout to a faster one."""
        if view.order is not None:
            u = self._work[: self.problem.shape[0]]
            u[:] = u.take(view.order)
            self._order_rows(view.order)
        self.view, self.is_fused = view, True
        self.kernels.fuse(self.state)

    def steer(self, pause_at: int, halt: int, team: int) -> None:
        """Says when to pause at the latest, whether to halt, and how many threads to use."""
        if self.problem.settings.callback is not None:
            pause_at = 0
        elif self._log is not None:
            pause_at = min(pause_at, self._logged + _LOG_CAPACITY)
        self.kernels.steer(self.state, pause_at, halt, team, governor.team(self._basis_parts))

    def grow_basis(self) -> None:
        assert self._basis is not None
        self._basis.grow()

    def input_vector(self, request: int) -> Array:
        """A copy of the vector that a request is about."""
        vector = np.empty(self.problem.shape[request != ATU], self.problem.dtype)
        self.kernels.copy_input(self.state, vector)
        return vector

    def after_user_code(self) -> None:
        if self.view is not None and self.view.is_borrowed and self.problem.matrix is not None:
            self.problem.matrix.recheck()

    def apply_preconditioner(self, request: int) -> Array:
        assert self.preconditioner is not None and self.preconditioner.products is not None
        products = self.preconditioner.products
        result = products.multiply_finite(self.input_vector(request), request == PTV)
        self.after_user_code()
        return result

    def pause(self) -> int:
        """Does what is due after an iteration, and returns its number."""
        iterations: int = self.kernels.position(self.state)[1]
        if self._log is not None and iterations >= self._logged + _LOG_CAPACITY:
            self._drain_log(iterations)
        if self.problem.settings.callback is not None:
            for track in range(self.paths):
                _, done, *norms, _ = self.kernels.report(self.state, track)
                if done == iterations:
                    x = np.empty(self.problem.shape[1], self.problem.dtype)
                    self.kernels.current_x(self.state, track, x)
                    x.flags.writeable = False
                    named = dict(zip(NORMS, norms, strict=True))
                    self.watcher.call(
                        State(x, done, **named, index=self.task.index_in_call + track)
                    )
            self.after_user_code()
        return iterations

    def draw(self) -> None:
        for track in range(self.paths):
            iterations = self.kernels.report(self.state, track)[1]
            if iterations:
                miss = self.kernels.distance(self.state, track)
                self.watcher.draw(self.task.index_in_call + track, iterations, miss)

    def _drain_log(self, iterations: int) -> None:
        assert self._log is not None
        self._logs.append(self._log[np.arange(self._logged, iterations) % _LOG_CAPACITY])
        self._logged = iterations

    def _history(self, track: int, iterations: int) -> History:
        self._drain_log(self.kernels.position(self.state)[1])
        parts = [log[:, track].T for log in self._logs]
        if self.task.earlier is not None:
            parts.insert(0, np.array(list(self.task.earlier.history.values())))
        return History(*np.hstack(parts)[:, :iterations].copy())

    def outcome(self, track: int = 0) -> Outcome:
        status, iterations, *norms, misfit = self.kernels.report(self.state, track)
        if status < 0:
            raise self._failure(status)
        n = self.problem.shape[1]
        x = self._x if self.paths == 1 else self._x[track * n : (track + 1) * n].copy()
        history = None if self._log is None else self._history(track, iterations)
        converged = status in CONVERGED
        if converged and self.watcher.draws:
            self.watcher.draw(self.task.index_in_call + track, iterations, 1)
        normr, normar, norma, conda, normx = norms
        result = Result(
            x, converged, Status(status), MESSAGES[status], iterations,
            normr, normar, norma, conda, normx, history,
        )  # fmt: skip
        return Outcome(result, misfit)

    def _failure(self, status: int) -> Exception:
        dtype, products = self.problem.dtype, self.problem.products
        if status == OUT_OF_RANGE:
            return OverflowError(f"x is out of the range of {dtype}; rescale A or b")
        assert status == NOT_FINITE
        request = self.kernels.position(self.state)[2]
        if products is not None and 0 < request < PV:
            return ValueError(
                f"the operator returned NaN or inf, in {products.label(request == ATU)}"
            )
        if self.problem.group is not None and self.problem.norm[0] < 0:
            return ValueError("the operator A returned NaN or inf on some rank")
        return OverflowError(
            f"the iteration overflowed {dtype}: the entries of A, damp, weights and x0 span too "
            "wide a range"
        )
