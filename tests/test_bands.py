"""The factor of a normal matrix that is a band, which takes no ordering."""

import numpy as np
import pytest
import scipy.sparse as sp

import lsmr
from benchmarks import problems
from support import (
    FORMS,
    assert_close,
    every_dtype,
    goal,
    kept_by,
    normal,
    nullity_of,
    run_python,
    truth,
)

N, BAND = 600, "band cholesky"


def smoother(dtype=float, width=3):
    diagonals = list(30 * normal((width, N - width + 1), dtype))
    band = sp.diags_array(diagonals, offsets=range(width), shape=(N - width + 1, N))
    return sp.vstack([band, sp.eye_array(N)], format="csr", dtype=dtype)


def solve_with_factor(A, b, **problem):
    """The default call, on the factor that precondition="cholesky" builds."""
    solver = lsmr.Solver(A)
    solver.solve(b, precondition="cholesky", **problem)
    result = solver.solve(b, **problem)
    assert result.report.preconditioner == BAND and result.iterations <= 12
    return result, kept_by(solver)[1]


@every_dtype
@pytest.mark.parametrize("form", ["csr", "csc"])
@pytest.mark.parametrize("width", [2, 5, 20])
def test_a_band_with_weights_and_damping(dtype, form, width):
    A = smoother(dtype, width)
    b = normal(A.shape[0], dtype, 1)
    problem = {"weights": np.exp(normal(len(b), seed=2)), "damp": 10 + abs(normal(N, seed=3))}
    result, entries = solve_with_factor(FORMS[form](A), b, **problem)
    assert_close(result.x, truth(A, b, **problem), goal(dtype))
    assert entries == width * N - width * (width - 1) // 2


def test_unsorted_and_repeated_entries():
    A = smoother()
    rows = [np.r_[row.indices[::-1], row.indices] for row in (A[[i]] for i in range(A.shape[0]))]
    columns, starts = np.concatenate(rows), np.r_[0, np.cumsum([len(row) for row in rows])]
    A = sp.csr_array((normal(columns.size), columns, starts), A.shape)
    b = normal(A.shape[0], seed=1)
    assert_close(solve_with_factor(A, b)[0].x, truth(A, b), 1e-6)


@pytest.mark.parametrize("shape", ["periodic", "bordered"])
def test_a_few_long_rows_of_the_factor(shape):
    if shape == "periodic":
        ring = sp.eye_array(N, format="csr")
        A = sp.vstack([100 * (ring - ring[np.roll(np.arange(N), 1)]), ring], format="csr")
    else:
        A = sp.hstack([smoother(), normal((2 * N - 2, 3), seed=5)], format="csr")
    b = normal(A.shape[0], seed=1)
    result, entries = solve_with_factor(A, b)
    assert_close(result.x, truth(A, b), 1e-6)
    assert entries < 7 * N


def test_a_singular_band_gives_the_minimum_norm_x():
    second = problems.differences(40, 1, (1.0, -2.0, 1.0))
    A = sp.block_diag([sp.vstack([second, 2 * second])] * 5 + [sp.csr_array((0, 1))], "csr")
    b = normal(A.shape[0])
    result = solve_with_factor(A, b)[0]
    assert_close(result.x, truth(A, b, rcond=1e-11), 1e-6)
    assert result.report.nullity in (None, nullity_of(A))


def test_a_long_narrow_band_is_factored_before_any_iteration():
    n = 20_000
    A = sp.vstack([sp.eye_array(n), 1000 * problems.differences(n, 1, (1.0, -2.0, 1.0))], "csr")
    x = normal(n)
    result = lsmr.solve(A, A @ x)
    assert result.report.preconditioner == BAND and result.iterations <= 3
    assert_close(result.x, x, 1e-6)


def test_a_factor_that_is_built_after_an_exact_start():
    """The first solve takes no iteration, and x must still be measured from the caller's x0."""
    code = """
    import warnings, numpy as np, scipy.sparse as sp, lsmr
    warnings.simplefilter("ignore", lsmr.AccuracyWarning)
    random = np.random.default_rng(0)
    for n in (500, 1000, 2000, 5000):
        for stencil in ([1.0, -2.0], [1.0, -2.0, 1.0]):
            D = sp.diags_array(stencil, offsets=range(len(stencil)), shape=(n - 2, n))
            A, x0 = sp.vstack([D, D], format="csc"), 1.0 * random.integers(-5, 5, n)
            print(abs(lsmr.solve(A, A @ x0, x0=x0).x - x0).max())
    """
    # glibc then overwrites what is freed.
    errors = np.array(run_python(code, {"MALLOC_PERTURB_": "127"}).split(), float)
    assert errors.size == 8 and errors.max() < 1e-6


def test_a_band_in_another_order_is_no_band():
    A = smoother()[:, np.random.default_rng(0).permutation(N)]
    result = lsmr.solve(A, normal(A.shape[0]), precondition="cholesky")
    assert result.report.preconditioner == "cholesky"
