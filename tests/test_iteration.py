"""The iteration: its estimates, the paper's theorems, and every way to stop."""

import dataclasses
import pickle
import time

import numpy as np
import pytest

import lsmr
from lsmr import Status
from support import (
    A3,
    B3,
    METHODS,
    UNENDING,
    assert_close,
    conditioned,
    every_form,
    normal,
    quiet,
    sparse,
    truth,
)


def iterates(A, b, **options):
    states = []
    lsmr.solve(A, b, callback=states.append, **options)
    return states


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("damp", [0, 0.2])
@pytest.mark.parametrize("start", [False, True])
@every_form
def test_matches_the_reference_at_every_iteration(dtype, damp, start, form):
    A, b = sparse(300, 80, 0.1, dtype), normal(300, dtype, 4)
    x0 = normal(80, dtype, 5) if start else None
    for k in range(16):
        ours = lsmr.lsmr(form(A), b, damp, maxiter=k, x0=x0, **UNENDING)
        reference = lsmr.reference.lsmr(A, b, damp, maxiter=k, x0=x0, **UNENDING)
        assert_close(ours[0], reference[0], 1e-10)
        assert ours[1:] == pytest.approx(reference[1:], 1e-9)


@quiet
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("damp", [0, 0.5])
@pytest.mark.parametrize("precondition", [None, "columns"])
def test_estimates_match_recomputed_norms(method, damp, precondition):
    A, b = sparse(300, 80, decades=1), normal(300)
    states = iterates(A, b, damp=damp, method=method, maxiter=14, precondition=precondition)
    assert [s.iterations for s in states] == list(range(1, 15))
    for s in states:
        r = b - A @ s.x
        assert s.normx == pytest.approx(np.linalg.norm(s.x), 1e-12)
        assert s.normr == pytest.approx(np.hypot(np.linalg.norm(r), damp * s.normx), 1e-9)
        assert s.normar == pytest.approx(np.linalg.norm(A.T @ r - damp**2 * s.x), 1e-7)


def test_norm_and_condition_estimates():
    A = conditioned(60, 12, 100)
    result = lsmr.solve(A, normal(60, seed=3), reorthogonalize="both")
    assert result.norma == pytest.approx(np.linalg.norm(A))
    assert 20 < result.conda <= 100.001


def test_the_norm_estimate_is_capped_only_by_solve():
    A, b = conditioned(100, 40, 1e4), normal(100, seed=3)
    assert lsmr.lsmr(A, b, atol=1e-8, maxiter=5000)[5] > 2 * np.linalg.norm(A)
    assert lsmr.solve(A, b, maxiter=5000).norma == pytest.approx(np.linalg.norm(A))


def test_normar_is_monotone_and_theorem_6_1_holds():
    A, b = conditioned(200, 60, 300), normal(200, seed=3)
    ours, lsqr = (
        lsmr.solve(A, b, method=m, history=True, precondition=None).history
        for m in ("lsmr", "lsqr")
    )
    k = len(ours.normr)
    assert 200 < k <= len(lsqr.normr)
    assert (np.diff(ours.normar) <= 0).all() and (np.diff(lsqr.normar) > 0).any()
    assert (ours.normar / ours.normr <= (1 + 1e-10) * (lsqr.normar / lsqr.normr)[:k]).all()


@quiet
def test_hybrid_is_lsqrs_iterate_at_lsmrs_stop():
    A, b = conditioned(200, 60, 300), normal(200, seed=3)
    plain, hybrid = (
        lsmr.solve(A, b, method=m, atol=1e-6, precondition=None) for m in ("lsmr", "hybrid")
    )
    lsqr = lsmr.solve(A, b, method="lsqr", maxiter=plain.iterations, **UNENDING)
    assert hybrid.converged and hybrid.iterations == plain.iterations
    assert_close(hybrid.x, lsqr.x, 1e-12)
    assert hybrid.normar == pytest.approx(np.linalg.norm(A.T @ (b - A @ hybrid.x)), 1e-5)
    assert hybrid.normr <= plain.normr
    assert np.linalg.norm(hybrid.x - truth(A, b)) < np.linalg.norm(plain.x - truth(A, b))


def stop(state):
    raise StopIteration


TALL = conditioned(40, 15)
STOPS = {
    Status.START_IS_SOLUTION: (np.eye(3, 2), [0, 0, 1], {}),
    Status.SOLVED: (TALL, TALL @ np.ones(15), {}),
    Status.LEAST_SQUARES: (TALL, np.ones(40), {}),
    Status.CONDITION_LIMIT: (TALL, np.ones(40), {"conlim": 3}),
    Status.SOLVED_TO_PRECISION: (TALL, TALL @ np.ones(15), UNENDING),
    Status.LEAST_SQUARES_TO_PRECISION: (TALL, np.ones(40), UNENDING),
    Status.ITERATION_LIMIT: (TALL, np.ones(40), {"maxiter": 3}),
    Status.STOPPED: (TALL, np.ones(40), {"callback": stop}),
    Status.TIME_LIMIT: (TALL, np.ones(40), {"time_limit": 0}),
    Status.STALLED: (A3, B3, {"precondition": np.diag([1.0, 0])}),
    Status.ADJOINT_MISMATCH: (lsmr.Operator((3, 2), A3.dot, lambda u: 0 * A3.T @ u), B3, {}),
}


@pytest.mark.parametrize("status", STOPS)
def test_every_status(status, recwarn):
    A, b, options = STOPS[status]
    result = lsmr.solve(A, b, **options)
    assert result.status is status
    assert result.converged == (status in (0, 1, 2, 4, 5))
    assert len(recwarn) == (not result.converged and status != Status.STOPPED)
    assert all(w.filename == __file__ and w.category is lsmr.ConvergenceWarning for w in recwarn)
    if status <= 7:
        assert lsmr.lsmr(A, b, **{"maxiter": 1000, **options})[1] == status


def test_the_one_remaining_status():
    # LSMR's ‖Aᵀr‖/‖r‖ is at most its estimate of σ_min, so status 5 always comes first there.
    assert set(Status) - set(STOPS) == {Status.SINGULAR_TO_PRECISION}
    # In LSQR it is a race among 4, 5 and 6, which rounding decides.
    statuses = {
        lsmr.lsqr(np.eye(n + 1, n) * np.geomspace(1, 1e-15, n), np.ones(n + 1), 0, 0, 0, 0, 10**6)[
            1
        ]
        for n in range(36, 56)
    }
    assert 6 in statuses and statuses <= {4, 5, 6}


def test_an_inexact_operator_is_not_reported_as_converged():
    # The recurrences reach any tolerance here, but no x does.
    random = np.random.default_rng(0)
    noisy = lsmr.Operator(
        TALL.shape, lambda v: TALL @ v + 1e-5 * random.normal(size=40), TALL.T.dot
    )
    with pytest.warns(lsmr.ConvergenceWarning, match="check_adjoint"):
        assert not lsmr.solve(noisy, np.ones(40), atol=1e-10).converged


@pytest.mark.parametrize("damp", [0, 0.1])
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("distance", [1e12, 1e30, 1e200])
def test_a_far_start_is_refined_from_a_fresh_residual(damp, method, distance):
    b, x0 = np.ones(40), np.full(15, distance)
    result = lsmr.solve(TALL, b, damp=damp, x0=x0, method=method, history=True)
    assert result.converged and len(result.history.normr) == result.iterations
    assert_close(result.x, truth(TALL, b, damp), 1e-6)


def test_history_callback_and_result_agree():
    A, b = conditioned(200, 60, 300), normal(200, seed=3)
    states, result = iterates(A, b), lsmr.solve(A, b, history=True, callback=id)
    assert len(states) == result.iterations
    for name, values in result.history.items():
        assert list(values) == [getattr(s, name) for s in states]
    assert np.array_equal(states[-1].x, result.x) and not states[0].x.flags.writeable
    assert len(repr(result)) < 140 and lsmr.solve(A, b).history is None
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.x = None
    copy = pickle.loads(pickle.dumps(result))
    assert copy.status is result.status and np.array_equal(copy.history.normr, result.history.normr)


@every_form
def test_time_limit_returns_the_current_x(form):
    A, b = conditioned(200, 60, 300), normal(200, seed=3)
    with pytest.warns(lsmr.ConvergenceWarning, match="time limit"):
        result = lsmr.solve(form(A), b, time_limit=0.2, callback=lambda state: time.sleep(0.03))
    assert result.status == Status.TIME_LIMIT and 0 < result.iterations < 10
    assert_close(result.x, lsmr.lsmr(A, b, maxiter=result.iterations)[0])


@pytest.mark.parametrize("where", ["matvec", "rmatvec", "callback"])
@pytest.mark.parametrize("error", [KeyError("mine"), KeyboardInterrupt()])
def test_exceptions_reach_the_caller_unchanged(where, error):
    def fail(_):
        raise error

    functions = {"matvec": A3.dot, "rmatvec": A3.T.dot, "callback": None, where: fail}
    callback = functions.pop("callback")
    with pytest.raises(type(error)) as caught:
        lsmr.solve(lsmr.Operator((3, 2), **functions), B3, callback=callback)
    assert caught.value is error


def test_an_operator_is_applied_once_each_way_in_an_iteration():
    calls = []
    counted = lsmr.Operator(
        TALL.shape,
        lambda v: calls.append("A") or TALL @ v,
        lambda u: calls.append("T") or TALL.T @ u,
    )
    lsmr.lsmr(counted, np.ones(40), maxiter=4)
    assert "".join(calls) == "T" + 4 * "AT"
