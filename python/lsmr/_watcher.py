"""Those who look on while a call runs: the callback, the clock and the progress bar."""

import math
import time
from typing import Any

from ._codes import RUNNING, Status
from ._result import State
from ._settings import Settings

# How long Fortran may run before Python gets to see Ctrl-C.
_SLICE_SECONDS = 0.02


class Watcher:
    """`halt` becomes the status with which every solve of the call must end."""

    def __init__(self, settings: Settings, solves: int = 1, may_draw: bool = True) -> None:
        self.halt: int = RUNNING
        self._callback = settings.callback
        self._deadline = math.inf
        if settings.time_limit is not None:
            self._deadline = time.monotonic() + settings.time_limit
        self._bar = _open_bar(solves) if settings.progress and may_draw else None
        self.draws = self._bar is not None
        self.is_idle = settings.time_limit is None and not self.draws
        self._decades = -math.log10(min(max(settings.atol, settings.btol, 1e-16), 0.1))
        self._fractions: dict[int, float] = {}

    def seconds_to_run(self) -> float:
        """For how long Fortran may go on. Halts the call if the time is up."""
        if self.is_idle:
            return _SLICE_SECONDS
        left = self._deadline - time.monotonic()
        if left <= 0 and self.halt == RUNNING:
            self.halt = Status.TIME_LIMIT
        return min(left, _SLICE_SECONDS)

    def call(self, state: State) -> None:
        if self._callback is not None and self.halt != Status.STOPPED:
            try:
                self._callback(state)
            except StopIteration:
                self.halt = Status.STOPPED

    def draw(self, index: int, iterations: int, miss: float) -> None:
        """The bar measures the decades left between a solve and its tolerance."""
        if self._bar is None:
            return
        before = self._fractions.get(index, 0.0)
        fraction = max(before, 1 - math.log10(max(miss, 1)) / self._decades)
        self._fractions[index] = fraction
        self._bar.set_postfix_str(f"iteration {iterations}", refresh=False)
        self._bar.update(min(fraction - before, self._bar.total - self._bar.n))

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()


def _open_bar(solves: int) -> Any:
    try:
        from tqdm.auto import tqdm
    except ImportError as error:
        raise ImportError(
            "progress=True needs tqdm, from the extra lsmr[progress]: pip install tqdm"
        ) from error
    layout = "lsmr {percentage:3.0f}%|{bar}| [{elapsed}{postfix}]"
    return tqdm(total=solves, bar_format=layout, miniters=0)
