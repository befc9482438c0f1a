"""What the default call promises: the minimum-norm solution to 1e-6, or a warning."""

import warnings

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
from hypothesis import example, given, settings
from hypothesis import strategies as st

import lsmr
from benchmarks import problems, truths
from benchmarks.accuracy import checkable, solve_noting_warnings
from support import (
    A3,
    B3,
    DATA,
    DTYPES,
    FORMS,
    METHODS,
    UNENDING,
    as_operator,
    assert_close,
    conditioned,
    dense,
    every_dtype,
    every_form,
    goal,
    needs_data,
    normal,
    quiet,
    sparse,
    truth,
)

STORED = {name: form for name, form in FORMS.items() if name != "operator"}
every_matrix = pytest.mark.parametrize("form", STORED.values(), ids=STORED)


def assert_accurate(result, expected, A):
    error = truths.error_of(result.x, np.asarray(expected), truths.column_norms(A))
    assert result.converged and error <= goal(result.x.dtype) >= result.error >= error / 2


def assert_accurate_or_warned(A, b, expected, form=np.asarray, **options):
    """Returns whether it warned."""
    result, warned = solve_noting_warnings(form(A), b, **options)
    error = truths.error_of(result.x, expected, truths.column_norms(A))
    assert np.isfinite(result.x).all() and (warned or error <= goal(result.x.dtype)), result
    # The truth has rounding errors too.
    assert result.error >= (error - 16 * np.finfo(float).eps) / 2, result
    return warned


def mixed_units():
    ones, steps = np.ones(100), np.arange(100.0)
    yield np.c_[ones, 1.7e9 + 86400 * steps, steps % 2], np.array([-165, 1e-7, 2])
    yield np.vander(1990 + steps % 31, 3, True), np.array([40200.25, -40.1, 0.01])
    yield np.c_[ones, 2e13 + 1e12 * normal(100), 1e-9 * normal(100, seed=1)], [2.04, 1e-13, 1e9]


@pytest.mark.parametrize(("A", "x"), [*mixed_units()])
@pytest.mark.parametrize("noise", [0, 0.1])
def test_columns_in_mixed_units(A, x, noise):
    b = A @ x + noise * normal(100, seed=2)
    expected = truths.by_svd(A, b).x
    for form in STORED.values():
        assert_accurate(lsmr.solve(form(A), b), expected, A)
    assert_accurate_or_warned(A, b, expected, as_operator)
    plain, _ = solve_noting_warnings(A, b, precondition=None)
    assert plain.error >= truths.error_of(plain.x, expected, truths.column_norms(A)) / 2


@pytest.mark.parametrize("choice", ["shortest", "auto"])
@pytest.mark.parametrize(
    "pinned", [np.eye(1, 400), np.eye(3, 400) + np.eye(3, 400, 50), np.ones((1, 400))]
)
def test_rows_that_act_as_constraints(choice, pinned):
    A = sp.vstack([problems.gradient(20), pinned], format="csr")
    heights, weights = 500 + 5 * normal(400), np.r_[np.ones(760), np.full(len(pinned), 1e12)]
    for M, options in ((A, {"weights": weights}), (sp.diags_array(weights**0.5) @ A, {})):
        result = lsmr.solve(M, M @ heights, precondition=choice, **options)
        assert abs(result.x - heights).max() < 1e-3


def dummies(m, dtype, levels=(50, 5, 1)):
    random = np.random.default_rng(1)
    columns = random.integers(0, levels, (m, len(levels))) + np.cumsum(levels) - levels
    starts = np.arange(m + 1) * len(levels)
    A = sp.csr_array((np.ones(columns.size, dtype), columns.ravel(), starts))
    return A, (random.random(m) < 0.3).astype(dtype)


@pytest.mark.parametrize(("m", "dtype"), [(100_000, "f4"), (20_000, "c8"), (20_000, "f8")])
@pytest.mark.parametrize("choice", ["shortest", None, "columns", "cholesky", "auto"])
@pytest.mark.parametrize("options", [{}, *({**UNENDING, "method": m} for m in METHODS)])
def test_x_never_grows_along_the_null_space(m, dtype, choice, options):
    A, b = dummies(m, dtype)
    result = lsmr.solve(A, b, precondition=choice, threads=1, **options)
    gram, gradient = dense(A.T @ A), A.T @ b.astype(np.promote_types(dtype, float))
    expected = np.linalg.lstsq(gram, gradient, rcond=1e-10)[0]
    assert result.converged and result.normx < 10
    assert_close(A @ result.x, A @ expected, goal(dtype))
    if choice in ("shortest", None):
        assert_close(result.x, expected, goal(dtype))


@pytest.mark.parametrize("dtype", ["f8", "c16"])
@pytest.mark.parametrize("shape", [(30, 20, 8), (30, 20, 19), (300, 30, 25)])
def test_a_cycle_that_begins_in_the_noise_of_a_singular_factor(dtype, shape):
    """Whether it goes wrong is a matter of rounding, so this takes many matrices."""
    m, n, rank = shape
    b, x0 = normal(m, dtype), normal(n, dtype, 3)
    for seed in range(0, 120, 2):
        A = conditioned(m, n, 10, dtype, rank, seed)
        expected = x0 + truth(A, b - A @ x0, rcond=1e-8)
        assert_close(lsmr.solve(A, b, x0=x0).x, expected, 1e-6)
        assert_close(lsmr.solve(A, b, x0=x0, atol=1e-13, btol=1e-13).x, expected, 1e-9)
        assert_close(lsmr.solve(A, b, x0=expected).x, expected, 1e-6)


def test_a_singular_factor_reaches_the_precision_of_the_machine():
    for m in range(20_000, 20_025):
        result = lsmr.solve(*dummies(m, "f8"), precondition="cholesky", **UNENDING)
        assert result.converged and result.normar < 1e-14 * result.norma * result.normr


@every_form
@pytest.mark.parametrize("offset", [1e6, 1e9, 1e11])
def test_a_large_offset_does_not_hide_the_residual(form, offset):
    A, noise = dummies(900, float, (60, 12))[0], normal(900)
    least = np.linalg.norm(noise - A @ truth(A, noise, rcond=1e-10))
    assert lsmr.solve(form(A), noise + offset).normr == pytest.approx(least, 1e-4)
    x0 = offset * np.r_[np.ones(60), -np.ones(12)]
    assert lsmr.solve(form(A), noise, x0=x0).normr == pytest.approx(least, 1e-4)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("choice", ["shortest", "auto"])
@pytest.mark.parametrize("shape", [(400, 100), (1500, 300)])
def test_a_dense_matrix_gets_a_factor(order, choice, shape):
    A = np.asarray(conditioned(*shape, 1e5), order=order)
    result = lsmr.solve(A, A @ np.ones(shape[1]), precondition=choice)
    assert_accurate(result, truths.by_svd(A, A @ np.ones(shape[1])).x, A)
    assert result.iterations < 200


@pytest.mark.parametrize("form", [sp.csr_array, sp.csc_array])
@pytest.mark.parametrize("options", [{}, {"damp": 0.01}, {"method": "lsqr"}])
def test_a_converged_x_is_accepted_as_a_start(form, options):
    A, b = form(sparse(3000, 1000, 0.003, decades=2)), normal(3000)
    first = lsmr.solve(A, b, precondition=None, **options)
    again = lsmr.solve(A, b, x0=first.x, precondition=None, **options)
    assert again.converged and again.iterations == 0 and np.array_equal(again.x, first.x)


@every_form
@pytest.mark.parametrize("choice", ["shortest", None])
def test_zero_b_gives_the_minimiser_nearest_x0(form, choice):
    assert_close(
        lsmr.solve(form(np.array([[1.0, -1]])), [0], x0=[1, 3], precondition=choice).x, [2, 2]
    )
    A, x0 = conditioned(30, 12, rank=7) * np.geomspace(1, 50, 12), normal(12)
    null = scipy.linalg.null_space(A, 1e-10)
    result = lsmr.solve(form(A), np.zeros(30), x0=x0, precondition=choice)
    assert_close(result.x, null @ (null.T @ x0), 1e-6)
    assert_close(lsmr.lsqr(form(A), np.zeros(30), x0=x0)[0], null @ (null.T @ x0), 1e-4)
    assert not lsmr.lsmr(form(A), np.zeros(30), x0=x0)[0].any()


T = np.linspace(0, 1, 300)
ILL_POSED = {
    "hilbert 12": scipy.linalg.hilbert(12),
    "hilbert 200": scipy.linalg.hilbert(200),
    "blur": np.exp(-(((T[:, None] - T) / 0.05) ** 2)),
}


@every_form
@pytest.mark.parametrize("A", ILL_POSED.values(), ids=ILL_POSED)
@pytest.mark.parametrize("noise", [0, 1e-3])
def test_an_ill_posed_problem_ends_with_a_warning_that_names_damping(form, A, noise):
    b = A @ np.sin(np.linspace(0, 6, len(A))) + noise * normal(len(A))
    with pytest.warns((lsmr.AccuracyWarning, lsmr.ConvergenceWarning), match="damping") as caught:
        result = lsmr.solve(form(A), b)
    assert len(caught) == 1 and "precondition" not in str(caught[0].message)
    assert np.isfinite(result.x).all() and result.error > 1e-6 and result.iterations < 30_000


def test_the_warning_is_its_own_kind():
    A = ILL_POSED["hilbert 12"]
    assert not issubclass(lsmr.AccuracyWarning, lsmr.ConvergenceWarning)
    with pytest.warns(lsmr.AccuracyWarning, match="error in x may be.*ill-conditioned") as caught:
        assert lsmr.solve(A, A @ np.ones(12)).converged
    assert caught[0].filename == __file__
    with pytest.warns(lsmr.AccuracyWarning, match="1 of 2 solves"):
        lsmr.solve_path(A, A @ np.ones(12), [1e-14, 0.1])
    assert lsmr.solve(A, A @ np.ones(12), precondition=None).error > 1e-6


@quiet
@pytest.mark.parametrize(
    "options",
    [{"precondition": None}, {"maxiter": 1000}, {"callback": id}, {"conlim": 1e9},
     {"atol": 1e-5}, {"btol": 1e-5}],
)  # fmt: skip
def test_these_calls_keep_the_plain_iterates(options):
    A, b = sparse(300, 80, decades=2), normal(300)
    history = lsmr.solve(A, b, history=True, **options).history
    for k in (1, 5, 12):
        assert history.normx[k - 1] == pytest.approx(lsmr.reference.lsmr(A, b, maxiter=k)[7], 1e-9)


def test_a_history_or_a_time_limit_does_not_select_the_algorithm():
    A, b = sparse(300, 80, decades=4), normal(300)
    watched = lsmr.solve(A, b, history=True, time_limit=1000, threads=1)
    assert np.array_equal(watched.x, lsmr.solve(A, b).x) and watched.iterations < 150
    assert len(watched.history.normr) == watched.iterations


@every_form
@pytest.mark.parametrize("tolerance", [1e-6, 1e-7, 1e-10])
def test_a_tight_tolerance_holds_column_by_column(form, tolerance):
    A, b = (
        sparse(900, 200, 0.05, decades=1) @ sp.diags_array(1e6 ** (np.arange(200) < 3)),
        normal(900),
    )
    r = b - A @ lsmr.solve(form(A), b, atol=tolerance).x
    assert (abs(A.T @ r) <= 1.5 * tolerance * truths.column_norms(A) * np.linalg.norm(r)).all()


@every_dtype
@every_form
@pytest.mark.parametrize("n", [30, 150])
def test_the_nearest_minimiser_with_all_that_a_problem_can_have(dtype, form, n):
    base = sparse(600, n, 8 / n, dtype)
    A = sp.hstack([base * np.geomspace(1, 100, n), 3 * base[:, :4], base[:, :1] * 0], "csr", dtype)
    b, x0 = normal((600, 5), dtype, 3), normal((n + 5, 5), dtype, 4) / 10
    weights, damp = 0.5 + abs(normal(600)), 1.0 * (np.arange(n + 5) == 9)
    result = lsmr.Solver(form(A)).solve(b, x0=x0, weights=weights, damp=damp)
    stacked = np.vstack([weights[:, None] ** 0.5 * dense(A), np.diag(damp)])
    for j in range(5):
        whole = np.r_[weights**0.5 * b[:, j], np.zeros(n + 5)]
        expected = x0[:, j] + truths.by_svd(stacked, whole - stacked @ x0[:, j], 1e-6).x
        assert_close(result.x[:, j], expected, goal(dtype))


def test_errors_where_nothing_or_everything_is_known():
    assert lsmr.solve(A3, [0, 0, 0]).error == 0
    with warnings.catch_warnings(action="ignore"):
        assert lsmr.solve(conditioned(40, 15), normal(40), maxiter=2).error == np.inf
    assert lsmr.solve(A3, np.c_[B3, B3]).error.shape == (2,)


def random_problem(m, n, fullness, condition, columns, rows, residual, dtype, seed):
    random = np.random.default_rng(seed)
    is_single = np.finfo(dtype).bits == 32
    rank = max(1, round(min(fullness, 1) * min(m, n)))
    decades = np.array([condition, columns, rows]) / (3 if is_single else 1)
    A = conditioned(m, n, 10 ** decades[0], np.promote_types(dtype, float), rank, seed)
    A = A * 10 ** (decades[1] * random.random(n)) * 10 ** (decades[2] * random.random((m, 1)))
    fit = A @ (normal(n, dtype, seed + 2) / truths.column_norms(A))
    b = fit + residual * np.linalg.norm(fit) / m**0.5 * normal(m, dtype, seed + 3)
    return A.astype(dtype), b.astype(dtype), 3e-7 if is_single else 1e-14


sizes = st.one_of(st.integers(1, 30), st.integers(31, 140))


@settings(derandomize=True, database=None, deadline=None, max_examples=600)
@given(
    sizes, sizes, st.floats(0.1, 2), st.sampled_from([0, 1, 3, 5, 9]),
    st.sampled_from([0, 1, 4, 8]), st.sampled_from([0, 0, 2, 5]),
    st.sampled_from([0, 1e-8, 1e-3, 1, 100]), st.sampled_from(DTYPES),
    st.sampled_from(list(FORMS)), st.integers(0, 10_000),
)  # fmt: skip
@example(31, 34, 1.0, 9, 8, 5, 0, np.float64, "csr", 0)
@example(14, 43, 0.125, 9, 0, 0, 1, np.complex128, "csr", 44)
@example(31, 31, 0.75, 9, 8, 5, 0, np.float64, "csr", 0)
def test_accurate_or_warned(m, n, fullness, condition, columns, rows, residual, dtype, form, seed):
    A, b, zero = random_problem(m, n, fullness, condition, columns, rows, residual, dtype, seed)
    expected = truths.by_svd(A, b, zero)
    # Otherwise the rank, and so the truth, is a matter of opinion.
    if expected.condition * zero < 0.02:
        warned = assert_accurate_or_warned(A, b, expected.x, FORMS[form])
        is_easy = condition <= 1 and columns <= 1 and rows == 0 and residual <= 1
        assert not (warned and is_easy)


@pytest.mark.parametrize("shape", [(14, 43), (43, 14), (150, 120)])
@pytest.mark.parametrize("condition", [1e9, 1e10, 1e11])
@pytest.mark.parametrize("form", ["csr", "operator"])
def test_a_tiny_singular_value_beside_a_null_space_is_not_dropped_in_silence(
    shape, condition, form
):
    for seed in range(10):
        A, b = conditioned(*shape, condition, rank=2, seed=seed), normal(shape[0], seed=seed + 5)
        result, warned = solve_noting_warnings(FORMS[form](A), b)
        # At such a condition, LAPACK's x has no more than five or six digits either.
        if not warned:
            assert_close(result.x, truth(A, b, rcond=1e-13), 2e-5)
        assert result.normx > 1e6


@needs_data
def test_real_problems_unscaled():
    count = 0
    for name, A, b in checkable(DATA, 5e5, 600):
        expected = truths.by_svd(A, b)
        warned = assert_accurate_or_warned(A, b, expected.x, sp.csr_array)
        assert not (warned and expected.condition < 1e6), name
        count += 1
    assert count > 40
