"""Other solvers, each as its expert would call it. Each takes A, b, damp and a tolerance."""

from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse as sp
import scipy.sparse.linalg as sl


def _unit_columns(A: Any, damp: float) -> tuple[Any, Any]:
    norms = np.sqrt(np.bincount(A.indices, A.data**2, A.shape[1]) + damp**2)
    scale = 1 / np.where(norms > 0, norms, 1)
    return sp.csr_array((A.data * scale[A.indices], A.indices, A.indptr), A.shape), scale


def _refine(A: Any, b: Any, inverse: Any, tolerance: float, ridge: Any = 0.0) -> Any:
    """Conjugate gradients on the normal equations, preconditioned by their factor."""
    shape = (A.shape[1],) * 2
    normal = sl.LinearOperator(shape, lambda x: A.T @ (A @ x) + ridge * x, dtype=float)
    M = sl.LinearOperator(shape, inverse, dtype=float)
    return sl.cg(normal, A.T @ b, rtol=tolerance, maxiter=50, M=M)[0]


def scipy_lsmr(A: Any, b: Any, damp: float, tolerance: float) -> Any:
    """With unit columns, unless that would change the damping."""
    B, scale = (A, 1) if damp else _unit_columns(A, 0)
    return scale * sl.lsmr(B, b, damp, tolerance, tolerance, 0, 3000)[0]


def cholmod(A: Any, b: Any, damp: float, tolerance: float) -> Any:
    from sksparse.cholmod import cholesky

    B, scale = _unit_columns(A, damp)
    ridge = (damp * scale) ** 2
    factor = cholesky(sp.csc_matrix(B.T @ B + sp.diags_array(ridge + 1e-12)))
    return scale * _refine(B, b, factor, tolerance, ridge)


def spqr(A: Any, b: Any, damp: float, tolerance: float) -> Any:
    from sparseqr import solve

    return solve(sp.coo_matrix(A), b)


def pyamg(A: Any, b: Any, damp: float, tolerance: float) -> Any:
    """For gradients. The first value is fixed, which takes the constants out."""
    from pyamg import ruge_stuben_solver

    laplacian = sp.csr_matrix(A.T @ A)
    laplacian[0, 0] *= 2
    return ruge_stuben_solver(laplacian).solve(A.T @ b, tol=tolerance, accel="cg")


def within(A: Any, b: Any, damp: float, tolerance: float) -> Any:
    """For factors alone, all of whose levels occur."""
    from within import LsmrOptions, solve

    levels = A.indices.reshape(A.shape[0], -1)
    design = np.asfortranarray(levels - levels.min(axis=0), np.uint32)
    return solve(design, b, options=LsmrOptions(tol=tolerance)).x


def lapack_qr(A: Any, b: Any, damp: float, tolerance: float) -> Any:
    work = int(scipy.linalg.lapack.dgels_lwork(*A.shape, 1)[0])
    return scipy.linalg.lapack.dgels(A, b, lwork=work)[1][: A.shape[1]]


def lapack_gram(A: Any, b: Any, damp: float, tolerance: float) -> Any:
    """On NumPy's BLAS alone, whose threads would compete with those of SciPy's."""
    inverse = np.linalg.inv(np.linalg.cholesky(A.T @ A))
    return _refine(A, b, lambda g: inverse.T @ (inverse @ g), tolerance)
