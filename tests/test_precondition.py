import numpy as np
import pytest
import scipy.sparse as sp

import lsmr
from benchmarks import problems
from support import (
    FORMS,
    METHODS,
    TIGHT,
    accuracy,
    as_operator,
    assert_close,
    conditioned,
    dense,
    every_dtype,
    every_form,
    inexact,
    kept_by,
    limit_fill,
    needs_data,
    netlib,
    normal,
    sparse,
    truth,
)


@every_dtype
@every_form
@pytest.mark.parametrize("n", [20, 60])
@pytest.mark.parametrize("choice", ["columns", "auto"])
def test_column_scaling_finds_the_small_columns(dtype, form, n, choice):
    scales = np.geomspace(1, 1e-12, n)
    even, b = sparse(400, n, 0.2, dtype), normal(400, dtype, 3)
    A = sp.csr_array(even * scales, dtype=dtype)
    result = lsmr.solve(form(A), b, precondition=choice, **TIGHT)
    assert result.converged and result.iterations < 70
    assert_close(result.x * scales, truth(even, b), accuracy(dtype))


@every_dtype
@pytest.mark.parametrize("form", ["csr", "csc", "dense", "fortran"])
@pytest.mark.parametrize("method", METHODS)
def test_a_complete_factor_solves_at_once(dtype, form, method):
    A, b = sparse(300, 120, 0.03, dtype, decades=1), normal(300, dtype, 3)
    problem = {"damp": np.linspace(0.01, 0.1, 120), "weights": 0.1 + abs(normal(300))}
    problem["center"] = normal(120, dtype, 5)
    result = lsmr.solve(
        FORMS[form](A), b, precondition="cholesky", method=method, **problem, **TIGHT
    )
    assert result.converged and result.iterations <= 5
    assert_close(result.x, truth(A, b, **problem), accuracy(dtype))


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("fill", [0.3, 0.02])
def test_an_incomplete_factor_is_bounded_and_survives_breakdown(monkeypatch, dtype, fill):
    limit_fill(monkeypatch, fill / 5)
    A, b = conditioned(160, 125, 100, dtype), normal(160, dtype, 3)
    solver = lsmr.Solver(A)
    result = solver.solve(b, precondition="cholesky", maxiter=5000, **TIGHT)
    _, entries, is_complete = kept_by(solver)
    assert result.report.preconditioner == "incomplete cholesky"
    assert not is_complete and 0 < entries <= fill * A.size
    assert_close(result.x, truth(A, b), 1e-8)


def test_a_normal_matrix_too_dense_to_hold():
    # Each row couples 150 columns, so AᴴA is nearly full.
    A, b = problems.random_rows(4000, 6000, 150), normal(4000)
    result = lsmr.solve(A, b, damp=1, precondition="cholesky")
    assert_close(result.x, lsmr.reference.lsmr(A, b, 1, 1e-12, 1e-12)[0], 1e-5)


def test_the_order_reduces_fill():
    A = problems.gradient(60)
    solver = lsmr.Solver(A)
    assert solver.solve(normal(A.shape[0]), damp=0.01, precondition="cholesky").iterations <= 3
    # In the natural order the band fills up, with 60 entries to a column.
    assert 0 < kept_by(solver)[1] < 18 * A.shape[1]


@pytest.mark.parametrize("dtype", [np.float32, float])
@pytest.mark.parametrize("choice", ["columns", "cholesky", "auto"])
def test_empty_columns_dense_rows_and_low_rank(dtype, choice):
    thin = sparse(900, 300, 0.01, decades=2)
    A = sp.vstack([thin, normal((3, 300))]).tocsr()
    A = sp.hstack([A, A[:, :20], sp.csr_array((903, 2))], format="csr").astype(dtype)
    b = normal(903, dtype, 3)
    result = lsmr.solve(A, b, precondition=choice)
    assert result.converged and not result.x[-2:].any()
    least = np.linalg.norm(b - A @ truth(A, b, rcond=1e-9))
    assert np.linalg.norm(b - dense(A) @ result.x) <= least * (1 + accuracy(dtype))


@pytest.mark.parametrize("dtype", [float, complex])
def test_long_rows_of_many_lengths_stay_out_of_the_factor(dtype):
    n, lengths = 1100, [1100, 900, 700, 500, 400]
    long = normal((5, n), dtype)
    for seed, (row, length) in enumerate(zip(long, lengths, strict=True)):
        row[np.random.default_rng(seed).permutation(n)[length:]] = 0
    A = sp.vstack([problems.differences(n, 1), long], format="csr")
    b, solver = normal(A.shape[0], dtype, 3), lsmr.Solver(A)
    result = solver.solve(b, precondition="cholesky")
    assert result.converged and result.iterations < 100
    assert_close(result.x, truth(A, b), 1e-6)
    assert 0 < kept_by(solver)[1] < 10 * n


@every_dtype
@every_form
@pytest.mark.parametrize("wrap", [np.asarray, sp.csr_array, as_operator])
def test_an_operator_p_leaves_the_problem_the_users(dtype, form, wrap):
    A, b, x0 = conditioned(80, 30, 100, dtype), normal(80, dtype, 3), normal(30, dtype, 4)
    P = 1e6 * np.linalg.inv(np.linalg.qr(np.vstack([A, 0.1 * np.eye(30, dtype=dtype)]))[1])
    seen = []
    result = lsmr.solve(form(A), b, damp=0.1, x0=x0, precondition=wrap(P), callback=seen.append)
    assert result.converged and result.iterations <= 4
    for x in (result.x, seen[0].x):
        assert_close(x, truth(A, b, 0.1), accuracy(dtype))
    assert result.normx == pytest.approx(np.linalg.norm(result.x), 1e-5)


def test_errors_say_why():
    A, b = sparse(30, 10, 0.5), normal(30)
    with pytest.raises(ValueError, match="cholesky.*entries of A"):
        lsmr.solve(as_operator(A), b, precondition="cholesky", copy=False)
    with pytest.raises(ValueError, match="precondition.rmatvec contains NaN"):
        lsmr.solve(A, b, precondition=lsmr.Operator((10, 10), abs, lambda v: v * np.nan))


def chain(n):
    return sp.diags_array([1.0, -1.0], offsets=[0, -1], shape=(n + 1, n), format="csr")


@pytest.mark.parametrize("copy", [True, False])
def test_a_solver_keeps_its_factor_while_it_fits(copy):
    A, b = chain(300), normal(301)
    solver = lsmr.Solver(A, copy=copy)

    def iterations(damp, choice):
        result = solver.solve(b, damp=damp, precondition=choice)
        assert_close(result.x, truth(A, b, damp), 1e-6)
        return result.iterations

    # With this much damping, "auto" would not build one.
    assert iterations(1, "cholesky") <= 2 and iterations(1, "auto") <= 2 < iterations(2, "auto")
    assert iterations(2, "cholesky") <= 2 and iterations(2, "auto") <= 2
    if not copy:
        A.data[::2] *= -1
        assert iterations(2, "auto") > 2


def test_auto_builds_a_factor_only_for_slow_convergence():
    easy = lsmr.Solver(sparse(3000, 300, 0.02))
    assert easy.solve(normal(3000), precondition="auto").converged and kept_by(easy)[1] < 0
    n = 3000
    A, b, seen = chain(n), normal((n + 1, 5)), []
    result = lsmr.solve(A, b, precondition="auto", history=True, callback=seen.append)
    assert result.iterations[0] < 200 and result.iterations[1:].max() < 10
    assert [s.iterations for s in seen if s.index == 0] == list(range(1, result.iterations[0] + 1))
    assert len(result.history[0].normr) == result.iterations[0]
    assert_close(result.x, np.cumsum(b - b.mean(axis=0), axis=0)[:-1], 1e-5)


@needs_data
@inexact
@pytest.mark.parametrize("name", ["lp_osa_60", "lp_fit2p", "lpi_gran", "lp_maros"])
def test_awkward_real_problems(name):
    A, b = netlib(name)
    result, plain = (
        lsmr.solve(A, b, precondition="cholesky"),
        lsmr.solve(A, b, precondition=None, maxiter=100_000),
    )
    assert result.converged and result.iterations < plain.iterations / 3
    assert result.normr <= (1 + 1e-9) * plain.normr
