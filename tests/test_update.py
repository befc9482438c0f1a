"""A Solver whose values, weights or damping change."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp

import lsmr
from support import assert_close, every_form, kept_by, normal, sparse, truth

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


def thinned(M, seed):
    """Without a third of the entries off the diagonal."""
    M = M.tocoo()
    kept = (M.row == M.col) | (np.random.default_rng(seed).random(M.nnz) > 1 / 3)
    return sp.csr_array((M.data[kept], (M.row[kept], M.col[kept])), M.shape)


def messy(M):
    """With each entry in two halves, and the rows in descending order."""
    rows = np.repeat(np.arange(M.shape[0]), np.diff(M.indptr))
    order = np.repeat(np.lexsort((-M.indices, rows)), 2)
    return sp.csr_array((M.data[order] / 2, M.indices[order], 2 * M.indptr), M.shape)


def wide_indices(M):
    M = M.copy()
    M.indices, M.indptr = M.indices.astype(np.int64), M.indptr.astype(np.int64)
    return M


LAYOUTS = [sp.csr_array, sp.csc_array, sp.coo_array, messy, lambda M: messy(M.T.tocsr()).T,
           wide_indices]  # fmt: skip


@pytest.mark.parametrize("first", [*LAYOUTS, lambda M: M.toarray(), lambda M: M.toarray("F")])
@pytest.mark.parametrize("later", LAYOUTS)
@pytest.mark.parametrize("copy", [True, False])
def test_any_subset_of_the_first_pattern(first, later, copy):
    solver = lsmr.Solver(first(A), copy=copy)
    steps = [thinned(revalued(1), 1), 1j * thinned(revalued(2), 2), sp.csr_array(A.shape), A]
    for M in steps:
        given = later(M)
        before = pickle.dumps(given)
        solver.update(given)
        assert_close(solver.solve(B).x, truth(M, B), 1e-6)
        assert pickle.dumps(given) == before
        solver = pickle.loads(pickle.dumps(solver))
        assert_close(solver.solve(B, damp=0.1).x, truth(M, B, 0.1), 1e-6)


@pytest.mark.parametrize("copy", [True, False])
@pytest.mark.parametrize("place", [(0, 79), (299, 79), (150, 0)])
def test_one_place_outside_the_pattern_is_refused(copy, place):
    solver, M = lsmr.Solver(A, copy=copy), thinned(A, 0)
    solver.update(M)
    extra = sp.csr_array(([1.0], ([place[0]], [place[1]])), A.shape)
    bad = M.copy()
    bad.indices[0] = 10**6
    for refused, text in ((M + extra, "outside"), ((M + extra).tocsc(), "outside"), (bad, "range")):
        with pytest.raises(ValueError, match=text):
            solver.update(refused)
        assert_close(solver.solve(B).x, truth(M, B), 1e-6)
    solver.update(A)
    assert_close(solver.solve(B).x, truth(A, B), 1e-6)


def test_the_pattern_outlives_the_borrowed_matrix():
    solver = lsmr.Solver(first := A.copy(), copy=False)
    solver.update(thinned(A, 0))
    first.indices[:] = 0
    solver.update(A)
    assert_close(solver.solve(B).x, truth(A, B), 1e-6)


def test_a_subset_keeps_the_structure_of_the_factor():
    full = sp.eye_array(3000, format="csr")
    full = full + 0.3 * sp.eye_array(3000, k=1) + 0.3 * sp.eye_array(3000, k=50)
    solver, b, sizes = lsmr.Solver(full), normal(3000), []
    for M in (full, 2 * sp.eye_array(3000, format="csr"), thinned(full, 0)):
        solver.update(M)
        assert_close(M @ solver.solve(b, precondition="cholesky").x, b, 1e-6)
        sizes.append(kept_by(solver)[1])
    assert sizes == [sizes[0]] * 3 and sizes[0] > 3 * 3000


@pytest.mark.parametrize("copy", [True, False])
def test_a_dense_solver_takes_a_dense_matrix_again_after_a_sparse_one(copy):
    solver = lsmr.Solver(A.toarray(), copy=copy)
    for M in (revalued(1), revalued(2).toarray()):
        solver.update(M)
        assert_close(solver.solve(B).x, truth(M, B), 1e-6)
