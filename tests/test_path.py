import numpy as np
import pytest

import lsmr
from support import (
    A3,
    B3,
    METHODS,
    TIGHT,
    accuracy,
    assert_close,
    conditioned,
    every_dtype,
    every_form,
    inexact,
    needs_data,
    netlib,
    normal,
    sparse,
    truth,
)


@every_dtype
@every_form
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("extras", [False, True])
def test_against_lapack(dtype, form, method, extras):
    A, b, damps = sparse(200, 50, 0.2, dtype, decades=1), normal(200, dtype, 3), [1, 0, 30, 0.1, 1]
    weights, center = (0.2 + abs(normal(200)), normal(50, dtype, 4)) if extras else (None, None)
    path = lsmr.solve_path(
        form(A), b, damps, method=method, weights=weights, center=center, history=True,
        reorthogonalize="v" if extras else None, **TIGHT,
    )  # fmt: skip
    assert len(path) == 5 and path[2].iterations < path[1].iterations
    for i, (damp, result) in enumerate(zip(damps, path, strict=True)):
        x = truth(A, b, damp, weights, center)
        assert result.converged and len(result.history.normr) == result.iterations
        assert_close(result.x, x, 3 * accuracy(dtype))
        misfit = np.linalg.norm((b - A @ x) * (np.sqrt(weights) if extras else 1))
        size = np.linalg.norm(x - center if extras else x)
        curve = path.residual_norms[i], path.solution_norms[i]
        assert curve == pytest.approx((misfit, size), 3 * accuracy(dtype))


def test_it_takes_one_run():
    A, b, calls = conditioned(100, 40, 100), normal(100, seed=3), []
    counted = lsmr.Operator(A.shape, lambda v: calls.append(1) or A @ v, A.T.dot)
    path = lsmr.solve_path(counted, b, np.geomspace(1e-3, 1, 10))
    # One more product checks each result, and one the adjoint.
    assert len(calls) == max(result.iterations for result in path) + 11


def test_both_choices_regularise_an_ill_posed_problem():
    t = np.linspace(0, 1, 120)
    A, x = np.exp(-(((t[:, None] - t) / 0.05) ** 2)) / 10, np.sin(np.pi * t) + np.sin(4 * np.pi * t)
    noise = 0.01 * normal(120)
    damps = np.random.default_rng(0).permutation(np.geomspace(1e-5, 3, 30))
    path = lsmr.solve_path(A, A @ x + noise, damps)
    errors = np.array([np.linalg.norm(result.x - x) for result in path])
    level = np.linalg.norm(noise)
    for damp in (path.corner(), path.discrepancy(level)):
        assert np.linalg.norm(path.at(damp).x - x) < 10 * errors.min() < errors.max() / 50
    assert list(path.residual_norms <= level) == list(damps <= path.discrepancy(level))
    with pytest.raises(ValueError, match="smaller damps"):
        path.discrepancy(1e-9)
    with pytest.raises(ValueError, match="no corner"):
        lsmr.solve_path(np.eye(3), B3, [0.1, 0.3, 1, 3, 10]).corner()


@needs_data
@inexact
def test_a_value_that_fails_the_check_goes_on_alone():
    A, b = netlib("lp_fffff800")
    path = lsmr.solve_path(A, b, [0, 1], reorthogonalize="u")
    assert path[0].converged and path[0].normar <= 1.1e-8 * path[0].norma * path[0].normr


@pytest.mark.parametrize(
    ("text", "b", "damps", "options"),
    [
        ("precondition: .*depends on the damping", B3, [1], {"precondition": "columns"}),
        ("x0: ", B3, [1], {"x0": [1, 1]}),
        ("restart: ", B3, [1], {"restart": 5}),
        ("one right-hand side", A3, [1], {}),
        ("damps must not be negative", B3, [1, -1], {}),
        ("damps must be a list", B3, [[1, 2]], {}),
    ],
)
def test_errors_say_why(text, b, damps, options):
    with pytest.raises(ValueError, match=text):
        lsmr.solve_path(A3, b, damps, **options)


def test_no_values():
    assert list(lsmr.solve_path(A3, B3, [])) == []


@pytest.mark.parametrize(
    ("low", "high", "remedy"),
    [(1e-5, 1e-3, "larger"), (1e-4, 3e-3, "larger"), (0.5, 3, "smaller"), (30, 1e3, "smaller")],
)
@pytest.mark.filterwarnings("ignore::lsmr.AccuracyWarning")
def test_a_range_without_the_corner_is_refused(low, high, remedy):
    t = np.linspace(0, 1, 100)
    A, noise = np.exp(-(((t[:, None] - t) / 0.05) ** 2)), 0.05 * normal(100)
    b = A @ np.sin(6 * t) + noise
    path = lsmr.solve_path(A, b, np.geomspace(low, high, 10))
    with pytest.raises(ValueError, match=f"no corner.*add {remedy}"):
        path.corner()
    if high < 1 or low > 1:
        with pytest.raises(ValueError, match=f"add {remedy}"):
            path.discrepancy(np.linalg.norm(noise))
    assert 0.01 < lsmr.solve_path(A, b, np.geomspace(1e-5, 10, 30)).corner() < 0.5
