"""Routes on which an x was once wrong in silence, or right but warned. Warnings are errors here."""

import warnings
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse as sp

import lsmr
from benchmarks import problems
from benchmarks.accuracy import solve_noting_warnings
from benchmarks.refined_svd import RefinedSvd
from lsmr._api.advice import describe_error
from support import (
    A3,
    B3,
    FORMS,
    X3,
    as_operator,
    assert_close,
    conditioned,
    every_form,
    normal,
    sparse,
    truth,
)


def indicators(levels):
    return sp.eye_array(levels.max() + 1, format="csr")[levels]


@every_form
@pytest.mark.parametrize("shape", [(20, 10), (10, 30), (90, 30)])
@pytest.mark.parametrize("damp", [0, 0.3])
def test_a_small_problem_is_right_to_rounding(form, shape, damp):
    assert abs(lsmr.solve(form(A3), B3).x - X3).max() < 1e-15
    A, b = normal(shape), normal(shape[0], seed=1)
    assert_close(lsmr.solve(form(A), b, damp=damp).x, truth(A, b, damp), 2e-14)


@pytest.mark.parametrize("seed", range(6))
def test_a_wide_matrix_in_single_precision_and_mixed_units(seed):
    A = sparse(100, 380, 0.03, seed=seed) @ sp.diags_array(np.r_[np.ones(300), np.full(80, 256)])
    A = sp.csr_array(A, dtype="f4").sorted_indices()
    b = A @ normal(380, "f4", seed + 9)
    assert_close(lsmr.solve(A, b).x, truth(A, b), 1e-3)


@pytest.mark.parametrize("seed", [105, 106, 107])
def test_a_block_on_a_kept_factor(seed):
    random, i = np.random.default_rng(seed), np.arange(1280)
    firm = np.where(random.random(1280) < 0.03, random.integers(0, 80, 1280), i // 16)
    A = sp.hstack([indicators(i // 4), indicators(firm), indicators(i % 4)]).T
    A = sp.csr_array(A @ sp.diags_array(10 ** random.uniform(-1.5, 1.5, 1280)))
    B = np.c_[random.standard_normal(404), A @ random.standard_normal((1280, 3))]
    x0, solver = random.standard_normal(1280), lsmr.Solver(A, threads=2)
    solver.solve(B[:, 0])
    result = solver.solve(B, x0=x0)
    X = x0[:, None] + np.linalg.lstsq(A.toarray(), B - (A @ x0)[:, None], rcond=1e-11)[0]
    for j in range(4):
        assert_close(result.x[:, j], X[:, j], 1e-6)
    assert result.normr == pytest.approx(np.linalg.norm(B - A @ result.x, axis=0), 1e-9, 1e-12)


@every_form
@pytest.mark.parametrize("options", [{}, {"callback": id}], ids=str)
def test_a_warm_start_does_not_keep_its_error(form, options):
    A, b = sparse(150, 400, 0.03), normal(150)
    x = A.T @ np.linalg.solve((A @ A.T).toarray() + 1e-8 * np.eye(150), b)
    assert_close(lsmr.solve(form(A), b, damp=1e-4, x0=x.round(4), **options).x, x, 1e-6)


def test_a_warm_start_on_a_large_operator_with_one_weak_direction():
    n = 8000
    A = sp.eye_array(n) - (1 - 1e-4) * sp.block_diag(
        [np.full((2, 2), 0.5), 0 * sp.eye_array(n - 2)]
    )
    x = normal(n)
    x0 = x + 1e-2 * (np.arange(n) < 2) + 1e-8 * normal(n, seed=1)
    assert_close(lsmr.solve(as_operator(sp.csr_array(A)), A @ x, x0=x0).x, x, 1e-6)


@pytest.mark.parametrize(
    ("side", "form"), [(18, "csr"), (18, "operator"), (90, "csr"), (90, "csc"), (90, "operator")]
)
@pytest.mark.parametrize("options", [{}, {"callback": id}], ids=str)
def test_a_weak_row_decides_what_no_other_does(side, form, options):
    G, n = problems.gradient(side), side**2
    A = sp.vstack([G, sp.csr_array(np.full((1, n), 1 / n))], format="csr")
    b = np.r_[G @ normal(n) + 0.1 * normal(G.shape[0], seed=1), 5]
    weights = np.r_[np.ones(G.shape[0]), 1e-8]
    result = lsmr.solve(FORMS[form](A), b, weights=weights, **options)
    assert result.x.mean() == pytest.approx(5, 1e-6)


@pytest.mark.parametrize("form", ["csr", "csc", "dense"])
@pytest.mark.parametrize("shape", [(8, 30), (40, 100)])
def test_equations_in_different_units_do_not_warn(form, shape):
    A = normal(shape) * np.logspace(-5, 5, shape[0])[:, None]
    x = A.T @ (1 / np.linalg.norm(A, axis=1))
    assert_close(lsmr.solve(FORMS[form](A), A @ x).x, x, 1e-7)


@pytest.mark.parametrize("shape", [(5, 8), (8, 30), (30, 60)])
@pytest.mark.parametrize("decades", [11, 12, 13])
def test_equations_in_vastly_different_units_are_right_or_warn(shape, decades):
    for seed in range(20):
        A = normal(shape, seed=seed) * np.logspace(0, decades, shape[0])[:, None]
        x = A.T @ (1 / np.linalg.norm(A, axis=1))
        result, is_warned = solve_noting_warnings(A, A @ x)
        assert is_warned or np.linalg.norm(result.x - x) <= 1e-6 * np.linalg.norm(x)


@pytest.mark.parametrize("form", ["csr", "csc", "dense", "fortran"])
@pytest.mark.parametrize(("dtype", "condition"), [("f8", 1e6), ("c16", 1e6), ("f4", 2e3)])
def test_refinement_in_extended_precision_overcomes_a_large_residual(form, dtype, condition):
    """In the working precision, the error would be epsilon times the square of the condition."""
    if dtype != "f4" and np.finfo(np.longdouble).eps == np.finfo(float).eps:
        pytest.skip("the truth needs extended precision")
    A, weights = conditioned(200, 30, condition, dtype), 0.5 + abs(normal(200))
    svd, noise = RefinedSvd(A, weights), normal(200, dtype, 5)
    b = (A @ normal(30, dtype, 4) + noise - A @ svd.solve(noise)[0]).astype(dtype)
    result = lsmr.solve(FORMS[form](A), b, weights=weights)
    assert_close(result.x, svd.solve(b)[0], 1e-3 if dtype == "f4" else 1e-6)


@pytest.mark.parametrize("form", ["dense", "operator"])
@pytest.mark.parametrize("seed", range(40))
@pytest.mark.usefixtures("each_bounded_method")
def test_a_residual_that_is_rounded_to_zero_proves_nothing(form, seed):
    A = 0.5 + np.random.default_rng(seed).random((2, 1)) * [1, 1] + [[0, 0], [0, 4e-12]]
    b = A @ normal(2, seed=seed)
    p, q, r, s, u, v = map(Fraction, np.r_[A.ravel(), b])
    x = np.array([u * s - q * v, p * v - r * u]) / (p * s - q * r)
    for options in ({}, {"x0": np.linalg.solve(A, b)}):
        result, is_warned = solve_noting_warnings(FORMS[form](A), b, **options)
        if not is_warned:
            assert_close(result.x, x.astype(float), 1e-6)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            result = lsmr.solve_bounded(FORMS[form](A), b, (-100, 100), **options)
        if not caught:
            assert_close(result.x, x.astype(float), 1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_a_start_far_along_a_weak_direction_of_a_wide_matrix(seed):
    """x - x0 is then a million times x, and rounding hides its part in the null space."""
    A = sparse(300, 900, 0.02, seed=seed).toarray() * np.logspace(0, 1.5, 900)
    A[-1] = A[0] + 1e-7 * A[-1]
    svd, b = RefinedSvd(A), A @ normal(900, seed=seed)
    x0 = svd.solve(normal(300, seed=seed + 1))[0] * 10
    result, is_warned = solve_noting_warnings(sp.csr_array(A), b, x0=x0, precondition="shortest")
    error = np.linalg.norm(result.x - svd.solve(b, start=x0)[0]) / result.normx
    assert (is_warned or error < 1e-6) and result.error > error / 2


def test_an_ill_posed_problem_that_is_cut_short_is_told_to_damp():
    H = np.exp(-80 * np.fft.rfftfreq(512) ** 2)

    def blur(x):
        return np.fft.irfft(H * np.fft.rfft(x))

    A, b = (
        lsmr.Operator((512, 512), blur, blur),
        blur(abs(normal(512))) + 0.01 * normal(512, seed=1),
    )
    with pytest.warns(lsmr.ConvergenceWarning, match=r"amplify it\. Try some damping") as caught:
        lsmr.solve(A, b, maxiter=3000)
    assert "maxiter" not in str(caught[0].message) and "going on" not in str(caught[0].message)
    with pytest.warns(lsmr.ConvergenceWarning, match="Try a larger maxiter"):
        lsmr.solve(A, b, maxiter=3)


@pytest.mark.parametrize(
    ("error", "text"), [(1.2e-6, "2e-06"), (9.5e-4, "1e-03"), (np.inf, "anything")]
)
def test_a_warning_never_rounds_an_error_down_to_the_goal(error, text):
    assert describe_error(error, 1e-6) == f"may be {text}, against a goal of 1e-06"


def with_a_weak_equation(size, seed):
    """A wide matrix in single precision, whose first column is in its last row alone."""
    A = sparse(100, 200, 0.06, seed=seed).toarray()
    A[:, 0], A[-1] = 0, size * np.random.default_rng(seed).random(200)
    return sp.csr_array(A, dtype="f4")


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("size", [1e-9, 3e-7, 3e-6, 3e-5])
def test_a_row_that_only_unit_columns_reveal(size, seed):
    A = with_a_weak_equation(size, seed)
    b = A @ normal(200, "f4", seed + 9)
    result, is_warned = solve_noting_warnings(A, b)
    if not is_warned:
        assert_close(result.x, RefinedSvd(A).solve(b)[0], 1e-3)


@pytest.mark.parametrize("seed", [2, 3, 12])
def test_a_second_pass_remembers_the_singular_value_that_the_first_met(seed):
    A = with_a_weak_equation(6e-6, seed)[:, 1:]
    B = np.c_[A @ normal(199, "f4", seed + 9), normal(100, "f4", seed + 5)]
    result, _ = solve_noting_warnings(A, B)
    x = np.linalg.lstsq(A.toarray().astype(float), B[:, 1])[0]
    assert result.error[1] > np.linalg.norm(result.x[:, 1] - x) / np.linalg.norm(x) / 2
