"""An operator is what its matvec and rmatvec compute, however they came to be there."""

import numpy as np
import pytest
import scipy.sparse.linalg as sl

import lsmr
from support import TIGHT, as_operator, assert_close, conditioned, normal, truth

M, N = conditioned(6, 6, 3), conditioned(6, 6, 3, seed=4)
B = normal((6, 3))


def pylops():
    return pytest.importorskip("pylops")


KINDS = {
    "matrix": lambda: sl.aslinearoperator(M),
    "functions": lambda: sl.LinearOperator((6, 6), M.dot, M.T.dot, M.dot, float, M.T.dot),
    "adjoint": lambda: sl.aslinearoperator(M.T).H,
    "sum": lambda: sl.aslinearoperator(M / 2) + sl.aslinearoperator(M / 2),
    "pylops": lambda: pylops().MatrixMult(M),
    "pylops stack": lambda: pylops().VStack([pylops().MatrixMult(M)]),
}
PLACES = {
    "whole": lambda A: A,
    "scaled": lambda A: 2 * A,
    "in a product": lambda A: A @ A,
    "transposed": lambda A: A.T,
}


def matrix_of(A):
    """What SciPy's solvers see."""
    return np.stack([A.matvec(unit) for unit in np.eye(A.shape[1])], 1)


def assert_solved_as(A, matrix):
    X, b = truth(matrix, B[:, 0]), B[:, 0]
    for copy in (True, False):
        assert_close(lsmr.solve(A, b, copy=copy).x, X, 1e-6)
        block = lsmr.Solver(A, copy=copy).solve(B).x
        assert_close(block, np.linalg.solve(matrix, B), 1e-6)
    assert_close(lsmr.lsmr(A, b, maxiter=99, **TIGHT)[0], X)
    assert_close(lsmr.lsqr(A, b, iter_lim=99, **TIGHT)[0], X)
    assert_close(lsmr.solve_bounded(A, b, (None, None)).x, X, 1e-6)
    assert_close(lsmr.solve_path(A, b, [0.5], **TIGHT)[0].x, truth(matrix, b, 0.5))
    assert lsmr.backward_error(A, b, X) < 1e-12


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("prefix", ["", "_"])
def test_products_that_are_replaced_on_the_instance(kind, place, prefix):
    part = KINDS[kind]()
    setattr(part, prefix + "matvec", N.dot)
    setattr(part, prefix + "rmatvec", N.T.dot)
    A = PLACES[place](part)
    assert_solved_as(A, matrix_of(A))


@pytest.mark.parametrize("name", ["matmat", "_matmat"])
@pytest.mark.parametrize("place", PLACES)
def test_scipy_multiplies_by_a_matrix_through_matmat_and_a_kept_adjoint(name, place):
    part = sl.aslinearoperator(M)
    setattr(part, name, N.dot)
    part.H.matvec = N.T.dot
    A = PLACES[place](part)
    assert not np.allclose(matrix_of(A), matrix_of(PLACES[place](KINDS["matrix"]())))
    assert_solved_as(A, matrix_of(A))


def test_a_product_that_is_replaced_in_the_librarys_class(monkeypatch):
    A = sl.aslinearoperator(M)
    monkeypatch.setattr(type(A), "_matmat", lambda self, X: 2 * self.A @ X)
    assert_solved_as(A, 2 * M)


@pytest.mark.parametrize("replace", ["subclass", "instance", "Operator"])
def test_an_old_matmat_does_not_bypass_a_new_matvec(replace):
    """The change is too small for a comparison of the two products to see."""
    old = np.diag([1e-13, 1, 1, 1, 1, 1])
    new = np.diag([2e-13, 1, 1, 1, 1, 1])

    class Base:
        shape, dtype = (6, 6), np.dtype(float)
        matvec = rmatvec = matmat = rmatmat = staticmethod(old.dot)

    class Changed(Base):
        matvec = rmatvec = staticmethod(new.dot)

    A = {"subclass": Changed(), "instance": Base(), "Operator": as_operator(old, True)}[replace]
    if replace != "subclass":
        A.matvec = A.rmatvec = new.dot
    assert_close(lsmr.solve(A, B).x, np.linalg.solve(new, B), 1e-6)


@pytest.mark.parametrize("make", [KINDS["functions"], KINDS["sum"], lambda: as_operator(M, True)])
def test_a_solver_sees_a_later_replacement(make):
    solver = lsmr.Solver(A := make())
    assert_close(solver.solve(B).x, np.linalg.solve(M, B), 1e-6)
    A.matvec, A.rmatvec = N.dot, N.T.dot
    assert_close(solver.solve(B).x, np.linalg.solve(N, B), 1e-6)


@pytest.mark.parametrize("kind", KINDS)
def test_check_adjoint_and_a_preconditioner_use_the_replacement(kind):
    A = KINDS[kind]()
    A.rmatvec = N.T.dot
    assert not lsmr.check_adjoint(A)
    inverse = np.linalg.inv(N)
    A.matvec, A.rmatvec = inverse.dot, inverse.T.dot
    assert lsmr.solve(N, B[:, 0], precondition=A, history=True).history.normr[0] < 1e-12


@pytest.mark.parametrize("explicit", [True, False])
def test_a_subset_of_the_columns_of_a_pylops_operator(explicit):
    wide = pylops().MatrixMult(np.c_[M[:, :2], B, M[:, 2:]])
    A = (wide if explicit else 1 * wide).apply_columns([0, 1, 5, 6, 7, 8])
    assert_solved_as(A, M)
    assert_solved_as(sl.aslinearoperator(A), M)
