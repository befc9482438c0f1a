"""What a solve hands back."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, TypeVar

import numpy as np

from .._core.native import Array
from .._pickles import Versioned

NORMS = ("normr", "normar", "norma", "conda", "normx")
_Record = TypeVar("_Record")


class ConvergenceWarning(UserWarning):
    """A solve ended without meeting its tolerances."""


class AccuracyWarning(UserWarning):
    """A solve met the stopping rules, but its x may be further off than the default promises."""


@dataclass(frozen=True, eq=False, repr=False)
class History(Versioned, Mapping[str, Array]):
    """The norms of `Result` after each iteration, as the recurrences estimate them.

    ``history.normr`` and ``history["normr"]`` are the same array.
    """

    normr: Array
    normar: Array
    norma: Array
    conda: Array
    normx: Array

    def __getitem__(self, name: str) -> Array:
        if name not in NORMS:
            raise KeyError(name)
        return np.asarray(getattr(self, name))

    def __iter__(self) -> Iterator[str]:
        return iter(NORMS)

    def __len__(self) -> int:
        return len(NORMS)

    def __repr__(self) -> str:
        return f"History({len(self.normr)} iterations of {', '.join(NORMS)})"


@dataclass(frozen=True, eq=False)
class State(Versioned):
    """What a callback sees after an iteration.

    Attributes
    ----------
    x : ndarray
        The current iterate. It is a read-only copy, which the callback may keep.
    iterations : int
        The number of iterations done.
    normr, normar, norma, conda, normx : float
        As in `Result`, but as the recurrences estimate them.
    index : int
        Which column of b, or which damping value of a path, this is. Otherwise 0.
    """

    x: Array
    iterations: int
    normr: float
    normar: float
    norma: float
    conda: float
    normx: float
    index: int = 0


@dataclass(frozen=True)
class Report(Versioned):
    """What a call did, for all of its right-hand sides together. It prints as a table.

    Attributes
    ----------
    preconditioner : str
        The last one used: ``"none"``, ``"user"``, ``"diagonal"``, ``"cholesky"``,
        ``"cholesky of a sketch"``, ``"cholesky of the short side"``, ``"incomplete cholesky"`` or
        ``"multigrid"``.
    products : int
        The products of A or Aᴴ with a vector, except those inside a preconditioner.
    nullity : int or None
        The dimension of the null space of A with its weights and damping, if the solve found it.
    threads : int
        The most that worked at once.
    seconds : float
        The time in the core, after A was read and checked.
    recovered : bool
        Whether A is an operator whose sparse matrix was recovered from its products, and used in
        its place. ``products`` then counts only those of the operator.
    """

    preconditioner: str
    products: int
    nullity: int | None
    threads: int
    seconds: float
    recovered: bool = False

    def __str__(self) -> str:
        nullity = "unknown" if self.nullity is None else self.nullity
        rows = {**vars(self), "nullity": nullity, "seconds": f"{self.seconds:.3g}"}
        if not self.recovered:  # It is news only for an operator.
            rows.pop("recovered", None)
        return "\n".join(f"{name:16}{value}" for name, value in rows.items())


def assemble(cls: type[_Record], **values: Any) -> _Record:
    """As cls(**values) with every field, but quicker: a frozen dataclass sets each by a call."""
    record = object.__new__(cls)
    object.__setattr__(record, "__dict__", values)
    return record


def merge_reports(reports: Sequence[Report]) -> Report:
    """One Report for jobs that ran one after another, each with weights of its own."""
    nullities = {report.nullity for report in reports}
    return Report(
        reports[-1].preconditioner,
        sum(report.products for report in reports),
        nullities.pop() if len(nullities) == 1 else None,
        max(report.threads for report in reports),
        sum(report.seconds for report in reports),
        any(report.recovered for report in reports),
    )


@dataclass(frozen=True, eq=False, repr=False)
class Result(Versioned):
    """The outcome of a solve.

    If b has k > 1 columns, ``x`` has shape (n, k) and each other field but ``report`` is an
    array of length k.

    Attributes
    ----------
    x : ndarray
        The solution, or the last iterate.
    converged : bool
        Whether the residual recomputed from ``x`` meets a stopping rule, to rounding.
    status : Status
        Why the solve ended.
    message : str
        The same, in words.
    iterations : int
        The number of iterations.
    normr, normar : float
        ``‖r‖`` and ``‖Aᴴr‖``, recomputed from ``x``. With damping or weights they belong to
        the damped, weighted problem.
    norma, conda : float
        Estimates of the Frobenius norm and the condition number of A. Both can be far too low.
    normx : float
        ``‖x‖``.
    history : History or None
        The norms after each iteration, if ``history=True``.
    error : float
        An estimate, on the high side, of ``‖x − x*‖ / ‖x*‖``, and of the same with each entry
        weighted by the norm of its column. It is inf where nothing is known.
    active : ndarray or None
        From `solve_bounded`: -1 where x is at its lower bound, 1 at its upper, and 0 between.
    report : Report or None
        What the call did. It is None only in a result that an earlier release pickled.
    """

    # A field is a scalar or an array according to the shape of b, which types cannot express.
    x: Array
    converged: Any
    status: Any
    message: Any
    iterations: Any
    normr: Any
    normar: Any
    norma: Any
    conda: Any
    normx: Any
    history: Any = None
    error: Any = math.inf
    active: Any = None
    report: Any = None

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Version 1 had no estimate, version 2 no bounds, and version 3 no report.
        unknown = np.full(state["x"].shape[1], math.inf) if state["x"].ndim == 2 else math.inf
        super().__setstate__({"error": unknown, "active": None, "report": None, **state})

    def __repr__(self) -> str:
        x = f"x=<{self.x.dtype} {self.x.shape}>"
        if self.x.ndim == 2:
            done = f"{np.count_nonzero(self.converged)} of {self.x.shape[1]}"
            return f"Result(converged={done}, iterations<={max(self.iterations, default=0)}, {x})"
        return (
            f"Result(converged={self.converged}, status={self.status.name}, "
            f"iterations={self.iterations}, normr={self.normr:.3g}, normar={self.normar:.3g}, "
            f"error={self.error:.1g}, {x})"
        )


def stack_results(
    results: Sequence[Result], x: Array, report: Report, with_history: bool, is_bounded: bool
) -> Result:
    """One Result for the columns of x."""
    dtypes = {"converged": bool, "status": int, "iterations": int, "message": str}
    columns: dict[str, Any] = {
        field.name: np.array([getattr(r, field.name) for r in results], dtypes.get(field.name))
        for field in fields(Result)
        if field.name not in ("x", "history", "active", "report")
    }
    if with_history:
        columns["history"] = np.fromiter((r.history for r in results), object, len(results))
    if is_bounded:
        columns["active"] = np.array([r.active for r in results], np.intc).reshape(x.shape[::-1]).T
    return Result(x, report=report, **columns)
