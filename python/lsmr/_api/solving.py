"""The main front door: `solve` and `solve_bounded`."""

from collections.abc import Callable
from typing import Any, Literal

from numpy.typing import ArrayLike

from .._core.codes import Options
from .._input.bounds import Sides, bounded_options, read_bounds, split_bounds, with_bounds
from .._input.labels import labels_of, warn_of_labels
from .._input.linearity import attempt
from .._input.matrices import (
    Source,
    read_matrix,
)
from .._input.options import CONLIM, SHORTEST, TOLERANCE, check_options
from .._input.penalties import plan_problem, read_penalty, with_penalty
from .._input.problems import read_problem, settle
from .call import solve_problem
from .results import Result, State


def solve(
    A: Any,
    b: ArrayLike,
    *,
    damp: ArrayLike = 0.0,
    x0: ArrayLike | None = None,
    atol: float = TOLERANCE,
    btol: float = TOLERANCE,
    conlim: float = CONLIM,
    maxiter: int | None = None,
    callback: Callable[[State], object] | None = None,
    history: bool = False,
    threads: int | None = None,
    method: Literal["lsmr", "lsqr", "hybrid"] = "lsmr",
    reorthogonalize: Literal["v", "u", "both", "partial"] | None = None,
    window: int | None = None,
    restart: int | None = None,
    progress: bool = False,
    time_limit: float | None = None,
    precondition: Any = SHORTEST,
    weights: ArrayLike | None = None,
    center: ArrayLike | None = None,
    copy: bool = True,
    penalty: Any = None,
) -> Result:
    """Minimise ``Σ weights·|b − Ax|² + ‖damp·(x − center)‖²``.

    If many x do, the one nearest ``x0`` is returned. By default the solve goes on until x is right
    to 1e-6 (1e-3 in single precision), or warns that it is not. A keyword given its default value
    is the same as one left out. Unless ``precondition`` is given, some others select the paper's
    plain iterates:

    - With a ``callback``, a smaller ``maxiter`` or another ``conlim``, the solve makes them until a
      stopping rule holds. It then goes on as by default, within your limits.
    - With another ``method``, with ``reorthogonalize``, ``window`` or ``restart``, or with a
      tolerance over 1e-6, it stops there. At the default tolerances it warns if x may have under
      three digits. With looser ones, check ``result.error`` yourself.

    With ``precondition=None`` it stops there too, and never warns about the accuracy of x.

    Parameters
    ----------
    A : sparse matrix, array, table or operator, of shape (m, n)
        An operator is any object with ``shape``, and either ``matvec`` and ``rmatvec``, or ``@``
        and ``.H`` or ``.T``. It need be linear only over the reals.
    b : array_like of shape (m,) or (m, k)
        One right-hand side, or k of them. Shape (m, 1) counts as (m,).
    damp : float or array_like of shape (n,), optional
        The damping, for all columns or for each.
    x0 : array_like of shape (n,) or (n, k), optional
        Where to start. It does not change the problem. The default is ``center``.
    atol, btol : float, optional
        The relative accuracy of A and of b. The solve stops when
        ``‖r‖ <= btol·‖b‖ + atol·‖A‖·‖x‖`` or ``‖Aᴴr‖ <= atol·‖A‖·‖r‖``. In single precision the
        default becomes 4.8e-7.
    conlim : float, optional
        Stop when the estimate of cond(A) reaches this. 0 means never.
    maxiter : int, optional
        The default is ``10·min(m, n) + 1000``.
    callback : callable, optional
        Called with a `State` after each iteration. It may raise `StopIteration` to end the solve.
    history : bool, optional
        Keep the norms of every iteration in ``result.history``.
    threads : int, optional
        The most threads to use. The same number gives the same bits. The default follows the CPU
        affinity, ``OMP_NUM_THREADS`` and threadpoolctl.
    method : {"lsmr", "lsqr", "hybrid"}, optional
        ``"hybrid"`` returns LSQR's iterate, and stops when LSMR's would.
    reorthogonalize : {"v", "u", "both", "partial"}, optional
        Keep these vectors of the bidiagonalisation orthogonal, for fewer but dearer iterations.
    window : int, optional
        Reorthogonalise against only this many vectors. Alone, it implies ``"v"``.
    restart : int, optional
        Start afresh from x after this many iterations. Alone, it implies ``"v"``.
    progress : bool, optional
        Show a progress bar. It needs tqdm.
    time_limit : float, optional
        Stop after this many seconds, with the current x.
    precondition : {"shortest", "auto", "columns", "cholesky"}, None or operator, optional
        Solve for y in ``x = P·y``. The problem, and the meaning of every result, stay the same.
        Only ``"shortest"`` and None promise the minimiser nearest ``x0``.
    weights : float, or array_like of shape (m,) or (m, k), optional
        A weight for each row. Where it is 0, A and b may hold NaN.
    center : float, or array_like of shape (n,) or (n, k), optional
        The point that damping pulls x toward. The default is 0.
    copy : bool, optional
        False forbids copying A into a faster layout or a wider type, and recovering the sparse
        matrix of an operator from its products.
    penalty : sparse matrix, array or operator, of shape (p, n), optional
        A matrix L, such as `differences` makes. The second term becomes
        ``damp²·‖L(x − center)‖²``, so give ``damp`` too, as one number.

    Returns
    -------
    Result
        Its type is that of A, b, ``x0`` and ``center`` together: float32, float64, complex64 or
        complex128. Integers count as float64.

    Warns
    -----
    ConvergenceWarning
        If the solve did not converge, unless the callback stopped it.
    AccuracyWarning
        If it converged, but x may be less accurate than these keywords promise.

    Raises
    ------
    ValueError, TypeError
        For bad input, which the message names.
    OverflowError
        If x is too large or too small for its type.

    Examples
    --------
    >>> import lsmr
    >>> (9 * lsmr.solve([[1, 0], [0, 2], [1, 1]], [1, 2, 4]).x).round(6)
    array([17., 11.])
    """
    options = check_options(
        atol=atol, btol=btol, conlim=conlim, maxiter=maxiter, method=method,
        reorthogonalize=reorthogonalize, window=window, restart=restart, precondition=precondition,
        callback=callback, history=history, progress=progress, time_limit=time_limit,
        threads=threads, copy=copy,
    )  # fmt: skip
    return _solve_once(A, b, damp, x0, center, weights, penalty, precondition, options)


def solve_bounded(
    A: Any,
    b: ArrayLike,
    bounds: Any,
    *,
    damp: ArrayLike = 0.0,
    center: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    x0: ArrayLike | None = None,
    penalty: Any = None,
    **options: Any,
) -> Result:
    """Minimise what `solve` does, for real data, with ``lower <= x <= upper``.

    Parameters
    ----------
    A, b, damp, center, weights, penalty
        As for `solve`.
    bounds : (lower, upper) or scipy.optimize.Bounds
        Each is a number, an array of shape (n,), or None. An infinity or None means no bound.
        Equal bounds fix an entry. It is not a list with a pair for each entry.
    x0 : array_like, optional
        Where to start. It is moved into the bounds.
    **options
        ``atol``, ``btol``, ``maxiter``, ``time_limit``, ``callback``, ``history``, ``progress``,
        ``threads`` and ``copy``, as for `solve`. The default ``maxiter`` is ten times that one's.

    Returns
    -------
    Result
        With ``active``. x is within the bounds however the solve ends. ``converged`` says that the
        optimality conditions hold, and ``normar`` is the norm of the projected gradient.

    Raises
    ------
    ValueError, TypeError
        For crossed bounds, NaN, a wrong length or complex data.

    Examples
    --------
    >>> import lsmr
    >>> result = lsmr.solve_bounded([[1, 0], [0, 2], [1, 1]], [1, -2, 4], (0, None))
    >>> result.x.round(6).tolist(), result.active.tolist()
    ([2.5, 0.0], [0, -1])
    """
    settings, sides = bounded_options(options), split_bounds(bounds)
    return _solve_once(A, b, damp, x0, center, weights, penalty, None, settings, sides)


def _solve_once(
    A: Any,
    b: Any,
    damp: Any,
    x0: Any,
    center: Any,
    weights: Any,
    penalty: Any,
    precondition: Any,
    options: Options,
    sides: Sides | None = None,
) -> Result:
    def work(source: Source) -> Result:
        given = with_penalty(read_problem(source, b, damp, x0, center, weights, precondition), L)
        problem = settle(with_bounds(given, bounds) if bounds else given, options)
        return solve_problem(plan_problem(problem, options), problem, options)

    source = read_matrix(A, "A", weights, b)
    L = None if penalty is None else read_penalty(penalty, source.shape, labels_of("A", A).columns)
    bounds = sides and read_bounds(sides, source)
    warn_of_labels(A, b, weights, x0, center, damp, sides and sides.by_name())
    return attempt(work, source)
