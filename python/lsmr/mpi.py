"""Least squares with the rows of A spread over MPI ranks. It needs mpi4py."""

import hashlib as _hashlib
from functools import reduce as _reduce
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _inputs
from ._call import Memory as _Memory
from ._call import read_arrays as _read_arrays
from ._call import solve_system as _solve_system
from ._group import Group as _Group
from ._result import Result
from ._settings import check_settings as _check_settings
from ._system import System as _System

__all__ = ["solve"]

_SHARED_SETTINGS = (
    "atol", "btol", "conlim", "maxiter", "method", "reorthogonalize", "window", "restart",
)  # fmt: skip


def solve(
    A_local: Any,
    b_local: ArrayLike,
    comm: Any = None,
    *,
    damp: ArrayLike = 0.0,
    x0: ArrayLike | None = None,
    center: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    precondition: Any = None,
    **options: Any,
) -> Result:
    """Solve a problem of which each rank holds a block of rows. Every rank must call it.

    There is one all-reduce of an n-vector in each iteration. An exception on any rank is raised
    on all of them.

    Parameters
    ----------
    A_local : sparse matrix, array or operator, of shape (m_local, n)
        This rank's rows. There may be none.
    b_local : array_like of shape (m_local,)
    comm : mpi4py.MPI.Comm, optional
        The default is ``COMM_WORLD``.
    weights : array_like of shape (m_local,), optional
        The weights of this rank's rows.
    damp, x0, center, precondition, **options
        As in `lsmr.solve`, and the same on every rank. ``threads``, ``callback``, ``history`` and
        ``time_limit`` may differ. By default, ranks on one machine divide its cores.
        ``precondition="cholesky"`` and the reorthogonalisation of U are not available.

    Returns
    -------
    Result
        The same on every rank, with the whole x.
    """
    try:
        from mpi4py import MPI
    except ImportError as error:
        raise ImportError(
            "lsmr.mpi needs mpi4py, from the extra lsmr[mpi]: pip install mpi4py"
        ) from error
    comm = MPI.COMM_WORLD if comm is None else comm
    if not isinstance(comm, MPI.Intracomm):
        raise TypeError(f"comm must be an mpi4py intracommunicator, not {type(comm).__name__}")
    group = _Group(comm, MPI)
    try:
        fair_threads = group.fair_threads()
        settings = _check_settings(**options)
        settings = settings._replace(threads=settings.threads or fair_threads)
        if settings.keeps_u:
            raise ValueError(
                "reorthogonalize cannot include U under MPI, where that would take a second "
                'all-reduce in each iteration; "v" saves as many iterations'
            )
        system = _System(A_local, settings.threads)
        b = _inputs.as_vector("b_local", b_local, system.shape, 0)
        arrays = _read_arrays(system.shape, b, x0, center, precondition)
        shared = {name: getattr(settings, name) for name in _SHARED_SETTINGS}
        shared["the number of columns of A_local"] = system.shape[1]
        shared["precondition"] = precondition if isinstance(precondition, str | None) else "P"
        for name, value in (("damp", damp), ("x0", arrays.x0), ("center", arrays.center)):
            shared[name] = None if value is None else _fingerprint(name, value)
        dtype = _agree(group, shared, arrays.dtype_with(system), system.shape[0] > 0)
        return _solve_system(system, arrays, settings, damp, weights, _Memory(), group, dtype)
    except BaseException as error:
        group.fail(error)
        raise


def _fingerprint(name: str, value: Any) -> bytes:
    array = _inputs.as_array(name, value)
    _inputs.working_dtype(name, array.dtype)
    return _hashlib.sha256(_inputs.native(array, _inputs.COMPLEX128).tobytes()).digest()


def _agree(
    group: _Group, shared: dict[str, Any], dtype: np.dtype[Any], has_rows: bool
) -> np.dtype[Any]:
    """Checks that the ranks describe one problem, and returns the type that holds all of it."""
    replies = group.gather((shared, dtype, has_rows))
    for rank, (theirs, _, _) in enumerate(replies):
        for name, value in replies[0][0].items():
            if theirs[name] != value:
                raise ValueError(f"{name} must be the same on every rank, but rank {rank} differs")
    dtypes = [dtype for _, dtype, _ in replies]
    # An empty block is often made without a thought for its type, so it cannot add precision.
    narrowest = [np.complex64 if dtype.kind == "c" else np.float32 for dtype in dtypes]
    with_rows = [dtype for _, dtype, has_rows in replies if has_rows]
    return np.dtype(_reduce(np.promote_types, [*narrowest, *(with_rows or dtypes)]))
