"""Lets threadpoolctl limit solves in every thread. OpenMP's own limit is for the caller's alone.

threadpoolctl saves the thread count of every library when a block begins, and sets it again when
the block ends. A block that began inside another would save that one's limit, and if it ended last,
would bring the limit back for good. So we keep a list of limits for each thread, and when a block
ends we remove those that its thread has set since it began. Of the rest, the latest holds.
"""

import itertools
import os
import threading
import weakref
from typing import Any

from .native import core

_NO_LIMIT = 2**31 - 1
_clock = itertools.count()
_limits: dict[int, list[tuple[int, int]]] = {}  # for each thread: when each was set, and its count
_local = threading.local()


class _Thread:
    """Stands for a thread, and ends its limits when it ends, or when a fork leaves it behind."""

    def __init__(self) -> None:
        self.key = key = next(_clock)
        _limits[key] = []
        weakref.finalize(self, _forget, key).atexit = False


class _SavedCount(int):
    """The count in force, which remembers who asked for it and when."""

    thread: int
    time: int

    def __reduce__(self) -> tuple[Any, ...]:
        return int, (int(self),)


def _this_thread() -> int:
    if not hasattr(_local, "thread"):
        _local.thread = _Thread()
    return int(_local.thread.key)


def _forget(thread: int) -> None:
    if _limits.pop(thread):
        _apply_latest()


def _apply_latest() -> None:
    """Gives the core the latest limit, and repeats if another thread has changed it meanwhile.

    A lock would be simpler, but a child forked while it was held would wait for ever.
    """
    applied = None
    while True:
        lasts = [limit for own in _limits.copy().values() for limit in own[-1:]]
        latest = max(lasts, default=(0, _NO_LIMIT))
        if latest == applied:
            return
        core.thread_cap(latest[1])
        applied = latest


def _get_count() -> int:
    count = _SavedCount(core.thread_cap(0))
    count.thread, count.time = _this_thread(), next(_clock)
    return count


def _set_count(count: int) -> None:
    if isinstance(count, _SavedCount):
        own = _limits.get(count.thread, [])
        own[:] = [limit for limit in own if limit[0] < count.time]
    else:
        _limits[_this_thread()].append((next(_clock), min(max(count, 1), _NO_LIMIT)))
    _apply_latest()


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
