"""The shortest minimiser, found without lsmr. Each is kept in the results folder once found."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse as sp
import scipy.sparse.linalg as sl
from numpy.typing import NDArray

Vector = NDArray[Any]


class Truth(NamedTuple):
    x: Vector
    nullity: int = 0
    condition: float = np.nan  # with unit columns, and without the null space
    has_gap: bool = True  # between the singular values and those that count as zero


def remembered(file: Path, find: Callable[[], Truth]) -> Truth:
    if not file.exists():
        file.parent.mkdir(parents=True, exist_ok=True)
        np.savez(file, *find())
    with np.load(file) as stored:
        return Truth(*(array[()] for array in stored.values()))


def column_norms(A: Any, damp: float = 0.0) -> Vector:
    return np.sqrt(np.ravel(abs(sp.csr_array(A)).power(2).sum(axis=0)) + damp**2)


def error_of(x: Vector, truth: Vector, norms: Vector) -> float:
    """The relative error, plain or weighted by the column norms, whichever is larger."""
    if not truth.any():
        return np.inf if x.any() else 0.0
    return float(
        max(np.linalg.norm(w * (x - truth)) / np.linalg.norm(w * truth) for w in (1, norms))
    )


def _refined(A: Any, b: Vector, damp: float, inverse: Callable[[Vector], Vector]) -> Vector:
    """Steps on the normal equations, with gradients in extended precision."""
    dtype = np.result_type(A.dtype, b.dtype, float)
    long = np.promote_types(dtype, np.longdouble)
    A, x = sp.csr_array(A, dtype=long), np.zeros(A.shape[1], long)
    for _ in range(8):
        x += inverse((A.T.conj() @ (b - A @ x) - damp**2 * x).astype(dtype))
    return x.astype(dtype)


def _without(null: Vector, x: Vector, scale: Vector) -> Vector:
    """x less its part in the span of scale·null. What rounding has put into `null` is dropped."""
    if not null.size:
        return x
    null = scale[:, None] * null * (np.linalg.norm(null, axis=1) > 1e-9)[:, None]
    order = np.argsort(-np.linalg.norm(null, axis=1))
    basis = scipy.linalg.qr(null[order], mode="economic", pivoting=True)[0][np.argsort(order)]
    for _ in range(2):
        x = x - basis @ (basis.conj().T @ x)
    return x


def by_svd(A: Any, b: Vector, zero: float = 1e-13) -> Truth:
    """Singular values of A with unit columns count as 0 below `zero` times the largest."""
    A = sp.csr_array(A, dtype=np.promote_types(A.dtype, float))
    norms = column_norms(A)
    used, x = norms > 0, np.zeros(A.shape[1], np.result_type(A.dtype, b.dtype))
    if not used.any():
        return Truth(x, x.size, 1.0)
    A, scale = A[:, used], 1 / norms[used]
    triangle = np.linalg.qr(A.toarray() * scale, mode="r")
    _, values, right = np.linalg.svd(triangle)
    rank = int(np.sum(values > zero * values[0]))
    kept = scale[:, None] * right[:rank].conj().T / values[:rank]
    fit = _refined(A, b, 0, lambda g: kept @ (kept.conj().T @ g))
    x[used] = _without(right[rank:].conj().T, fit, scale)
    condition = values[0] / values[rank - 1]
    return Truth(x, x.size - rank, condition, condition * zero < 1e-3)


def by_factor(A: Any, b: Vector, most_null: int = 64) -> Truth:
    """By SuperLU on the shifted normal equations. Its inverse filters out the null space too."""
    norms = column_norms(A)
    scale = np.where(norms > 0, 1 / np.where(norms > 0, norms, 1), 0)
    B = sp.csr_array(A @ sp.diags_array(scale))
    shifted = sp.csc_array(B.T @ B + 1e-12 * sp.eye_array(B.shape[1]))
    factor = sl.splu(shifted, "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
    x = _refined(A, b, 0, lambda g: scale * factor.solve(scale * g))
    block = np.random.default_rng(0).standard_normal((B.shape[1], most_null)) * (norms > 0)[:, None]
    for _ in range(6):
        block -= factor.solve(B.T @ (B @ block))
    left, values, _ = np.linalg.svd(block, full_matrices=False)
    nullity = int(np.sum(values > 1e-3))
    assert nullity < most_null
    return Truth(_without(left[:, :nullity], x, scale), nullity + int(np.sum(norms == 0)))


def by_iteration(A: Any, b: Vector, damp: float = 0.0) -> Truth:
    """By SciPy's LSQR to the end, which is the shortest. For a well-conditioned A."""
    x, stop = sl.lsqr(A, b, damp, 1e-15, 1e-15, 0, 100_000)[:2]
    assert stop in (1, 2, 4, 5)
    return Truth(x)
