"""Variances or a covariance by the core, whose requests are answered as a job's are."""

from types import SimpleNamespace

import numpy as np

from .codes import Options
from .faults import NO_MEMORY, exception_for
from .job import Job
from .native import Array, Handle
from .plan import Plan


class Study(Job):
    """`x` gets the entries, with the largest float where there is none."""

    def __init__(
        self, plan: Plan, columns: Array | None, is_block: bool, damp: float, copy: bool
    ) -> None:
        entries = vars(plan.core).items()
        core = SimpleNamespace(**{n[6:]: entry for n, entry in entries if n.startswith("study_")})
        Handle.__init__(self, core.free)
        chosen = np.arange(plan.shape[1], dtype=np.int64) if columns is None else columns
        self._core, self._plan, self._options, self._group = core, plan, Options(), None
        self._held, width = [chosen], chosen.size if is_block else 1
        self.x = np.empty(chosen.size * width, plan.dtype)
        arguments = chosen, is_block, columns is None, damp, copy, width, self.x
        if core.start(self.word, plan.word, *arguments):
            raise exception_for(NO_MEMORY, 0, plan.dtype)

    def __exit__(self, *_: object) -> None:
        self.free()

    def error(self) -> float:
        return float(self._core.error(self.word))
