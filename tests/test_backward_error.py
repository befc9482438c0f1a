import numpy as np
import pytest
import scipy.sparse as sp

import lsmr
from support import A3, B3, conditioned, every_form, normal, truth

KINDS = ["e1", "e2", "estimate", "optimal"]


@every_form
@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("shape", [(40, 12), (12, 12), (12, 40)])
@pytest.mark.parametrize("distance", [1, 1e-3, 1e-7])
def test_against_the_definitions(form, dtype, shape, distance):
    (m, n), A, b = shape, conditioned(*shape, 100, dtype), normal(shape[0], dtype, 3)
    best = truth(A, b)
    x = best + distance * np.linalg.norm(best) * normal(n, dtype, 4)
    r, norm = b - A @ x, np.linalg.norm
    eta = norm(r) / norm(x)
    C = np.hstack([A, eta * (np.eye(m) - np.outer(r, r.conj()) / norm(r) ** 2)])
    Q = np.linalg.qr(np.vstack([A, eta * np.eye(n)]))[0]
    expected = [
        norm(A @ (x - best)) / norm(x),
        norm(A.conj().T @ r) / norm(r),
        norm(Q[:m].conj().T @ r) / norm(x),
        min(eta, np.linalg.svd(C, compute_uv=False)[-1]),
    ]
    e1, e2, estimate, optimal = errors = [lsmr.backward_error(form(A), b, x, k) for k in KINDS]
    assert errors == pytest.approx(expected, 1e-5) and {type(e) for e in errors} == {float}
    assert lsmr.backward_error(form(A), b, x, "e1", x_exact=best) == pytest.approx(e1, 1e-5)
    assert optimal <= 1.00001 * min(e1, e2) and 0.99999 <= optimal / estimate <= 2**0.5
    if distance < 1e-6:
        assert estimate == pytest.approx(optimal, 1e-4)


@pytest.mark.parametrize("kind", KINDS)
def test_zero_residual_and_zero_x(kind):
    assert lsmr.backward_error(A3, A3 @ [1, 2], [1, 2], kind) == 0
    assert lsmr.backward_error(np.eye(3, 2), [0, 0, 1], [0, 0], kind) == 0
    at_zero = np.inf if kind == "e1" else np.linalg.norm(A3.T @ B3) / np.linalg.norm(B3)
    assert lsmr.backward_error(A3, B3, [0, 0], kind) == pytest.approx(at_zero)


def test_only_the_estimate_works_at_any_size():
    A, b = sp.eye_array(200_000, 100_000), np.ones(200_000)
    x = np.full(100_000, 1 + 1e-6)
    assert lsmr.backward_error(A, b, x) == pytest.approx(1e-6 / 2**0.5, 1e-4)
    with pytest.raises(ValueError, match='too large.*kind="estimate"'):
        lsmr.backward_error(A, b, x, "optimal")


@pytest.mark.parametrize(
    ("text", "x", "kind"),
    [("kind", [1, 1], "e3"), ("x has shape", [1], "e2"), ("x contains", [1, np.nan], "e2")],
)
def test_bad_input(text, x, kind):
    with pytest.raises(ValueError, match=text):
        lsmr.backward_error(A3, B3, x, kind)
