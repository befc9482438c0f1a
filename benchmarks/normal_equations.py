"""Ways to solve (CᵀC + damp²)·z = rhs with other libraries. C is A, or Aᵀ for the short side.

Each function takes C and damp, and inspects them outside the timing, since a user knows the
structure of the problem. It returns None if it does not suit them, and otherwise the timed solver.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp
import scipy.sparse.linalg as sl
from scipy.linalg import blas, lapack

Map = Callable[[Any], Any]
Solver = Callable[[Any, float], Any]  # of the right-hand side and a tolerance

# Relative to the diagonal. It lets a singular matrix be factored, and refinement undoes it.
_SHIFT = 1e-12
_MOST_REFINEMENTS = 50
_MOST_DENSE_ENTRIES = 1.5e8


def product(C: Any, x: Any) -> Any:
    """C·x. Dense work stays in SciPy's BLAS, whose threads would compete with those of NumPy's."""
    if sp.issparse(C):
        return C @ x
    return blas.dgemv(1, C, x) if C.flags.f_contiguous else blas.dgemv(1, C.T, x, trans=1)


def _dot(x: Any, y: Any) -> float:
    """Without BLAS, for the same reason."""
    return float(np.einsum("i,i", x, y))


def _conjugate_gradients(
    normal: Map, inverse: Map, rhs: Any, tolerance: float, most: int = 100_000
) -> Any:
    """Until a step is under `tolerance` times z, in the energy norm. At 1, it is one solve."""
    direction = inverse(rhs)
    if tolerance >= 1:
        return direction
    z, residual, direction = np.zeros_like(rhs), rhs.copy(), direction.copy()
    rho, energy = _dot(residual, direction), 0.0
    for _ in range(most):
        image = normal(direction)
        if not (curvature := _dot(direction, image)) > 0:
            break
        step = rho / curvature
        z += step * direction
        energy += step * rho
        if step * rho <= tolerance**2 * energy:
            break
        residual -= step * image
        preconditioned = inverse(residual)
        previous, rho = rho, _dot(residual, preconditioned)
        direction *= rho / previous
        direction += preconditioned
    return z


def _normal_operator(C: Any, damp: Any) -> Map:
    transposed, ridge = C.T, damp**2
    if np.any(ridge):
        return lambda z: product(transposed, product(C, z)) + ridge * z
    return lambda z: product(transposed, product(C, z))


def squared_column_norms(C: Any) -> Any:
    if not sp.issparse(C):
        return np.einsum("ij,ij->j", C, C)
    return type(C)((C.data**2, C.indices, C.indptr), C.shape).T @ np.ones(C.shape[0])


def _nonzero(diagonal: Any) -> Any:
    return np.where(diagonal > 0, diagonal, 1)


def _shifted(diagonal: Any, damp: Any) -> Any:
    return _nonzero((1 + _SHIFT) * diagonal + damp**2)


def _gram(C: Any) -> Any:
    """CᵀC in CSR. It is symmetric, so CSC needs no conversion."""
    G = C.T @ C
    return G if G.format == "csr" else G.T


def _shifted_gram(C: Any, damp: Any) -> Any:
    G = _gram(C)
    G.setdiag(_shifted(G.diagonal(), damp))
    return G


def _refined(C: Any, damp: Any, factorize: Callable[[], Map]) -> Solver:
    return lambda rhs, tolerance: _conjugate_gradients(
        _normal_operator(C, damp), factorize(), rhs, tolerance, _MOST_REFINEMENTS
    )


def cg(C: Any, damp: Any) -> Solver:
    return lambda rhs, tolerance: _conjugate_gradients(
        _normal_operator(C, damp), lambda r: r, rhs, tolerance
    )


def jacobi_cg(C: Any, damp: Any) -> Solver:
    def solve(rhs: Any, tolerance: float) -> Any:
        scale = 1 / _nonzero(squared_column_norms(C) + damp**2)
        return _conjugate_gradients(_normal_operator(C, damp), lambda r: scale * r, rhs, tolerance)

    return solve


def cholmod(C: Any, damp: Any) -> Solver | None:
    from sksparse.cholmod import cholesky

    if not sp.issparse(C):
        return None
    return _refined(C, damp, lambda: cholesky(sp.csc_matrix(_shifted_gram(C, damp).T)))


def cholmod_aat(C: Any, damp: Any) -> Solver | None:
    """CHOLMOD forms the product itself. It adds only multiples of I, so the columns are scaled."""
    from sksparse.cholmod import cholesky_AAt

    def factorize() -> Any:
        if damp:
            return cholesky_AAt(sp.csc_matrix(C.T), damp**2)
        scale, rows = _nonzero(squared_column_norms(C)) ** -0.5, sp.csc_matrix(C.T)
        rows.data = rows.data * scale[rows.indices]
        factor = cholesky_AAt(rows, _SHIFT)
        return lambda r: scale * factor(scale * r)

    return _refined(C, damp, factorize) if sp.issparse(C) and np.isscalar(damp) else None


@functools.cache
def _pardiso_handle() -> Any:
    """Made once, because making one searches the disk for MKL."""
    from pypardiso import PyPardisoSolver

    return PyPardisoSolver(mtype=2)


def pardiso(C: Any, damp: Any, ordering: int) -> Solver | None:
    """`ordering` is 0 for minimum degree, and 3 for threaded nested dissection."""
    handle = _pardiso_handle()

    def solve(rhs: Any, tolerance: float) -> Any:
        handle.iparm[:] = 0  # Among other things, this turns off its own refinement.
        handle.iparm[:2] = 1, ordering
        upper = sp.csr_matrix(sp.triu(_shifted_gram(C, damp), format="csr"))
        try:
            handle.factorize(upper)
            return _refined(C, damp, lambda: functools.partial(handle.solve, upper))(rhs, tolerance)
        finally:
            handle.free_memory(everything=True)

    return solve if sp.issparse(C) else None


def superlu(C: Any, damp: Any) -> Solver | None:
    def factorize() -> Any:
        G = _shifted_gram(C, damp).T
        return sl.splu(G, "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True}).solve

    return _refined(C, damp, factorize) if sp.issparse(C) else None


def _checked(factor: Any, info: int) -> Any:
    if info:
        raise np.linalg.LinAlgError(f"pivot {info} is not positive")
    return factor


def banded_cholesky(C: Any, damp: Any) -> Solver | None:
    if not sp.issparse(C):
        return None
    rows, n = sp.csr_array(C), C.shape[1]
    starts = rows.indptr[:-1][np.diff(rows.indptr) > 0]
    spans = np.maximum.reduceat(rows.indices, starts) - np.minimum.reduceat(rows.indices, starts)
    width = int(spans.max()) + 1
    if width > n / 4 or width * n > _MOST_DENSE_ENTRIES:
        return None

    def factorize() -> Map:
        G, band = _gram(C), np.zeros((width, n), order="F")
        if width <= 8:  # A pass for each diagonal is quicker than indexing.
            for k in range(width):
                band[k, : n - k] = G.diagonal(k)
        else:
            lower = sp.tril(G, format="coo")
            band[lower.row - lower.col, lower.col] = lower.data
        band[0] = _shifted(band[0], damp)
        factor = _checked(*lapack.dpbtrf(band, lower=1, overwrite_ab=1))
        return lambda r: lapack.dpbtrs(factor, r, lower=1)[0]

    return _refined(C, damp, factorize)


def dense_cholesky(C: Any, damp: Any) -> Solver | None:
    """A sparse C is made dense first if BLAS then forms CᵀC sooner than a sparse product."""
    m, n = C.shape
    if n**2 > _MOST_DENSE_ENTRIES:
        return None
    stays_sparse = sp.issparse(C) and (
        m * n > _MOST_DENSE_ENTRIES
        or 150 * np.sum(np.diff(sp.csr_array(C).indptr) ** 2.0) < m * n**2
    )

    def factorize() -> Map:
        if stays_sparse:
            G = _gram(C).toarray().T
        else:
            D = C.toarray() if sp.issparse(C) else C
            is_by_columns = D.flags.f_contiguous
            G = blas.dsyrk(1, D if is_by_columns else D.T, trans=is_by_columns, lower=1)
        np.fill_diagonal(G, _shifted(G.diagonal(), damp))
        factor = _checked(*lapack.dpotrf(G, lower=1, clean=0, overwrite_a=1))
        return lambda r: lapack.dpotrs(factor, r, lower=1)[0]

    return _refined(C, damp, factorize)


def _laplacian_signs(C: Any) -> Any:
    """Signs for the columns that make each row an edge or a single entry, or None.

    They are all 1 for a gradient. For the dummies of two factors, those of the second are −1.
    """
    if not sp.issparse(C):
        return None
    rows = sp.csr_array(C)
    lengths = np.diff(rows.indptr)
    if lengths.max() != 2:
        return None
    edges = rows[lengths == 2]
    second = np.arange(C.shape[1]) >= edges.indices[1::2].min()
    for signs in (np.ones(C.shape[1]), np.where(second, -1.0, 1.0)):
        if not (edges @ signs).any():
            return signs
    return None


def _preconditioned(C: Any, damp: Any, signs: Any, set_up: Callable[[Any], Map]) -> Solver:
    """Conjugate gradients on the explicit normal matrix, for a preconditioner that needs it."""
    has_signs = np.any(signs < 0)

    def solve(rhs: Any, tolerance: float) -> Any:
        G = sp.csr_matrix(_gram(C))
        if has_signs:
            G.data *= signs[G.indices] * np.repeat(signs, np.diff(G.indptr))
        G.setdiag(_nonzero(G.diagonal() + damp**2))
        return signs * _conjugate_gradients(G.dot, set_up(G), signs * rhs, tolerance, 1000)

    return solve


def approximate_cholesky(C: Any, damp: Any) -> Solver | None:
    from approx_chol import factorize

    signs = _laplacian_signs(C)
    return None if signs is None else _preconditioned(C, damp, signs, lambda G: factorize(G).solve)


def classical_amg(C: Any, damp: Any) -> Solver | None:
    from pyamg import ruge_stuben_solver

    if (signs := _laplacian_signs(C)) is None:
        return None
    is_singular = not np.any(damp) and not (C @ signs).any()

    def set_up(G: Any) -> Any:
        if is_singular:  # This fixes the first value, which takes the constants out.
            G[0, 0] *= 2
        return ruge_stuben_solver(G).aspreconditioner().matvec

    return _preconditioned(C, damp, signs, set_up)


def aggregation_amg(C: Any, damp: Any) -> Solver | None:
    """For anything with rows as short as those of a stencil."""
    from pyamg import smoothed_aggregation_solver

    if not sp.issparse(C) or np.diff(sp.csr_array(C).indptr).max() > 30:
        return None
    signs = _laplacian_signs(C)
    return _preconditioned(
        C,
        damp,
        np.ones(C.shape[1]) if signs is None else signs,
        lambda G: smoothed_aggregation_solver(G).aspreconditioner().matvec,
    )
