"""A linear regression with an unpenalised intercept, as a problem for the solver."""

from typing import Any

import numpy as np

from .._core.native import Array
from .._input import arrays
from .._input.matrices import read_matrix
from .._input.options import check_options
from .._input.penalties import plan_problem
from .._input.problems import read_problem
from .choice import score_damps
from .solving import solve, solve_bounded

# The features span the constants if they fit them to this share, which allows for rounding.
_EXACT_FIT = 1e-11


def read_alphas(name: str, alphas: Any) -> Array:
    values = arrays.as_array(name, alphas)
    if values.ndim > 1 or not values.size:
        raise ValueError(f"{name} must be a number or a list of them, but has shape {values.shape}")
    return np.array([arrays.as_size(name, value) for value in values.ravel().tolist()])


class Regression:
    """X is an array or in CSR or CSC form, and y has one or two axes. Both have been checked.

    The solver gets X with a column of ones for the intercept. Offsets that are far from 0 would
    cost digits, so they are subtracted from y and from the columns of X first.
    """

    def __init__(
        self, X: Any, y: Any, sample_weight: Any, has_intercept: bool, threads: int | None
    ) -> None:
        (m, n), self.X, self.dtype = X.shape, X, X.dtype
        y = np.asarray(y.toarray() if hasattr(y, "toarray") else y, float)
        self.has_flat_y, self.y, self._threads = y.ndim == 1, y.reshape(m, -1), threads
        self.targets, self.has_intercept = self.y.shape[1], bool(has_intercept)
        self._weights = None if sample_weight is None else _read_weights(sample_weight, m)
        self.weights = np.ones(m) if self._weights is None else self._weights
        self.weighting = {} if self._weights is None else {"sample_weight": self._weights}
        self._A, self._x_origin, self._y_origin = X, np.zeros(n), np.zeros(self.targets)
        if has_intercept:
            self._y_origin = self._typical(self.y)
            if isinstance(X, np.ndarray):
                self._x_origin = self._typical(X).astype(float)
                self._A = np.ones((m, n + 1))
                np.subtract(X, self._x_origin, out=self._A[:, :n])
            else:
                # The sample comes from the copy, since SciPy's indexing overruns a buffer if
                # X.data is longer than X.nnz.
                A = _with_ones(X)
                self._x_origin = _large_offsets(A[self._sampled_rows()][:, :n].tocsr())
                self._A = _less_offsets(A, self._x_origin)
        self._b = self.y - self._y_origin

    def _typical(self, columns: Array) -> Array:
        """An entry of each that is near its mean. Unlike the mean, it leaves a constant as 0."""
        mean = np.einsum("i,ij->j", self.weights / self.weights.sum(), columns)
        sample = columns[self._sampled_rows()]
        return np.asarray(sample[abs(sample - mean).argmin(axis=0), range(len(mean))])

    def _sampled_rows(self) -> Array:
        rows = np.flatnonzero(self.weights > 0)  # The others may hold anything.
        return rows[:: rows.size // 256 + 1]

    def _by_column(self, for_features: float, for_intercept: float) -> Array:
        return np.repeat([for_features, for_intercept], [self.X.shape[1], self.has_intercept])

    def fit(self, alphas: Array, is_positive: bool) -> tuple[Array, Array]:
        """The coefficients, with a row for each target, and the intercepts."""
        n, alphas = self.X.shape[1], np.broadcast_to(alphas, self.targets)
        x = np.zeros((n + 1, self.targets))
        for alpha in np.unique(alphas):
            own = alphas == alpha
            x[: n + self.has_intercept, own] = self._solve(self._b[:, own], alpha**0.5, is_positive)
        shift = np.einsum("j,jk->k", self._x_origin, x[:n])
        return np.ascontiguousarray(x[:n].T), x[n] + self._y_origin - shift

    def _solve(self, b: Array, damp: float, is_positive: bool) -> Array:
        keywords: dict[str, Any] = {"weights": self._weights, "threads": self._threads}
        damping = self._by_column(damp, 0.0) if damp and self.has_intercept else damp
        if is_positive:
            bounds = self._by_column(0.0, -np.inf), None
            result = solve_bounded(self._A, b, bounds, damp=damping, **keywords)
        else:
            result = solve(self._A, b, damp=damping, **keywords)
        x = result.x.reshape(self._A.shape[1], -1)
        if damp or is_positive or not self.has_intercept or result.report.nullity == 0:
            return x
        # The intercept is not to count in the norm that is least. That matters if some
        # coefficients u fit a constant, since any multiple of them can then go into the intercept.
        constant = solve(self._A[:, :-1], np.ones(len(b)), atol=1e-14, btol=1e-14, **keywords)
        if constant.normr > _EXACT_FIT * self.weights.sum() ** 0.5:
            return x
        u = constant.x
        return np.asarray(x - np.outer(np.r_[u, -1], u @ x[:-1] / (u @ u)))

    def leave_one_out(self, alphas: Array, wants_errors: bool) -> tuple[Array, Array, bool]:
        """Returns the scores, the errors of the rows, and whether both are exact.

        A score is the mean weighted squared error, for one alpha and one target. The errors are
        empty unless they are wanted, and 0 in a row without weight.
        """
        A, options = read_matrix(self._A), check_options(threads=self._threads)
        # Each damping value is multiplied by this, column by column, which exempts the intercept.
        # The scalar 0 means that there are no such factors, so all columns are damped alike.
        profile = self._by_column(1.0, 0.0) if self.has_intercept else 0.0
        problem = read_problem(A, self._b, profile, None, None, self._weights, None)
        errors = np.empty((alphas.size * wants_errors, self.targets, len(self.y)))
        found = score_damps(
            plan_problem(problem, options), problem, options, "loo", alphas**0.5,
            errors=errors if wants_errors else None,
        )  # fmt: skip
        errors /= np.sqrt(np.where(self.weights > 0, self.weights, 1))
        # The core's mean is over the rows with weight, and scikit-learn's over all.
        return found.scores * np.mean(self.weights > 0), errors.transpose(0, 2, 1), found.is_exact


def _read_weights(sample_weight: Any, m: int) -> Array:
    given = arrays.as_array("sample_weight", sample_weight)
    if given.shape not in ((), (m,)):
        raise ValueError(f"sample_weight has shape {given.shape}, but X has {m} rows")
    weights = arrays.as_reals("sample_weight", np.broadcast_to(given, m))
    if not (np.isfinite(weights).all() and (weights >= 0).all()):
        raise ValueError("sample_weight must be finite, and not negative")
    if not weights.any():
        raise ValueError("sample_weight must contain at least one non-zero number")
    return weights


def _large_offsets(sample: Any) -> Array:
    """What to subtract from each column, judged from a sample of the rows in CSR form.

    It is the first entry if the entries are nearer to each other than to 0, and else 0. Such a
    column has next to no zeros, so the subtraction leaves X about as sparse.
    """
    offsets = np.zeros(sample.shape[1])
    full = np.flatnonzero(np.bincount(sample.indices) >= sample.shape[0])
    if full.size:
        part = sample[:, full].toarray()
        offsets[full] = part[0] * (np.ptp(part, axis=0) < abs(part).min(axis=0))
    return offsets


def _less_offsets(A: Any, offsets: Array) -> Any:
    from scipy.sparse import csr_array

    if not offsets.any():
        return A
    return A - csr_array(np.ones((A.shape[0], 1))) @ csr_array(np.append(offsets, 0)[None])


def _with_ones(X: Any) -> Any:
    """X in double precision, and a last column of ones. It takes half as long as SciPy's hstack."""
    (m, n), entries = X.shape, int(X.nnz) + X.shape[0]
    index_type = X.indptr.dtype if max(entries, n + 1) < 2**31 else np.int64
    data, indices = np.ones(entries), np.empty(entries, index_type)
    is_from_X, indptr = np.ones(entries, bool), X.indptr.astype(index_type)
    if X.format == "csr":  # Each row gains a last entry.
        indptr += np.arange(m + 1, dtype=index_type)
        row_ends = indptr[1:] - 1
        is_from_X[row_ends], indices[row_ends] = False, n
    else:  # The new column follows all the others.
        indptr = np.append(indptr, np.array(entries, index_type))
        is_from_X[-m:], indices[-m:] = False, np.arange(m)
    data[is_from_X], indices[is_from_X] = X.data[: X.nnz], X.indices[: X.nnz]
    return type(X)((data, indices, indptr), (m, n + 1))
