"""`lsmr` and `lsqr` with SciPy's signatures, defaults and results."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._core.codes import MESSAGES, METHODS, Options
from .._core.job import Job
from .._core.native import Array, DType
from .._core.plan import norm
from .._input import arrays
from .._input.dense import to_dense, with_shape
from .._input.labels import warn_of_labels
from .._input.linearity import attempt
from .._input.matrices import Source, dtype_of, make_plan, read_matrix
from .._input.operators import Operator
from .._input.problems import Problem, settle
from .._input.vectors import check_vector
from .results import NORMS

# The options after the first four.
_FIXED_OPTIONS = {
    name: Options(method=METHODS[name], verify=False, lsqr_estimates=name == "lsqr")[4:]
    for name in ("lsmr", "lsqr")
}


def lsmr(
    A: Any,
    b: ArrayLike,
    damp: float = 0.0,
    atol: float = 1e-6,
    btol: float = 1e-6,
    conlim: float = 1e8,
    maxiter: int | None = None,
    show: bool = False,
    x0: ArrayLike | None = None,
) -> tuple[Array, int, int, float, float, float, float, float]:
    """Minimise ``‖b − Ax‖² + damp²‖x − x0‖²`` by LSMR, as `scipy.sparse.linalg.lsmr` does.

    It computes in double precision, and only ``istop`` tells whether it converged.

    Parameters
    ----------
    A : sparse matrix, array or operator, of shape (m, n)
    b : array_like of shape (m,)
    damp : float, optional
        Its sign is ignored.
    atol, btol, conlim : float, optional
        As in `solve`.
    maxiter : int, optional
        The default is ``min(m, n)``.
    show : bool, optional
        Print a log of the iterations.
    x0 : array_like of shape (n,), optional
        The start, and the point that damping pulls toward.

    Returns
    -------
    x : ndarray
    istop : int
        Why it stopped: one of `Status` 0 to 7.
    itn : int
        The number of iterations.
    normr, normar, norma, conda, normx : float
        Estimates of ``‖r‖``, ``‖Aᴴr‖``, ``‖A‖``, cond(A) and ``‖x‖``.
    """
    source = _read_matrix(A)
    warn_of_labels(A, b, None, x0, None, 0.0)
    limit = min(source.shape) if maxiter is None else _limit("maxiter", maxiter)
    x, _, outcome = _solve("lsmr", source, b, damp, atol, btol, conlim, limit, show, x0, None)
    istop, itn, normr, normar, norma, conda, normx = outcome[:7]
    return x, istop, itn, normr, normar, norma, conda, normx


def lsqr(
    A: Any,
    b: ArrayLike,
    damp: float = 0.0,
    atol: float = 1e-6,
    btol: float = 1e-6,
    conlim: float = 1e8,
    iter_lim: int | None = None,
    show: bool = False,
    calc_var: bool = False,
    x0: ArrayLike | None = None,
) -> tuple[Array, int, int, float, float, float, float, float, float, Array]:
    """Minimise ``‖b − Ax‖² + damp²‖x − x0‖²`` by LSQR, as `scipy.sparse.linalg.lsqr` does.

    Parameters
    ----------
    A, b, damp, atol, btol, conlim, show, x0
        As in `lsmr`.
    iter_lim : int, optional
        The default is ``2·n``.
    calc_var : bool, optional
        Estimate ``var``.

    Returns
    -------
    x, istop, itn
        As in `lsmr`.
    r1norm, r2norm : float
        Estimates of ``‖b − Ax‖``, and of the same with the damping term.
    anorm, acond, arnorm, xnorm : float
        Estimates of the norm and the condition number of ``[A; damp·I]``, ``‖Aᴴr‖`` and ``‖x‖``.
    var : ndarray
        With ``calc_var``, an estimate of the diagonal of ``(AᴴA + damp²I)⁻¹``; otherwise zeros.
        It is real and not negative. It covers only the directions that the iteration explored,
        so it is often far too low, and is no basis for standard errors.
    """
    source = _read_matrix(A)
    warn_of_labels(A, b, None, x0, None, 0.0)
    var = np.zeros(source.shape[1])
    limit = 2 * var.size if iter_lim is None else _limit("iter_lim", iter_lim)
    x, start, outcome = _solve(
        "lsqr", source, b, damp, atol, btol, conlim, limit, show, x0, var if calc_var else None
    )
    istop, itn, r2norm, arnorm, anorm, acond, xnorm = outcome[:7]
    r1norm = r2norm
    if damp != 0 and r2norm > 0:
        distance = xnorm if start is None else norm("x", x - start)
        share = min(abs(arrays.as_real("damp", damp)) * distance / r2norm, 1.0)
        r1norm *= math.sqrt((1 - share) * (1 + share))
    if not itn:
        anorm = acond = 0.0
    return x, istop, itn, r1norm, r2norm, anorm, acond, arnorm, xnorm, var


def _solve(
    method: str,
    A: Source,
    b: Any,
    damp: Any,
    atol: Any,
    btol: Any,
    conlim: Any,
    maxiter: int,
    show: bool,
    x0: Any,
    variance: Array | None,
) -> tuple[Array, Array | None, Any]:
    """x, the start as an array, and the job's outcome."""
    b = _read("b", b, A, 0)
    dtype = arrays.promote(arrays.COMPLEX128 if dtype_of(A).kind == "c" else arrays.FLOAT64, "b", b)
    if x0 is not None:
        x0 = _read("x0", x0, A, 1)
        dtype = arrays.promote(dtype, "x0", x0)
    damp = abs(arrays.as_real("damp", damp))
    if not (type(atol) is type(btol) is float and atol >= 0 and btol >= 0):
        atol, btol = max(arrays.as_real("atol", atol), 0.0), max(arrays.as_real("btol", btol), 0.0)
    conlim = max(arrays.as_real("conlim", conlim), 0.0)
    options = Options._make((atol, btol, conlim, maxiter) + _FIXED_OPTIONS[method])
    if show:
        options = options._replace(callback=_print_iteration)
        print(f"{method.upper()}: A is {A.shape[0]} x {A.shape[1]}, damp = {damp:g}")
        print("atol = {:g}, btol = {:g}, conlim = {:g}, at most {} iterations".format(*options))
        print(f"{'itn':>7}", *(f"{name:>11}" for name in NORMS))
    if isinstance(A, Operator):
        problem = Problem(A, b, damp, x0, None, None, None, dtype)
        x, outcome = _solve_operator(problem, options, variance)
    else:
        x, outcome = _run(A, b, damp, x0, dtype, options, variance)
    if show:
        istop, itn = outcome[:2]
        if not _is_shown(itn):
            _print_norms(*outcome[1:])
        print(f"istop = {istop} after {itn} iterations. {MESSAGES[istop]}")
    return x, x0, outcome


def _run(
    A: Source, b: Array, damp: Any, x0: Array | None, dtype: DType, options: Options, variance: Any
) -> tuple[Array, Any]:
    with Job(make_plan(A, dtype, 0), options, arrays.exact("b", b, dtype), damp) as job:
        if x0 is not None:
            x0 = arrays.exact("x0", x0, dtype)
            job.give("x0", x0.size, 1, x0)
            job.give("center", x0.size, 1, x0)
        if variance is not None:
            job.give("variance", variance)
        job.run()
        return job.x, job.outcome(0)


def _solve_operator(given: Problem, options: Options, variance: Any) -> tuple[Array, Any]:
    def work(A: Source) -> tuple[Array, Any]:
        p = settle(given._replace(A=A), options)
        parts = None if variance is None else np.zeros(p.A.shape[1], arrays.REAL_OF[p.dtype])
        x, outcome = _run(p.A, p.b, p.damp, p.x0, p.dtype, options, parts)
        if parts is not None:
            variance[:] = parts.reshape(variance.size, 1 + p.is_paired).sum(axis=1)
        x = x.astype(np.promote_types(x.dtype, float), copy=False)
        return arrays.joined(x) if p.is_paired else x, outcome

    try:
        return attempt(work, given.A)
    except TypeError:
        # SciPy keeps single precision here, and some operators take nothing else.
        single = arrays.promote(dtype_of(given.A), "b", given.b)
        if single.char not in "fF":
            raise
    given = given._replace(dtype=single)
    return attempt(work, given.A)


def _read(name: str, value: Any, A: Source, axis: int) -> Array:
    if type(value) is np.ndarray and value.shape == (A.shape[axis],) and value.dtype.char == "d":
        return value
    value, length = with_shape(name, value), A.shape[axis]
    if math.prod(value.shape) == length and length in value.shape:  # SciPy also takes a row.
        return _rounded(to_dense(name, value)).reshape(-1)
    return _rounded(check_vector(name, value, A, axis).read())


def _read_matrix(A: Any) -> Source:
    """SciPy also takes a vector for a row."""
    try:
        source = read_matrix(A)
    except arrays.RoundingError:
        source = read_matrix(A.astype(float) if hasattr(A, "astype") else np.asarray(A, float))
    except (TypeError, ValueError):
        if not (isinstance(A, np.ndarray | list | tuple) or len(getattr(A, "shape", ())) == 1):
            raise
        source = read_matrix(np.atleast_2d(_rounded(to_dense("A", with_shape("A", A)))))
    if isinstance(source, Operator) or source.values.dtype is arrays.FLOAT64:
        return source
    return source._replace(values=_rounded(source.values))


def _rounded(array: Array) -> Array:
    """Long integers and long doubles, which `solve` would refuse to round."""
    code = array.dtype.char
    return array.astype(complex if code == "G" else float) if code in "gGlLqQ" else array


def _limit(name: str, value: Any) -> int:
    if type(value) is int and 0 <= value < 2**61:
        return value
    return math.ceil(min(max(arrays.as_real(name, value), 0), 2**61))


def _is_shown(iteration: int) -> bool:
    """The first ten, then every tenth, then every hundredth, and so on."""
    return iteration > 0 and len(str(iteration).rstrip("0")) == 1


def _print_iteration(x: Array, iteration: int, *norms: float) -> None:
    if _is_shown(iteration):
        _print_norms(iteration, *norms)


def _print_norms(iteration: int, *norms: float) -> None:
    print(f"{iteration:7}", *(f"{value:11.4e}" for value in norms[:5]))
