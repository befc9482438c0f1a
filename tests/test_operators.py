"""Operators as people have them: real-linear, composed, or with only `@`."""

import numpy as np
import pytest
import scipy.sparse as sp
import scipy.sparse.linalg as sl
from numpy.fft import fft, ifft
from scipy.ndimage import convolve1d

import lsmr
from support import TIGHT, assert_close, conditioned, every_entry_point, normal, sparse, truth

pylops = pytest.importorskip("pylops")

F, G = conditioned(12, 5, 3, complex), 0.2 * conditioned(12, 5, 3, complex, seed=7)
FH, GH = F.conj().T, G.conj().T

# Each has its two products, and whether x is real.
REAL_LINEAR = {
    "real image": (F.dot, lambda u: (FH @ u).real, True),
    "conjugating": (lambda v: F @ v + G @ v.conj(), lambda u: FH @ u + (GH @ u).conj(), False),
    "real data": (lambda v: (F @ v).real, lambda u: FH @ u.real, False),
}
every_kind = pytest.mark.parametrize("kind", REAL_LINEAR)


def real_matrix(kind):
    forward, _, is_real = REAL_LINEAR[kind]
    basis = np.eye(5) if is_real else np.vstack([np.eye(5), 1j * np.eye(5)])
    images = np.stack([forward(unit) for unit in basis], 1)
    return np.vstack([images.real, images.imag])


def real_truth(kind, b, damp=0.0, weights=None, center=None):
    def parts(z):
        return z.real if REAL_LINEAR[kind][2] else np.r_[z.real, z.imag]

    y = truth(
        real_matrix(kind), np.r_[b.real, b.imag], damp,
        None if weights is None else np.tile(weights, 2), None if center is None else parts(center),
    )  # fmt: skip
    return y if y.size == 5 else y[:5] + 1j * y[5:]


def real_linear(kind, dtype=complex):
    return sl.LinearOperator((12, 5), *REAL_LINEAR[kind][:2], dtype=dtype)


@every_entry_point
@every_kind
@pytest.mark.parametrize("declared", [float, complex])
@pytest.mark.parametrize("data", [float, complex])
def test_operators_that_are_linear_over_the_reals(entry_point, kind, declared, data):
    b = normal(12, data)
    assert_close(entry_point(real_linear(kind, declared), b, **TIGHT), real_truth(kind, b))


@every_kind
def test_they_work_with_every_option_and_entry_point(kind):
    A, b, weights = real_linear(kind), normal((12, 3), complex), np.arange(1.0, 13)
    center, seen = normal(5, float if REAL_LINEAR[kind][2] else complex), []
    options = {"weights": weights, "center": center}
    expected = np.stack([real_truth(kind, column, 0.3, **options) for column in b.T], 1)
    for extra in ({}, {"reorthogonalize": "both"}, {"precondition": np.diag(np.arange(1.0, 6))}):
        assert_close(lsmr.solve(A, b, damp=np.full(5, 0.3), **options, **extra).x, expected, 1e-6)
    assert_close(lsmr.solve_path(A, b[:, 0], [0.3, 1], **options)[0].x, expected[:, 0], 1e-6)
    x = lsmr.solve(A, b[:, 0], callback=lambda state: seen.append(state.x), **TIGHT).x
    assert_close(seen[-1], x)
    assert lsmr.backward_error(A, b[:, 0], x) < 1e-10 < lsmr.backward_error(A, b[:, 0], 1.1 * x)
    assert lsmr.lsqr(A, b[:, 0], calc_var=True)[-1].shape == (5,)
    assert lsmr.check_adjoint(A)
    forward, backward, _ = REAL_LINEAR[kind]
    wrong = sl.LinearOperator((12, 5), forward, lambda u: backward(u)[::-1], dtype=complex)
    assert not lsmr.check_adjoint(wrong)


@every_entry_point
def test_pylops_real_operators(entry_point):
    x, rfft = normal(32), pylops.signalprocessing.FFT(32, real=True)
    assert_close(entry_point(rfft, rfft @ x, **TIGHT), x)
    assert_close(entry_point(rfft.H, x, **TIGHT), rfft @ x)
    assert_close(entry_point(pylops.FunctionOperator(np.conj, np.conj, 1), [1j]), [-1j])
    real = pylops.MatrixMult(F, dtype=complex).toreal()
    assert_close(entry_point(real, x[:12], **TIGHT), truth(F.real, x[:12]))
    assert lsmr.check_adjoint(rfft) and lsmr.check_adjoint(rfft.H) and lsmr.check_adjoint(real)


def test_a_real_operator_that_refuses_or_drops_imaginary_parts_gets_them_apart():
    A, b = F.real, normal(12, complex)
    for cast in (lambda v: v.astype(float, casting="safe"), np.real):
        products = lambda v, cast=cast: A @ cast(v), lambda u, cast=cast: A.T @ cast(u)
        assert_close(lsmr.solve(sl.LinearOperator(A.shape, *products), b).x, truth(A, b), 1e-6)


def blur(v):
    return convolve1d(v, [0.2, 1, 0.2], mode="constant")


class Forwarding:
    def __init__(self, A):
        self.shape, self.dtype, self.matvec, self.rmatvec = A.shape, A.dtype, A.matvec, A.rmatvec
        self.matmat, self.rmatmat = A.matmat, A.rmatmat


@pytest.mark.parametrize(
    "compose",
    [lambda A: 2 * A, lambda A: A + A, lambda A: A @ A, lambda A: A.T, lambda A: A**2, Forwarding,
     pylops.aslinearoperator],
)  # fmt: skip
def test_a_block_product_that_the_user_did_not_write_is_not_trusted(compose):
    A, X = compose(sl.LinearOperator((32, 32), blur, blur, dtype=float)), normal((32, 3))
    assert_close(lsmr.solve(A, np.stack([A.matvec(x) for x in X.T], 1)).x, X, 1e-6)


@every_entry_point
@pytest.mark.parametrize("turn", ["T", "H"])
def test_objects_with_only_matmul(entry_point, turn):
    class Bare:
        def __init__(self, M):
            self.M, self.shape = M, M.shape

        def __matmul__(self, x):
            return self.M @ x

    A, b = Bare(F), normal(12, complex)
    setattr(A, turn, Bare(F.T if turn == "T" else FH))
    assert_close(entry_point(A, b, **TIGHT), truth(F, b))


@every_entry_point
def test_pylops_shapes(entry_point):
    A = pylops.Smoothing2D((3, 3), (4, 5)) + pylops.Identity((4, 5))
    x = normal((4, 5))
    assert_close(entry_point(A, A @ x, x0=np.ones((4, 5)), **TIGHT), x.ravel())


def compositions(dtype):
    S, T = (sparse(30, 20, 0.4, dtype, seed) for seed in (1, 5))
    R = sparse(20, 20, 0.4, seed=9) + 8 * sp.eye_array(20)
    D, op = conditioned(30, 20, 3, dtype), sl.aslinearoperator

    def mult(M):
        return pylops.MatrixMult(M, dtype=M.dtype)

    chain, scale = mult(S) @ mult(R), pylops.Diagonal(np.arange(1.0, 31))
    # With whether it becomes one matrix.
    return [
        (2 * op(S), True), (op(S.tocoo()) - 3j * op(T.tocsc()), True), (op(S) + op(D), True),
        (op(S.T).H, True), (op(S.T).T, True), (op(D) @ op(R.toarray()), True),
        (op(S) @ op(sp.diags_array(np.arange(1.0, 21))), True), (op(S) @ op(R), False),
        (op(R) ** 2, False), ((1j * (op(R.T) @ op(S.T))).T + op(T), False),
        (pylops.VStack([scale @ mult(S), mult(D), 0.1 * pylops.Identity(20)]), True),
        (pylops.HStack([mult(S), mult(D[:, :3])]).H, True), (mult(S).conj(), True),
        (pylops.BlockDiag([mult(S), mult(D)]), True),
        (pylops.Block([[mult(S), pylops.Zero(30, 20)], [mult(D), mult(T)]]), True),
        (pylops.VStack([chain, mult(T)]), False), (pylops.BlockDiag([chain, mult(D)]), False),
        (pylops.HStack([chain.H, mult(T).H]).T.conj(), False),
    ]  # fmt: skip


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("index", range(len(compositions(float))))
def test_compositions_of_stored_matrices_run_in_the_core(index, dtype, monkeypatch):
    A, is_matrix = compositions(dtype)[index]
    M = np.stack([A.matvec(unit) for unit in np.eye(A.shape[1], dtype=A.dtype)], 1)
    for library in (sl, pylops):
        monkeypatch.setattr(library.LinearOperator, "matvec", lambda *_: pytest.fail("called back"))
    for b in (normal(len(M)), normal(len(M), complex)):
        assert_close(lsmr.solve(A, b).x, truth(M, b), 1e-6)
        assert_close(lsmr.lsmr(A, b, maxiter=999, **TIGHT)[0], truth(M, b), 1e-8)
    if is_matrix:
        assert_close(M @ lsmr.Solver(A).solve(b, precondition="cholesky").x, M @ truth(M, b), 1e-6)


def test_an_overridden_product_is_respected():
    class Doubled(pylops.MatrixMult):
        def _matvec(self, x):
            return 2 * super()._matvec(x)

        def _rmatvec(self, x):
            return 2 * super()._rmatvec(x)

    A, b = F.real, normal(12)
    patched = pylops.MatrixMult(A)
    patched._matvec, patched._rmatvec = (2 * A).dot, (2 * A.T).dot
    for B in (Doubled(A), patched):
        assert_close(lsmr.solve(3 * B, b).x, truth(6 * A, b), 1e-6)


def test_a_solver_follows_changes_inside_a_composition():
    A, b = F.real.copy(), normal(12)
    solver = lsmr.Solver(2 * sl.aslinearoperator(A))
    for _ in range(2):
        assert_close(solver.solve(b).x, truth(2 * A, b), 1e-6)
        A[0] += 1


def test_bad_indices_inside_a_composition_are_refused():
    A = sparse(30, 20, 0.4)
    A.indices[3] = 10**6
    with pytest.raises(ValueError, match="ind"):
        lsmr.solve(sl.aslinearoperator(A) + sl.aslinearoperator(A), normal(30))


def scipy_calls():
    A, b = normal((30, 8)), normal(30, seed=1)
    h = fft(np.r_[1, 0.4, np.zeros(28)])
    filters = [lambda v, g=g: ifft(g * fft(v)) for g in (h, h.conj())]
    images = lambda v: (A @ v).reshape(5, 6), lambda u: (A.T @ u).reshape(2, 4)
    lu = sl.splu(sp.csc_array(np.float32([[2, 1], [0, 3]])))
    single = sl.LinearOperator((2, 2), lu.solve, lambda u: lu.solve(u, "T"), dtype="f4")
    return [
        (sl.LinearOperator(A.shape, *images), b, {}),
        (sl.LinearOperator((30, 30), *filters, dtype=float), b, {}),
        (sl.LinearOperator((30, 30), fft, lambda u: 30 * ifft(u), dtype=float), b, {}),
        (single, np.float32([1, 2]), {}), (A, b, {"iter_lim": 6.5}), (A, b[:, None, None], {}),
        (A, b[None], {}), (A[0], b[:1], {}), (A, b, {"btol": -1}), (A, b, {"conlim": np.inf}),
        (A.astype(np.longdouble), b.astype(np.longdouble), {}),
        (sp.csr_array(A, dtype=np.longdouble), b, {}), (A, (b * 2**60).astype(np.int64) + 1, {}),
    ]  # fmt: skip


@pytest.mark.parametrize("index", range(len(scipy_calls())))
def test_the_drop_ins_solve_what_scipy_solves(index):
    A, b, options = scipy_calls()[index]
    x, *rest = sl.lsqr(A, b, **options)
    ours = lsmr.lsqr(A, b, **options)
    assert_close(ours[0], x, 1e-5)
    assert ours[1] == rest[0]
    options = {name.replace("iter_lim", "maxiter"): value for name, value in options.items()}
    assert_close(lsmr.lsmr(A, b, **options)[0], x, 1e-2)
