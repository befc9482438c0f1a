"""The minimum-norm x of a regression whose dummies make it singular."""

import numpy as np
import pytest
import scipy.sparse as sp

import lsmr
from support import assert_close, every_dtype, goal, limit_fill, normal, nullity_of, truth

M = 3000


def dummies(levels):
    return sp.eye_array(levels.max() + 1, format="csr")[levels]


def parts(seed=0):
    random = np.random.default_rng(seed)
    pupils, years = (random.random(M) ** 2 * 200).astype(int), random.integers(12, size=M)
    covariates = normal((M, 3), seed=seed) * [1e-2, 1, 1e3]
    return {
        "pupils": dummies(pupils),
        "years": dummies(years),
        "schools": dummies(pupils // 20),
        "teachers": dummies(4 * (pupils // 50) + random.integers(4, size=M)),
        "intercept": np.ones((M, 1)),
        "covariates": covariates,
        "ages": (pupils % 7 + years)[:, None] * 1.0,
        "births": 1990.0 + (pupils % 7)[:, None],
        "girls": (pupils % 3 == 0)[:, None] * 1.0,
        "prices": np.sqrt(years)[:, None] * 1e-3,
        "typo": (pupils % 7 + (np.arange(M) == M - 1))[:, None] * 1.0,
        "flag": (random.random((M, 1)) < 0.5) * 1.0,
        "empty": np.zeros((M, 2)),
        # M ones, but not one in each row.
        "impostor": np.c_[np.arange(M) < M // 2, np.arange(M) % 2] * 1.0,
    }


MODELS = [
    "pupils years covariates",
    "intercept pupils years schools covariates",
    "covariates teachers flag pupils empty years",
    "births girls pupils years prices covariates",
    "pupils years typo covariates",
    "pupils years ages covariates",
    "pupils impostor years covariates",
    "impostor pupils covariates",
    "pupils pupils schools teachers years years intercept intercept schools covariates",
]


def design(model, form="csr", dtype=float):
    blocks = parts()
    return sp.hstack([sp.csr_array(blocks[name]) for name in model.split()], form, dtype)


def assert_dummies_saved_work(result, A, b, **options):
    """Twice A is the same problem to the bit, but no entry is 1, so no dummies are seen.

    Products do not count the work of a factor. So if the result needed none, it may not have one.
    """
    with pytest.MonkeyPatch.context() as patch:
        if "cholesky" not in result.report.preconditioner:
            limit_fill(patch, 0.0)
        unseen = lsmr.solve(2 * A, 2 * b, **options)
    assert result.report.products < 0.9 * unseen.report.products


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("form", ["csr", "csc"])
def test_the_minimum_norm_coefficients(model, form):
    A, b = design(model, form), normal(M, seed=3)
    result, nullity = lsmr.solve(A, b), nullity_of(A)
    assert_close(result.x, truth(A, b, rcond=1e-12), 1e-6)
    assert result.report.nullity == nullity
    if nullity:
        assert_dummies_saved_work(result, A, b)


@every_dtype
def test_the_nearest_coefficients_in_each_precision(dtype):
    A = design("intercept pupils years schools", dtype=dtype)
    b, x0 = normal((M, 2), dtype, 3), normal(A.shape[1], dtype, 4)
    expected = x0 + truth(A, b[:, 1] - A @ x0, rcond=1e-12)
    result = lsmr.solve(A, b, x0=x0)
    assert_close(result.x[:, 1], expected, goal(dtype))
    assert result.report.nullity == nullity_of(A)
    assert_dummies_saved_work(result, A, b, x0=x0)


@pytest.mark.parametrize("model", MODELS[:4])
@pytest.mark.parametrize("kept", [0.15, 0.7])
def test_zero_weights_cut_the_levels_apart(model, kept):
    A, b, random = design(model), normal(M, seed=3), np.random.default_rng(5)
    weights = random.uniform(0.5, 2, M) * (random.random(M) < kept)
    result = lsmr.solve(A, b, weights=weights)
    assert_close(result.x, truth(A, b, weights=weights, rcond=1e-12), 1e-6)
    assert result.report.nullity == nullity_of(A, weights)
    assert_dummies_saved_work(result, A, b, weights=weights)


@every_dtype
def test_an_interaction_gives_many_null_vectors_for_one_solve(dtype):
    random = np.random.default_rng(6)
    first, second, third = ((random.random(M) ** 3 * k).astype(int) for k in (100, 3, 30))
    pairs = np.unique(first * 3 + second, return_inverse=True)[1]
    A = sp.hstack([dummies(k) for k in (first, second, third, pairs)], "csr", dtype)
    b = normal(M, dtype, 3)
    result = lsmr.solve(A, b)
    assert_close(result.x, truth(A, b, rcond=1e-12), goal(dtype))
    assert result.report.nullity == nullity_of(A) > 100
    assert result.report.products < 3 * lsmr.solve(A, b, precondition="auto").report.products


def test_more_variables_than_are_read():
    random = np.random.default_rng(7)
    A = sp.hstack([dummies((random.random(M) ** 4 * 9).astype(int)) for _ in range(40)], "csr")
    A, b = sp.hstack([A, parts()["covariates"]], "csr"), normal(M, seed=3)
    assert_close(lsmr.solve(A, b).x, truth(A, b, rcond=1e-12), 1e-6)


def test_a_dummy_that_is_not_quite_1_determines_its_level():
    A, b = design("pupils years covariates"), normal(M, seed=3)
    A.data[A.indptr[M // 2]] = 1.5
    result = lsmr.solve(A, b)
    assert_close(result.x, truth(A, b, rcond=1e-12), 1e-6)
    assert result.report.nullity == nullity_of(A) == 0


def test_damping_leaves_no_null_space():
    A, b, center = design(MODELS[1]), normal(M, seed=3), normal(226, seed=4)
    result = lsmr.solve(A, b, damp=0.1, center=center)
    assert_close(result.x, truth(A, b, 0.1, center=center), 1e-6)
    assert result.report.nullity == 0
