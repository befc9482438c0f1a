"""Lengths beyond 32 bits. The long arrays are of zeros that nothing writes, so take no memory."""

import sys

import numpy as np
import pytest
import scipy.sparse as sp

import lsmr
from support import peak_of

ROWS = 2**31 + 5


@pytest.fixture
def zeros(monkeypatch):
    if sys.platform != "linux":
        pytest.skip("it counts on Linux not to store pages of zeros")
    monkeypatch.setenv("LSMR_MEMORY_LIMIT", "4G")
    try:
        return np.zeros(ROWS, np.float32)
    except MemoryError:
        pytest.skip("the system refuses 8 GB of address space")


def test_the_last_of_very_many_rows_is_read(zeros):
    A = sp.csc_array((np.float32([1]), [ROWS - 1], [0, 1]), (ROWS, 1))
    zeros[-1] = np.nan
    with pytest.raises(ValueError, match="b contains NaN"):
        lsmr.solve(A, zeros)
    with pytest.raises(ValueError, match="A contains NaN"):
        lsmr.Solver(zeros[:, None], copy=False)
    zeros[-1] = 1
    with pytest.raises(MemoryError, match="vectors of the solve"):
        lsmr.solve(A, zeros)


def test_the_last_of_very_many_entries_is_read(zeros):
    zeros[-1] = np.inf
    with pytest.raises(ValueError, match="A contains NaN or inf"):
        lsmr.Solver(zeros[1:].reshape(-1, 4), copy=False)


@pytest.mark.parametrize("n", [2**31 - 7, 2**32 + 3, 2**40])
@pytest.mark.parametrize(
    "call",
    [lambda A: lsmr.solve(A, [1], center=1), lambda A: lsmr.solve_bounded(A, [1], (0, 1)),
     lambda A: lsmr.lsqr(A, [1]), lambda A: lsmr.solve_path(A, [1], [1]), lsmr.Solver],
)  # fmt: skip
def test_too_many_columns_are_refused_before_any_vector_is_made(call, n):
    class WithoutType:
        shape, matvec, rmatvec = (1, n), abs, abs

    for A in (sp.csr_array((1, n)), sp.coo_array((1, n)), lsmr.Operator((1, n), abs, abs),
              np.broadcast_to(1.0, (1, n)), WithoutType()):  # fmt: skip
        _, peak = peak_of(lambda A=A: pytest.raises(ValueError, call, A).match("2,147,483,640"))
        assert peak < 1e6
