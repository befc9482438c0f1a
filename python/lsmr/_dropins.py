"""`lsmr` and `lsqr` with SciPy's signatures, defaults and results."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _inputs
from ._codes import METHODS
from ._engine import run_task
from ._native import Array
from ._problem import Problem
from ._result import NORMS, Result, State
from ._run import Task
from ._settings import Settings
from ._system import System
from ._watcher import Watcher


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
    system = System(A, None)
    limit = min(system.shape) if maxiter is None else _inputs.as_count("maxiter", maxiter, 0)
    r, _ = _solve("lsmr", system, b, damp, atol, btol, conlim, limit, show, x0, False)
    return r.x, int(r.status), r.iterations, r.normr, r.normar, r.norma, r.conda, r.normx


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
    system = System(A, None)
    n = system.shape[1]
    limit = 2 * n if iter_lim is None else _inputs.as_count("iter_lim", iter_lim, 0)
    r, task = _solve("lsqr", system, b, damp, atol, btol, conlim, limit, show, x0, calc_var)
    r1norm = r.normr
    if task.damps[0] > 0 and r1norm > 0:
        distance = r.normx if task.center is None else _inputs.norm("x", r.x - task.center)
        share = min(float(task.damps[0]) * distance / r1norm, 1.0)
        r1norm *= math.sqrt((1 - share) * (1 + share))
    var = np.zeros(n) if task.variance is None else task.variance
    norma, conda = (r.norma, r.conda) if r.iterations else (0.0, 0.0)
    return r.x, int(r.status), r.iterations, r1norm, r.normr, norma, conda, r.normar, r.normx, var


def _solve(
    method: str,
    system: System,
    b: Any,
    damp: Any,
    atol: Any,
    btol: Any,
    conlim: Any,
    maxiter: int,
    show: bool,
    x0: Any,
    calc_var: bool,
) -> tuple[Result, Task]:
    shape = system.shape
    b = _inputs.as_vector("b", b, shape, 0)
    x0 = None if x0 is None else _inputs.as_vector("x0", x0, shape, 1)
    dtype = _inputs.COMPLEX128 if system.dtype.kind == "c" else _inputs.FLOAT64
    dtype = _inputs.promote(dtype, b=b, x0=x0)
    settings = Settings(
        _inputs.as_size("atol", atol),
        _inputs.as_size("btol", btol),
        max(_inputs.as_real("conlim", conlim), 0.0),
        maxiter,
        METHODS[method],
        callback=_print_iteration if show else None,
        verify=False,
        lsqr_estimates=method == "lsqr",
    )
    problem = Problem(system, dtype, settings, abs(_inputs.as_real("damp", damp)))
    x0 = None if x0 is None else _inputs.finite("x0", x0, dtype)
    task = Task(
        _inputs.finite("b", b, dtype),
        np.array([problem.damp]),
        x0,
        x0 if problem.damp else None,
        variance=np.zeros(shape[1]) if calc_var else None,
    )
    if show:
        print(f"{method.upper()}: A is {shape[0]} x {shape[1]}, damp = {problem.damp:g}")
        print(
            f"atol = {atol:g}, btol = {btol:g}, conlim = {conlim:g}, at most {maxiter} iterations"
        )
        print(f"{'itn':>7}", *(f"{name:>11}" for name in NORMS))
    result = run_task(problem, task, Watcher(settings)).outcome().result
    if show:
        if not _is_shown(result.iterations):
            _print_norms(result)
        print(f"istop = {result.status:d} after {result.iterations} iterations. {result.message}")
    return result, task


def _is_shown(iteration: int) -> bool:
    """The first ten, then every tenth, then every hundredth, and so on."""
    return iteration > 0 and len(str(iteration).rstrip("0")) == 1


def _print_iteration(state: State) -> None:
    if _is_shown(state.iterations):
        _print_norms(state)


def _print_norms(source: State | Result) -> None:
    print(f"{source.iterations:7}", *(f"{getattr(source, name):11.4e}" for name in NORMS))
