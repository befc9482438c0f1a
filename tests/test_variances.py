"""Variances and covariances, against dense LAPACK and statsmodels."""

import numpy as np
import pytest
import scipy.sparse as sp
import scipy.sparse.linalg as sl

import lsmr
from benchmarks import problems
from support import (
    A3,
    DATA,
    FORMS,
    as_operator,
    conditioned,
    dense,
    every_dtype,
    every_form,
    needs_data,
    normal,
    sparse,
)

C = conditioned(9, 3, 100)


def inverse(A, damp=0.0, weights=1.0):
    """By an SVD, with inf on the diagonal where a null vector has a part."""
    A = dense(A)
    root = np.sqrt(np.broadcast_to(weights, len(A)))
    stacked = np.vstack([root[:, None] * A, np.diag(np.broadcast_to(damp, A.shape[1]))])
    norms = np.linalg.norm(stacked, axis=0)
    norms[norms == 0] = 1
    _, values, right = np.linalg.svd(stacked / norms, full_matrices=False)
    kept = right[values > 1e-12] / values[values > 1e-12, None] / norms
    is_free = np.linalg.norm(right[values <= 1e-12], axis=0) > 1e-7
    return kept.conj().T @ kept + np.diag(np.where(is_free, np.inf, 0))


def assert_variances(found, expected):
    assert found.dtype == float
    np.testing.assert_allclose(found, expected.diagonal().real, 1e-6)


def assert_covariance(found, expected):
    is_known = np.isfinite(expected.diagonal())
    both, spread = np.ix_(is_known, is_known), np.sqrt(expected.diagonal().real[is_known])
    assert (abs(found[both] - expected[both]) <= 1e-6 * np.outer(spread, spread)).all()
    assert np.array_equal(np.isinf(found), np.diag(~is_known))
    assert np.array_equal(np.isfinite(found), np.outer(is_known, is_known))


def panel(m=900, dtype=float):
    """Three covariates of very different sizes, an intercept, and three factors."""
    random = np.random.default_rng(0)
    factors = [np.eye(k)[random.integers(k, size=m)] for k in (150, 40, 3)]
    covariates = normal((m, 3), dtype) * [1e-4, 1, 1e6]
    return sp.csr_array(np.hstack([covariates, np.ones((m, 1)), *factors, np.zeros((m, 1))]))


@every_dtype
@pytest.mark.parametrize("form", ["csr", "csc", "dense", "fortran"])
@pytest.mark.parametrize("copy", [True, False])
def test_against_lapack(dtype, form, copy):
    A, chosen = sparse(700, 260, 0.02, dtype, decades=3), [259, 3, 77, 3]
    solver = lsmr.Solver(FORMS[form](A), copy=copy)
    weights = abs(normal(700)) * (np.arange(700) % 11 > 0)
    for options in ({}, {"damp": 0.01}, {"damp": np.linspace(0, 0.1, 260), "weights": weights}):
        expected = inverse(A, **options)
        assert_variances(solver.variances(**options), expected)
        assert_variances(solver.variances(chosen, **options), expected[np.ix_(chosen, chosen)])
        assert_covariance(solver.covariance(chosen, **options), expected[np.ix_(chosen, chosen)])


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("blocks", [True, False])
def test_operators(dtype, blocks):
    A = sparse(900, 290, 0.03, dtype, decades=2)
    solver, expected = lsmr.Solver(as_operator(A, blocks)), inverse(A, 0.01)
    assert_variances(solver.variances(slice(70), damp=0.01), expected[:70, :70])
    assert_covariance(solver.covariance([0, 1, 2], damp=0.01), expected[:3, :3])
    small = lsmr.Solver(as_operator(A[:, :30], blocks))
    assert_variances(small.variances(), inverse(A[:, :30]))


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("threads", [1, 3])
def test_a_factor_with_a_deep_tree(dtype, threads):
    grid = problems.differences(11, 3)
    A = sp.vstack([sp.kron(grid, normal((2, 2), dtype)), sp.eye_array(9, 2662)], format="csr")
    A.data *= 1 + 0.1 * normal(A.nnz)
    expected = np.linalg.inv((A.conj().T @ A).toarray())
    assert_variances(lsmr.Solver(A, threads=threads).variances(), expected)


@every_form
@pytest.mark.parametrize("dtype", [float, complex])
def test_covariates_are_right_beside_effects_that_are_not_determined(form, dtype):
    A = panel(dtype=dtype)
    solver, expected = lsmr.Solver(form(A)), inverse(A)
    assert list(np.isfinite(expected.diagonal())) == [True] * 3 + [False] * 195
    assert_variances(solver.variances(), expected)
    # The last factor is dependent on the intercept even if all the other effects were known.
    for chosen in ([0, 1, 2], [1, 4, 197], [2, 3, 194, 195, 196, 0]):
        assert_covariance(solver.covariance(chosen), expected[np.ix_(chosen, chosen)])


@every_dtype
@pytest.mark.parametrize("form", ["csr", "csc", "dense"])
def test_a_large_covariance(dtype, form):
    A = sparse(700, 260, 0.02, dtype, decades=3)
    chosen = np.random.default_rng(0).integers(260, size=300)  # out of order, and with repeats
    solver, weights = lsmr.Solver(FORMS[form](A)), abs(normal(700)) * (np.arange(700) % 11 > 0)
    for options in ({}, {"damp": np.linspace(0, 0.1, 260), "weights": weights}):
        found = solver.covariance(chosen, **options)
        assert_covariance(found, inverse(A, **options)[np.ix_(chosen, chosen)])
        assert np.array_equal(found, found.conj().T)


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("chosen", [slice(12), slice(5, None, 97), slice(None, None, -3)], ids=str)
def test_a_covariance_from_a_deep_tree(dtype, chosen):
    A = sp.kron(problems.differences(9, 3), normal((2, 2), dtype))
    A = sp.vstack([A, sp.eye_array(9, 1458)], format="csr")
    expected = np.linalg.inv((A.conj().T @ A).toarray())[chosen, chosen]
    solver = lsmr.Solver(A, threads=3)
    assert_covariance(solver.covariance(chosen), expected)
    solver.solve(normal(A.shape[0]), precondition="cholesky")
    assert_covariance(solver.covariance(chosen), expected)


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("condition", [1e3, 1e6, 1e8])
def test_a_large_covariance_beside_small_and_zero_singular_values(dtype, condition):
    A = sp.block_diag([conditioned(90, 40, condition, dtype), panel(dtype=dtype)], format="csr")
    chosen = np.r_[0:50, 237]
    assert_covariance(lsmr.Solver(A).covariance(chosen), inverse(A)[np.ix_(chosen, chosen)])


def test_a_large_covariance_that_may_be_wrong_gets_a_warning():
    with pytest.warns(lsmr.AccuracyWarning, match="error of the variances"):
        lsmr.Solver(conditioned(50, 20, 1e12)).covariance(range(15))


@pytest.mark.parametrize("seed", range(25))
def test_covariances_of_random_patterns_of_any_rank(seed):
    A = sparse(250 + 24 * seed, 300, 0.008, seed=seed, decades=seed % 4)
    assert_covariance(lsmr.Solver(A).covariance(slice(100, 200)), inverse(A)[100:200, 100:200])


@needs_data
def test_a_covariance_of_the_seismic_problem():
    A, chosen = problems.load(DATA / "applied/seismic_australia.npz").A, np.arange(200) * 59
    found = lsmr.Solver(A).covariance(chosen)
    units = sp.eye_array(A.shape[1], format="csc")[:, chosen].toarray()
    assert_covariance(
        found, sl.splu(sp.csc_array(A.T @ A), "MMD_AT_PLUS_A", 0).solve(units)[chosen]
    )


@pytest.mark.parametrize("seed", range(25))
def test_random_patterns_of_any_rank(seed):
    A = sparse(250 + 12 * seed, 300, 0.008, seed=seed, decades=seed % 4)
    assert_variances(lsmr.Solver(A).variances(), inverse(A))


def test_standard_errors_are_those_of_statsmodels():
    api = pytest.importorskip("statsmodels.api")
    A, y, weights = panel()[:, :-1].toarray(), normal(900, seed=4), 0.1 + abs(normal(900))
    independent = np.delete(A, [4, 154, 194], axis=1)
    fit = api.WLS(y, independent[:, independent.any(axis=0)], weights).fit(method="qr")
    solver = lsmr.Solver(sp.csr_array(A))
    scale = solver.solve(y, weights=weights).normr ** 2 / fit.df_resid
    errors = np.sqrt(scale * solver.variances(weights=weights)[:3])
    np.testing.assert_allclose(errors, fit.bse[:3], 1e-6)
    assert_covariance(
        scale * solver.covariance(range(3), weights=weights), fit.cov_params()[:3, :3]
    )


@pytest.mark.parametrize("columns", [None, [0, 7]])
def test_a_small_ill_conditioned_matrix_is_not_squared(columns):
    A, chosen = conditioned(200, 30, 1e8), columns or range(30)
    assert_variances(lsmr.Solver(A).variances(columns), inverse(A)[np.ix_(chosen, chosen)])


@pytest.mark.parametrize(
    "A",
    [conditioned(600, 520, 1e7), conditioned(600, 520, 1e10), conditioned(50, 20, 1e12),
     lsmr.Operator((9, 3), lambda v: (C @ v).astype("f"), lambda u: (u @ C).astype("f"))],
)  # fmt: skip
def test_what_may_be_wrong_gets_a_warning(A):
    with pytest.warns(lsmr.AccuracyWarning, match="error of the variances"):
        lsmr.Solver(A).variances()


def test_a_factor_that_does_not_fit_says_what_to_ask_for():
    A = problems.random_rows(3000, 6000, 150)
    solver = lsmr.Solver(A)
    with pytest.raises(MemoryError, match=r"does not fit.*variances\(columns="):
        solver.variances(damp=1)
    normal_matrix = sl.LinearOperator((6000, 6000), lambda v: A.T @ (A @ v) + v)
    expected = sl.cg(normal_matrix, np.eye(1, 6000, 7)[0], rtol=1e-12)[0][7]
    assert solver.variances(range(10), damp=1)[7] == pytest.approx(expected, 1e-6)


@pytest.mark.parametrize("columns", [None, [0]])
@pytest.mark.parametrize("power", [-501, 500])
def test_the_ends_of_the_range(columns, power):
    A = sparse(60, 20, 0.3)
    found = lsmr.Solver(A * 2.0**power).variances(columns)
    assert np.ldexp(found[0], 2 * power) == pytest.approx(inverse(A)[0, 0], 1e-6)
    with pytest.raises(ValueError, match="out of the range"):
        lsmr.Solver(A * 2.0 ** (power * 1.5)).variances(columns)


def test_ways_to_name_columns():
    pandas = pytest.importorskip("pandas")
    solver = lsmr.Solver(pandas.DataFrame(A3, columns=["a", "b"]))
    for columns in (1, [-1], ["b"], "b", [False, True], slice(1, None), np.uint8([1])):
        assert solver.variances(columns) == pytest.approx([2 / 9])
    assert solver.variances([]).shape == (0,) and solver.covariance([]).shape == (0, 0)
    assert lsmr.Solver(np.zeros((0, 12))).variances().tolist() == [np.inf] * 12
    assert lsmr.Solver(np.zeros((3, 0))).variances().shape == (0,)


@pytest.mark.parametrize(
    ("options", "error", "text"),
    [
        ({"columns": [2]}, ValueError, "index 2, but A has 2 columns"),
        ({"columns": [0.5]}, TypeError, "columns must be"),
        ({"columns": [[0]]}, TypeError, "columns must be"),
        ({"damp": -1}, ValueError, "damp must not be negative"),
        ({"weights": [1, -1, 1]}, ValueError, "weights must not be negative"),
        ({"weights": np.ones((3, 2))}, ValueError, "weights has shape"),
    ],
)
def test_bad_input_is_named(options, error, text):
    with pytest.raises(error, match=text):
        lsmr.Solver(A3).variances(**options)


@needs_data
@pytest.mark.parametrize("name", ["flights", "insteval", "g2o_parking_garage"])
def test_real_problems(name):
    """The last column's variance is 1 over its squared residual on the others."""
    A = problems.load(DATA / f"applied/{name}.npz").A
    rest, last = A[:, :-1], A[:, [-1]].toarray()[:, 0]
    fit = lsmr.solve(rest, last, precondition="cholesky", atol=1e-12, btol=0).x
    solver, expected = lsmr.Solver(A), 1 / np.sum((last - rest @ fit) ** 2)
    everything = solver.variances()
    assert everything[-1] == pytest.approx(expected, 1e-6)
    np.testing.assert_allclose(solver.variances([0, -2, -1]), everything[[0, -2, -1]], 1e-6)


@pytest.mark.parametrize(("levels", "size"), [(100, 5), (2000, 5), (30_000, 3)])
def test_the_dummy_trap_is_infinite_at_any_size(levels, size):
    dummies = sp.kron(sp.eye_array(levels), np.ones((size, 1)))
    A = sp.hstack([np.ones((levels * size, 1)), dummies], format="csr")
    assert np.isinf(lsmr.Solver(A).variances()).all()


def test_a_slope_beside_two_singular_factors_does_not_warn():
    row, z = np.arange(50_000), normal(50_000)
    dummies = [sp.csr_array((np.ones(row.size), (row, k))) for k in (row // 10, row % 10)]
    found = lsmr.Solver(sp.hstack([np.c_[z, z**0], *dummies], format="csr")).variances()
    within = z.reshape(-1, 10) - z.reshape(-1, 10).mean(0)
    expected = 1 / np.linalg.norm(within - within.mean(1)[:, None]) ** 2
    assert found[0] == pytest.approx(expected, 1e-6) and np.isinf(found[1:]).all()


@pytest.mark.parametrize("n", [500, 501, 5000])
@pytest.mark.parametrize("chains", [1, 30])
def test_a_weak_prior_gives_large_but_finite_variances(n, chains):
    chain = sp.diags_array([1.0, -1], offsets=[0, -1], shape=(n, n))
    weights = np.tile(np.r_[1e-12, np.ones(n - 1)], chains)
    found = lsmr.Solver(sp.block_diag([chain] * chains, "csr")).variances(weights=weights)
    assert found == pytest.approx(np.tile(1e12 + np.arange(n), chains), 1e-6)


def test_a_weak_prior_beside_a_null_space():
    chain = sp.diags_array([1.0, -1], offsets=[0, -1], shape=(600, 600))
    weights = np.r_[1e-12, np.ones(599), 0, np.ones(599)]
    found = lsmr.Solver(sp.block_diag([chain, chain], "csr")).variances(weights=weights)
    assert found[:600] == pytest.approx(1e12 + np.arange(600), 1e-6) and np.isinf(found[600:]).all()


@pytest.mark.parametrize("columns", [slice(400), None])
def test_a_chain_of_poses_does_not_warn(columns):
    heading = np.cumsum(0.05 * normal(170))
    J = np.zeros((510, 510))
    J[:3, :3] = np.diag([1e-4, 1e-4, 1 / np.pi])
    for i, (a, turn) in enumerate(zip(heading[:-1], np.diff(heading), strict=True)):
        step = np.array([[np.cos(a), np.sin(a), 0], [-np.sin(a), np.cos(a), 0], [0, 0, 1]])
        lever = np.outer([np.sin(turn), -np.cos(turn), 0], [0, 0, 1])
        J[3 * i + 3 : 3 * i + 6, 3 * i : 3 * i + 6] = np.c_[lever - step, step] / [[1], [1], [0.1]]
    J[3:] *= 100
    expected = (np.linalg.inv(J) ** 2).sum(1)[columns or slice(None)]
    assert lsmr.Solver(sp.csr_array(J)).variances(columns) == pytest.approx(expected, 1e-6)


@pytest.mark.parametrize("columns", [[100], [220], [299, 220, 5], None])
def test_a_null_vector_that_decays(columns):
    A = sp.diags_array([-0.9, 1.0], offsets=[0, 1], shape=(299, 300), format="csr")
    found = lsmr.Solver(A).variances(columns)
    assert (found > 0).all() and np.isinf(found[np.array(columns or range(300)) < 150]).all()


@pytest.mark.parametrize("share", [1e-4, 1e-8, 1e-11])
@pytest.mark.parametrize("form", ["csr", "operator"])
def test_a_tiny_share_of_a_null_vector_leaves_a_coefficient_undetermined(share, form):
    A = normal((30, 6))
    A[:, 0] = A[:, 1] + share * A[:, 2]
    variances = lsmr.Solver(FORMS[form](A)).variances([0, 2, 3])
    expected = np.linalg.inv(A[:, 1:].T @ A[:, 1:])[2, 2]
    assert variances == pytest.approx([np.inf, np.inf, expected], 1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_a_weak_equation_does_not_make_a_free_coefficient_look_determined(seed):
    """The regression of a column on the others meets the accuracy goal before it fits that row."""
    A = sparse(150, 500, 0.03, seed=seed).toarray()
    A[-1] = A[0] + 1e-7 * A[-1]
    A[-1, 7] += 1e-8
    assert lsmr.Solver(sp.csr_array(A)).variances([7]) == [np.inf]


def test_a_dense_row_is_kept_for_all_the_variances():
    A = sp.vstack([problems.gradient(35), sp.csr_array(np.ones((1, 35**2)))], format="csr")
    assert lsmr.Solver(A).variances() == pytest.approx(np.diag(inverse(A)), 1e-6)
