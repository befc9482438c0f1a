"""The truth for any b: a dense SVD, refined with residuals in extended precision."""

from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from .truths import Vector, column_norms

# With unit columns, and relative to the largest: singular values below the first number are 0, and
# those above the second are in the range that is judged. By the bits of the precision.
_LEVELS = {64: (4e-15, 1e-8), 32: (3e-8, 1e-4)}


class RefinedSvd:
    """For minimising Σ weights·|b − Ax|² + ‖damp·(x − center)‖², with A taken as exact."""

    def __init__(self, A: Any, weights: Any = None, damp: Any = 0.0) -> None:
        (m, n), wide = A.shape, np.promote_types(A.dtype, float)
        self._long = np.promote_types(wide, np.longdouble)
        self._roots = np.sqrt(np.ones(m, np.longdouble) * (1 if weights is None else weights))
        self._damp = np.broadcast_to(damp, n).astype(np.longdouble)
        top = sp.csr_array(A, dtype=self._long).multiply(self._roots[:, None])
        self._B = sp.vstack([top, sp.diags_array(self._damp)], format="csr")
        B = self._B.astype(wide)
        self.norms = column_norms(B)
        scale = 1 / np.where(self.norms > 0, self.norms, 1)
        rows = B[np.flatnonzero(column_norms(B.T))].toarray() * scale
        _, values, right = np.linalg.svd(np.linalg.qr(rows, mode="r"))
        zero, least = _LEVELS[np.finfo(A.dtype).bits]
        rank = int(np.sum(values > zero * values[0]))
        self.nullity, self.condition = n - rank, float(values[0] / values[rank - 1])
        self.is_in_range = self.condition * least < 1
        self._kept = scale[:, None] * right[:rank].conj().T / values[:rank]
        null = self._without_image(scale[:, None] * right[rank:].conj().T)
        self._null_share = np.linalg.norm(null / scale[:, None], axis=1)
        order = np.argsort(-np.linalg.norm(null, axis=1))  # for a QR that is stable row by row
        null = scipy.linalg.qr(null[order], mode="economic", pivoting=True)[0][np.argsort(order)]
        # With short columns the QR cancels large entries, and a distant start magnifies its errors.
        self._null = self._without_image(null)

    def _without_image(self, vectors: Vector) -> Vector:
        return np.asarray(vectors - self._inverse(self._B.T.conj() @ (self._B @ vectors)))

    def _inverse(self, gradient: Vector) -> Vector:
        return np.asarray(self._kept @ (self._kept.conj().T @ gradient.astype(self._kept.dtype)))

    def residual(self, b: Vector, x: Vector, center: Any = 0.0) -> Vector:
        """Of the weighted rows, and then of the damping."""
        whole = np.r_[self._roots * b, self._damp * center]
        return np.asarray(whole - self._B @ x.astype(self._long))

    def gradient(self, b: Vector, x: Vector, center: Any = 0.0) -> Vector:
        return np.asarray(self._B.T.conj() @ self.residual(b, x, center))

    def solve(self, b: Vector, center: Any = 0.0, start: Any = 0.0) -> tuple[Vector, float]:
        """The minimiser nearest to start, and the relative size of its last refinement step."""
        x = np.zeros(len(self.norms), self._long) + start
        for _ in range(6):
            step = self._inverse(self.gradient(b, x, center))
            distance = (x + step - start).astype(step.dtype)
            step = step - self._null @ (self._null.conj().T @ distance)
            x += step
        left = max(np.linalg.norm(w * step) / np.linalg.norm(w * x) for w in (1, self.norms))
        return x.astype(step.dtype), float(left)

    def variances(self) -> Vector:
        """inf where a null vector involves the column, and NaN where that is not clear."""
        finite = np.sum(abs(self._kept) ** 2, axis=1)
        # An entry of a null vector counts as 0 only below the error that refinement leaves in it.
        is_clear = self._null_share < max(1e-15, np.finfo(self._long).eps * self.condition)
        return np.select([self._null_share > 1e-6, is_clear], [np.inf, finite], np.nan)
