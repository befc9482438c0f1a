"""Least squares with the rows of A spread over MPI ranks. It needs mpi4py."""

import hashlib as _hashlib
from functools import reduce as _reduce
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._api import call as _call
from ._api.results import Result
from ._core.group import Group as _Group
from ._input import labels as _labels
from ._input import matrices as _matrices
from ._input import problems as _problems
from ._input.options import SHORTEST as _SHORTEST
from ._input.options import check_options as _check_options
from ._input.vectors import check_vector as _check_vector
from ._warnings import warn as _warn

__all__ = ["solve"]

_SHARED_SETTINGS = (
    "atol", "btol", "conlim", "maxiter", "method", "reorthogonalize", "window", "restart",
    "precondition",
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
    precondition: Any = _SHORTEST,
    penalty: Any = None,
    **options: Any,
) -> Result:
    """Solve a problem of which each rank holds a block of rows. Every rank must call it.

    One n-vector is summed over the ranks in each iteration. An exception on any rank is raised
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
    penalty : None
        It is not available either. Append ``damp`` times its rows to those of any one rank.

    Returns
    -------
    Result
        The same on every rank, with the whole x. Only the products, threads and seconds of its
        report are each rank's own.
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
        # A callback affects the choice of algorithm, on which the ranks must agree.
        has_callback = options.get("callback") is not None
        if any(group.gather(has_callback)) and not has_callback:
            options["callback"] = lambda state: None
        if penalty is not None:
            raise ValueError(
                "mpi.solve cannot take a penalty. Append the rows of damp * penalty to A_local on "
                "one rank, or spread them over several, with zeros in b_local"
            )
        settings = _check_options(**options, precondition=precondition)
        settings = settings._replace(threads=settings.threads or fair_threads)
        source = _matrices.read_matrix(A_local, "A", weights, b_local)
        b = _check_vector("b_local", b_local, source, 0)
        problem = _problems.read_problem(source, b, damp, x0, center, weights, precondition)
        _labels.warn_of_labels(A_local, b_local, weights, x0, center, damp)
        _compare_columns(group, _labels.labels_of("A", A_local).columns)
        shared = {name: getattr(settings, name) for name in _SHARED_SETTINGS}
        shared["the number of columns of A_local"] = source.shape[1]
        for name in ("damp", "x0", "center"):
            value = getattr(problem, name)
            shared[name] = None if value is None else _fingerprint(value)
        dtype = _agree(group, shared, problem.dtype, source.shape[0] > 0)
        problem = _problems.settle(problem._replace(dtype=dtype), settings, group.gather)
        plan = _matrices.make_plan(problem.A, problem.dtype, settings.threads)
        return _call.solve_problem(plan, problem, settings, group)
    except BaseException as error:
        group.fail(error)
        raise


def _fingerprint(value: Any) -> bytes:
    return _hashlib.sha256(np.asarray(value, complex).tobytes()).digest()


def _compare_columns(group: _Group, labels: Any) -> None:
    """Warns on every rank if two of them label the columns differently."""
    text = None if labels is None else repr(_labels.as_list(labels)).encode()
    digests = group.gather(text and _hashlib.sha256(text).digest())
    labelled = [(rank, digest) for rank, digest in enumerate(digests) if digest]
    for rank in [rank for rank, digest in labelled if digest != labelled[0][1]][:1]:
        _warn(
            f"the labels of the columns of A_local on ranks {labelled[0][0]} and {rank} differ, "
            "but lsmr goes by position. Give every rank the same columns in the same order."
        )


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
