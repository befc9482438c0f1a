"""Many damping values from one bidiagonalisation."""

from collections.abc import Sequence
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from . import _inputs
from ._call import conclude, make_task, read_arrays
from ._codes import Status
from ._engine import run_task
from ._native import Array
from ._plot import plot_l_curve
from ._problem import Problem
from ._result import Result
from ._run import Outcome, Task
from ._settings import check_settings
from ._system import System
from ._watcher import Watcher

_WHY_NOT = {
    "precondition": "with x = P·y the bidiagonalisation depends on the damping",
    "x0": "the starting residual would depend on the damping; the path starts at center",
    "restart": "each damping value would restart from its own residual",
    "damp": "the values are given in damps",
}


class DampingPath(Sequence[Result]):
    """The results of `solve_path`: a sequence of `Result`, in the order of ``damps``.

    Attributes
    ----------
    damps : ndarray
    residual_norms : ndarray
        ``‖b − Ax‖`` for each, weighted if there are weights, and without the damping term.
    solution_norms : ndarray
        ``‖x − center‖`` for each. With ``residual_norms`` it makes the L-curve.
    """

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
            If the curve has no such bend between the smallest and the largest value.
        """
        order = np.argsort(self.damps)
        order = order[(self.residual_norms[order] > 0) & (self.solution_norms[order] > 0)]
        points = np.log(self.residual_norms[order]) + 1j * np.log(self.solution_norms[order])
        # Where points crowd together, their curvature is that of the rounding errors.
        kept = list(range(min(1, len(points))))
        for i in range(1, len(points)):
            if abs(points[i] - points[kept[-1]]) > 0.002 * abs(points[-1] - points[0]):
                kept.append(i)
        steps = np.diff(points[kept])
        turns = np.angle(steps[1:] / steps[:-1]) / (abs(steps[1:]) + abs(steps[:-1]))
        if not (turns > 0).any():
            raise ValueError("the L-curve has no corner; widen damps, or use discrepancy()")
        return float(self.damps[order[kept[1 + int(np.argmax(turns))]]])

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
            If no value fits b that closely.
        """
        goal = _inputs.as_size("noise", noise) * _inputs.as_size("factor", factor)
        fitting = self.damps[self.residual_norms <= goal]
        if not fitting.size:
            raise ValueError(
                f"no damping value brings ‖b − Ax‖ down to the noise, {goal:g}; the least is "
                f"{self.residual_norms.min(initial=np.inf):g}, so add smaller damps"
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
        return plot_l_curve(self.damps, self.residual_norms, self.solution_norms, mark)


def solve_path(
    A: Any,
    b: ArrayLike,
    damps: ArrayLike,
    *,
    weights: ArrayLike | None = None,
    center: ArrayLike | None = None,
    **options: Any,
) -> DampingPath:
    """Solve the damped problem for many damping values, at about the cost of the hardest.

    All values share the products with A. Each takes three n-vectors, and stops by its own rule.

    Parameters
    ----------
    A : sparse matrix, array or operator, of shape (m, n)
    b : array_like of shape (m,)
    damps : array_like
        The damping values, in any order.
    weights, center, **options
        As in `solve`, except ``x0``, ``precondition`` and ``restart``, under which the values
        could not share their work.

    Returns
    -------
    DampingPath
    """
    for name, reason in _WHY_NOT.items():
        if options.pop(name, None) is not None:
            raise ValueError(f"solve_path cannot take {name}: {reason}")
    settings = check_settings(**options)
    given = _inputs.as_array("damps", damps)
    if given.ndim != 1:
        raise ValueError(
            f"damps must be a list of numbers, but has shape {given.shape}; damping by column "
            "changes the bidiagonalisation, so it cannot be shared"
        )
    values = _inputs.as_nonnegative("damps", given)
    system = System(A, settings.threads)
    arrays = read_arrays(system.shape, b, None, center, None)
    if arrays.b.ndim != 1:
        raise ValueError(
            f"b has shape {arrays.b.shape}, but solve_path takes one right-hand side, since the "
            "bidiagonalisation depends on b"
        )
    watcher = Watcher(settings, values.size)
    try:
        problem = Problem(system, arrays.dtype_with(system), settings, weights=weights)
        task = make_task(problem, arrays, values)
        outcomes = _run_path(problem, task, watcher) if values.size else []
    finally:
        watcher.close()
    results = conclude(problem, [outcome.result for outcome in outcomes])
    sizes = [
        r.normx if task.center is None else _inputs.norm("x", r.x - task.center) for r in results
    ]
    return DampingPath(results, values, np.array([o.misfit for o in outcomes]), np.array(sizes))


def _run_path(problem: Problem, task: Task, watcher: Watcher) -> list[Outcome]:
    run = run_task(problem, task, watcher)
    outcomes = [run.outcome(track) for track in range(run.paths)]
    for track, (result, _) in enumerate(outcomes):
        if result.status == Status.STALLED and run.paths > 1:
            # It failed the check at exit, and must go on from its own residual.
            damps = task.damps[track : track + 1]
            alone = task._replace(damps=damps, x0=result.x, index_in_call=track, earlier=result)
            outcomes[track] = run_task(problem, alone, watcher).outcome()
    return outcomes
