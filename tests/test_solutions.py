"""The answers, against dense LAPACK and against problems built around a known solution."""

import numpy as np
import pytest

import lsmr
from benchmarks import problems
from support import (
    DATA,
    METHODS,
    TIGHT,
    accuracy,
    assert_close,
    conditioned,
    dense,
    every_dtype,
    every_form,
    needs_data,
    normal,
    sparse,
    truth,
)


@every_dtype
@every_form
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("shape", [(60, 25), (30, 30), (25, 60)])
@pytest.mark.parametrize("damp", [0, 0.3])
def test_against_lapack(dtype, form, method, shape, damp):
    A, b = conditioned(*shape, dtype=dtype), normal(shape[0], dtype, 5)
    result = lsmr.solve(form(A), b, damp=damp, method=method, **TIGHT)
    assert result.converged and result.x.dtype == dtype
    assert_close(result.x, truth(A, b, damp), accuracy(dtype))


@pytest.mark.parametrize("condition", [1, 1e2, 1e4, 1e6])
@pytest.mark.parametrize("residual", [0, 1e-3])
def test_known_solution(condition, residual):
    A, x = conditioned(80, 20, condition), normal(20)
    outside = np.linalg.qr(A, mode="complete")[0][:, -1]
    result = lsmr.solve(A, A @ x + residual * outside, atol=1e-15, btol=1e-15)
    assert result.converged
    assert_close(result.x, x, 1e-13 * (condition + residual * condition**2))


@every_dtype
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("shape", [(50, 30), (30, 50)])
def test_corollary_4_3_minimum_norm(dtype, method, shape):
    A, b = conditioned(*shape, dtype=dtype, rank=12), normal(shape[0], dtype, 5)
    result = lsmr.solve(A, b, method=method)
    assert result.converged
    assert_close(result.x, truth(A, b, rcond=1e-4), max(accuracy(dtype), 1e-5))


def test_singular_problem_keeps_the_null_part_of_x0():
    A, b, x0 = conditioned(30, 20, rank=8), normal(30), normal(20, seed=3)
    assert_close(lsmr.solve(A, b, x0=x0, **TIGHT).x, x0 + truth(A, b - A @ x0, rcond=1e-8))


@every_dtype
@every_form
@pytest.mark.parametrize("method", METHODS)
def test_weights_vector_damp_center_and_x0(dtype, form, method):
    A, b = sparse(70, 20, 0.3, dtype), normal(70, dtype, 5)
    weights, damp = abs(normal(70)) * (np.arange(70) % 9 > 0), np.r_[0, np.linspace(0.5, 3, 19)]
    center, x0 = normal(20, dtype, 6), normal(20, dtype, 7)
    result = lsmr.solve(
        form(A), b, weights=weights, damp=damp, center=center, x0=x0, method=method, **TIGHT
    )
    assert result.converged and result.x.dtype == dtype
    assert_close(result.x, truth(A, b, damp, weights, center), accuracy(dtype))
    r, pull = b - dense(A) @ result.x, damp * (result.x - center)
    expected = np.sqrt(weights @ abs(r) ** 2 + np.sum(abs(pull) ** 2))
    assert result.normr == pytest.approx(expected, accuracy(dtype))


def test_a_huge_damping_value_pins_one_column_and_spares_the_rest():
    A, b, damp = sparse(70, 20, 0.3), normal(70), np.r_[1e7, np.zeros(19)]
    assert_close(lsmr.solve(A, b, damp=damp, conlim=0).x, truth(A, b, damp), 1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_exact_termination(method):
    # Here beta_2 is zero, and then alpha_2.
    plain = {"method": method, "precondition": None}
    result = lsmr.solve(2 * np.eye(4), [2, 0, 0, 0], atol=0, btol=0, **plain)
    assert (result.status, result.iterations, list(result.x)) == (1, 1, [1, 0, 0, 0])
    result = lsmr.solve(np.eye(4, 1), [1, 1, 1, 1], **plain)
    assert (result.status, result.iterations) == (2, 1)
    assert_close(result.x, [1], 1e-15)


@needs_data
@pytest.mark.parametrize("name", ["well1033", "illc1850", "Maragal_3", "young1c", "jpwh_991"])
def test_harwell_boeing(name):
    _, A, b = problems.load(DATA / "hb" / f"{name}.npz")
    result = lsmr.solve(A, b, maxiter=100_000, **TIGHT)
    assert result.converged
    assert_close(result.x, truth(A, b, rcond=1e-10), 1e-5)
