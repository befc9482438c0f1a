import numpy as np
import pytest

import lsmr
from support import (
    TIGHT,
    accuracy,
    assert_close,
    conditioned,
    every_dtype,
    every_form,
    needs_data,
    netlib,
    normal,
    quiet,
    truth,
)

HARD, B = conditioned(300, 100, 1e4), normal(300, seed=4)


@every_dtype
@every_form
@pytest.mark.parametrize("choice", ["v", "u", "both", "partial"])
@pytest.mark.parametrize("damp", [0, 0.01])
def test_ends_within_n_iterations(dtype, form, choice, damp):
    A, b = conditioned(120, 40, 100, dtype), normal(120, dtype, 4)
    result = lsmr.solve(form(A), b, damp=damp, reorthogonalize=choice, **TIGHT)
    assert_close(result.x, truth(A, b, damp), 30 * accuracy(dtype))
    ended = lsmr.solve(form(A), b, damp=damp, reorthogonalize=choice, atol=1e-5).iterations
    if choice == "u" and np.finfo(dtype).bits == 32:
        ended /= 2  # U alone stops falsely here, and a second cycle must follow.
    assert ended <= 40 < 50 < lsmr.solve(form(A), b, damp=damp, atol=1e-5).iterations


def test_the_options_agree():
    v, *others = (
        lsmr.solve(HARD, B, reorthogonalize=choice, history=True)
        for choice in ("v", "u", "both", "partial")
    )
    for other in others:
        np.testing.assert_allclose(other.history.normar[:95], v.history.normar[:95], 1e-4)
        assert_close(other.x, v.x, 1e-3)


@quiet
def test_a_window_lies_between_none_and_full():
    none, some, full, ample = (
        lsmr.solve(HARD, B, maxiter=20_000, precondition=None, **options).iterations
        for options in ({}, {"window": 90}, {"reorthogonalize": "v"}, {"window": 100})
    )
    assert full == ample < some < none


@quiet
@pytest.mark.parametrize("damp", [0, 0.05])
def test_restart_is_a_chain_of_short_solves(damp):
    x = None
    for _ in range(3):
        x = lsmr.solve(HARD, B, damp=damp, x0=x, maxiter=7, reorthogonalize="v").x
    assert_close(lsmr.solve(HARD, B, damp=damp, restart=7, maxiter=21).x, x)


def test_partial_needs_the_whole_basis():
    with pytest.raises(ValueError, match="window.*whole basis"):
        lsmr.solve(HARD, B, reorthogonalize="partial", window=5)


@needs_data
@pytest.mark.parametrize(("name", "most"), [("lp_maros", 846), ("lpi_gran", 2525)])
@pytest.mark.parametrize("choice", ["v", "partial"])
def test_hard_problems_need_no_more_than_their_columns(name, most, choice):
    result = lsmr.solve(*netlib(name), reorthogonalize=choice, precondition=None)
    assert result.converged and result.iterations <= most


@needs_data
@pytest.mark.parametrize("name", ["lp_fffff800", "lpi_gran"])
def test_a_false_stop_with_u_alone_is_caught(name):
    A, b = netlib(name)
    result = lsmr.solve(A, b, reorthogonalize="u", precondition=None)
    r = b - A @ result.x
    assert result.converged
    assert np.linalg.norm(A.T @ r) <= 1.1e-8 * np.linalg.norm(A.data) * np.linalg.norm(r)


@pytest.mark.parametrize("seed", range(40))
def test_u_alone_is_not_driven_into_rounding_errors(seed):
    """A factor leaves only rounding errors after two steps, and U alone then loses V."""
    A, b = normal((17, 8), seed=seed) / 4, normal(17, seed=seed + 2)
    problem = {"damp": 0.5, "weights": abs(normal(17, seed=seed + 3)), "center": normal(8)}
    result = lsmr.solve(A, b, reorthogonalize="u", restart=12, precondition="cholesky", **problem)
    assert_close(result.x, truth(A, b, **problem))
