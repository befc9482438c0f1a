"""Pictures, by matplotlib."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._core.native import Array
from .results import History, Result


def _subplots(*grid: int, **options: Any) -> Any:
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError(
            "plotting needs matplotlib, from the extra lsmr[plot]: pip install matplotlib"
        ) from error
    return pyplot.subplots(*grid, layout="constrained", **options)


def plot(*results: Result, labels: Sequence[str] | None = None) -> Any:
    """Draw ``‖r‖`` and ``‖Aᴴr‖`` against the iteration.

    Parameters
    ----------
    *results : Result
        From solves with ``history=True``. Each column of a block gets its own line.
    labels : sequence of str, optional
        One for each result.

    Returns
    -------
    matplotlib.figure.Figure
    """
    if not results:
        raise ValueError("plot needs at least one result")
    labels = [f"solve {i + 1}" for i in range(len(results))] if labels is None else labels
    if len(labels) != len(results):
        raise ValueError(f"labels has {len(labels)} entries, but there are {len(results)} results")
    lines: list[tuple[str, History]] = []
    for label, result in zip(labels, results, strict=True):
        if not isinstance(result, Result):
            raise TypeError(f"results must come from lsmr.solve, not be {type(result).__name__}")
        if result.history is None:
            raise ValueError("a result has no history; solve with history=True")
        if isinstance(result.history, History):
            lines.append((label, result.history))
        else:
            lines += [(f"{label}, column {j}", history) for j, history in enumerate(result.history)]

    figure, axes = _subplots(1, 2, figsize=(9, 3.6))
    titles = {"normr": r"$\|r\|$", "normar": r"$\|A^H r\|$"}
    for ax, (name, title) in zip(axes, titles.items(), strict=True):
        for label, history in lines:
            ax.plot(np.arange(1, len(history[name]) + 1), history[name], label=label)
        is_positive = any((history[name] > 0).any() for _, history in lines)
        ax.set(xlabel="iteration", ylabel=title, yscale="log" if is_positive else "linear")
        ax.grid(alpha=0.3)
    if 0 < len(lines) <= 12:
        axes[1].legend()
    return figure


def plot_l_curve(
    damps: Array, residuals: Array, solutions: Array, mark: float | None, has_penalty: bool
) -> Any:
    figure, ax = _subplots(figsize=(5, 4))
    order = np.argsort(damps)
    ax.loglog(residuals[order], solutions[order], "o-", markersize=3)
    for i in np.flatnonzero(damps == mark)[:1]:
        _ring(ax, (residuals[i], solutions[i]), damps[i])
    size = r"$\|L(x - \mathrm{center})\|$" if has_penalty else r"$\|x\|$"
    ax.set(xlabel=r"$\|b - Ax\|$", ylabel=size, title="L-curve")
    ax.grid(alpha=0.3)
    return figure


def plot_scores(damps: Array, scores: Array, chosen: float, name: str) -> Any:
    figure, ax = _subplots(figsize=(5, 4))
    order = np.argsort(damps)
    order = order[(damps[order] > 0) & np.isfinite(scores[order])]
    ax.semilogx(damps[order], scores[order], "o-", markersize=3)
    _ring(ax, (chosen, scores[damps == chosen][0]), chosen)
    is_wide = 0 < 10 * scores[order].min(initial=np.inf) < scores[order].max(initial=0)
    ax.set(xlabel="damp", ylabel=name, yscale="log" if is_wide else "linear")
    ax.grid(alpha=0.3)
    return figure


def _ring(ax: Any, point: tuple[float, float], damp: float) -> None:
    ax.plot(*point, "o", markersize=10, fillstyle="none", color="C3")
    ax.annotate(f"damp = {damp:.3g}", point, (10, 8), textcoords="offset points")
