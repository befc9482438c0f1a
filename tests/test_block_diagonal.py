"""Block Jacobi, on regressions in which each subject has a few nearly collinear columns."""

import numpy as np
import pytest
import scipy.sparse as sp

import lsmr
from benchmarks import problems
from support import FORMS, assert_close, every_dtype, goal, limit_fill, normal, truth

BLOCKS = "block diagonal"


@pytest.fixture
def no_factor(monkeypatch):
    """A matrix that is small enough for LAPACK would soon get its complete factor."""
    limit_fill(monkeypatch, 0.0)


without_factor = pytest.mark.usefixtures("no_factor")


def by_subject(subject, covariates):
    """Each subject has its own coefficient for each covariate."""
    m, width = covariates.shape
    columns = width * subject[:, None] + np.arange(width)
    return sp.csr_array((covariates.ravel(), columns.ravel(), width * np.arange(m + 1)))


def growth_curves(dtype=float, visits=(12,), width=3, subjects=200, items=300):
    """A polynomial in time for each subject, and effects of items, which make the factor fill."""
    random = np.random.default_rng(0)
    subject = np.repeat(np.arange(subjects), np.resize(visits, subjects))
    times = 1 + random.integers(0, 12, subject.size) / 4
    curves = by_subject(subject, times[:, None] ** np.arange(width))
    A = sp.hstack([curves, problems.dummies(random.integers(0, items, subject.size))[:, 1:]], "csr")
    if np.dtype(dtype).kind == "c":
        A = sp.csr_array(A @ sp.diags_array(np.exp(1j * normal(A.shape[1]))))
    return A.astype(dtype)


def solve(A, b, **keywords):
    result = lsmr.solve(A, b, **keywords)
    assert result.report.preconditioner == BLOCKS
    return result


@every_dtype
@pytest.mark.parametrize("form", ["csr", "csc"])
@pytest.mark.parametrize("damping", ["scalar", "by column"])
@without_factor
def test_weights_and_damping(dtype, form, damping):
    A = growth_curves(dtype)
    b, weights = normal(A.shape[0], dtype, 1), 1.0 * (np.arange(A.shape[0]) % 7)
    damp = 0.3 if damping == "scalar" else 0.3 * np.exp(normal(A.shape[1], seed=2) / 4)
    result = solve(FORMS[form](A), b, weights=weights, damp=damp)
    assert_close(result.x, truth(A, b, damp, weights), goal(dtype))


@pytest.mark.parametrize("size", [1, 2.0**-300])
@without_factor
def test_it_converges_faster_than_scaled_columns(size):
    A = growth_curves()
    b = normal(A.shape[0])
    result = solve(size * A, size * b)
    assert_close(result.x, truth(A, b), 1e-6)
    assert 3 * result.iterations < lsmr.solve(A, b, precondition="columns").iterations


@pytest.mark.parametrize("dtype", [float, complex])
@without_factor
def test_singular_blocks_and_empty_columns_leave_the_minimum_norm(dtype):
    A = growth_curves(dtype, visits=(20, 1, 20, 2, 0, 20))
    b, x0 = normal(A.shape[0], dtype, 1), normal(A.shape[1], dtype, 2)
    assert_close(solve(A, b).x, truth(A, b, rcond=1e-11), 1e-6)
    assert_close(solve(A, b, x0=x0).x, x0 + truth(A, b - A @ x0, rcond=1e-11), 1e-6)


@without_factor
def test_a_null_vector_that_crosses_the_blocks():
    A = growth_curves()
    A = sp.hstack([A, np.ones((A.shape[0], 1))], "csr")
    b = normal(A.shape[0])
    assert_close(solve(A, b).x, truth(A, b, rcond=1e-11), 1e-6)


@without_factor
def test_unsorted_rows_with_duplicates():
    A = growth_curves()
    b = normal(A.shape[0])
    parts = (np.repeat(A.data[::-1], 2) / 2, np.repeat(A.indices[::-1], 2))
    backwards = sp.csr_array((*parts, 2 * (A.nnz - A.indptr[::-1])), A.shape)
    assert_close(solve(backwards, b[::-1]).x, truth(A, b), 1e-6)


@without_factor
def test_a_run_that_is_too_wide_for_one_block():
    random, subject = np.random.default_rng(0), np.repeat(np.arange(40), 60)
    mixed = normal((subject.size, 21)) @ np.kron(
        np.eye(7), np.diag([1, 0.1, 0.01]) @ normal((3, 3))
    )
    items = problems.dummies(random.integers(0, 300, subject.size))
    A, b = sp.hstack([by_subject(subject, mixed), items], "csr"), normal(subject.size, seed=1)
    assert_close(solve(A, b).x, truth(A, b, rcond=1e-11), 1e-6)


@without_factor
def test_a_solver_keeps_the_blocks():
    A = growth_curves()
    solver, B = lsmr.Solver(A), normal((A.shape[0], 4))
    first = solver.solve(B[:, 0])
    again = solver.solve(B[:, 0])
    assert first.report.preconditioner == again.report.preconditioner == BLOCKS
    assert again.iterations < first.iterations
    assert_close(solver.solve(B).x[:, 3], truth(A, B[:, 3]), 1e-6)


@without_factor
def test_well_conditioned_blocks_are_left_alone():
    random, subject = np.random.default_rng(0), np.repeat(np.arange(200), 30)
    blocks = by_subject(subject, normal((subject.size, 3)))
    A = sp.hstack([blocks, problems.dummies(random.integers(0, 300, subject.size))], "csr")
    assert lsmr.solve(A, normal(subject.size, seed=1)).report.preconditioner != BLOCKS


@pytest.mark.parametrize("threads", [1, 2])
def test_a_large_matrix_gets_its_blocks_at_once(threads):
    A = growth_curves(subjects=11000, items=6000)
    x = normal(A.shape[1])
    result = solve(A, A @ x, threads=threads)
    assert_close(result.x, x, 1e-6)
    assert result.iterations < 80


def test_a_cheap_factor_is_preferred():
    A = growth_curves(items=20)
    assert "cholesky" in lsmr.solve(A, normal(A.shape[0])).report.preconditioner
