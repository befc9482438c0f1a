"""What each rank runs for test_mpi.py. The serial answer, from the whole problem, is the truth."""

import traceback
import warnings

import numpy as np
import pytest
import scipy.sparse as sp
from mpi4py import MPI

import lsmr
from benchmarks import truths
from support import (
    DTYPES,
    METHODS,
    TIGHT,
    ProductCounter,
    accuracy,
    as_operator,
    assert_close,
    normal,
    sparse,
    truth,
)

comm = MPI.COMM_WORLD
LAST = comm.rank == comm.size - 1
CUTS = {1: [0, 300], 2: [0, 70, 300], 4: [0, 0, 1, 190, 300]}[comm.size]
MINE = slice(*CUTS[comm.rank : comm.rank + 2])
A, B = sparse(300, 50, 0.2, decades=0.5), normal(300, seed=3)


def assert_same_everywhere(result):
    # The rest of the report is this rank's own: its clock, its threads and its block's products.
    report = result.report.preconditioner, result.report.nullity
    fields = {**vars(result), "x": result.x.tobytes(), "history": None, "report": report}
    assert all(other == fields for other in comm.allgather(fields))


def answers():
    for dtype in DTYPES:
        A, b = sparse(300, 50, 0.2, dtype, decades=0.5), normal(300, dtype, 3)
        x0, weights = normal(50, dtype, 4), abs(normal(300))
        blocks = [A[MINE], A[MINE].tocsc(), A[MINE].toarray(), as_operator(A[MINE])]
        for options in [
            *({"method": method, "damp": 0.5} for method in METHODS),
            {"x0": x0},
            {"x0": x0, "damp": np.linspace(0, 2, 50), "weights": weights, "center": -x0},
            {"precondition": "columns", "weights": weights, "damp": 0.1},
            {"precondition": "auto"},
            {"reorthogonalize": "v"},
            {"reorthogonalize": "partial", "restart": 30},
        ]:
            serial = lsmr.solve(A, b, **options, **TIGHT)
            local = {**options, "weights": weights[MINE]} if "weights" in options else options
            for block in (blocks[0], blocks[3], blocks[(comm.rank + 2) % 4]):
                result = lsmr.mpi.solve(block, b[MINE], **local, **TIGHT)
                assert result.converged and result.x.dtype == dtype
                assert_close(result.x, serial.x, accuracy(dtype))
                assert result.normr == pytest.approx(serial.normr, accuracy(dtype))
                assert_same_everywhere(result)

    serial = lsmr.solve(A, B, **TIGHT).x
    for block in (A[MINE] * 1e-300, as_operator(A[MINE] * 1e-300)):
        assert_close(lsmr.mpi.solve(block, B[MINE] * 1e-290, **TIGHT).x, serial * 1e10)
    assert not lsmr.mpi.solve(A[MINE], 0 * B[MINE]).x.any()
    assert_close(lsmr.mpi.solve(A, B, MPI.COMM_SELF, **TIGHT).x, serial)
    turned = lsmr.mpi.solve(A[MINE], B[MINE] * 1j if LAST else B[MINE], **TIGHT)
    assert_close(turned.x, lsmr.solve(A, np.r_[B[: CUTS[-2]], B[CUTS[-2] :] * 1j], **TIGHT).x)


def promises():
    counter = ProductCounter(A[MINE])
    assert lsmr.mpi.solve(counter.operator, B[MINE]).report.products == counter.products

    scaled = sp.hstack([A * np.geomspace(1, 1e9, 50), 2 * A[:, :2]], "csr")
    expected = truths.by_svd(scaled, B).x
    for block in (scaled[MINE], as_operator(scaled[MINE])):
        result = lsmr.mpi.solve(block, B[MINE])
        assert truths.error_of(result.x, expected, truths.column_norms(scaled)) < 1e-6
        assert result.error < 1e-6
        assert_same_everywhere(result)
    hilbert = 1 / (1.0 + np.arange(300)[:, None] + np.arange(14))
    with pytest.warns(lsmr.AccuracyWarning, match="damping"):
        lsmr.mpi.solve(hilbert[MINE], hilbert[MINE].sum(axis=1))


def lasts():
    chain = sp.diags_array([1.0, -1.0], offsets=[0, -1], shape=(1501, 1500), format="csr")
    b, mine = normal(1501), slice(comm.rank, None, comm.size)
    result = lsmr.mpi.solve(chain[mine], b[mine], x0=np.ones(1500), precondition=None)
    assert result.iterations > 1100
    assert_close(result.x, np.cumsum(b - b.mean())[:-1], 1e-6)


def stops():
    def stop_at_three(state):
        if state.iterations == 3:
            raise StopIteration

    result = lsmr.mpi.solve(A[MINE], B[MINE], callback=stop_at_three if LAST else None)
    assert (result.status, result.iterations) == (lsmr.Status.STOPPED, 3)
    assert_close(result.x, lsmr.lsmr(A, B, maxiter=3)[0])
    with pytest.warns(lsmr.ConvergenceWarning, match="time limit"):
        assert_same_everywhere(lsmr.mpi.solve(A[MINE], B[MINE], time_limit=0 if LAST else None))
    block = as_operator(A[MINE])
    if LAST:
        block.rmatvec = lambda u: 1.001 * (A[MINE].T @ u)
    with pytest.warns(lsmr.ConvergenceWarning, match="check_adjoint"):
        assert not lsmr.mpi.solve(block, B[MINE]).converged

    class Counting(MPI.Intracomm):
        calls = 0

        def Bcast(self, *arguments):
            Counting.calls += 1
            return comm.Bcast(*arguments)

    # Besides the iterations: the start, the check at exit, and the agreement that it is over.
    result = lsmr.mpi.solve(A[MINE], B[MINE], Counting(comm), precondition=None)
    assert result.iterations + 3 == Counting.calls
    threads = lsmr._core.group.Group(comm, MPI).fair_threads()
    cores = set().union(*comm.allgather(lsmr._core.group.usable_cores()))
    assert comm.allreduce(threads) <= max(len(cores), comm.size)


def agreement():
    class Rounding(MPI.Intracomm):
        """Its sums differ from rank to rank, as the standard allows."""

        def Allreduce(self, given, sums, *rest):
            comm.Allreduce(given, sums, *rest)
            sums *= 1 + 1e-9 * comm.rank

    result = lsmr.mpi.solve(A[MINE] * (1 + 2j), B[MINE] * 1j, Rounding(comm))
    assert_same_everywhere(result)
    assert_close(result.x, truth(A * (1 + 2j), B * 1j), 1e-6)

    # Only the last rank knows that x is real.
    C = (A * (1 + 2j))[MINE]
    block = lsmr.Operator(C.shape, C.dot, lambda u: (C.conj().T @ u).real, complex) if LAST else C
    result = lsmr.mpi.solve(block, B[MINE] * 1j)
    assert_same_everywhere(result)
    assert_close(result.x, truth(A, B) * 2 / 5, 1e-6)


def labels():
    import pandas as pd

    X, y = pd.DataFrame(A.toarray())[MINE], pd.Series(B)[MINE]
    with warnings.catch_warnings(action="error"):
        assert_close(lsmr.mpi.solve(X, y).x, truth(A, B), 1e-6)
        assert_close(lsmr.mpi.solve(X if LAST else A[MINE], y).x, truth(A, B), 1e-6)
    with pytest.warns(UserWarning, match="columns of A and of x0 differ"):
        lsmr.mpi.solve(X, y, x0=pd.Series(np.ones(50))[::-1])
    if comm.size > 1:
        with pytest.warns(UserWarning, match=f"on ranks 0 and {comm.size - 1} differ"):
            lsmr.mpi.solve(X.iloc[:, ::-1] if LAST else X, y)


def failures():
    def failing_after(calls, outcome):
        left = [calls]

        def product(v):
            left[0] -= 1
            return outcome() if LAST and left[0] < 0 else A[MINE] @ v

        return lsmr.Operator(A[MINE].shape, product, A[MINE].T.dot)

    def divide(*_):
        return 1 / 0 if LAST else None

    class Local(Exception):
        pass

    def unpicklable():
        raise Local("mine")

    rows, b = A[MINE], B[MINE]
    total = lsmr.mpi.solve(as_operator(rows), b, precondition=None).iterations
    poison = np.nan if LAST else 1
    cases = [
        (ValueError, "b contains NaN", rows, b * poison, {}),
        (ValueError, "A contains NaN", rows * poison, b, {}),
        (ValueError, "b_local has shape", rows, b[:-1] if LAST else b, {}),
        (ValueError, "weights", rows, b, {"weights": -(b**2) if LAST else b**2}),
        (TypeError, "tol", rows, b, {"tol": 1} if LAST else {}),
        (ValueError, "include U", rows, b, {"reorthogonalize": "both"}),
        (ValueError, "cholesky", rows, b, {"precondition": "cholesky"}),
        (ValueError, "cannot take a penalty", rows, b, {"penalty": rows if LAST else None}),
        (ZeroDivisionError, "zero", rows, b, {"callback": divide}),
        (ZeroDivisionError, "zero", rows, b, {"callback": divide, "maxiter": 1}),
        (ValueError, "NaN or inf", failing_after(2, lambda: b * np.nan), b, {}),
        (Exception, "mine", failing_after(1, unpicklable), b, {}),
        # In the first step, the last, the check at exit, and the dot test.
        *((ZeroDivisionError, "zero", failing_after(k, divide), b, {"precondition": None})
          for k in (0, total - 1, total, total + 1)),
        # In the null-vector iteration of the default call.
        (ZeroDivisionError, "zero", failing_after(total + 12, divide), b, {}),
    ]  # fmt: skip
    if comm.size > 1:
        cases += [
            (ValueError, "columns of A_local must be the same", rows[:, int(LAST) :], b, {}),
            (ValueError, "damp must be the same", rows, b, {"damp": comm.rank}),
            (ValueError, "atol must be the same", rows, b, {"atol": 1e-3 + LAST}),
            (ValueError, "x0 must be the same", rows, b, {"x0": np.full(50, comm.rank)}),
        ]
    for error, text, block, vector, options in cases:
        with pytest.raises(error, match=text):
            lsmr.mpi.solve(block, vector, **options)
        assert lsmr.mpi.solve(rows, b).converged


def run(name):
    warnings.simplefilter("error", lsmr.ConvergenceWarning)
    try:
        globals()[name]()
    except BaseException:
        traceback.print_exc()
        comm.Abort(1)
    if comm.allreduce(1) and comm.rank == 0:
        print(comm.size, "ranks passed")
