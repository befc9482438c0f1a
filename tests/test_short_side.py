"""Wide problems, which are solved on A·Aᴴ: with dependent rows, weights, damping and multigrid."""

import numpy as np
import pytest
import scipy.sparse as sp
import scipy.sparse.linalg as sl

import lsmr
from benchmarks import problems
from support import (
    FORMS,
    assert_close,
    conditioned,
    every_dtype,
    goal,
    kept_by,
    normal,
    quiet,
    sparse,
    truth,
)

FACTOR, MULTIGRID = "cholesky of the short side", "multigrid of the short side"
SCALED = "diagonal of the short side"


def assert_accurate(result, expected, name=FACTOR):
    """The error is within the goal, and within twice what the result says."""
    assert result.converged and result.report.preconditioner == name
    assert np.max(result.error) <= goal(result.x.dtype)
    assert_close(result.x, expected, max(2 * np.max(result.error), 1e-9))


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("form", ["csr", "csc", "dense", "fortran"])
@pytest.mark.parametrize("damp", [0, 1e-3])
@pytest.mark.parametrize("choice", ["shortest", "cholesky"])
def test_a_wide_matrix_is_factored_on_its_short_side(dtype, form, damp, choice):
    A = sp.csr_array(conditioned(130, 700, 1e4, dtype))
    b, x0, size = normal((130, 4), dtype, 3), normal(700, dtype, 4), 2.0**-400
    solver = lsmr.Solver(FORMS[form](size * A))
    result = solver.solve(size * b, damp=size * damp, x0=x0, precondition=choice)
    assert result.report.preconditioner == FACTOR
    assert 0 < kept_by(solver)[1] <= 130**2 and result.iterations[1:].max() <= 8
    expected = truth(A, b[:, 1], damp) if damp else x0 + truth(A, b[:, 1] - A @ x0)
    assert_close(result.x[:, 1], expected, 1e-6)


def test_the_short_side_outlives_its_matrix_and_takes_new_values():
    A, b = sparse(200, 900, 0.02, decades=1), normal(200)
    solver = lsmr.Solver(A, copy=False)
    for _ in range(3):
        for sign, choice in ((1, "cholesky"), (-1, "shortest")):
            assert_accurate(solver.solve(sign * b, precondition=choice), truth(A, sign * b))
        A = sp.csr_array((np.sin(A.data), A.indices, A.indptr), A.shape)
        solver.update(A)


@every_dtype
@pytest.mark.parametrize("by_column", [False, True])
def test_weights_damping_and_a_center(dtype, by_column):
    A, b = sparse(150, 600, 0.05, dtype), normal(150, dtype, 2)
    weights = np.exp(normal(150, seed=3)) * (np.arange(150) % 10 > 0)
    problem = {
        "weights": weights,
        "damp": 2 * np.exp(normal(600, seed=4) / 4) if by_column else 2.0,
        "center": normal(600, dtype, 5) / 10,
    }
    # A row without weight must not count, however large its entry of b.
    spoilt = np.where(weights > 0, b, 1e30).astype(dtype)
    result = lsmr.solve(A, spoilt, precondition="cholesky", **problem)
    assert result.report.preconditioner == FACTOR
    assert_close(result.x, truth(A, b, **problem), goal(dtype))


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("extra", [1, 5, 40])
@pytest.mark.parametrize("is_consistent", [True, False])
@pytest.mark.parametrize("weighted", [False, True])
def test_dependent_rows(dtype, extra, is_consistent, weighted):
    A = sparse(120, 400, 0.03, dtype)
    A = sp.vstack([A, 2 * A[:extra] - A[1 : extra + 1]], format="csr")
    b = A @ normal(400, dtype, 7) if is_consistent else normal(120 + extra, dtype, 7)
    weights = np.exp(normal(len(b), seed=8)) if weighted else None
    result = lsmr.solve(A, b, weights=weights, precondition="cholesky")
    assert_accurate(result, truth(A, b, weights=weights, rcond=1e-10))


def test_the_scales_of_the_rows_do_no_harm():
    A, b = sparse(100, 500, 0.05), normal(100)
    scales = np.geomspace(1, 1e9, 100)
    result = lsmr.solve(sp.csr_array(sp.diags_array(scales) @ A), scales * b)
    assert_accurate(result, truth(A, b))


def test_a_dense_column_is_left_out_of_the_factor():
    A = sp.hstack([sparse(1500, 4000, 1e-3) + sp.eye_array(1500, 4000), np.ones((1500, 1))], "csr")
    solver, b = lsmr.Solver(A), normal(1500)
    expected = A.T @ np.linalg.solve((A @ A.T).toarray(), b)
    assert_accurate(solver.solve(b, precondition="cholesky"), expected)
    assert kept_by(solver)[1] < 1500**2 / 4


@quiet
def test_an_unclear_rank_goes_back_to_the_long_side():
    A, b = conditioned(60, 200, 1e15), normal(60)
    result = lsmr.solve(A, b, precondition="cholesky")
    assert result.report.preconditioner == "cholesky"


def network():
    """The weighted incidence matrix of two volumes, with a row for each vertex."""
    edges = sp.block_diag([problems.differences(side, 3) for side in (22, 9)])
    return sp.csr_array(edges.T @ sp.diags_array(np.exp(normal(edges.shape[0]) / 2)))


@pytest.mark.parametrize("form", ["csr", "csc"])
@pytest.mark.parametrize("weighted", [False, True])
def test_a_flow_with_supplies_that_do_not_balance(form, weighted):
    A = network()
    b, component = 1 + normal(A.shape[0], seed=1), np.repeat([0, 1], [22**3, 9**3])
    weights = np.exp(normal(len(b), seed=2)) if weighted else np.ones(len(b))
    surplus = np.bincount(component, b) / np.bincount(component, 1 / weights)
    pins = sp.diags_array(1.0 * np.isin(np.arange(len(b)), [0, 22**3]))
    potential = sl.spsolve(sp.csc_array(A @ A.T + pins), b - surplus[component] / weights)
    result = lsmr.solve(A.asformat(form), b, weights=weights if weighted else None)
    assert_accurate(result, A.T @ potential, MULTIGRID)
    assert result.report.nullity == A.shape[1] - A.shape[0] + 2
    assert result.report.products < 150


def test_a_damped_flow():
    A, damp = network(), 0.01
    b = A @ normal(A.shape[1], seed=1)
    shifted = sp.csc_array(A @ A.T + damp**2 * sp.eye_array(len(b)))
    assert_accurate(lsmr.solve(A, b, damp=damp), A.T @ sl.spsolve(shifted, b), MULTIGRID)


def test_margins_of_a_table_take_few_products():
    random, cell = np.random.default_rng(0), np.arange(1200)
    margins = problems.dummies(cell // 4, random.integers(0, 60, cell.size), cell % 4).T
    A = sp.csr_array(margins @ sp.diags_array(10 ** random.uniform(-2, 2, cell.size)))
    b = A @ normal(cell.size)
    result = lsmr.solve(A, b)
    assert_accurate(result, truth(A, b, rcond=1e-11))
    assert result.report.products < 100


def test_the_callback_and_the_history_end_with_the_result():
    A, seen = network(), []
    b = A @ normal(A.shape[1])
    solver = lsmr.Solver(A)
    solver.solve(b)
    result = solver.solve(b, history=True, precondition="auto", callback=seen.append)
    assert result.report.preconditioner == MULTIGRID
    assert len(seen) == len(result.history.normr) == result.iterations > 0
    assert np.array_equal(seen[-1].x, result.x)


def test_a_solve_that_yields_at_every_step_gives_the_same_bits(monkeypatch):
    A = network()
    b = normal(A.shape[0])
    whole = lsmr.solve(A, b)
    monkeypatch.setattr("lsmr._core.job.SLICE_SECONDS", 0.0)
    assert whole.report.preconditioner == MULTIGRID
    assert np.array_equal(lsmr.solve(A, b).x, whole.x)


def table_margins(side, decades, dtype=float):
    """The two-way margins of a three-way table, in units that differ, and the same without units.

    About 3 * side of its rows are dependent.
    """
    random = np.random.default_rng(0)
    i, j, k = np.unravel_index(np.flatnonzero(random.random(side**3) < 0.8), (side,) * 3)
    plain = problems.dummies(i * side + j, j * side + k, i * side + k).T.astype(dtype)
    units = 2.0 ** np.round(np.log2(10) * random.uniform(0, decades, plain.shape[0]))
    return sp.csr_array(sp.diags_array(units) @ plain).astype(dtype), sp.csr_array(plain)


def long_rows(dtype=float, decades=2, repeated=0):
    """Large enough for row scaling to be tried first, but with a small A·Aᴴ."""
    random, n = np.random.default_rng(0), 130000
    A = sp.csc_array((normal(4 * n, dtype), random.integers(0, 500, 4 * n), 4 * np.arange(n + 1)))
    A = sp.vstack([A, A[:repeated] + A[1 : repeated + 1]], "csr")
    return sp.csr_array(
        sp.diags_array(10 ** random.uniform(0, decades, A.shape[0])) @ A, dtype=dtype
    )


def by_the_short_side(A, b, damp=0.0, weights=1.0):
    """The minimum-norm x from LAPACK, for an A that is too wide to make dense."""
    root = np.sqrt(weights * np.ones(len(b)))
    A = sp.diags_array(root) @ A.astype(np.result_type(A.dtype, float))
    gram = (A @ A.conj().T).toarray() + damp**2 * np.eye(len(b))
    return A.conj().T @ np.linalg.lstsq(gram, root * b, rcond=1e-12)[0]


@every_dtype
@pytest.mark.parametrize("form", ["csr", "csc"])
def test_scaled_rows(dtype, form):
    A = long_rows(dtype, decades=1.5)
    b = A @ normal(A.shape[1], dtype, 1)
    result = lsmr.solve(A.asformat(form), b)
    assert_accurate(result, by_the_short_side(A, b), SCALED)
    assert result.report.products < 70


@pytest.mark.parametrize("damp", [0, 30])
@pytest.mark.parametrize("is_consistent", [True, False])
def test_scaled_rows_that_are_dependent_and_weighted(damp, is_consistent):
    A = long_rows(repeated=50)
    b = A @ normal(A.shape[1], seed=1) + (not is_consistent) * 100 * normal(A.shape[0], seed=2)
    weights = np.exp(normal(len(b), seed=3)) * (np.arange(len(b)) % 10 > 0)
    result = lsmr.solve(A, b, damp=damp, weights=weights)
    assert_close(result.x, by_the_short_side(A, b, damp, weights), 1e-6)
    assert (result.report.preconditioner == SCALED) == (is_consistent and not damp)


def test_scaled_rows_do_not_miss_a_nearly_dependent_row():
    A = long_rows()
    step = sp.csr_array(([1.0], ([0], [7])), (1, A.shape[1]))
    x = normal(A.shape[1], seed=1)
    near, apart = sp.vstack([A, A[[0]] + 1e-4 * step], "csr"), sp.vstack([A, step], "csr")
    assert_close(lsmr.solve(near, near @ x).x, by_the_short_side(apart, apart @ x), 1e-6)


@pytest.mark.parametrize("side", [12, 20])
@pytest.mark.parametrize("decades", [4, 8])
def test_dependent_rows_in_wildly_different_units(side, decades):
    A, plain = table_margins(side, decades)
    x = normal(A.shape[1])
    assert_close(lsmr.solve(A, A @ x).x, by_the_short_side(plain, plain @ x), 1e-6)


def test_a_factor_follows_scaled_rows_that_converge_slowly():
    random, m, n = np.random.default_rng(0), 6000, 40000
    rows = (random.integers(0, m, (n, 1)) + random.integers(0, 20, (n, 3))) % m
    plain = sp.csc_array((np.tile([1, 1, -1.99], n), rows.ravel(), 3 * np.arange(n + 1)))
    units, b = np.exp(normal(m)), normal(m, seed=1)
    result = lsmr.solve(sp.csr_array(sp.diags_array(units) @ plain), units * b)
    assert result.report.preconditioner.endswith(FACTOR) and result.report.products < 150
    assert_close(result.x, plain.T @ sl.spsolve(sp.csc_array(plain @ plain.T), b), 1e-6)


@pytest.mark.parametrize("is_warm", [False, True])
def test_scaled_rows_do_not_hide_two_that_nearly_agree(is_warm):
    """The last row is the first plus 1e-12 of another, and b is consistent."""
    random, m, n = np.random.default_rng(0), 5200, 26_000
    rows = sp.random_array((m, n), density=12 / n, rng=random, data_sampler=random.normal).tocsr()
    units = sp.diags_array(10 ** random.uniform(-1.5, 1.5, m))
    A = (units @ sp.vstack([rows[:-1], rows[:1] + 1e-12 * rows[-1:]])).tocsr()
    with pytest.warns((lsmr.AccuracyWarning, lsmr.ConvergenceWarning)):
        lsmr.solve(A, A @ normal(n), x0=normal(n, seed=1) if is_warm else None, time_limit=1)
