"""The keywords of a solve that do not depend on its arrays, checked."""

from collections.abc import Callable, Mapping
from typing import Any

from .._api.results import State
from .._core.codes import (
    BY_CALLER,
    LEFT_OUT,
    METHODS,
    PRECONDITIONERS,
    REORTHOGONALIZATIONS,
    Options,
)
from .._core.native import Array
from .arrays import as_count, as_size


class _DefaultName(str):
    """A default, which can be told from the same name given by the caller."""


TOLERANCE, CONLIM, METHOD, SHORTEST = 1e-8, 1e8, "lsmr", _DefaultName("shortest")


def check_choice(name: str, value: Any, choices: Mapping[Any, int], besides: str = "") -> int:
    if not (value is None or isinstance(value, str)) or value not in choices:
        raise ValueError(f"{name} must be one of {list(choices)}{besides}, not {value!r}")
    return choices[value]


def check_threads(threads: Any) -> int:
    """0 stands for the default."""
    return 0 if threads is None else min(as_count("threads", threads, 1), 2**20)


def given_states(callback: Callable[[State], object]) -> Callable[..., object]:
    """The callback, for a caller that has the fields of a State."""
    if not callable(callback):
        raise TypeError(f"callback must be callable, not {type(callback).__name__}")

    def call(x: Array, *numbers: Any) -> object:
        x.flags.writeable = False
        return callback(State(x, *numbers))

    return call


def check_options(
    *,
    atol: Any = TOLERANCE,
    btol: Any = TOLERANCE,
    conlim: Any = CONLIM,
    maxiter: Any = None,
    method: Any = METHOD,
    reorthogonalize: Any = None,
    window: Any = None,
    restart: Any = None,
    precondition: Any = SHORTEST,
    callback: Any = None,
    history: Any = False,
    progress: Any = False,
    time_limit: Any = None,
    threads: Any = None,
    copy: Any = True,
    **unknown: Any,
) -> Options:
    """The core selects the algorithm from them."""
    if unknown:
        raise TypeError(f"unexpected keyword argument {next(iter(unknown))!r}")
    basis = check_choice("reorthogonalize", reorthogonalize, REORTHOGONALIZATIONS)
    if reorthogonalize == "partial" and window is not None:
        raise ValueError(
            'window cannot be combined with reorthogonalize="partial", which needs the whole basis'
        )
    preconditioner = BY_CALLER
    if precondition is SHORTEST:
        preconditioner = LEFT_OUT
    elif precondition is None or isinstance(precondition, str | bool):
        preconditioner = check_choice(
            "precondition", precondition, PRECONDITIONERS, " or an operator"
        )
    return Options(
        atol if atol is TOLERANCE else as_size("atol", atol),
        btol if btol is TOLERANCE else as_size("btol", btol),
        conlim if conlim is CONLIM else as_size("conlim", conlim, True),
        -1 if maxiter is None else as_count("maxiter", maxiter, 0),
        0 if method is METHOD else check_choice("method", method, METHODS),
        basis,
        0 if window is None else as_count("window", window, 1),
        0 if restart is None else as_count("restart", restart, 1),
        preconditioner,
        LEFT_OUT,
        check_threads(threads),
        bool(copy),
        bool(history),
        callback=None if callback is None else given_states(callback),
        progress=bool(progress),
        time_limit=None if time_limit is None else as_size("time_limit", time_limit, True),
    )
