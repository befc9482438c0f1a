"""The main front door: `solve`, and `Solver` for many solves with one A."""

from collections.abc import Callable
from typing import Any, Literal

from numpy.typing import ArrayLike

from ._call import Memory, read_arrays, solve_system
from ._result import Result, State
from ._settings import check_settings, check_threads
from ._system import System


def solve(
    A: Any,
    b: ArrayLike,
    *,
    damp: ArrayLike = 0.0,
    x0: ArrayLike | None = None,
    atol: float = 1e-8,
    btol: float = 1e-8,
    conlim: float = 1e8,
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
    precondition: Any = None,
    weights: ArrayLike | None = None,
    center: ArrayLike | None = None,
    copy: bool = True,
) -> Result:
    """Minimise ``Σ weights·|b − Ax|² + ‖damp·(x − center)‖²``.

    If many x do, and there is no preconditioner, the one nearest ``x0`` is returned.

    Parameters
    ----------
    A : sparse matrix, array or operator, of shape (m, n)
        An operator is any object with ``shape``, ``matvec`` and ``rmatvec``.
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
    precondition : {"columns", "cholesky", "auto"} or operator of shape (n, n), optional
        Solve for y in ``x = P·y``. The problem, and the meaning of every result, stay the same.
    weights : array_like of shape (m,), optional
        A weight for each row.
    center : array_like of shape (n,) or (n, k), optional
        The point that damping pulls x toward. The default is 0.
    copy : bool, optional
        False forbids copying A into a faster layout.

    Returns
    -------
    Result
        Its type is that of A, b, ``x0`` and ``center`` together: float32, float64, complex64 or
        complex128. Integers count as float64.

    Warns
    -----
    ConvergenceWarning
        If the solve did not converge, unless the callback stopped it.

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
    settings = check_settings(
        atol=atol, btol=btol, conlim=conlim, maxiter=maxiter, method=method,
        reorthogonalize=reorthogonalize, window=window, restart=restart, callback=callback,
        history=history, progress=progress, time_limit=time_limit, threads=threads, copy=copy,
    )  # fmt: skip
    system = System(A, settings.threads)
    arrays = read_arrays(system.shape, b, x0, center, precondition)
    return solve_system(system, arrays, settings, damp, weights, Memory())


class Solver:
    """Check and lay out A once, for many solves.

    It also keeps the last Cholesky factor, for solves with the same ``damp`` and ``weights``.
    Several threads may use one Solver at the same time.

    Parameters
    ----------
    A : sparse matrix, array or operator
    threads : int, optional
        The default for its solves.
    copy : bool, optional
        By default a Solver has its own copy of a matrix, so later changes to A do not reach it.
        With False, each solve checks and uses A as it then is, and nothing is copied.

    Attributes
    ----------
    shape : (int, int)
    """

    def __init__(self, A: Any, *, threads: int | None = None, copy: bool = True) -> None:
        self._threads, self._copy = check_threads(threads), bool(copy)
        system = System(A, self._threads, keep=self._copy)
        system.at(system.dtype)
        self.shape = system.shape
        self._system = system if self._copy else None
        self._source = system.source if self._copy else A
        self._memory = Memory()

    def solve(
        self,
        b: ArrayLike,
        *,
        damp: ArrayLike = 0.0,
        x0: ArrayLike | None = None,
        center: ArrayLike | None = None,
        weights: ArrayLike | None = None,
        precondition: Any = None,
        **options: Any,
    ) -> Result:
        """Solve for b. It takes every keyword of `lsmr.solve`."""
        if options.get("threads") is None:
            options["threads"] = self._threads
        settings = check_settings(**{"copy": self._copy, **options})
        system = self._system or System(self._source, settings.threads)
        if system.shape != self.shape:
            raise ValueError(f"A has changed shape, from {self.shape} to {system.shape}")
        arrays = read_arrays(system.shape, b, x0, center, precondition)
        return solve_system(system, arrays, settings, damp, weights, self._memory)

    def __repr__(self) -> str:
        return f"Solver(shape={self.shape})"

    def __getstate__(self) -> dict[str, Any]:
        # The layouts hold addresses, which mean nothing in a copy.
        return {"A": self._source, "threads": self._threads, "copy": self._copy}

    def __setstate__(self, arguments: dict[str, Any]) -> None:
        Solver.__init__(self, **arguments)
