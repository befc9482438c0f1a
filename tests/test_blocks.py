"""Many right-hand sides."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

import lsmr
from support import (
    FORMS,
    TIGHT,
    accuracy,
    as_operator,
    assert_close,
    conditioned,
    dense,
    every_dtype,
    normal,
    sparse,
)

BLOCK_FORMS = {**FORMS, "matmat": lambda A: as_operator(A, blocks=True)}
every_form = pytest.mark.parametrize("form", BLOCK_FORMS.values(), ids=BLOCK_FORMS)


@every_dtype
@every_form
@pytest.mark.parametrize("k", [2, 7, 37])
def test_against_lapack(dtype, form, k):
    A, b = sparse(701, 300, 0.05, dtype), normal((701, k), dtype, 3)
    result = lsmr.solve(form(A), b, threads=2, **TIGHT)
    assert result.x.dtype == dtype and result.converged.all()
    assert_close(result.x, np.linalg.lstsq(dense(A), b, rcond=None)[0], accuracy(dtype))
    for name in ("status", "message", "iterations", "normr", "normar", "norma", "conda", "normx"):
        assert getattr(result, name).shape == (k,)


@every_form
def test_each_column_iterates_as_it_would_alone(form):
    A = conditioned(60, 20, 5)
    left = np.linalg.svd(A)[0]
    b = np.c_[0 * left[:, 0], left[:, 0], A @ normal(20) * 1e150, normal((60, 9), seed=5) / 1e150]
    seen = []
    block = lsmr.solve(form(A), b, history=True, callback=seen.append, atol=1e-4)
    assert list(block.status[:4]) == [0, 1, 1, 2] and list(block.iterations[:2]) == [0, 1]
    for j in range(12):
        alone = lsmr.solve(A, b[:, j], history=True, atol=1e-4)
        assert block.iterations[j] == alone.iterations == sum(s.index == j for s in seen)
        np.testing.assert_allclose(block.x[:, j], alone.x, 1e-5)
        np.testing.assert_allclose(block.history[j].normx, alone.history.normx, 1e-5)
    assert "12 of 12" in repr(block)


def test_operators_get_blocks_only_if_they_have_them():
    A, b, widths = conditioned(60, 20), normal((60, 40), seed=3), []

    def matmat(X):
        widths.append(X.shape[1])
        return A @ X

    functions = {"matvec": A.dot, "rmatvec": A.T.dot, "dtype": float}
    result = lsmr.solve(LinearOperator(A.shape, matmat=matmat, rmatmat=A.T.dot, **functions), b)
    assert max(widths) == 16 and len(widths) < result.iterations.sum() / 8
    d = np.arange(1.0, 6)
    naive = LinearOperator((5, 5), d.__mul__, d.__mul__, dtype=float)
    assert_close(lsmr.solve(naive, np.eye(5)).x, np.diag(1 / d))


@every_form
def test_one_warning_and_one_stop_for_all(form):
    A, b = conditioned(60, 20), np.c_[np.zeros(60), normal((60, 20), seed=3)]
    with pytest.warns(lsmr.ConvergenceWarning, match="20 of 21") as caught:
        lsmr.solve(form(A), b, maxiter=2)
    assert len(caught) == 1

    def stop(state):
        raise StopIteration

    result = lsmr.solve(form(A), b, callback=stop)
    assert (result.status[1:] == lsmr.Status.STOPPED).all() and result.iterations.max() == 1


def test_no_columns_and_bad_columns():
    A, b = conditioned(60, 20), normal((60, 30))
    assert lsmr.solve(A, b[:, :0]).x.shape == (20, 0)
    with pytest.raises(ValueError, match=r"x0 has shape \(20, 3\)"):
        lsmr.solve(A, b, x0=np.ones((20, 3)))
    with pytest.raises(ValueError, match="b has shape.*one vector"):
        lsmr.lsmr(A, b)
    b[5, -1] = np.inf
    with pytest.raises(ValueError, match="b contains"):
        lsmr.solve(A, b, callback=lambda state: pytest.fail("it began to solve"))


@pytest.mark.parametrize(("n", "is_block"), [(1000, True), (100_000, False)])
def test_long_vectors_are_solved_one_at_a_time(n, is_block):
    diagonal, B, order = 1 + np.arange(n) % 3, normal((n, 4)), []
    A = sp.diags_array(diagonal, dtype=float)
    assert_close(lsmr.solve(A, B).x, B / diagonal[:, None])
    # A block takes each iteration for all its columns together, and makes no further products.
    result = lsmr.solve(A, B, precondition=None, callback=lambda state: order.append(state.index))
    assert order == ([0, 1, 2, 3] * 3 if is_block else sorted([0, 1, 2, 3] * 3))
    alone = [lsmr.solve(A, b, precondition=None).report.products for b in B.T]
    assert result.report.products == sum(alone)
