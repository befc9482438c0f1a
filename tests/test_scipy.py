"""The drop-ins against SciPy, alone and inside their real clients."""

import inspect
import sys

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse as sp
import scipy.sparse.linalg as theirs

import lsmr
from support import A3, B3, TIGHT, assert_close, conditioned, normal, sparse


@pytest.mark.parametrize(
    ("ours", "original"),
    [(lsmr.lsmr, theirs.lsmr), (lsmr.reference.lsmr, theirs.lsmr), (lsmr.lsqr, theirs.lsqr)],
)
def test_signatures(ours, original):
    def described(function):
        return [
            (p.name, p.default, p.kind) for p in inspect.signature(function).parameters.values()
        ]

    assert described(ours) == described(original)


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("damp", [0, 0.7])
@pytest.mark.parametrize("start", [False, True])
@pytest.mark.parametrize("shape", [(400, 60), (60, 400)])
class TestResults:
    def problem(self, dtype, start, shape):
        x0 = normal(shape[1], dtype, 7) if start else None
        return sparse(*shape, 0.2, dtype), normal(shape[0], dtype, 5), x0

    def test_lsmr(self, dtype, damp, start, shape):
        A, b, x0 = self.problem(dtype, start, shape)
        ours, expected = (f(A, b, damp, x0=x0) for f in (lsmr.lsmr, theirs.lsmr))
        assert_close(ours[0], expected[0], 1e-8)
        assert ours[1:6] + ours[7:] == pytest.approx(expected[1:6] + expected[7:], 1e-5)

    @pytest.mark.filterwarnings("ignore::numpy.exceptions.ComplexWarning")
    def test_lsqr(self, dtype, damp, start, shape):
        A, b, x0 = self.problem(dtype, start, shape)
        ours, expected = (f(A, b, damp, x0=x0, calc_var=True) for f in (lsmr.lsqr, theirs.lsqr))
        assert_close(ours[0], expected[0], 1e-8)
        assert ours[1:3] + ours[4:8] == pytest.approx(expected[1:3] + expected[4:8], 1e-5)
        assert ours[3] == pytest.approx(np.linalg.norm(b - A @ ours[0]), 1e-5)
        assert ours[8] == pytest.approx(np.linalg.norm(ours[0]))
        assert ours[9].dtype == float and (ours[9] >= 0).all()
        if dtype is float:
            assert_close(ours[9], expected[9], 1e-6)


@pytest.mark.parametrize("dtype", [float, complex])
def test_var_is_exact_once_every_direction_is_explored(dtype):
    A = 1e5 * conditioned(20, 5, 3, dtype)
    var = lsmr.lsqr(A, normal(20, seed=4), calc_var=True, iter_lim=5, **TIGHT)[9]
    assert_close(var, np.linalg.inv(A.conj().T @ A).diagonal().real)
    assert not lsmr.lsqr(A, normal(20))[9].any()


def test_default_limits_and_double_precision():
    A, b = conditioned(40, 20, 1e6, np.float32), normal(40, np.float32, 3)
    assert lsmr.lsmr(A, b, atol=0, btol=0)[1:3] == (7, 20)
    assert lsmr.lsqr(A, b, atol=0, btol=0)[1:3] == (7, 40)
    assert lsmr.lsmr(A, b)[0].dtype == lsmr.lsqr(A, b)[0].dtype == float


@pytest.mark.parametrize("function", [lsmr.lsmr, lsmr.lsqr])
def test_show(function, capsys):
    x = function(A3, B3)[0]
    assert capsys.readouterr().out == ""
    assert np.array_equal(function(A3, B3, show=True)[0], x)
    lines = capsys.readouterr().out.splitlines()
    assert [line.split()[0] for line in lines[2:]] == ["itn", "1", "2", "istop"]
    assert float(lines[4].split()[1]) == pytest.approx(4 / 3, 1e-4)


def with_and_without(monkeypatch, targets, ours, client):
    expected, calls = client(), []
    for module in targets:
        monkeypatch.setattr(
            sys.modules[module], ours.__name__, lambda *a, **k: calls.append(1) or ours(*a, **k)
        )
    assert_close(client(), expected, 1e-5)
    assert calls


@pytest.mark.parametrize("method", ["trf", "dogbox"])
def test_least_squares(monkeypatch, method):
    A, b = sparse(80, 20, 0.3), normal(80)

    def client():
        return scipy.optimize.least_squares(
            lambda x: A @ (x + 0.1 * x**3) - b,
            np.zeros(20),
            lambda x: A @ sp.diags_array(1 + 0.3 * x**2),
            bounds=(-0.3, 2),
            method=method,
            tr_solver="lsmr",
        ).x

    with_and_without(monkeypatch, [f"scipy.optimize._lsq.{method}"], lsmr.lsmr, client)


def test_lsq_linear(monkeypatch):
    A, b = sparse(80, 20, 0.3), normal(80)
    targets = ["scipy.optimize._lsq.lsq_linear", "scipy.optimize._lsq.trf_linear"]
    with_and_without(
        monkeypatch, targets, lsmr.lsmr, lambda: scipy.optimize.lsq_linear(A, b, (-0.1, 0.2)).x
    )


@pytest.mark.parametrize("is_sparse", [True, False])
@pytest.mark.parametrize("intercept", [True, False])
def test_ridge(monkeypatch, is_sparse, intercept):
    linear_model = pytest.importorskip("sklearn.linear_model")
    X, y = sparse(200, 30, 0.3), normal((200, 2))
    model = linear_model.Ridge(2.0, solver="lsqr", fit_intercept=intercept, tol=1e-9)

    def client():
        return model.fit(X if is_sparse else X.toarray(), y, sample_weight=1 + y[:, 0] ** 2).coef_

    with_and_without(monkeypatch, ["scipy.sparse.linalg"], lsmr.lsqr, client)
