"""A quick part of the differential test. ./dev bench differential runs the whole."""

import functools

import numpy as np
import pytest
import scipy.sparse as sp
from threadpoolctl import threadpool_limits

import lsmr
from benchmarks import differential
from benchmarks.random_calls import draw_case
from benchmarks.refined_svd import RefinedSvd
from support import assert_close, conditioned, normal, truth

SEEDS, MOST_COLUMNS = range(1000, 1050), 400
RARE_SEEDS = [
    781,  # bounds, with singular values near the factor's shift
    861,  # a start 20,000 times as long as x
    888,  # a finite variance of 1e12 beside a null space
    986,  # a row that only unit columns reveal
    1494,  # a column of norm 3e-9 that takes part in the null space
    1951,  # a distant start, and a weak direction that the factor hides
    2634,  # a null vector whose entries decay smoothly to 1e-13
    2809,  # single precision: a weak direction that null-vector solves leave unchanged
]
CASES = [(seed, MOST_COLUMNS) for seed in SEEDS]
CASES += [(seed, differential.MOST_COLUMNS) for seed in RARE_SEEDS]
CASES += [
    (50072, 600),  # an operator whose weak row is rounded out of every gradient
    (50074, 600),  # light damping, and a weak row that a null-vector solve takes for 0
    (508, 900),  # a large residual drifts into the null space, under the low-rank preconditioner
]

pytestmark = pytest.mark.skipif(
    np.finfo(np.longdouble).eps == np.finfo(float).eps, reason="the truth needs extended precision"
)


@functools.cache
def verdicts(seed, most_columns):
    # The bounds are drawn from the truth, whose last bits depend on the threads of the BLAS.
    with threadpool_limits(1, "blas"):
        return list(differential.run_case(draw_case(seed, most_columns)))


def assert_right_or_warned(found):
    for verdict in found:
        assert not (verdict.exception or verdict.has_wrong_normr), verdict
        if verdict.is_judged:
            assert not verdict.is_silent_miss and verdict.shortfall <= 2, verdict


@pytest.mark.parametrize(("seed", "most_columns"), CASES)
def test_every_call_is_right_or_warns(seed, most_columns):
    assert_right_or_warned(verdicts(seed, most_columns))


@pytest.mark.usefixtures("each_bounded_method")
@pytest.mark.parametrize(("seed", "most_columns"), CASES)
def test_each_method_for_bounds_is_right_or_warns(seed, most_columns):
    with threadpool_limits(1, "blas"):
        case = draw_case(seed, most_columns)
        calls = [call for call in case.calls if call.function in ("solve_bounded", "update")]
        assert_right_or_warned(differential.run_case(case._replace(calls=calls)))


def test_needless_warnings_are_rare():
    """The benchmark holds them to 1%. They cluster by matrix, so a sample of 50 varies more."""
    judged = [v for seed in SEEDS for v in verdicts(seed, MOST_COLUMNS) if v.is_judged]
    assert {v.function for v in judged} == {"solve", "solve_bounded", "solve_path", "variances"}
    assert len(judged) > 800 and sum(v.is_needless_warning for v in judged) < len(judged) / 50


def test_a_wrong_answer_would_be_noticed(monkeypatch):
    solve = lsmr.solve
    monkeypatch.setattr(lsmr, "solve", lambda A, b, **k: solve(A, b * (1 + 1e-2), **k))
    found = list(differential.run_case(draw_case(SEEDS[0], MOST_COLUMNS)))
    assert any(v.is_silent_miss for v in found) and any(v.has_wrong_normr for v in found)


def test_the_truth_agrees_with_lapack():
    A, b, weights = conditioned(60, 20, rank=15), normal(60), 0.5 + abs(normal(60, seed=1))
    damp, center = 0.1 * (np.arange(20) < 2), normal(20, seed=2)
    svd = RefinedSvd(sp.csr_array(A), weights, damp)
    assert svd.nullity == 3
    assert_close(svd.solve(b, center)[0], truth(A, b, damp, weights, center, rcond=1e-10))
    full = RefinedSvd(A, damp=1.0)
    assert_close(full.variances(), np.diag(np.linalg.inv(A.T @ A + np.eye(20))))
