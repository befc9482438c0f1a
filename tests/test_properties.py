"""Random combinations of shape, rank, type, form, scale and damping, against dense LAPACK."""

import numpy as np
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import lsmr
from support import DTYPES, FORMS, METHODS, conditioned, inexact, normal, truth

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=400)
forms = st.sampled_from([*FORMS.values(), sp.coo_array, sp.lil_matrix])
sizes, seeds = st.integers(1, 24), st.integers(0, 10_000)


def assert_near(x, expected, b, dtype):
    tolerance = 2e-3 if np.finfo(dtype).bits == 32 else 1e-5
    assert np.linalg.norm(x - expected) <= tolerance * (
        np.linalg.norm(expected) + np.linalg.norm(b)
    )


@seeded
@given(
    sizes, sizes, st.floats(0, 1), st.sampled_from(DTYPES), forms, st.sampled_from(METHODS),
    st.floats(-0.45, 0.45), st.floats(-0.45, 0.45), st.sampled_from([0, 0, 0.05, 1, 30]),
    st.booleans(), seeds,
)  # fmt: skip
def test_minimum_norm_solution(m, n, fullness, dtype, form, method, a, c, damp, consistent, seed):
    A = conditioned(m, n, 10, dtype, round(fullness * min(m, n)), seed)
    b = A @ normal(n, dtype, seed + 2) if consistent else normal(m, dtype, seed + 2)
    a, c = (float(np.finfo(dtype).max) ** power for power in (a, c))
    result = lsmr.solve(form(A * a), b * c, damp=damp * a, method=method)
    assert result.converged and result.x.dtype == dtype
    assert_near(result.x * (a / c), truth(A, b, damp, rcond=1e-4), b, dtype)


@inexact  # if A is 0, x is nothing but rounding errors
@seeded
@given(
    sizes, sizes, st.sampled_from(DTYPES), forms, st.sampled_from(METHODS),
    st.sampled_from([None, "v", "u", "both", "partial"]),
    st.sampled_from([None, "columns", "cholesky", "auto", "matrix"]),
    st.sets(st.sampled_from(["weights", "center", "x0", "vector", "restart", "copy"])),
    st.sampled_from([2, 5, 18]), seeds,
)  # fmt: skip
def test_options_together(m, n, dtype, form, method, basis, precondition, extras, k, seed):
    A = normal((m, n), dtype, seed) * (normal((m, n), seed=seed + 1) > 0) / 4
    b = normal((m, k), dtype, seed + 2)
    problem = {
        "damp": np.linspace(0.3, 2, n) if "vector" in extras else 0.5,
        "weights": abs(normal(m, seed=seed + 3)) if "weights" in extras else None,
        "center": normal(n, dtype, seed + 4) if "center" in extras else None,
    }
    if precondition == "matrix" or (precondition == "cholesky" and form is FORMS["operator"]):
        precondition = conditioned(n, n, 3, dtype, seed=seed)
    result = lsmr.solve(
        form(A), b, method=method, reorthogonalize=basis, precondition=precondition,
        x0=normal((n, k), dtype, seed + 5) if "x0" in extras else None,
        restart=12 if "restart" in extras else None, copy="copy" in extras, **problem,
    )  # fmt: skip
    assert result.converged.all() and result.x.dtype == dtype
    for j in (0, k - 1):
        assert_near(result.x[:, j], truth(A, b[:, j], **problem), b[:, j], dtype)
