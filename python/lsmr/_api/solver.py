"""`Solver`, for many solves with one A."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .._core.codes import Options
from .._core.native import Array, DType
from .._core.plan import Entries, Plan
from .._input.bounds import bounded_options, read_bounds, split_bounds, with_bounds
from .._input.frames import Labels
from .._input.labels import from_stored, labels_of, to_stored, warn_if_different, warn_of_labels
from .._input.linearity import attempt
from .._input.matrices import (
    Source,
    copied,
    dtype_of,
    make_keeper,
    make_plan,
    read_matrix,
    read_of_shape,
    restore_entries,
)
from .._input.operators import Operator
from .._input.options import SHORTEST, check_options, check_threads
from .._input.patterns import are_stored_alike, pattern_of, spread_over
from .._input.penalties import PlanCache, plan_problem, read_penalty, with_penalty
from .._input.problems import Problem, read_problem, settle
from .._input.selection import read_columns
from .._pickles import stamped, unstamped
from .call import solve_problem
from .diagnostics import find_diagonal, invert, read_objective, read_samples
from .results import Result

_Outcome = TypeVar("_Outcome")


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
        self._stacks = PlanCache()  # L may be another each time, so each call has a new plan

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
            self._plans[dtype] = (
                make_plan(source, dtype, self._threads, keep=True)
                if is_own
                else make_keeper(self.shape, dtype, self._threads)  # since A may change
            )
        if is_own:
            return self._plans[dtype]
        plan = make_plan(source, dtype, self._threads)
        plan.inherit(self._plans[dtype])
        return plan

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
        self,
        columns: Any = None,
        *,
        damp: ArrayLike = 0.0,
        weights: ArrayLike | None = None,
        penalty: Any = None,
        samples: int | None = None,
    ) -> Array:
        """The diagonal of ``C = (AᴴWA + damp²·LᴴL)⁻¹``, to 1e-6, in float64.

        Multiply by the residual variance, and take the root, to get standard errors. With damping
        these are posterior variances, which are larger than what the noise in b alone causes.

        Parameters
        ----------
        columns : array_like or slice, optional
            Positions, a mask, or the labels of a table's columns. The default is all. Integers
            that could be either are positions, unless they come in a pandas Index.
        damp, weights, penalty
            As for `lsmr.solve`. Without a penalty, L is the identity.
        samples : int, optional
            Estimate from this many solves with random data, which needs no factor. The relative
            error of a variance is then at most about ``sqrt(2 / samples)``. The estimate is the
            same in every call.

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
            If all are asked for without ``samples``, and the complete factor of A does not fit.
        """
        return self._invert(columns, False, damp, weights, penalty, samples)

    def covariance(
        self,
        columns: Any,
        *,
        damp: ArrayLike = 0.0,
        weights: ArrayLike | None = None,
        penalty: Any = None,
    ) -> Array:
        """The block of C for these columns, as `variances` takes them.

        A coefficient that the data do not determine has inf on the diagonal, and NaN beside it.
        """
        return self._invert(columns, True, damp, weights, penalty, None)

    def leverages(
        self,
        *,
        damp: ArrayLike = 0.0,
        weights: ArrayLike | None = None,
        penalty: Any = None,
        samples: int | None = None,
    ) -> Array:
        """The diagonal of the hat matrix ``A·C·AᴴW``, with an error of at most 1e-6.

        Each is between 0 and 1, and says how far the fit of a row follows its own entry of b.
        Their sum is the effective number of parameters. A may be singular. The keywords, the
        warning and the MemoryError are those of `variances`.
        """
        return self._diagonal("leverages", damp, weights, penalty, samples)

    def resolution(
        self,
        *,
        damp: ArrayLike = 0.0,
        weights: ArrayLike | None = None,
        penalty: Any = None,
        samples: int | None = None,
    ) -> Array:
        """The diagonal of the resolution matrix ``C·AᴴWA``, with an error of at most 1e-6.

        Entry j is the share of a change in the true ``x[j]`` that appears in the solution's. If A
        is singular, C is the pseudoinverse. The result is complex only for a complex problem with
        a penalty. The keywords, the warning and the MemoryError are those of `variances`.
        """
        return self._diagonal("resolution", damp, weights, penalty, samples)

    def rank(self, *, weights: ArrayLike | None = None, samples: int | None = None) -> int:
        """The rank of A, without the rows whose weight is 0.

        With the columns scaled to unit norm, a singular value below about 1e-14 counts as 0. It
        warns if there is no clear gap there. The keywords and the MemoryError are those of
        `variances`.
        """
        return int(self._diagonal("rank", 0.0, weights, None, samples)[0])

    def _invert(
        self, columns: Any, is_block: bool, damp: Any, weights: Any, penalty: Any, samples: Any
    ) -> Array:
        if columns is not None:
            columns = read_columns(columns, self.shape[1], self._labels_now().columns)
        act = partial(invert, columns=columns, is_block=is_block, samples=read_samples(samples))
        return self._study(act, damp, weights, penalty)

    def _diagonal(self, name: str, damp: Any, weights: Any, penalty: Any, samples: Any) -> Array:
        act = partial(find_diagonal, name=name, shape=self.shape, samples=read_samples(samples))
        return self._study(act, damp, weights, penalty)

    def _study(self, act: Callable[..., Array], damp: Any, weights: Any, penalty: Any) -> Array:
        warn_of_labels(self._labels_now(), None, weights, None, None, damp)
        # A matrix is copied for its factor in any case, so `copy` matters only to an operator.
        return self._run(
            lambda A, L: read_objective(A, damp, weights, L),
            penalty,
            check_options(),
            lambda plan, problem, options: act(plan, problem, options._replace(copy=self._copy)),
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
            if L is not None:
                with self._stacks.lent_to(plan_problem(problem, settings)) as plan:
                    return act(plan, problem, settings)
            plan = self._plan(problem.A, problem.dtype)
            result = act(plan, problem, settings)
            if problem.A is not self._source:
                self._plans[problem.dtype].inherit(plan)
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
        fresh._stacks = self._stacks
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
