"""A large, tall and dense A, for which the factor of a sketch stands in."""

import numpy as np
import pytest

import lsmr
from support import DTYPES, assert_close, conditioned, dense, normal

M, N = 20_000, 500

# With the true factor a solve takes under 8 iterations, and without any, hundreds.
WITH_A_SKETCH = range(8, 40)


def tall(condition=1e3, dtype=float):
    return normal((M, N), dtype, 7) @ conditioned(N, N, condition, dtype)


def by_normal_equations(A, b, weights=1.0, damp=0.0):
    left = dense(A).conj().T * weights
    return np.linalg.solve(left @ dense(A) + damp**2 * np.eye(N), left @ b)


@pytest.mark.parametrize(("dtype", "order"), list(zip(DTYPES, "FCCF", strict=True)))
def test_a_sketch_leads_to_the_true_x(dtype, order):
    condition, goal = (30, 1e-3) if np.finfo(dtype).bits == 32 else (1e3, 1e-6)
    A, b = np.asarray(tall(condition, dtype), order=order), normal(M, dtype)
    result = lsmr.solve(A, b)
    assert_close(result.x, by_normal_equations(A, b), goal)
    assert result.report.preconditioner == "cholesky of a sketch"
    assert result.iterations in WITH_A_SKETCH


def test_weights_and_damping_enter_the_sketch():
    A, b, weights = tall(), normal(M), np.exp(normal(M, seed=1)) * (normal(M, seed=2) > -1)
    result = lsmr.solve(A, b, weights=weights, damp=0.1)
    assert_close(result.x, by_normal_equations(A, b, weights, 0.1), 1e-6)
    assert result.report.preconditioner == "cholesky of a sketch"
    assert result.iterations in WITH_A_SKETCH


@pytest.mark.parametrize(("blocks", "last"), [(4, "cholesky"), (5, "cholesky of a sketch")])
def test_heavy_rows_may_meet_in_the_sketch(blocks, last):
    """The sketch adds up 4 row blocks. If heavy rows meet in it, the true factor must follow."""
    A, x = tall(), normal(N)
    A[(np.arange(N) % blocks) * (M // blocks) + np.arange(N) // blocks] *= 1e3
    result, without_sketch = lsmr.solve(A, A @ x), lsmr.Solver(A).solve(A @ x)
    assert_close(result.x, x, 1e-6)
    assert result.report.preconditioner == last
    assert without_sketch.report.preconditioner == "cholesky"
    assert result.report.products > without_sketch.report.products


def test_a_singular_sketch_gives_way_to_the_true_factor():
    A, b = tall(), normal(M)
    assert lsmr.solve(A, b).report.preconditioner == "cholesky of a sketch"
    A[:, 0] = A[:, 1] - A[:, 2]
    x, null = np.r_[0, np.linalg.lstsq(A[:, 1:], b)[0]], np.r_[1, -1, 1, np.zeros(N - 3)]
    result = lsmr.solve(A, b)
    assert_close(result.x, x - null * (null @ x) / 3, 1e-6)
    assert (result.report.preconditioner, result.report.nullity) == ("cholesky", 1)
