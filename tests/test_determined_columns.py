"""Large problems in which priors or damping leave only a few columns to the null space."""

import numpy as np
import pytest
import scipy.sparse as sp

import lsmr
from support import assert_close, every_dtype, goal, normal, sparse, truth

N = 6000  # too many columns for a routine search of the null space


def in_mixed_units(A, dtype=float):
    units = np.random.default_rng(0).lognormal(0, 1, A.shape[1])
    return sp.csr_array(A @ sp.diags_array(units)).astype(dtype)


def with_prior(dtype=float):
    return in_mixed_units(sp.vstack([sparse(N, N, 8 / N, dtype), 0.5 * sp.eye_array(N)]), dtype)


def noisy(A, x):
    """Ax plus a residual that is orthogonal to the columns of A = [M; diagonal]."""
    y = normal(N, A.dtype, seed=3)
    return A @ x + np.r_[y, -(A[:N].conj().T @ y) / A[N:].diagonal().conj()]


def solves_in(result):
    """The products, in units of those that the iterations for x took."""
    return result.report.products / (2 * result.iterations)


@every_dtype
@pytest.mark.parametrize("form", ["csr", "csc"])
def test_a_stacked_identity_needs_no_second_solve(dtype, form):
    A, x = with_prior(dtype), normal(N, dtype)
    result = lsmr.solve(A.asformat(form), noisy(A, x))
    assert_close(result.x, x, goal(dtype))
    assert result.report.nullity == 0 and solves_in(result) < 1.3


@pytest.mark.parametrize("by", ["rows", "damping"])
def test_the_other_columns_get_their_minimum_norm(by):
    free = normal((40, 7)) @ normal((7, 10), seed=1) * np.geomspace(1, 100, 10)
    c, x = normal(40, seed=2), normal(N)
    rest = with_prior() if by == "rows" else in_mixed_units(sparse(N, N, 8 / N))
    damp = np.r_[np.zeros(10), sp.linalg.norm(rest, axis=0) / 4 + 0.1] * (by == "damping")
    center = np.r_[np.zeros(10), x] * (by == "damping")
    A = sp.block_diag([free, rest], format="csr")
    b = np.r_[c, noisy(rest, x) if by == "rows" else rest @ x]
    result = lsmr.solve(A, b, damp=damp, center=center)
    assert_close(result.x, np.r_[truth(free, c, rcond=1e-10), x], 1e-6)


@pytest.mark.parametrize("cause", ["growth", "zero weight", "stored zero", "entries that cancel"])
def test_a_row_that_only_seems_to_determine_its_column(cause):
    """Each chain has a null vector, to rounding at least, although its first row has one column."""
    n, weights = 60, np.ones(60 + 2 * N)
    chain = sp.diags_array([-2.0 if cause == "growth" else -1.0, 1], offsets=[-1, 0], shape=(n, n))
    chain = in_mixed_units(chain)
    if cause == "zero weight":
        weights[0] = 0
    elif cause == "stored zero":
        chain.data[0] = 0
    rest, x, c = with_prior(), normal(N), chain @ normal(n)
    A = sp.block_diag([chain, rest], format="csr")
    if cause == "entries that cancel":
        starts = np.r_[0, A.indptr[1:] + 1]
        A = sp.csr_array((np.r_[-A.data[0], A.data], np.r_[0, A.indices], starts), A.shape)
    expected = truth(A[:n, :n], c, weights=weights[:n], rcond=1e-13)
    result = lsmr.solve(A, np.r_[c, noisy(rest, x)], weights=weights)
    assert_close(result.x, np.r_[expected, x], 1e-6)
