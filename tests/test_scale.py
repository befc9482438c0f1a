"""Powers of two change nothing but the exponents."""

import numpy as np
import pytest
import scipy.sparse as sp

import lsmr
from support import (
    A3,
    B3,
    FORMS,
    X3,
    assert_close,
    every_dtype,
    every_entry_point,
    every_form,
    normal,
)


@every_entry_point
@every_form
@pytest.mark.parametrize(
    ("a", "b"), [(1e-9, 1), (1e-12, 1e-12), (1, 1e-170), (1, 1e170), (1e300, 1e300), (1j, 1)]
)
def test_decimal_scales(entry_point, form, a, b):
    assert_close(entry_point(form(A3 * a), B3 * b) * a / b, X3)


def shifted(array, power):
    return np.ldexp(array.view(array.real.dtype), power).view(array.dtype)


OPTIONS = {
    "plain": {},
    "damped": {"damp": 2.0},
    "start": {"damp": 2.0, "x0": 1},
    "center": {"damp": 2.0, "center": 1, "weights": np.linspace(1, 3, 150)},
    "columns": {"precondition": "columns", "method": "lsqr"},
    "cholesky": {"precondition": "cholesky"},
    "partial": {"reorthogonalize": "partial"},
}


@every_dtype
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("case", OPTIONS)
def test_powers_of_two(dtype, form, case):
    if (form, case) == ("operator", "cholesky"):
        form = "csr"
    # Small integers, so that the ends of the range can hold them exactly.
    A = np.round(3 * normal((150, 40), dtype)) * (normal((150, 40), seed=2) > 0.5)
    b = np.round(3 * normal(150, dtype, 1))
    top, bottom = np.finfo(dtype).maxexp - 5, np.finfo(dtype).minexp

    def solve(a_power, b_power):
        options = dict(OPTIONS[case])
        for name in {"x0", "center"} & set(options):
            options[name] = shifted(np.ones(40, dtype), b_power - a_power)
        options["damp"] = np.ldexp(options.get("damp", 0.0), a_power)
        return lsmr.solve(FORMS[form](shifted(A, a_power)), shifted(b, b_power), **options)

    base = solve(0, 0)
    far = top - 25
    pairs = [(3, -7), (20, 0), (-30, 0), (far, 0), (-far, 0), (0, far), (0, -far), (top, top)]
    for a_power, b_power in [*pairs, (bottom, bottom), (bottom - 12, bottom - 15)]:
        result = solve(a_power, b_power)
        assert (result.status, result.iterations) == (base.status, base.iterations)
        assert np.array_equal(result.x, shifted(base.x, b_power - a_power)), (a_power, b_power)


@every_entry_point
@pytest.mark.parametrize("power", [-1, 1])
def test_an_x_out_of_range_is_an_error(entry_point, power):
    with pytest.raises(OverflowError, match="x is out of the range of float64"):
        entry_point(sp.csr_array(A3 * 1e200**power), B3 / 1e200**power)


@every_form
def test_damping_that_dwarfs_the_matrix(form):
    assert_close(lsmr.solve(form(A3), B3, damp=1e60).x, A3.T @ B3 / 1e120)
    assert_close(lsmr.solve(form(A3), B3, damp=1e200, center=[1, 2], x0=[3, 4]).x, [1, 2])
