"""A study by the core, whose requests are answered as a job's are."""

from types import SimpleNamespace
from typing import Any

from .codes import Options
from .faults import NO_MEMORY, exception_for
from .job import Job
from .native import Array, Handle
from .plan import Plan


class Study(Job):
    """`kind` and `arguments` are those of an entry start_<kind> in study_entries.fypp."""

    counts = "value"

    def __init__(self, plan: Plan, options: Options, kind: str, *arguments: Any) -> None:
        self._core = core = entries_for(plan)
        Handle.__init__(self, core.free)
        self._plan, self._options, self._group, self.count = plan, options, None, 1
        self._held = list(arguments)
        if getattr(core, "start_" + kind)(self.word, plan.word, *arguments):
            raise exception_for(NO_MEMORY, 0, plan.dtype)

    def __exit__(self, *_: object) -> None:
        self.free()

    def run_with(self, damp: float | Array, weights: Array | None, samples: int) -> float:
        """Runs to the end, and returns the error of the result."""
        if not isinstance(damp, float):
            self.give("damp_by_column", damp)
        if weights is not None:
            self.give("weights", weights)
        self.give("options", damp if isinstance(damp, float) else 0.0, self._options.copy, samples)
        self.run()
        return float(self._core.error(self.word))

    def choice(self) -> Any:
        """How many values have scores, the best, where the choice lies, and if they are exact."""
        return self._core.choice(self.word)


def entries_for(plan: Plan) -> Any:
    entries = vars(plan.core).items()
    return SimpleNamespace(**{n[6:]: entry for n, entry in entries if n.startswith("study_")})
