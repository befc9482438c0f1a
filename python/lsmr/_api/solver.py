"""The main front door: `solve`, and `Solver` for many solves with one A."""

from collections.abc import Callable
from typing import Any, Literal, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .._core.codes import Options
from .._core.native import Array, DType
from .._core.plan import Entries, Plan
from .._input.bounds import Sides, bounded_options, read_bounds, split_bounds, with_bounds
from .._input.frames import Labels
from .._input.labels import from_stored, labels_of, to_stored, warn_if_different, warn_of_labels
from .._input.linearity import attempt
from .._input.matrices import (
    Source,
    copied,
    dtype_of,
    make_plan,
    read_matrix,
    read_of_shape,
    restore_entries,
)
from .._input.operators import Operator
from .._input.options import CONLIM, SHORTEST, TOLERANCE, check_options, check_threads
from .._input.patterns import are_stored_alike, pattern_of, spread_over
from .._input.penalties import plan_problem, read_penalty, with_penalty
from .._input.problems import Problem, read_problem, settle
from .._input.selection import read_columns
from .._pickles import stamped, unstamped
from .call import solve_problem
from .results import Result, State
from .variances import invert, read_objective

_Outcome = TypeVar("_Outcome")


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


class Solver:
    """Check and lay out A once, for many solves.

    It also keeps the last Cholesky factor, for solves with the same ``damp`` and ``weights``,
    and its ordering for the others. Of an operator it keeps the column norms or the recovered
    matrix, for as long as a random product shows that the operator is the same.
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
        self._set_up(A, read_matrix(A), threads, copy)
        self._labels = labels_of("A", A)
        # With copy=False: the first sparsity pattern, once an update has brought a subset of it.
        self._pattern: Entries | None = None

    def _set_up(self, A: Any, source: Source, threads: int | None, copy: bool) -> None:
        self._threads, self._copy, self.shape = check_threads(threads), bool(copy), source.shape
        # Without entries of our own, each solve reads the user's object as it then is.
        self._source = copied(source) if copy and isinstance(source, Entries) else None
        self._given = A if self._source is None else None
        self._plans: dict[DType, Plan] = {}
        self._plan(self._source or source, dtype_of(source))
        self._last_stack: Plan | None = None  # keeps what the solves with a penalty have learnt

    def _labels_now(self) -> Labels:
        """With copy=False, the table may have changed since it was given."""
        return self._labels if self._given is None else self._labels_after(self._given)

    def _labels_after(self, A: Any) -> Labels:
        """Those of A. Where it has none, the earlier ones stay."""
        (rows, columns), old = labels_of("A", A), self._labels
        return Labels(
            old.rows if rows is None else rows, old.columns if columns is None else columns
        )

    def _plan(self, source: Source, dtype: DType) -> Plan:
        is_own = source is self._source
        if dtype not in self._plans:
            # For an A that may change, a plan with no matrix keeps what the solves have learnt.
            kept = source if is_own else Operator(self.shape, abs, abs)
            self._plans[dtype] = make_plan(kept, dtype, self._threads, keep=True)
        if is_own:
            return self._plans[dtype]
        plan = make_plan(source, dtype, self._threads)
        plan.inherit(self._plans[dtype])
        return plan

    def _plan_with_penalty(self, problem: Problem, options: Options) -> tuple[Plan, Plan]:
        """L may be another each time, so the plan is new. The second is to keep what it learns."""
        plan, kept = plan_problem(problem, options, is_reused=True), self._last_stack
        if kept is None or (kept.shape, kept.dtype) != (plan.shape, plan.dtype):
            kept = self._last_stack = make_plan(Operator(plan.shape, abs, abs), plan.dtype, 0)
        plan.inherit(kept)
        return plan, kept

    def solve(
        self,
        b: ArrayLike,
        *,
        damp: ArrayLike = 0.0,
        x0: ArrayLike | None = None,
        center: ArrayLike | None = None,
        weights: ArrayLike | None = None,
        precondition: Any = SHORTEST,
        penalty: Any = None,
        **options: Any,
    ) -> Result:
        """Solve for b. It takes every keyword of `lsmr.solve`."""
        settings = check_options(**{"copy": self._copy, **options}, precondition=precondition)
        warn_of_labels(self._labels_now(), b, weights, x0, center, damp)
        return self._run(
            lambda A, L: with_penalty(
                read_problem(A, b, damp, x0, center, weights, precondition), L
            ),
            penalty,
            settings,
            solve_problem,
        )

    def solve_bounded(
        self,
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
        """Solve for b within bounds. It takes every keyword of `lsmr.solve_bounded`."""
        settings, sides = bounded_options({"copy": self._copy, **options}), split_bounds(bounds)
        warn_of_labels(self._labels_now(), b, weights, x0, center, damp, sides.by_name())

        def read(A: Source, L: Source | None) -> Problem:
            checked = read_bounds(sides, A)
            given = with_penalty(read_problem(A, b, damp, x0, center, weights, None), L)
            return with_bounds(given, checked)

        return self._run(read, penalty, settings, solve_problem)

    def variances(
        self, columns: Any = None, *, damp: ArrayLike = 0.0, weights: ArrayLike | None = None
    ) -> Array:
        """The diagonal of ``(AᴴWA + damp²)⁻¹``, to 1e-6, in float64.

        Multiply by the residual variance, and take the root, to get standard errors.

        Parameters
        ----------
        columns : array_like or slice, optional
            Positions, a mask, or the labels of a table's columns. The default is all. Integers
            that could be either are positions, unless they come in a pandas Index.
        damp, weights
            As for `lsmr.solve`.

        Returns
        -------
        ndarray
            With inf for a coefficient that the data do not determine.

        Warns
        -----
        AccuracyWarning
            If they may be further off.

        Raises
        ------
        MemoryError
            If all are asked for, and the complete factor of A does not fit.
        """
        return self._invert(columns, False, damp, weights)

    def covariance(
        self, columns: Any, *, damp: ArrayLike = 0.0, weights: ArrayLike | None = None
    ) -> Array:
        """The block of ``(AᴴWA + damp²)⁻¹`` for these columns, as `variances` takes them.

        A coefficient that the data do not determine has inf on the diagonal, and NaN beside it.
        """
        return self._invert(columns, True, damp, weights)

    def _invert(self, columns: Any, is_block: bool, damp: Any, weights: Any) -> Array:
        labels = self._labels_now()
        if columns is not None:
            columns = read_columns(columns, self.shape[1], labels.columns)
        warn_of_labels(labels, None, weights, None, None, damp)
        return self._run(
            lambda A, L: read_objective(A, damp, weights),
            None,
            check_options(),
            lambda plan, problem, _: invert(plan, problem, columns, is_block, self._copy),
        )

    def _run(
        self,
        read: Callable[[Source, Source | None], Problem],
        penalty: Any,
        options: Options,
        act: Callable[[Plan, Problem, Options], _Outcome],
    ) -> _Outcome:
        settings = options._replace(threads=options.threads or self._threads)
        source = self._source or read_matrix(self._given)
        if source.shape != self.shape:
            raise ValueError(f"A has changed shape, from {self.shape} to {source.shape}")
        L = None
        if penalty is not None:
            L = read_penalty(penalty, self.shape, self._labels_now().columns)

        def work(A: Source) -> _Outcome:
            problem = settle(read(A, L), settings)
            if L is None:
                plan, kept = self._plan(problem.A, problem.dtype), self._plans[problem.dtype]
            else:
                plan, kept = self._plan_with_penalty(problem, settings)
            result = act(plan, problem, settings)
            if kept is not plan:
                kept.inherit(plan)
            return result

        return attempt(work, source)

    def update(self, A: Any) -> None:
        """Take new values for A, and keep the ordering of its factor. No solve may be running.

        Parameters
        ----------
        A : sparse matrix, array or operator
            It may store any subset of the places that the Solver's first matrix stored. Stored
            zeros count. An operator can replace only an operator.

        Raises
        ------
        ValueError
            If the shape differs, if A stores another place, or if A is bad. The Solver then stays
            as it was.
        """
        source, fresh = read_of_shape("A", A, self.shape, "this Solver has"), object.__new__(Solver)
        source, fresh._pattern = self._match_pattern(source)
        fresh._set_up(A, source, self._threads or None, self._copy)
        for dtype, plan in self._plans.items():
            if dtype == np.promote_types(dtype, dtype_of(source)):
                fresh._plan(fresh._source or source, dtype)
            if dtype in fresh._plans:
                fresh._plans[dtype].inherit(plan)
        fresh._last_stack = self._last_stack
        old, fresh._labels = self._labels_now(), self._labels_after(A)
        warn_if_different("this Solver's columns", old.columns, "A's", fresh._labels.columns)
        vars(self).update(vars(fresh))

    def _match_pattern(self, A: Source) -> tuple[Source, Entries | None]:
        """What to solve with after an update, and the pattern to remember."""
        old = self._source or read_matrix(self._given)
        if isinstance(A, Operator) or isinstance(old, Operator):
            if isinstance(A, Operator) and isinstance(old, Operator):
                return A, None
            raise ValueError(
                "A has another pattern than this Solver's, since only one of the two is an "
                "operator; make a new Solver"
            )
        if self._pattern is None and are_stored_alike(old, A):
            return A, None
        make_plan(A, dtype_of(A), self._threads)  # checks the indices
        # A borrowed matrix may have grown in place since its pattern was remembered.
        for pattern in (self._pattern, old):
            if pattern is not None and (spread := spread_over(pattern, A)) is not None:
                if self._copy:  # The zeros keep the graph, and so the ordering.
                    return spread, None
                return A, pattern if pattern is self._pattern else pattern_of(pattern)
        if A.indices is None:
            raise ValueError(
                "A is dense, but this Solver has a sparse pattern; pass scipy.sparse.csr_array(A)"
            )
        raise ValueError(
            "A stores a place outside this Solver's pattern. Make a new Solver, from a matrix that "
            "stores every place that may come, if only as a zero."
        )

    def __repr__(self) -> str:
        return f"Solver(shape={self.shape})"

    def __getstate__(self) -> dict[str, Any]:
        A = self._source._asdict() if isinstance(self._source, Entries) else self._given
        state = {"A": A, "threads": self._threads or None, "copy": self._copy}
        state["labels"] = [to_stored(axis) for axis in self._labels]
        state["pattern"] = None if self._pattern is None else self._pattern._asdict()
        return stamped(state)

    def __setstate__(self, state: dict[str, Any]) -> None:
        fields = unstamped(state)
        A = fields.pop("A")
        labels, pattern = fields.pop("labels", ()), fields.pop("pattern", None)  # since version 4
        self._labels = Labels(*map(from_stored, labels))
        self._pattern = None if pattern is None else Entries(**pattern)
        self._set_up(A, restore_entries(**A) if type(A) is dict else read_matrix(A), **fields)
