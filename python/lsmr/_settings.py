"""The options of a solve that do not depend on its arrays, checked."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from ._codes import METHODS, REORTHOGONALIZATIONS
from ._inputs import as_count, as_size
from ._result import State

DEFAULT_TOLERANCE = 1e-8

# What the default becomes in single precision: four times its epsilon.
SINGLE_TOLERANCE = 2.0**-21


class Settings(NamedTuple):
    atol: float
    btol: float
    conlim: float
    maxiter: int | None
    method: int = 0
    reorthogonalize: int = 0
    window: int = 0
    restart: int = 0
    callback: Callable[[State], object] | None = None
    history: bool = False
    progress: bool = False
    time_limit: float | None = None
    threads: int | None = None
    copy: bool = True
    verify: bool = True  # False for the drop-ins, which stop exactly as SciPy does
    lsqr_estimates: bool = False

    @property
    def keeps_u(self) -> bool:
        return self.reorthogonalize in (REORTHOGONALIZATIONS["u"], REORTHOGONALIZATIONS["both"])


def _choice(name: str, value: Any, choices: Mapping[Any, int]) -> int:
    if not (value is None or isinstance(value, str)) or value not in choices:
        raise ValueError(f"{name} must be one of {list(choices)}, not {value!r}")
    return choices[value]


def check_threads(threads: Any) -> int | None:
    return None if threads is None else as_count("threads", threads, 1)


def check_settings(
    *,
    atol: Any = DEFAULT_TOLERANCE,
    btol: Any = DEFAULT_TOLERANCE,
    conlim: Any = 1e8,
    maxiter: Any = None,
    method: Any = "lsmr",
    reorthogonalize: Any = None,
    window: Any = None,
    restart: Any = None,
    callback: Any = None,
    history: Any = False,
    progress: Any = False,
    time_limit: Any = None,
    threads: Any = None,
    copy: Any = True,
    **unknown: Any,
) -> Settings:
    if unknown:
        raise TypeError(f"unexpected keyword argument {next(iter(unknown))!r}")
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be callable, not {type(callback).__name__}")
    if reorthogonalize is None and (window is not None or restart is not None):
        reorthogonalize = "v"
    basis = _choice("reorthogonalize", reorthogonalize, REORTHOGONALIZATIONS)
    if reorthogonalize == "partial" and window is not None:
        raise ValueError(
            'window cannot be combined with reorthogonalize="partial", which needs the whole basis'
        )
    return Settings(
        as_size("atol", atol),
        as_size("btol", btol),
        as_size("conlim", conlim, allow_infinity=True),
        None if maxiter is None else as_count("maxiter", maxiter, 0),
        _choice("method", method, METHODS),
        basis,
        0 if window is None else as_count("window", window, 1),
        0 if restart is None else as_count("restart", restart, 1),
        callback,
        bool(history),
        bool(progress),
        None if time_limit is None else as_size("time_limit", time_limit, allow_infinity=True),
        check_threads(threads),
        bool(copy),
    )
