"""Factors of three-dimensional meshes, which are costly enough to be ordered by dissection."""

import numpy as np
import pytest
import scipy.sparse as sp

import lsmr
from benchmarks.problems import differences
from support import assert_close, every_dtype, goal, normal, vector_mesh


def assert_factor_solves(A, dtype=float):
    x = normal(A.shape[1], dtype)
    result = lsmr.solve(A, A @ x, precondition="cholesky")
    assert result.report.preconditioner == "cholesky" and result.iterations <= 12
    assert_close(result.x, x, goal(dtype))


def with_identity(A):
    return sp.vstack([A, sp.eye_array(A.shape[1], dtype=A.dtype)], "csr")


def test_a_factor_that_fits_only_in_this_order():
    assert_factor_solves(with_identity(differences(32, 3, (1.0, -2.0, 1.0))))


@every_dtype
def test_several_unknowns_at_each_point(dtype):
    assert_factor_solves(with_identity(vector_mesh(9, 8, dtype)), dtype)


@pytest.mark.parametrize("change", ["shuffled", "in pieces", "with a dense column"])
def test_irregular_meshes(change):
    A = vector_mesh(9, 8)
    if change == "shuffled":
        A = A[:, np.random.default_rng(0).permutation(A.shape[1])]
    elif change == "in pieces":
        A = sp.block_diag([A, sp.eye_array(50), vector_mesh(8, 8), differences(30, 1)])
    else:
        A = sp.hstack([A, normal((A.shape[0], 1))])
    assert_factor_solves(with_identity(A))


@pytest.mark.parametrize("mesh", [(9, 8), (4, 24)], ids=["dissected", "dissection gives up"])
def test_variances(mesh):
    A = with_identity(vector_mesh(*mesh))
    assert_close(lsmr.Solver(A).variances(), np.diag(np.linalg.inv((A.T @ A).toarray())), 1e-8)
