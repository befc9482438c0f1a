"""Other solvers, each as its expert would call it.

A rival inspects a case outside the timing. It returns None if it cannot be the best for that
case, and otherwise the timed call, which takes a tolerance and returns x.
"""

import functools
import importlib
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
import scipy.sparse.linalg as sl
from scipy.linalg import lapack

from . import normal_equations as normal
from .problems import Case

Call = Callable[[float], Any]
Method = Callable[[Any, Any], normal.Solver | None]


class Rival(NamedTuple):
    prepare: Callable[[Case], Call | None]
    module: str = "scipy"
    like: str = ""  # a rival with the same fill-in: if that runs out of time, so would this


def _on_columns(method: Method, case: Case) -> Call | None:
    """x from AᵀA. Of a wide A without damping, that is seldom the minimum-norm x."""
    A, b, damp = case
    if case.is_underdetermined or not (solve := method(A, damp)):
        return None
    return lambda tolerance: solve(normal.product(A.T, b), tolerance)


def _on_rows(method: Method, case: Case) -> Call | None:
    """x = Aᵀy, with y from AAᵀ. Damping by column becomes a scaling of the columns."""
    A, b, damp = case
    if A.shape[0] >= A.shape[1]:
        return None
    if np.isscalar(damp):
        solve = method(A.T, damp)
        return solve and (lambda tolerance: normal.product(A.T, solve(b, tolerance)))
    if not damp.all():
        return None
    # The scaling is one pass over A, and is not timed.
    call = _on_rows(method, Case(_scaled_columns(A, 1 / damp), b, 1.0))
    return call and (lambda tolerance: call(tolerance) / damp)


def _scaled_columns(A: Any, scale: Any) -> Any:
    if not sp.issparse(A):
        return A * scale
    return sp.csr_array((A.data * scale[A.indices], A.indices, A.indptr), A.shape)


def _stacked(case: Case) -> tuple[Any, Any]:
    """The damping as further rows."""
    A, b, damp = case
    if not np.any(damp):
        return A, b
    zeros = np.zeros(A.shape[1])
    return sp.vstack([A, sp.diags_array(damp + zeros)], format="csr"), np.r_[b, zeros]


def _scipy_lsmr(case: Case) -> Call:
    """With unit columns, unless that would change the damping or the minimum-norm x."""

    def call(tolerance: float) -> Any:
        stops = tolerance, tolerance, 0, 100_000
        if case.is_underdetermined or (np.isscalar(case.damp) and case.damp):
            return sl.lsmr(*case, *stops)[0]
        A, b = _stacked(case)
        squares = normal.squared_column_norms(A)
        scale = np.where(squares > 0, squares, 1) ** -0.5
        return scale * sl.lsmr(_scaled_columns(A, scale), b, 0, *stops)[0]

    return call


def _spqr(case: Case) -> Call | None:
    from sparseqr import solve

    def call(tolerance: float) -> Any:
        A, b = _stacked(case)
        return solve(sp.coo_matrix(A), b)

    return call if sp.issparse(case.A) and not case.is_underdetermined else None


def _superlu(C: Any, damp: Any) -> normal.Solver | None:
    """It is the slowest factor, and only stands in for CHOLMOD."""
    return None if is_installed("sksparse.cholmod") else normal.superlu(C, damp)


def _lapack_qr(case: Case) -> Call | None:
    A, b, damp = case
    if sp.issparse(A) or np.any(damp) or case.is_underdetermined:
        return None
    work = int(lapack.dgels_lwork(*A.shape, 1)[0])
    return lambda tolerance: lapack.dgels(A, b, lwork=work)[1][: A.shape[1]]


def _ridge(solver: str, case: Case) -> Call | None:
    """For one damping of all columns, or of all but a last column of ones."""
    from sklearn.linear_model import Ridge

    A, b, damp = case
    damps = damp + np.zeros(A.shape[1])
    has_intercept = bool(damps[-1] == 0 and np.all(A[:, -1:] @ np.ones(1) == 1))
    X, damps = (A[:, :-1], damps[:-1]) if has_intercept else (A, damps)
    if not damps[0] or np.ptp(damps) or sp.issparse(A) == (solver == "cholesky"):
        return None

    def call(tolerance: float) -> Any:
        options = {"fit_intercept": has_intercept, "copy_X": has_intercept, "max_iter": 100_000}
        model = Ridge(damps[0] ** 2, solver=solver, tol=tolerance, **options).fit(X, b)
        return np.r_[model.coef_, model.intercept_] if has_intercept else model.coef_

    return call


def _factors(A: Any) -> list[slice]:
    """The runs of columns in which every row has a single 1."""
    columns, runs, start = sp.csc_array(A), [], 0
    while start < A.shape[1]:
        first = columns.indptr[start]
        end = int(np.searchsorted(columns.indptr, first + A.shape[0]))
        entries = slice(first, first + A.shape[0])
        is_factor = (
            start + 1 < end <= A.shape[1]
            and columns.indptr[end] == entries.stop
            and np.all(columns.data[entries] == 1)
            and np.bincount(columns.indices[entries]).max() == 1
        )
        if is_factor:
            runs.append(slice(start, end))
        elif start - sum(run.stop - run.start for run in runs) > 50:  # too many covariates
            return []
        start = end if is_factor else start + 1
    return runs


def _within(preconditioner: str, case: Case) -> Call | None:
    """For factors, as level codes. Covariates are handled by the Frisch–Waugh theorem."""
    import within

    A, b, damp = case
    if not sp.issparse(A) or np.any(damp) or len(runs := _factors(A)) < 2:
        return None
    codes = np.array([A[:, run].indices for run in runs], np.uint32).T
    is_dummy = np.zeros(A.shape[1], bool)
    is_dummy[np.r_[tuple(runs)]] = True
    responses = np.asfortranarray(np.c_[b, A[:, ~is_dummy].toarray()])
    config = getattr(within.PreconditionerConfig, preconditioner)()

    def call(tolerance: float) -> Any:
        options = {"options": within.LsmrOptions(tol=tolerance), "preconditioner": config}
        if is_dummy.all():
            return within.solve(codes, b, **options).x
        result, x = within.solve_batch(codes, responses, **options), np.empty(A.shape[1])
        # Relative to the covariates as given, so that one which the factors absorb is dropped.
        scale = normal.squared_column_norms(responses[:, 1:]) ** -0.5
        gram = result.demeaned.T @ result.demeaned
        inverse = np.linalg.pinv(scale[:, None] * gram[1:, 1:] * scale, 1e-10, hermitian=True)
        x[~is_dummy] = scale * (inverse @ (scale * gram[1:, 0]))
        x[is_dummy] = result.x @ np.r_[1, -x[~is_dummy]]
        return x

    return call


def _both_sides(
    name: str, method: Method, module: str = "scipy", like: str = ""
) -> dict[str, Rival]:
    return {
        f"{name} on AAᵀ": Rival(partial(_on_rows, method), module, like and f"{like} on AAᵀ"),
        name: Rival(partial(_on_columns, method), module, like),
    }


# Specialists come first, since a quick answer shortens the trials of the rest.
RIVALS = {
    "within": Rival(partial(_within, "Adaptive"), "within"),
    "within, Schwarz": Rival(partial(_within, "Additive"), "within"),
    **_both_sides("approximate Cholesky", normal.approximate_cholesky, "approx_chol"),
    **_both_sides("PyAMG, classical", normal.classical_amg, "pyamg"),
    **_both_sides("banded Cholesky", normal.banded_cholesky),
    **_both_sides("Jacobi CG", normal.jacobi_cg),
    **_both_sides("CHOLMOD", normal.cholmod, "sksparse.cholmod"),
    **_both_sides("LAPACK Cholesky", normal.dense_cholesky),
    "SciPy lsmr": Rival(_scipy_lsmr),
    **_both_sides("CG", normal.cg),
    **_both_sides("PARDISO", partial(normal.pardiso, ordering=3), "pypardiso"),
    **_both_sides(
        "PARDISO, minimum degree", partial(normal.pardiso, ordering=0), "pypardiso", "CHOLMOD"
    ),
    **_both_sides("CHOLMOD, own product", normal.cholmod_aat, "sksparse.cholmod", "CHOLMOD"),
    **_both_sides("PyAMG, aggregation", normal.aggregation_amg, "pyamg"),
    **{
        f"Ridge, {solver}": Rival(partial(_ridge, solver), "sklearn.linear_model")
        for solver in ("sparse_cg", "lsqr", "cholesky")
    },
    "LAPACK QR": Rival(_lapack_qr),
    **_both_sides("SuperLU", _superlu),
    "SuiteSparseQR": Rival(_spqr, "sparseqr", "CHOLMOD"),
}


@functools.cache
def is_installed(module: str) -> bool:
    try:
        importlib.import_module(module)
    except (ImportError, OSError):
        return False
    return True


def installed() -> dict[str, Rival]:
    return {name: rival for name, rival in RIVALS.items() if is_installed(rival.module)}


def absent() -> list[str]:
    return sorted({rival.module for rival in RIVALS.values() if not is_installed(rival.module)})
