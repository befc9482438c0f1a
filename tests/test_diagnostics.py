"""Leverages, the resolution, the rank and estimates from samples, against the dense SVD."""

import warnings

import numpy as np
import pytest
import scipy.sparse as sp
import statsmodels.api as sm
from scipy.linalg import hadamard

import lsmr
from benchmarks import problems
from support import (
    DATA,
    FORMS,
    ProductCounter,
    as_operator,
    conditioned,
    dense,
    diagnostics_of,
    every_form,
    needs_data,
    normal,
    sparse,
)


def dummies(levels):
    return sp.csr_array((np.ones(levels.size), (np.arange(levels.size), levels)))


ROW = np.arange(120)
FACTORS = sp.hstack([dummies(ROW // 6), dummies(ROW * 7 % 9), normal((120, 2))], format="csr")
MATRICES = {
    "tall": sparse(150, 60, 0.1, decades=2),
    "complex": sparse(90, 50, 0.15, complex),
    "factors": FACTORS,
    "empty lines": sparse(70, 60, 0.02),
    "wide": sparse(30, 90, 0.1, decades=1),
    "complex wide": sparse(20, 70, 0.2, complex),
    "dependent rows": sp.csr_array(FACTORS.T),
    "low rank": sp.csr_array(conditioned(60, 50, 100, complex, rank=20)),
    "gradient": lsmr.differences((7, 8)).tocsr(),
}
every_matrix = pytest.mark.parametrize("A", MATRICES.values(), ids=MATRICES)


def objectives(A):
    m, n = A.shape
    weights = np.r_[0, 0.1 + abs(normal(m - 1, seed=7))]
    by_column = np.r_[0, 0.1 + abs(normal(n - 1, seed=8))]
    return {
        "plain": {},
        "weights": {"weights": weights},
        "damp": {"damp": 0.3, "weights": weights},
        "tiny damp": {"damp": 1e-7},
        "huge damp": {"damp": 1e6},
        "one free column": {"damp": by_column, "weights": weights},
        "few damped": {"damp": np.where(np.arange(n) % 9, 0, 2.0)},
        "slopes": {"damp": 0.5, "penalty": lsmr.differences(n), "weights": weights},
        "stiff": {"damp": 1e4, "penalty": lsmr.differences(n, 2)},
        "partial": {"damp": 2.0, "penalty": lsmr.differences(n).tocsr()[::5]},
    }


every_objective = pytest.mark.parametrize("objective", objectives(np.eye(2)))


@every_form
@every_objective
@every_matrix
def test_exact_values(A, objective, form):
    keywords, solver = objectives(A)[objective], lsmr.Solver(form(A))
    expected = diagnostics_of(A, **keywords)
    np.testing.assert_allclose(solver.leverages(**keywords), expected.leverages, atol=1e-7)
    resolution = solver.resolution(**keywords)
    np.testing.assert_allclose(resolution, expected.resolution, atol=1e-6)
    assert np.iscomplexobj(resolution) == (A.dtype.kind == "c" and "penalty" in keywords)
    if "damp" not in keywords:
        assert solver.rank(**keywords) == expected.rank


@pytest.mark.parametrize("name", ["tall", "wide"])
def test_small_values_keep_their_digits_under_heavy_damping(name):
    solver, expected = lsmr.Solver(MATRICES[name]), abs(dense(MATRICES[name])) ** 2 / 1e16
    np.testing.assert_allclose(solver.leverages(damp=1e8), expected.sum(axis=1), rtol=1e-9)
    np.testing.assert_allclose(solver.resolution(damp=1e8), expected.sum(axis=0), rtol=1e-9)


@pytest.mark.parametrize("form", [sp.csr_array, as_operator])
@pytest.mark.parametrize("objective", ["slopes", "stiff", "partial"])
@every_matrix
def test_variances_and_covariances_with_a_penalty(A, objective, form):
    keywords, solver = objectives(A)[objective], lsmr.Solver(form(A))
    expected = diagnostics_of(A, **keywords)
    np.testing.assert_allclose(solver.variances(**keywords), expected.variances, rtol=1e-6)
    block = solver.covariance([4, 1], **keywords)
    np.testing.assert_allclose(block.diagonal().real, expected.variances[[4, 1]], rtol=1e-6)


def test_the_leverages_of_statsmodels():
    X, weights = FACTORS.toarray(), 0.5 + abs(normal(120))
    with warnings.catch_warnings(action="ignore"):  # of the rank
        fit = sm.OLS(normal(120), np.sqrt(weights)[:, None] * X).fit()
    solver = lsmr.Solver(FACTORS)
    expected = fit.get_influence().hat_matrix_diag
    np.testing.assert_allclose(solver.leverages(weights=weights), expected, rtol=1e-9)
    assert 120 - solver.rank(weights=weights) == fit.df_resid


def test_columns_whose_products_cancel_still_have_their_entry_of_the_inverse():
    """The contrasts are orthogonal, and so dense that they are summed as a block."""
    contrasts = np.tile(hadamard(16)[:, 1:], (250, 1))
    A = sp.hstack([dummies(np.random.default_rng(0).integers(0, 600, 4000)), contrasts], "csr")
    for B in (A, sp.block_diag([contrasts, sp.eye_array(600)], "csr")):
        expected = diagnostics_of(B, damp=0.1).leverages
        np.testing.assert_allclose(lsmr.Solver(B).leverages(damp=0.1), expected, rtol=1e-9)


def test_duplicates_stored_zeros_and_a_large_tree():
    A = sp.vstack([problems.gradient(25), sparse(300, 625, 0.02)], format="csr")
    halves = np.repeat(A.data, 3) * np.tile([0.25, 0, 0.75], A.nnz)
    B = sp.csr_array((halves, np.repeat(A.indices, 3), 3 * A.indptr), A.shape)
    expected = diagnostics_of(A, damp=0.2)
    np.testing.assert_allclose(lsmr.Solver(B).leverages(damp=0.2), expected.leverages, atol=1e-10)
    np.testing.assert_allclose(lsmr.Solver(B).resolution(damp=0.2), expected.resolution, atol=1e-10)


@pytest.mark.parametrize("scale", [1e-200, 1e200])
@pytest.mark.parametrize("name", ["factors", "dependent rows"])
def test_extreme_scales(name, scale):
    A = MATRICES[name]
    solver = lsmr.Solver(scale * A)
    for damp in (0.0, 0.5):
        expected = diagnostics_of(A, damp=damp)
        np.testing.assert_allclose(
            solver.leverages(damp=scale * damp), expected.leverages, atol=1e-9
        )
        np.testing.assert_allclose(
            solver.resolution(damp=scale * damp), expected.resolution, atol=1e-9
        )


@pytest.mark.parametrize("name", ["factors", "dependent rows"])
def test_the_rank_and_the_leverages_do_not_depend_on_the_units_of_the_columns(name):
    A = MATRICES[name]
    solver = lsmr.Solver(A @ sp.diags_array(np.geomspace(1e-20, 1e20, A.shape[1])))
    expected = diagnostics_of(A)
    assert solver.rank() == expected.rank
    np.testing.assert_allclose(solver.leverages(), expected.leverages, atol=1e-9)


@pytest.mark.parametrize("shape", [(80, 40), (40, 80)])
@pytest.mark.parametrize("rank", [40, 25])
@pytest.mark.parametrize("condition", [1e3, 1e5, 1e6, 1e8, 1e10, 1e13, 1e17])
def test_right_or_warned_however_ill_conditioned(condition, rank, shape):
    left = np.linalg.qr(normal((shape[0], rank)))[0]
    right = np.linalg.qr(normal((shape[1], rank), seed=1))[0]
    solver = lsmr.Solver((left * np.geomspace(1, 1 / condition, rank)) @ right.T)
    truths = {"leverages": (left**2).sum(1), "resolution": (right**2).sum(1), "rank": rank}
    for name, expected in truths.items():
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            found = getattr(solver, name)()
        if not caught:
            np.testing.assert_allclose(found, expected, atol=1e-6)
        assert not caught or (caught[0].category is lsmr.AccuracyWarning and condition > 1e5)


@pytest.mark.parametrize("shape", [(0, 3), (3, 0), (0, 0), (3, 2), (2, 3)])
@pytest.mark.parametrize("samples", [None, 4])
@pytest.mark.parametrize("damp", [0.0, 1.0])
def test_matrices_without_entries(shape, samples, damp):
    solver = lsmr.Solver(np.zeros(shape))
    assert solver.rank(samples=samples) == 0
    assert solver.leverages(damp=damp, samples=samples).tolist() == [0] * shape[0]
    assert solver.resolution(damp=damp, samples=samples).tolist() == [0] * shape[1]
    expected = [1 if damp else np.inf] * shape[1]
    assert solver.variances(damp=damp, samples=samples) == pytest.approx(expected)


@needs_data
@pytest.mark.parametrize(
    ("name", "nullity"),
    [("applied/insteval", 16), ("applied/bal_ladybug49", 7), ("harder/trade_gravity", 162)],
)
def test_the_published_nullities(name, nullity):
    A = problems.load(DATA / f"{name}.npz").A
    solver = lsmr.Solver(A)
    assert solver.rank() == A.shape[1] - nullity
    if name != "applied/bal_ladybug49":
        assert solver.leverages().sum() == pytest.approx(A.shape[1] - nullity, 1e-9)
        assert solver.resolution().sum() == pytest.approx(A.shape[1] - nullity, 1e-9)


def rms(errors):
    return np.sqrt(np.mean(abs(errors) ** 2))


@pytest.mark.parametrize("form", ["csr", "operator"])
@pytest.mark.parametrize("objective", ["plain", "damp", "one free column", "slopes", "partial"])
@pytest.mark.parametrize("name", ["tall", "complex", "factors", "wide", "gradient"])
def test_estimates_are_as_good_as_their_samples_allow(name, objective, form):
    A, samples = MATRICES[name], 200
    keywords, solver = objectives(A)[objective], lsmr.Solver(FORMS[form](A), copy=form == "csr")
    expected, noise = diagnostics_of(A, **keywords), (2 / samples) ** 0.5
    variances, is_finite = (
        solver.variances(**keywords, samples=samples),
        np.isfinite(expected.variances),
    )
    assert np.array_equal(np.isfinite(variances), is_finite)
    if is_finite.any():
        assert rms(variances[is_finite] / expected.variances[is_finite] - 1) < 2 * noise
    leverages = solver.leverages(**keywords, samples=samples)
    assert rms(leverages - expected.leverages) < noise / 2 and 0 <= leverages.min() <= 1
    off_diagonal = expected.resolution_matrix - np.diag(expected.resolution)
    spread = np.linalg.norm(off_diagonal) / (samples * A.shape[1]) ** 0.5
    assert (
        rms(solver.resolution(**keywords, samples=samples) - expected.resolution)
        < 2 * spread + 1e-6
    )
    if objective == "plain":
        assert abs(solver.rank(samples=samples) - expected.rank) <= 1


@pytest.mark.parametrize("weight", [1e-1, 1e-3])
def test_rough_solves_do_not_miss_a_direction_that_is_barely_determined(weight):
    """Only one weak row tells the two twins apart, in a problem too large for a routine search."""
    rest = sp.vstack([sp.eye_array(20_000), 0.3 * sparse(10_000, 20_000, 2e-4)])
    twins = np.array([[1, 1], [weight, -weight]])
    A = sp.block_diag([twins, rest], format="csr")
    expected = np.linalg.inv(twins.T @ twins).diagonal()
    for solver in (lsmr.Solver(A), lsmr.Solver(as_operator(A), copy=False)):
        np.testing.assert_allclose(solver.variances([0, 1], samples=40), expected, rtol=0.05)


def test_estimates_repeat_and_take_columns():
    solver = lsmr.Solver(MATRICES["tall"])
    whole = solver.variances(damp=0.1, samples=7)
    assert np.array_equal(
        lsmr.Solver(MATRICES["tall"]).variances([5, 2], damp=0.1, samples=7), whole[[5, 2]]
    )
    assert not np.allclose(whole, solver.variances(damp=0.1), 1e-3)


def test_a_stored_matrix_gets_better_variances_from_the_same_samples():
    A, L = sparse(300, 512, 0.01), lsmr.differences((8, 8, 8))
    exact = lsmr.Solver(A).variances(damp=1, penalty=L)
    stored = lsmr.Solver(A).variances(damp=1, penalty=L, samples=50)
    opaque = lsmr.Solver(as_operator(A), copy=False).variances(damp=1, penalty=L, samples=50)
    assert rms(stored / exact - 1) < 0.07 and 0.15 < rms(opaque / exact - 1) < 0.25


@pytest.mark.parametrize("name", ["variances", "leverages", "resolution", "rank"])
def test_a_factor_that_does_not_fit_points_to_samples(name):
    A = sp.vstack([sp.eye_array(6000), np.ones((1, 6000))], format="csr")
    method = getattr(lsmr.Solver(A), name)
    with pytest.raises(MemoryError, match="samples="):
        method()
    assert rms(method(samples=20) - (6000 if name == "rank" else 1)) < (2 / 20) ** 0.5


def test_an_operator_without_entries_points_to_samples():
    A = MATRICES["tall"]
    counter = ProductCounter(A)
    with pytest.raises(ValueError, match="samples="):
        lsmr.Solver(counter.operator, copy=False).leverages()
    assert counter.products < 60
    single = lsmr.Operator(A.shape, lambda v: (A @ v).astype("f"), lambda u: (A.T @ u).astype("f"))
    with pytest.raises(ValueError, match="samples="):
        lsmr.Solver(single).rank()


def test_samples_warn_if_their_solves_fail():
    A = MATRICES["tall"]
    wrong = lsmr.Operator(A.shape, A.__matmul__, lambda u: 1.1 * (A.T @ u))
    with pytest.warns(lsmr.AccuracyWarning, match="the solves for the samples are inaccurate"):
        lsmr.Solver(wrong).leverages(damp=1, samples=3)


@pytest.mark.parametrize("name", ["variances", "leverages", "resolution"])
@pytest.mark.parametrize(
    ("keywords", "error", "text"),
    [
        ({"samples": 0}, ValueError, "samples must be at least 1"),
        ({"samples": 2.5}, ValueError, "samples must be a whole number"),
        ({"damp": -1}, ValueError, "damp must not be negative"),
        ({"weights": -np.ones(120)}, ValueError, "weights must not be negative"),
        ({"weights": np.ones((120, 2))}, ValueError, "weights has shape"),
        ({"damp": 1, "penalty": np.eye(3)}, ValueError, "penalty has shape"),
        ({"damp": np.ones(31), "penalty": np.eye(31)}, ValueError, "damp must be one number"),
        ({"damp": 1, "penalty": np.full((1, 31), np.nan)}, ValueError, "penalty contains NaN"),
    ],
)
def test_bad_input(name, keywords, error, text):
    with pytest.raises(error, match=text):
        getattr(lsmr.Solver(FACTORS), name)(**keywords)
