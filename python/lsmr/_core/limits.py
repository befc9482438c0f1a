"""Lets threadpoolctl limit solves in every thread. OpenMP's own limit is for the caller's alone."""

import os

from .native import core


def register() -> None:
    try:
        from threadpoolctl import LibController, register
    except ImportError:
        return
    module = os.path.basename(core.__file__).partition(".")[0]

    class Controller(LibController):  # type: ignore[misc]
        user_api, internal_api = "openmp", "lsmr"
        filename_prefixes, check_symbols = (module + ".",), ("PyInit_" + module,)

        def get_num_threads(self) -> int:
            return int(core.thread_cap(0))

        def set_num_threads(self, num_threads: int) -> None:
            core.thread_cap(max(num_threads, 1))

        def get_version(self) -> None:
            return None

    register(Controller)
