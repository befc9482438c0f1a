"""Which iterates each keyword selects, and what the solve then promises."""

import warnings

import numpy as np
import pytest
import scipy.linalg

import lsmr
from benchmarks import truths
from benchmarks.accuracy import checkable, solve_noting_warnings
from support import (
    DATA,
    FORMS,
    as_operator,
    assert_close,
    conditioned,
    every_form,
    needs_data,
    normal,
    quiet,
    sparse,
    truth,
)

DAYS = np.arange(100.0)
DATES, COEFFICIENTS = np.c_[np.ones(100), 1.7e9 + 86400 * DAYS, DAYS % 2], [-165, 1e-7, 2]
PRICES = DATES @ COEFFICIENTS
HILBERT = scipy.linalg.hilbert(12)
A, B = sparse(300, 80, decades=2), normal(300)

DEFAULTS = {
    "atol": 1e-8, "btol": 1e-8, "conlim": 1e8, "maxiter": None, "method": "lsmr", "damp": 0,
    "reorthogonalize": None, "window": None, "restart": None, "callback": None, "x0": None,
    "precondition": "shortest",
}  # fmt: skip
GENEROUS = [{"maxiter": 10**6}, {"atol": 1e-12, "btol": 1e-12}, {"atol": 0, "btol": 0}]
LIMITS = [{"maxiter": 1000}, {"callback": id}, {"conlim": 1e12}, {"conlim": 0}]
VARIANTS = [{"method": "lsqr"}, {"method": "hybrid"}, {"reorthogonalize": "v"}, {"window": 5}]
LOOSE = [{"atol": 1e-5, "btol": 1e-5}, {"atol": 1e-3}, {"atol": 7e-7, "maxiter": 500}]


@pytest.mark.parametrize("given", [*({k: v} for k, v in DEFAULTS.items()), DEFAULTS], ids=str)
@pytest.mark.parametrize("problem", [(DATES, PRICES), (HILBERT, HILBERT.sum(1)), (A, B)])
def test_a_default_given_aloud_is_the_same_as_none(given, problem):
    bare, was_warned = solve_noting_warnings(*problem)
    result, is_warned = solve_noting_warnings(*problem, **given)
    assert np.array_equal(result.x, bare.x) and is_warned == was_warned


@pytest.mark.parametrize("options", GENEROUS + LIMITS, ids=str)
@pytest.mark.parametrize("form", ["csr", "dense", "fortran"])
def test_limits_and_watchers_do_not_change_the_answer(options, form):
    result = lsmr.solve(FORMS[form](DATES), PRICES, **options)
    assert result.converged and result.x == pytest.approx(COEFFICIENTS, 1e-6)


@pytest.mark.parametrize("options", GENEROUS + LIMITS, ids=str)
def test_limits_and_watchers_keep_the_warning(options):
    with pytest.warns((lsmr.AccuracyWarning, lsmr.ConvergenceWarning), match="damping"):
        lsmr.solve(HILBERT, HILBERT.sum(1), **options)


def test_a_generous_maxiter_takes_the_fast_route():
    assert np.array_equal(lsmr.solve(A, B, maxiter=10 * 80 + 1000).x, lsmr.solve(A, B).x)
    assert lsmr.solve(A, B).iterations < lsmr.solve(A, B, maxiter=10 * 80 + 999).iterations / 3


@every_form
@pytest.mark.parametrize("options", LIMITS, ids=str)
def test_a_limit_makes_the_papers_iterates_until_the_rules_hold_and_then_goes_on(form, options):
    M, b = sparse(300, 80, decades=1) * np.r_[1e4, np.ones(79)], B
    plain = lsmr.solve(form(M.tocsr()), b, precondition=None, history=True)
    result = lsmr.solve(form(M.tocsr()), b, history=True, **options)
    assert np.array_equal(result.history.normx[: plain.iterations], plain.history.normx)
    assert len(result.history.normx) == result.iterations > plain.iterations
    assert_close(result.x, truth(M, b), 1e-6)
    assert np.linalg.norm(plain.x - truth(M, b)) > 1e-6 * plain.normx


@quiet
@every_form
@pytest.mark.parametrize("k", [0, 1, 7])
def test_a_solve_that_is_cut_short_returns_the_papers_iterate(form, k):
    def stop(state):
        if state.iterations == k:
            raise StopIteration

    for options in [{"maxiter": k}] + [{"callback": stop}] * (k > 0):
        expected = lsmr.solve(form(A), B, precondition=None, **options)
        result = lsmr.solve(form(A), B, **options)
        assert np.array_equal(result.x, expected.x) and not result.converged
        assert result.report.products == expected.report.products


def test_a_limit_that_ends_the_second_pass_is_named():
    met_at = lsmr.solve(DATES, PRICES, precondition=None)
    with pytest.warns(lsmr.AccuracyWarning, match="A limit ended.*larger maxiter"):
        result = lsmr.solve(DATES, PRICES, maxiter=met_at.iterations, time_limit=100)
    assert result.converged and np.array_equal(result.x, met_at.x)
    assert (result.iterations, result.normr) == (met_at.iterations, met_at.normr)


@pytest.mark.parametrize("limit", [{"maxiter": 1}, {"time_limit": 0}], ids=str)
@pytest.mark.usefixtures("each_bounded_method")
def test_a_limit_does_not_blame_a_well_conditioned_problem_with_bounds(limit):
    with pytest.warns(lsmr.ConvergenceWarning, match="Try (a larger maxiter|going on)"):
        lsmr.solve_bounded(normal((200, 50)), normal(200, seed=1), (0, 1), **limit)


@pytest.mark.parametrize("later", [0, 1])
def test_a_callback_sees_every_iterate_of_every_column_and_can_stop_the_second_pass(later):
    seen = []
    b = np.c_[PRICES, 0 * PRICES, 2 * PRICES, DAYS % 2]
    result = lsmr.solve(DATES, b, callback=seen.append)
    assert_close(result.x[:, 2], 2 * np.array(COEFFICIENTS), 1e-6)
    for j, count in enumerate(result.iterations):
        assert [s.iterations for s in seen if s.index == j] == [*range(1, count + 1)]

    def stop(state):
        seen.append(state)
        if state.iterations >= met_at + later:
            raise StopIteration

    met_at = lsmr.solve(DATES, PRICES, precondition=None).iterations
    stopped = lsmr.solve(DATES, PRICES, callback=stop)
    assert stopped.status == lsmr.Status.STOPPED and np.array_equal(stopped.x, seen[-1].x)


def test_the_second_pass_keeps_the_minimiser_nearest_x0():
    M = np.c_[DATES, 3 * DATES[:, 2]]
    x0 = np.array([0, 0, 5.0, -1])
    expected = x0 + truths.by_svd(M, PRICES - M @ x0).x
    assert lsmr.solve(M, PRICES, x0=x0, callback=id).x == pytest.approx(expected, 1e-5)


@every_form
@pytest.mark.parametrize("options", VARIANTS + LOOSE, ids=str)
def test_variants_and_loose_tolerances_keep_their_x_but_warn_if_it_is_far_off(form, options):
    expected = lsmr.solve(form(DATES), PRICES, precondition=None, **options)
    with pytest.warns(lsmr.AccuracyWarning, match='do not ensure.*precondition="shortest"'):
        result = lsmr.solve(form(DATES), PRICES, **options)
    assert np.array_equal(result.x, expected.x) and result.iterations == expected.iterations
    assert result.report.preconditioner == "none" and abs(result.x[0]) < 1


@every_form
@pytest.mark.parametrize("options", VARIANTS + LOOSE, ids=str)
@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_they_do_not_warn_of_a_fair_x(form, options, dtype):
    M, b = conditioned(200, 50, 30, dtype), normal(200, dtype, 2)
    expected = lsmr.solve(form(M), b, precondition=None, **options)
    assert np.array_equal(lsmr.solve(form(M), b, **options).x, expected.x)
    if options in VARIANTS:
        again = lsmr.solve(form(M), b, x0=expected.x, **options)
        assert_close(again.x, truth(M, b), 1e-3)


@pytest.mark.parametrize("options", [{}, *LIMITS, *VARIANTS, *LOOSE], ids=str)
def test_the_plain_iteration_never_warns_of_accuracy(options):
    result = lsmr.solve(DATES, PRICES, precondition=None, **options)
    assert result.converged and result.error == np.inf


@pytest.mark.parametrize("options", [{}, {"maxiter": 500}, {"callback": id}], ids=str)
@pytest.mark.parametrize("form", [np.asarray, as_operator])
def test_a_path_keeps_the_promise_too(options, form):
    M, damps = DATES * [1, 1e-4, 1], [0, 1e-3, 1]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        path = lsmr.solve_path(form(M), PRICES, damps, history=True, **options)
    assert not caught
    for damp, result, misfit in zip(damps, path, path.residual_norms, strict=True):
        stacked = np.r_[M, damp * np.eye(3)]
        assert_close(result.x, truths.by_svd(stacked, np.r_[PRICES, 0, 0, 0]).x, 1e-6)
        assert misfit == pytest.approx(np.linalg.norm(PRICES - M @ result.x), 1e-6, 1e-10)
        assert len(result.history.normr) == result.iterations


@every_form
@pytest.mark.parametrize("options", [{}, {"precondition": None}, {"damp": [0.0, 0.0]}], ids=str)
def test_center_is_the_start_without_damping_too(form, options):
    M = form(np.array([[1.0, 1]]))
    assert_close(lsmr.solve(M, [2], center=[2, 0], **options).x, [2, 0])
    assert_close(lsmr.solve(M, [4], center=[2, 0], **options).x, [3, 1])
    assert_close(lsmr.solve(M, [4], center=[2, 0], x0=[0, 2], **options).x, [1, 3])


@pytest.mark.usefixtures("each_bounded_method")
def test_center_is_the_start_of_a_path_and_within_bounds():
    path = lsmr.solve_path([[1, 1]], [4], [0], center=[2, 0])
    assert_close(path[0].x, [3, 1])
    assert path.solution_norms == pytest.approx([2**0.5])
    assert_close(lsmr.solve_bounded([[1, 1]], [2], (0, 5), center=[2, 0]).x, [2, 0])


@needs_data
def test_real_problems_with_a_watcher_or_a_limit():
    for name, M, b in checkable(DATA, 1e5, 300):
        expected = truths.by_svd(M, b)
        for options in ({"callback": id}, {"maxiter": 1000}, {"maxiter": 10**5}):
            result, is_warned = solve_noting_warnings(M, b, **options)
            error = truths.error_of(result.x, expected.x, truths.column_norms(M))
            assert is_warned or error <= 1e-6, (name, options)
