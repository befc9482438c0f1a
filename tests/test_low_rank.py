"""The preconditioner for a few long columns, which must lead to the minimum-norm x by itself."""

from functools import partial

import numpy as np
import pytest
import scipy.sparse as sp

import lsmr
from benchmarks import problems
from support import FORMS, UNENDING, assert_close, normal, quiet, sparse, truth


def panel(dtype=float):
    """Dummies of people, firms and years, and an age that is a cohort plus the year."""
    random, row = np.random.default_rng(0), np.arange(2400)
    age = random.integers(20, 60, 600)[row // 4] + row % 4
    covariates = np.c_[age, np.ones(row.size), 5 * normal(row.size, dtype)]
    dummies = problems.dummies(row // 4, random.integers(0, 150, row.size), row % 4)
    return sp.hstack([dummies, sp.csr_array(covariates)], format="csr")


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("form", ["csr", "csc"])
@pytest.mark.parametrize("size", [1, 2.0**-300])
def test_null_vectors_that_involve_the_long_columns(dtype, form, size):
    A = panel(dtype)
    b, x0 = normal(A.shape[0], dtype, 1), normal(A.shape[1], dtype, 2)
    weights = 0.5 + np.arange(len(b)) % 3
    solve = partial(lsmr.solve, FORMS[form](size * A), size * b, weights=weights)
    result = solve()
    assert result.report.preconditioner == "low rank"
    assert_close(result.x, truth(A, b, weights=weights, rcond=1e-11), 1e-6)
    result = solve(x0=x0)
    assert_close(result.x, x0 + truth(A, b - A @ x0, weights=weights, rcond=1e-11), 1e-6)


@quiet
def test_it_converges_faster_than_the_plain_iteration():
    A = panel()
    b = normal(A.shape[0])
    expected, result = truth(A, b, rcond=1e-11), lsmr.solve(A, b)
    plain = lsmr.solve(A, b, precondition=None, maxiter=result.iterations, **UNENDING)
    assert 100 * np.linalg.norm(result.x - expected) < np.linalg.norm(plain.x - expected)


def test_an_intercept_that_is_not_damped():
    X = abs(sparse(900, 1500, 0.02)) / 8
    A, b = sp.hstack([X, np.ones((900, 1))], format="csr"), 3 + normal(900)
    damp = np.r_[np.ones(1500), 0]
    result = lsmr.solve(A, b, damp=damp)
    assert result.report.preconditioner == "low rank"
    assert_close(result.x, truth(A, b, damp), 1e-6)


@pytest.mark.parametrize("change", ["too long", "one short", "single precision"])
def test_other_matrices_get_scaled_columns(change):
    A = panel()
    scales = np.ones(A.shape[1])
    scales[-1] = {"too long": 1e4, "one short": 1e-4}.get(change, 1)
    A = sp.csr_array(A @ sp.diags_array(scales), dtype="f" if change[0] == "s" else "d")
    with pytest.warns(lsmr.ConvergenceWarning):
        result = lsmr.solve(A, normal(A.shape[0], A.dtype), precondition="shortest", maxiter=1)
    assert result.report.preconditioner == "diagonal"


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("damp", [1e-3, 0.1, 3.0])
@pytest.mark.parametrize("gap", [1, 1e-1, 1e-4])
def test_free_long_columns_beside_damped_ones(gap, damp, dtype):
    """Two of them may nearly coincide, or nearly lie in the range of the others."""
    random = np.random.default_rng(0)
    groups = sp.eye_array(400, format="csr")[random.integers(0, 400, 3000)]
    others = sp.hstack([groups, sp.eye_array(300, format="csr")[random.integers(0, 300, 3000)]])
    free = 1 + gap * normal((3000, 3), dtype, seed=1) * [0, 1, 1]
    A, b = sp.hstack([others, free], format="csr"), normal(3000, dtype, seed=2)
    damps = np.r_[np.full(700, damp), 0, 0, 0]
    result, expected = lsmr.solve(A, b, damp=damps), truth(A, b, damps)
    assert_close(result.x, expected, min(1e-6, 10 * result.error + 1e-9))


def test_the_damping_of_the_other_columns_spares_a_second_solve():
    random = np.random.default_rng(0)
    others = sp.random_array((6000, 3000), density=0.004, format="csr", rng=random)
    A = sp.hstack([others, np.ones((6000, 1))], format="csr")
    result = lsmr.solve(A, normal(6000), damp=np.r_[np.ones(3000), 0])
    assert result.report.preconditioner == "low rank"
    assert result.report.products < 2 * result.iterations + 10
