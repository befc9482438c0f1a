"""One solve by the core, and the loop that answers its requests."""

from typing import Any, Self

import numpy as np

from .codes import (
    ATU,
    AV,
    DONE,
    LARGEST,
    PAUSE,
    PRECONDITIONERS,
    PTV,
    PV,
    REDUCE,
    RUNNING,
    TOTAL,
    Options,
)
from .faults import NO_MEMORY, exception_for
from .group import Group
from .native import THROTTLE, Array, Handle
from .plan import Plan
from .watcher import SLICE_SECONDS, Watcher


class Job(Handle):
    """b is native, and holds `columns` vectors one after another, or else interleaved.

    There is one outcome for each column of b, or for each of `paths` damping values.
    """

    counts = "iteration"  # what a progress bar shows the number of

    def __init__(
        self,
        plan: Plan,
        options: Options,
        b: Array,
        damp: float,
        columns: int = 1,
        is_interleaved: bool = False,
        paths: int = 1,
        group: Group | None = None,
    ) -> None:
        self._core = core = plan.core
        Handle.__init__(self, core.free_job)
        self._plan, self._options, self._group, self._held = plan, options, group, [b]
        (m, n), self.count = plan.shape, columns * paths
        m -= plan.penalty_rows
        self.x = np.empty(n * self.count, plan.dtype)
        if is_interleaved:
            m, columns = columns, m
        arguments = (
            self.word, plan.word, THROTTLE, m, columns, is_interleaved, b, n, self.count, self.x,
            damp, options.callback is not None, group is not None,
        )  # fmt: skip
        if core.start(*arguments + options[:-4]):
            raise exception_for(NO_MEMORY, 0, plan.dtype)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._core.finish(self.word, THROTTLE)

    def give(self, name: str, *arguments: Any) -> None:
        """Sets one of the optional arguments that job_entries.fypp lists."""
        self._held += arguments
        getattr(self._core, "set_" + name)(self.word, *arguments)

    def run(self, preconditioner: Plan | None = None) -> None:
        """Runs to the end, or raises."""
        options, group = self._options, self._group
        if options.callback is None and options.time_limit is None and not options.progress:
            request, width = self._core.proceed(self.word, SLICE_SECONDS)
            if request != DONE:
                self._answer_requests(request, width, preconditioner, None)
        else:
            may_draw = group is None or group.rank == 0
            with Watcher(options, self.count, may_draw, self.counts) as watcher:
                self._answer_requests(RUNNING, 1, preconditioner, watcher)
                watcher.draw(*self._core.progress(self.word))
        status, blame = self._core.fault(self.word)
        if status:
            raise exception_for(status, blame, self._plan.dtype, self._plan.name)

    def _answer_requests(
        self, request: int, width: int, preconditioner: Plan | None, watcher: Watcher | None
    ) -> None:
        core, word, group = self._core, self.word, self._group
        A, dtype, (m, n) = self._plan.callbacks, self._plan.dtype, self._plan.shape
        # For each product: the function, the length of its input and the shape of its result.
        products = {AV: (A.functions[0], n, (m,)), ATU: (A.functions[1], m, (n,))} if A else {}
        copy_input, answer, empty = core.copy_input, core.answer, np.empty
        while request != DONE:
            if watcher is not None:
                self._watch(watcher, request)
            if request in products and width == 1:
                function, length, shape = products[request]
                x = empty(length, dtype)
                copy_input(word, x)
                y = function(x)
                if type(y) is not np.ndarray or y.shape != shape or y.dtype != dtype:
                    y = A.conform(y, request == ATU)  # type: ignore[union-attr]
                    self._steer(watcher)
            elif request in products and A is not None:
                block = self._input(width * products[request][1]).reshape(width, -1)
                y = A.multiply(block.T.copy(), request == ATU).ravel("F")
                self._steer(watcher)
            elif request in (PV, PTV) and preconditioner is not None:
                y = preconditioner.multiply(self._input(n), request == PTV)
            elif request == REDUCE and group is not None:
                y = self._reduce(group, watcher)
            else:
                if request in (TOTAL, LARGEST) and group is not None:
                    numbers = empty(core.count_numbers(word))
                    core.swap_numbers(word, numbers)
                    core.swap_numbers(word, group.combine(numbers, request == TOTAL))
                request, width = core.proceed(word, watcher.seconds if watcher else SLICE_SECONDS)
                continue
            request, width = answer(word, y)

    def _input(self, length: int) -> Array:
        vector = np.empty(length, self._plan.dtype)
        self._core.copy_input(self.word, vector)
        return vector

    def _watch(self, watcher: Watcher, request: int) -> None:
        if request == PAUSE:
            x = np.empty(self._plan.shape[1], self._plan.dtype)
            watcher.call(x, *self._core.iterate(self.word, x))
        if watcher.is_due():
            watcher.draw(*self._core.progress(self.word))
        if watcher.halt != RUNNING:
            self._steer(watcher)

    def _wishes(self, watcher: Watcher | None) -> tuple[int, float]:
        """The status to halt with, and the accuracy of the products."""
        A = self._plan.callbacks
        return watcher.halt if watcher else RUNNING, A.accuracy if A else 0.0

    def _steer(self, watcher: Watcher | None) -> None:
        if self._group is None:  # Ranks may act only on what they have agreed.
            self._core.steer(self.word, *self._wishes(watcher))

    def _reduce(self, group: Group, watcher: Watcher | None) -> Array:
        message = group.message(self._plan.shape[1] + 2, self._plan.dtype)
        self._core.copy_input(self.word, message)
        self._core.steer(self.word, *group.reduce(*self._wishes(watcher)))
        return message

    def outcome(self, index: int) -> Any:
        """The status, the iterations, the five norms, ‖b − Ax‖, ‖L(x − center)‖, and the error.

        Last come the source of that error, and whether x is less than the call promised.
        """
        return self._core.outcome(self.word, index)

    def report(self) -> Any:
        """The fields of a Report, with the name in bytes and -1 for an unknown nullity."""
        return self._core.report(self.word)

    def precondition(self) -> int:
        """The code of the choice that the core went by."""
        return int(self._core.precondition(self.word))

    def mismatch(self) -> float:
        """The result of the dot test."""
        return float(self._core.mismatch(self.word))

    def history(self, index: int, iterations: int) -> Array:
        norms = np.empty(5 * iterations)
        self._core.history(self.word, index, iterations, norms)
        return norms.reshape(5, iterations)


def recover(penalty: Plan) -> bool:
    """Whether the plan of this operator now has its matrix."""
    options = Options(precondition=PRECONDITIONERS["columns"])
    with Job(penalty, options, np.zeros(penalty.shape[0], penalty.dtype), 0.0) as job:
        job.give("recovery_of_penalty")
        job.run()
        return bool(job.report()[-1])
