"""Those who look on while a job runs: the callback, the clock and the progress bar."""

import math
import time
from typing import Any

from .codes import RUNNING, Options, Status
from .native import Array

# How long Fortran may run before Python gets to see Ctrl-C.
SLICE_SECONDS = 0.02


class Watcher:
    """`halt` becomes the status with which every solve of the job must end."""

    def __init__(self, options: Options, solves: int, may_draw: bool, counts: str) -> None:
        self.halt: int = Status.STOPPED if options.is_stopped else RUNNING
        self.seconds = SLICE_SECONDS  # for which Fortran may go on
        self._callback, self._counts = options.callback, counts
        self._drawn_at = time.monotonic()
        limit = math.inf if options.time_limit is None else options.time_limit
        self._deadline = self._drawn_at + limit
        self._is_shared = not isinstance(options.progress, bool)
        self._bar: Any = options.progress if self._is_shared else None
        if options.progress is True and may_draw:
            self._bar = open_bar(solves)
        self._earlier = self._bar.n if self._is_shared else 0

    def __enter__(self) -> "Watcher":
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None and not self._is_shared:
            self._bar.close()

    def is_due(self) -> bool:
        """Looks at the clock, and halts if the time is up. Says whether to draw the bar."""
        now = time.monotonic()
        self.seconds = min(self._deadline - now, SLICE_SECONDS)
        if self.seconds <= 0 and self.halt == RUNNING:
            self.halt = Status.TIME_LIMIT
        return self._bar is not None and now >= self._drawn_at + SLICE_SECONDS

    def call(self, x: Array, *numbers: Any) -> None:
        if self._callback is not None and self.halt != Status.STOPPED:
            try:
                self._callback(x, *numbers)
            except StopIteration:
                self.halt = Status.STOPPED

    def draw(self, solved: float, count: int) -> None:
        if self._bar is not None:
            self._drawn_at = time.monotonic()
            self._bar.set_postfix_str(f"{self._counts} {count}", refresh=False)
            self._bar.update(max(min(self._earlier + solved, self._bar.total) - self._bar.n, 0))


def open_bar(solves: int) -> Any:
    try:
        from tqdm.auto import tqdm
    except ImportError as error:
        raise ImportError(
            "progress=True needs tqdm, from the extra lsmr[progress]: pip install tqdm"
        ) from error
    layout = "lsmr {percentage:3.0f}%|{bar}| [{elapsed}{postfix}]"
    return tqdm(total=solves, bar_format=layout, miniters=0)
