"""A Solver whose values, weights or damping change."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp

import lsmr
from support import assert_close, every_form, normal, sparse, truth

A, B = sparse(300, 80, 0.04, decades=2) + sp.eye_array(300, 80, format="csr"), normal(300)


def revalued(seed):
    return sp.csr_array((A.data * (1.5 + np.sin(normal(A.nnz, seed=seed))), A.indices, A.indptr))


@every_form
@pytest.mark.parametrize("copy", [True, False])
def test_each_solve_is_of_the_latest_problem(form, copy):
    solver = lsmr.Solver(form(A), copy=copy)
    for seed in range(4):
        M, weights = revalued(seed), abs(normal(300, seed=seed)) * (np.arange(300) % 9 >= seed)
        solver.update(form(M))
        choice = "auto" if isinstance(form(M), lsmr.Operator) else "cholesky"
        for options in ({}, {"damp": 0.1, "weights": weights}, {}):
            result = solver.solve(B, precondition=choice, **options)
            assert_close(result.x, truth(M, B, **options), 1e-6)
            assert choice == "auto" or result.iterations <= 4


def test_the_pattern_may_be_stored_another_way_and_the_values_be_complex():
    solver = lsmr.Solver(A)
    for M in (revalued(1).tocsc(), (1j * revalued(2)).tocoo(), revalued(3)):
        solver.update(M)
        assert_close(solver.solve(B).x, truth(M, B), 1e-6)
    assert_close(pickle.loads(pickle.dumps(solver)).solve(B).x, truth(M, B), 1e-6)


@pytest.mark.parametrize(
    ("M", "text"),
    [(A[::-1], "pattern"), (A.toarray(), "pattern"), (A[1:], "shape"), (A * np.nan, "NaN")],
)
def test_a_refused_update_changes_nothing(M, text):
    solver = lsmr.Solver(A)
    with pytest.raises(ValueError, match=text):
        solver.update(M)
    assert_close(solver.solve(B).x, truth(A, B), 1e-6)
