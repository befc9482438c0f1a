"""Lets threadpoolctl limit solves in every thread. OpenMP's own limit is for the caller's alone.

threadpoolctl saves the thread count of every library when a block begins, and sets it again when
the block ends. With one count for the process, a block that began inside another thread's would
save that thread's limit, and bring it back for good. So each thread has a limit of its own, the
latest of them holds for all, and a saved count restores only the limit of the thread that saved it.
"""

import itertools
import os
import threading
from typing import Any

from .native import core

_Limit = tuple[int, int]  # its place in the order of setting, and the number of threads
_NONE: _Limit = (-1, 2**31 - 1)
_limits: dict[int, _Limit] = {}  # by thread
_order = itertools.count()


class _SavedCount(int):
    """The count in force, which remembers who asked for it, and the limit that they had."""

    thread: int
    limit: _Limit

    def __reduce__(self) -> tuple[Any, ...]:
        return int, (int(self),)


def _get_count() -> int:
    count = _SavedCount(core.thread_cap(0))
    count.thread = threading.get_ident()
    count.limit = _limits.get(count.thread, _NONE)
    return count


def _set_count(count: int) -> None:
    if not isinstance(count, _SavedCount):
        _limits[threading.get_ident()] = next(_order), min(max(count, 1), _NONE[1])
    elif count.limit == _NONE:
        _limits.pop(count.thread, None)
    else:
        _limits[count.thread] = count.limit
    # Another thread may be doing the same. A lock would deadlock a child that is forked meanwhile.
    applied = None
    while applied != (latest := max(_limits.copy().values(), default=_NONE)):
        core.thread_cap(latest[1])
        applied = latest


def register() -> None:
    try:
        from threadpoolctl import LibController, register
    except ImportError:
        return
    module = os.path.basename(core.__file__).partition(".")[0]

    class Controller(LibController):  # type: ignore[misc]
        user_api, internal_api = "openmp", "lsmr"
        filename_prefixes, check_symbols = (module + ".",), ("PyInit_" + module,)
        get_num_threads, set_num_threads = staticmethod(_get_count), staticmethod(_set_count)

        def get_version(self) -> None:
            return None

    register(Controller)
