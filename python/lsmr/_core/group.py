"""The collective operations of a solve whose rows are spread over MPI ranks.

A rank that fails must not leave the others waiting. So there are only two kinds of meeting, and a
rank always knows which comes next: outside the iteration `gather`, and inside it `reduce`. Each
can carry the news of a failure, and every rank then raises.
"""

import os
import pickle
from typing import Any, NoReturn

import numpy as np

from .codes import RUNNING, Status
from .native import Array, DType, bound_cores, default_threads, quotas

# Counters that travel after the numbers of each reduction.
_FAILED, _FINISHED, _STOPPED, _TIMED_OUT, _COARSE = range(-5, 0)

_SINGLE_ACCURACY = 2.0**-23


class Group:
    def __init__(self, comm: Any, mpi: Any) -> None:
        self._comm, self._mpi = comm, mpi
        self.rank: int = comm.Get_rank()
        self._message: Array | None = None  # set while the iteration runs
        self._all_know = False

    def gather(self, value: Any) -> list[Any]:
        """Every rank's value."""
        if self._message is not None:
            self._end_iteration()
        return self._meet(None, value)

    def _meet(self, error: BaseException | None, value: Any) -> list[Any]:
        replies = self._comm.allgather((_portable(error), value))
        for rank, (failure, _) in enumerate(replies):
            if failure is not None:
                self._all_know = True
                failure.add_note(f"This was raised on MPI rank {rank}.")
                raise error or failure
        return [value for _, value in replies]

    def fail(self, error: BaseException) -> None:
        """Tells the others of an exception, unless it came from them."""
        if self._all_know:
            return
        if self._message is not None:
            self._send(_FAILED)
        self._meet(error, None)

    def disband(self) -> None:
        """The last meeting. After it, an exception is no concern of the other ranks."""
        self.gather(None)
        self._all_know = True

    def fair_threads(self) -> int:
        """This rank's share of its cores and of its CPU quotas, given who else can use them."""
        host, cores, limits = self._mpi.Get_processor_name(), usable_cores(), quotas()
        neighbours = [rank for rank in self.gather((host, cores, limits)) if rank[0] == host]
        shares = [sum(1 / sum(core in theirs for _, theirs, _ in neighbours) for core in cores)]
        for group, quota in limits.items():
            # Rounded to the nearest core, as for a single process.
            shares.append(int(quota + 0.5) / sum(group in theirs for _, _, theirs in neighbours))
        return max(1, min(int(min(shares) + 1e-6), default_threads()))

    def combine(self, numbers: Array, add: bool) -> Array:
        """The sums, or else the maxima, over all ranks."""
        if not add or numbers.size <= 2:
            return np.array((np.sum if add else np.max)(self.gather(numbers), axis=0))
        self.gather(None)
        self._add_up(numbers)
        return numbers

    def _add_up(self, numbers: Array) -> None:
        """An all-reduce may round differently on each rank, and they would then part ways."""
        if self.rank == 0:
            self._comm.Reduce(self._mpi.IN_PLACE, numbers)
        else:
            self._comm.Reduce(numbers, None)
        self._comm.Bcast(numbers)

    def message(self, length: int, dtype: DType) -> Array:
        """The buffer whose first `length` entries `reduce` adds up."""
        if self._message is None:
            message = np.zeros(length - _FAILED, dtype)
            self.gather(None)
            self._message = message
        return self._message

    def _send(self, *counters: int) -> Array:
        assert self._message is not None
        self._message[_FAILED:] = 0
        for counter in counters:
            self._message[counter] = 1
        self._add_up(self._message)
        return self._message[_FAILED:].real

    def reduce(self, halt: int, accuracy: float) -> tuple[int, float]:
        """The iteration's one sum. Returns the halt and the accuracy that all adopt."""
        wishes = {_STOPPED: halt == Status.STOPPED, _TIMED_OUT: halt == Status.TIME_LIMIT}
        wishes[_COARSE] = accuracy >= _SINGLE_ACCURACY
        counts = self._send(*(counter for counter, wish in wishes.items() if wish))
        if counts[_FAILED] or counts[_FINISHED]:
            self._raise(counts)
        agreed = Status.TIME_LIMIT if counts[_TIMED_OUT] else RUNNING
        accuracy = _SINGLE_ACCURACY if counts[_COARSE] else 0.0
        return Status.STOPPED if counts[_STOPPED] else agreed, accuracy

    def _end_iteration(self) -> None:
        counts = self._send(_FINISHED)
        if counts[_FINISHED] != self._comm.Get_size():
            self._raise(counts)
        self._message = None

    def _raise(self, counts: Array) -> NoReturn:
        if counts[_FAILED]:
            self._meet(None, None)
        self._all_know = True
        raise RuntimeError(
            "the ranks disagree on when to stop, so their rounding must differ; on mixed "
            "processors set LSMR_KERNELS to the same value on all of them"
        )


def usable_cores() -> set[int]:
    if bound := bound_cores():
        return bound
    if hasattr(os, "sched_getaffinity"):
        return os.sched_getaffinity(0)
    return set(range(os.cpu_count() or 1))


def _portable(error: BaseException | None) -> BaseException | None:
    """The error, or its text if it would not survive the trip to another rank."""
    try:
        pickle.loads(pickle.dumps(error))
    except Exception:
        return RuntimeError(f"{type(error).__name__}: {error}")
    return error
