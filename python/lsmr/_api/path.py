"""Many damping values from one bidiagonalisation."""

from collections.abc import Sequence
from functools import partial
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from .._core.codes import Options
from .._core.native import Array
from .._core.plan import norm
from .._input import arrays
from .._input.dense import to_dense, with_shape
from .._input.labels import labels_of, warn_of_labels
from .._input.linearity import attempt
from .._input.matrices import Source, read_matrix
from .._input.options import check_options
from .._input.penalties import PlanCache, Stacker, plan_problem, read_penalty, with_penalty
from .._input.problems import Problem, read_problem, settle
from .._input.vectors import check_columns
from .._pickles import Versioned
from .call import Solved, Terms, run, run_in_turn
from .corner import find_corner
from .plot import plot_l_curve
from .results import Result

_WHY_NOT = {
    "precondition": "with x = P·y the bidiagonalisation depends on the damping",
    "x0": "the starting residual would depend on the damping; the path starts at center",
    "restart": "each damping value would restart from its own residual",
    "damp": "the values are given in damps",
}


class DampingPath(Versioned, Sequence[Result]):
    """The results of `solve_path`: a sequence of `Result`, in the order of ``damps``.

    Attributes
    ----------
    damps : ndarray
    residual_norms : ndarray
        ``‖b − Ax‖`` for each, weighted if there are weights, and without the damping term.
    solution_norms : ndarray
        ``‖x − center‖`` for each, or ``‖L(x − center)‖`` with a penalty L. With
        ``residual_norms`` it makes the L-curve.
    """

    _has_penalty = False

    def __init__(
        self, results: Sequence[Result], damps: Array, residual_norms: Array, solution_norms: Array
    ) -> None:
        self._results = tuple(results)
        self.damps, self.residual_norms, self.solution_norms = damps, residual_norms, solution_norms

    @overload
    def __getitem__(self, index: int) -> Result: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Result]: ...
    def __getitem__(self, index: int | slice) -> Result | Sequence[Result]:
        return self._results[index]

    def __len__(self) -> int:
        return len(self._results)

    def __repr__(self) -> str:
        converged = sum(result.converged for result in self)
        return f"DampingPath({len(self)} values, {converged} converged)"

    def at(self, damp: float) -> Result:
        """The result for one of ``damps``."""
        matches = np.flatnonzero(self.damps == damp)
        if not matches.size:
            raise ValueError(f"damp={damp} is not one of this path's values")
        return self[int(matches[0])]

    def corner(self) -> float:
        """The damping value at which the L-curve bends most sharply, on logarithmic axes.

        Raises
        ------
        ValueError
            If the curve has no clear bend between the smallest and the largest value. The message
            says which way to extend them.
        """
        conda = self[int(np.argmax(self.damps))].conda if len(self) else 1.0
        norms = self.residual_norms, self.solution_norms
        return find_corner(self.damps, *norms, None if self._has_penalty else conda)

    def discrepancy(self, noise: float, factor: float = 1.0) -> float:
        """The largest damping value for which ``‖b − Ax‖ <= factor·noise``.

        Parameters
        ----------
        noise : float
            The norm of the error in b. For m entries of standard deviation σ it is about σ√m.
        factor : float, optional
            A margin of safety, commonly 1 to 1.1.

        Raises
        ------
        ValueError
            If no value fits b that closely, or if all do, so that the answer lies beyond them.
        """
        goal = arrays.as_size("noise", noise) * arrays.as_size("factor", factor)
        fitting = self.damps[self.residual_norms <= goal]
        if not fitting.size:
            raise ValueError(
                f"no damping value brings ‖b − Ax‖ down to the noise, {goal:g}; the least is "
                f"{self.residual_norms.min(initial=np.inf):g}, so add smaller damps"
            )
        if self.residual_norms.max() < goal:
            raise ValueError(
                f"every damping value fits b more closely than the noise, {goal:g}; the largest "
                f"‖b − Ax‖ is {self.residual_norms.max():g}, so add larger damps"
            )
        return float(fitting.max())

    def plot(self, mark: float | None = None) -> Any:
        """Draw the L-curve with matplotlib, and return the figure.

        Parameters
        ----------
        mark : float, optional
            One of ``damps`` to ring, such as ``path.corner()``.
        """
        if mark is not None:
            self.at(mark)
        norms = self.residual_norms, self.solution_norms
        return plot_l_curve(self.damps, *norms, mark, self._has_penalty)


def solve_path(
    A: Any,
    b: ArrayLike,
    damps: ArrayLike,
    *,
    weights: ArrayLike | None = None,
    center: ArrayLike | None = None,
    penalty: Any = None,
    **options: Any,
) -> DampingPath:
    """Solve the damped problem for many damping values, at about the cost of the hardest.

    All values share the products with A. Each takes three n-vectors, and stops by its own rule.
    With a ``penalty`` they cannot, so each takes a solve, and they share the ordering of a factor.

    Parameters
    ----------
    A : sparse matrix, array or operator, of shape (m, n)
    b : array_like of shape (m,)
    damps : array_like
        The damping values, in any order.
    weights, center, penalty, **options
        As in `solve`, except ``x0``, ``precondition`` and ``restart``, under which the values
        could not share their work.

    Returns
    -------
    DampingPath
    """
    for name, reason in _WHY_NOT.items():
        if options.pop(name, None) is not None:
            raise ValueError(f"solve_path cannot take {name}: {reason}")
    settings = check_options(**options)
    values = read_damps(damps)

    def work(source: Source) -> DampingPath:
        checked = check_columns("b", b, source, 0)
        if len(checked.shape) != 1:
            raise ValueError(
                f"b has shape {checked.shape}, but solve_path takes one right-hand side, since the "
                "bidiagonalisation depends on b"
            )
        given = read_problem(source, checked, 0.0, None, center, weights, None)
        problem = settle(with_penalty(given, L), settings)
        if L is None:
            plan, origin = plan_problem(problem, settings), given.center
            _, results, terms, _ = run(plan, problem, settings, values)
            sizes = [r.normx if origin is None else norm("x", r.x - origin) for r in results]
        else:
            results, terms = _solve_each(problem, settings, values)
            sizes = [penalty_norm for _, penalty_norm in terms]
        path = DampingPath(results, values, np.array([t[0] for t in terms]), np.array(sizes))
        path._has_penalty = L is not None
        return path

    warn_of_labels(A, b, weights, None, center, 0.0)
    source = read_matrix(A, "A", weights, b)
    L = read_penalty(penalty, source.shape, labels_of("A", A).columns)
    return attempt(work, source)


def _solve_each(
    problem: Problem, options: Options, damps: Array
) -> tuple[list[Result], list[Terms]]:
    """With a penalty, each value is a path of its own."""
    stacker, cache = Stacker(problem, options), PlanCache()

    def solve(damp: float, options: Options) -> Solved:
        with cache.lent_to(stacker.plan(damp)) as plan:
            return run(plan, problem, options, np.array([damp]))

    return run_in_turn([partial(solve, damp) for damp in damps.tolist()], options)


def read_damps(damps: Any) -> Array:
    given = with_shape("damps", damps)
    if len(given.shape) != 1:
        raise ValueError(
            f"damps must be a list of numbers, but has shape {given.shape}; damping by column "
            "changes the bidiagonalisation, so it cannot be shared"
        )
    return np.array([arrays.as_size("damps", value) for value in to_dense("damps", given).tolist()])
