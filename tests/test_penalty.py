"""General-form Tikhonov regularisation, against dense LAPACK on the stacked problem."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pylops
import pytest
import scipy.sparse as sp
from scipy.optimize import lsq_linear
from scipy.sparse.linalg import aslinearoperator

import lsmr
from support import (
    FORMS,
    ProductCounter,
    as_operator,
    assert_close,
    dense,
    every_dtype,
    goal,
    normal,
    run_python,
    sparse,
    truth,
)


def stacked(A, b, L, damp, weights=1.0, center=None):
    A, L = dense(A), L.toarray() if hasattr(L, "toarray") else L
    root = np.sqrt(np.broadcast_to(weights, len(A)))
    center = np.zeros(A.shape[1]) if center is None else center
    return np.vstack([root[:, None] * A, damp * L]), np.r_[root * b, damp * (L @ center)]


def penalized(A, b, L, damp, weights=1.0, center=None):
    """The minimiser nearest the center."""
    B, c = stacked(A, b, L, damp, weights, center)
    center = np.zeros(B.shape[1]) if center is None else center
    return center + np.linalg.lstsq(B, c - B @ center, rcond=1e-11)[0]


def blind_to_constants(m, n):
    """Each row is a difference, so A shares the null space of first differences."""
    first, second = np.random.default_rng(1).integers(0, n, (2, m))
    eye = sp.eye_array(n, format="csr")
    return sp.csr_array(sp.diags_array(1 + abs(normal(m))) @ (eye[first] - eye[second]))


A, B = sparse(50, 42, 0.2), normal(50)
L = lsmr.differences((6, 7))
WEIGHTS, CENTER = np.r_[0, 0.1 + abs(normal(49, seed=3))], normal(42, seed=4)


@pytest.mark.parametrize("shape", [1, 7, (4, 5), (3, 1, 4), (2, 3, 4, 2), (0, 3)])
@pytest.mark.parametrize("order", [1, 2, 3, 7])
def test_differences_are_those_of_numpy(shape, order):
    D, x = lsmr.differences(shape, order), normal(shape)
    expected = np.concatenate([np.diff(x, order, axis).ravel() for axis in range(x.ndim)])
    for image in (D @ x.ravel(), D.toarray() @ x.ravel(), D.tocsr() @ x.ravel(), x.ravel() @ D.T):
        np.testing.assert_allclose(image, expected, atol=1e-12)
    Y = normal((D.shape[0], 2), complex)
    np.testing.assert_allclose(D.T @ Y, D.toarray().T @ Y, atol=1e-12)
    assert np.array_equal(D.T.toarray(), D.T.tocsr().toarray())


@pytest.mark.parametrize(
    ("arguments", "error", "text"),
    [
        (((),), ValueError, "at least one axis"),
        ((-1,), ValueError, "shape must be at least 0"),
        (((3, 2.5),), ValueError, "shape must be a whole number"),
        (("ab",), TypeError, "shape must be a real number"),
        ((5, 0), ValueError, "order must be at least 1"),
        ((5, 10**9), ValueError, "order must be at most"),
        (((10**6, 10**6),), ValueError, "too many columns"),
    ],
)
def test_bad_arguments_of_differences(arguments, error, text):
    with pytest.raises(error, match=text):
        lsmr.differences(*arguments)


def test_differences_need_no_scipy_and_can_be_stored_and_solved_with():
    code = """
        import sys
        sys.modules["scipy"] = None
        import numpy as np, lsmr
        print(lsmr.solve(np.eye(3), [0, 3, 0], damp=1, penalty=lsmr.differences(3)).x.round(6))
    """
    assert run_python(code).strip() == "[0.75 1.5  0.75]"
    copy = pickle.loads(pickle.dumps(L))
    assert_close(lsmr.solve(copy, L @ CENTER).x, CENTER - CENTER.mean(), 1e-6)
    assert_close(aslinearoperator(L).H @ (L @ CENTER), L.toarray().T @ (L @ CENTER), 1e-14)


def test_differences_can_be_scaled_and_say_how_to_get_more():
    assert np.array_equal((np.float64(2) * L * 3).toarray(), 6 * L.toarray())
    for use in (np.asarray, lambda D: D.T @ D, lambda D: sp.vstack([A, D]), A.T.__rmatmul__):
        with pytest.raises(TypeError, match=r"tocsr\(\)"):
            use(L)


@pytest.mark.parametrize("penalty_form", FORMS.values(), ids=FORMS)
@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
@every_dtype
def test_every_form_of_both_matrices(dtype, form, penalty_form):
    A, b, center = sparse(30, 42, 0.3, dtype), normal(30, dtype), CENTER.astype(dtype)
    D = sp.csr_array(sp.diags_array(normal(L.shape[0], dtype, 5) / 8 + 1) @ L.tocsr(), dtype=dtype)
    keywords = {"weights": WEIGHTS[:30], "center": center}
    result = lsmr.solve(form(A), b, damp=0.7, penalty=penalty_form(D), **keywords)
    assert result.x.dtype == dtype
    assert_close(result.x, penalized(A, b, D, 0.7, **keywords), goal(dtype))
    whole, c = stacked(A, b, D, 0.7, **keywords)
    assert result.normr == pytest.approx(np.linalg.norm(c - whole @ result.x), rel=1e-4)


@pytest.mark.parametrize("precondition", ["shortest", "auto", "columns", "cholesky", None])
@pytest.mark.parametrize("damp", [1e-2, 1.0, 30.0])
def test_every_preconditioner(precondition, damp):
    keywords = {"atol": 1e-13, "btol": 1e-13, "precondition": precondition}
    x = lsmr.solve(A, B, damp=damp, penalty=L, **keywords).x
    assert_close(x, penalized(A, B, L, damp), 1e-6)


@pytest.mark.parametrize("damp", [0.0, 1e-3, 1.0, 1e3])
@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("form", [sp.csr_array, as_operator])
def test_a_shared_null_space_gives_the_solution_nearest_the_center(form, order, damp):
    A, D, center = blind_to_constants(200, 150), lsmr.differences((10, 15), order), normal(150)
    expected = penalized(A, normal(200), D, damp, center=center)
    for solve in (lambda *a, **k: lsmr.solve(form(A), *a, **k), lsmr.Solver(form(A)).solve):
        assert_close(solve(normal(200), damp=damp, penalty=D, center=center).x, expected, 1e-6)


def test_a_large_grid_gets_the_preconditioner_and_the_x_of_a_stack_by_hand():
    D, seen = lsmr.differences((120, 120)), sp.eye_array(120**2, format="csr")[::97]
    b = normal(seen.shape[0])
    result = lsmr.solve(seen, b, damp=3, penalty=D)
    by_hand = lsmr.solve(sp.vstack([seen, 3 * D.tocsr()]).tocsr(), np.r_[b, np.zeros(D.shape[0])])
    assert result.report.preconditioner == by_hand.report.preconditioner != "none"
    assert np.array_equal(result.x, by_hand.x)


def test_the_identity_is_plain_damping_and_no_damping_is_no_penalty():
    keywords = {"weights": WEIGHTS, "center": CENTER}
    x = lsmr.solve(A, B, damp=2, penalty=np.eye(42), **keywords).x
    assert_close(x, truth(A, B, 2, **keywords), 1e-6)
    assert np.array_equal(lsmr.solve(A, B, penalty=L).x, lsmr.solve(A, B).x)
    assert_close(lsmr.solve(A, B, damp=2, penalty=np.zeros((0, 42))).x, truth(A, B), 1e-6)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("form", [sp.csr_array, lambda A: as_operator(A, blocks=True)])
@pytest.mark.parametrize("has_own_weights", [False, True])
def test_several_right_hand_sides(form, order, has_own_weights):
    b, centers = np.asarray(normal((50, 3)), order=order), normal((42, 3), seed=1)
    weights = abs(normal((50, 3), seed=2)) if has_own_weights else np.tile(WEIGHTS, (3, 1)).T
    given = weights if has_own_weights else WEIGHTS
    for center in (centers, centers[:, 0]):
        x = lsmr.solve(form(A), b, damp=2, penalty=L, center=center, weights=given, copy=False).x
        for k in range(3):
            own = center[:, k] if center.ndim == 2 else center
            assert_close(x[:, k], penalized(A, b[:, k], L, 2, weights[:, k], own), 1e-6)


def test_x0_does_not_change_the_problem_and_a_callback_sees_x():
    seen = []
    result = lsmr.solve(A, B, damp=2, penalty=L, x0=CENTER, callback=seen.append, history=True)
    assert_close(result.x, penalized(A, B, L, 2), 1e-6)
    assert len(seen) == len(result.history.normr) == result.iterations
    assert_close(seen[-1].x, result.x, 1e-6)


def test_the_precision_of_the_penalty_does_not_count_but_its_being_complex_does():
    assert lsmr.solve(A.astype("f"), B.astype("f"), damp=1, penalty=L).x.dtype == np.float32
    D = L.tocsr() + 1j * sparse(*L.shape, 0.05)
    assert_close(lsmr.solve(A, B, damp=1, penalty=D).x, penalized(A, B, D, 1), 1e-6)


@pytest.mark.parametrize(("a", "d"), [(1e150, 1e-150), (1e-150, 1e140), (1e200, 1), (1e-200, 1)])
def test_extreme_scales(a, d):
    expected = penalized(A, B, L, 1)
    for solve in (lambda *r, **k: lsmr.solve(a * A, *r, **k), lsmr.Solver(a * A).solve):
        assert_close(solve(a * B, damp=a / d, penalty=d * L.tocsr()).x, expected, 1e-6)


def test_a_sparse_operator_as_the_penalty_is_recovered_so_that_a_stays_a_matrix():
    D, seen = lsmr.differences((60, 60), 2), sparse(50, 3600, 0.01)
    counter, b = ProductCounter(D.tocsr()), normal(50)
    result = lsmr.solve(seen, b, damp=3, penalty=counter.operator)
    assert counter.products < 200 and result.report.preconditioner == "cholesky"
    assert_close(result.x, lsmr.solve(seen, b, damp=3, penalty=D).x, 2e-6)


def test_operators_of_pylops_and_dense_ones():
    for D in (pylops.Laplacian((6, 7), edge=True), 2 * aslinearoperator(normal((45, 42)))):
        expected = penalized(A, B, D @ np.eye(42), 0.5)
        assert_close(lsmr.solve(A, B, damp=0.5, penalty=D).x, expected, 1e-6)


def test_an_a_that_is_linear_only_over_the_reals():
    C, b = normal((30, 42), complex), normal(30, complex)
    real_x = lsmr.Operator(C.shape, lambda v: C @ v, lambda u: (C.conj().T @ u).real, complex)
    expected = penalized(np.r_[C.real, C.imag], np.r_[b.real, b.imag], L, 2, center=CENTER)
    assert_close(lsmr.solve(real_x, b, damp=2, penalty=L, center=CENTER).x, expected, 1e-6)
    with pytest.raises(TypeError, match="penalty is linear only over the reals"):
        lsmr.solve(A, B, damp=1, penalty=real_x)


@pytest.mark.usefixtures("each_bounded_method")
@pytest.mark.parametrize("form", [sp.csr_array, as_operator])
def test_bounds(form):
    expected = lsq_linear(*stacked(A, B, L, 0.5, WEIGHTS, CENTER), (0, 0.8), "bvls", 1e-14).x
    keywords = {"damp": 0.5, "penalty": L, "weights": WEIGHTS, "center": CENTER}
    assert_close(lsmr.solve_bounded(form(A), B, (0, 0.8), **keywords).x, expected, 1e-6)
    assert_close(lsmr.Solver(form(A)).solve_bounded(B, (0, 0.8), **keywords).x, expected, 1e-6)


@pytest.mark.parametrize("form", [sp.csr_array, as_operator])
def test_a_path_has_the_norms_of_both_terms(form):
    damps = [1.0, 0.0, 0.03, 20.0]
    path = lsmr.solve_path(form(A), B, damps, penalty=L, weights=WEIGHTS, center=CENTER)
    for k, damp in enumerate(damps):
        x = penalized(A, B, L, damp, WEIGHTS, CENTER)
        assert_close(path[k].x, x, 1e-6)
        assert path.solution_norms[k] == pytest.approx(np.linalg.norm(L @ (x - CENTER)), 1e-5)
        assert path.residual_norms[k] == pytest.approx((WEIGHTS @ (B - A @ x) ** 2) ** 0.5, 1e-5)
    assert "L(x" in pickle.loads(pickle.dumps(path)).plot().axes[0].get_ylabel()


def test_the_corner_of_a_path_with_a_penalty():
    t = np.linspace(0, 1, 100)
    blur, signal, D = (
        np.exp(-(((t[:, None] - t) / 0.05) ** 2)),
        np.sin(6 * t),
        lsmr.differences(100),
    )
    b = blur @ signal + 0.05 * normal(100)
    path = lsmr.solve_path(blur, b, np.geomspace(1e-4, 1e2, 25), penalty=D)
    assert np.linalg.norm(path.at(path.corner()).x - signal) < 0.05 * np.linalg.norm(signal)
    for damps, way in (((1e-4, 1e-2), "larger"), ((1e3, 1e4), "smaller")):
        with pytest.raises(ValueError, match=f"add {way} damps"):
            lsmr.solve_path(blur, b, np.geomspace(*damps, 6), penalty=D).corner()


def test_a_path_has_one_progress_bar_and_numbers_its_values(capsys):
    indices = set()
    keywords = {"progress": True, "callback": lambda state: indices.add(state.index)}
    lsmr.solve_path(A, B, [1, 2, 3], penalty=L, **keywords)
    shown = capsys.readouterr().err
    assert indices == {0, 1, 2} and shown.count("\n") == 1 and "100%" in shown


def test_a_solver_never_takes_the_factor_of_another_penalty_or_damping():
    solver, other = lsmr.Solver(A), sp.csr_array(sp.diags_array(1 + abs(normal(71))) @ L.tocsr())
    second = lsmr.differences((6, 7), 2)
    for D, damp in [(L, 1), (L, 1), (L, 1e-3), (other, 1e-3), (second, 1e-3), (None, 1e-3), (L, 1)]:
        result = solver.solve(B, damp=damp, penalty=D, precondition="cholesky")
        assert result.iterations <= 6
        assert_close(result.x, penalized(A, B, np.eye(42) if D is None else D, damp), 1e-6)
    solver.update(2 * A)
    assert_close(solver.solve(B, damp=1, penalty=L).x, penalized(2 * A, B, L, 1), 1e-6)


def with_nan(D):
    D = D.tocsr()
    D.data[3] = np.nan
    return D


CALLS = {
    "solve": lambda **k: lsmr.solve(A, B, **k),
    "bounded": lambda **k: lsmr.solve_bounded(A, B, (0, None), **k),
    "Solver": lambda **k: lsmr.Solver(A).solve(B, **k),
    "operator": lambda **k: lsmr.solve(as_operator(A), B, **k),
}
BAD = [
    (1, np.eye(41), ValueError, r"penalty has shape \(41, 41\).* must have 42 columns"),
    (1, np.ones(42), ValueError, "penalty must be a 2-D array"),
    (1, with_nan(L), ValueError, "penalty contains NaN or inf"),
    (0, with_nan(L).toarray(), ValueError, "penalty contains NaN or inf"),
    (1, as_operator(with_nan(L)), ValueError, r"penalty\.r?matvec"),
    (1, np.full((2, 42), "a"), TypeError, "penalty must hold numbers"),
    (np.ones(42), L, ValueError, "damp must be one number when there is a penalty"),
    (-1, L, ValueError, "damp must not be negative"),
    (1e300, 1e100 * L.tocsr(), ValueError, "damp times penalty is too far from A"),
]


@pytest.mark.parametrize(("damp", "penalty", "error", "text"), BAD)
@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_bad_input(call, damp, penalty, error, text):
    with pytest.raises(error, match=text):
        call(damp=damp, penalty=penalty)


def test_other_bad_input_is_still_named():
    with pytest.raises(ValueError, match="center contains NaN"):
        lsmr.solve(A, B, damp=1, penalty=L, center=np.full(42, np.nan))
    with pytest.raises(ValueError, match="weights must not be negative"):
        lsmr.solve(A, B, damp=1, penalty=L, weights=-WEIGHTS)
    with pytest.raises(TypeError, match="penalty is complex, but bounds"):
        lsmr.solve_bounded(A, B, (0, 1), damp=1, penalty=1j * L.tocsr())
    with pytest.warns(UserWarning, match="the columns of penalty differ"):
        table = pd.DataFrame(np.eye(2), columns=["a", "b"])
        lsmr.solve(table, [1, 2], damp=1, penalty=table[["b", "a"]])


def test_a_wrong_adjoint_of_the_penalty_is_never_reported_as_converged():
    D = L.tocsr()
    wrong = lsmr.Operator(D.shape, D.__matmul__, lambda u: 1.1 * (D.T @ u))
    with warnings.catch_warnings(action="ignore"):
        assert not lsmr.solve(A, B, damp=1, penalty=wrong).converged
