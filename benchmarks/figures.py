"""Redraw Figures 7.1 to 7.11 of the paper, and count where the observations of 7.1 hold."""

import argparse
import warnings
from collections.abc import Callable, Iterator, Mapping
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import pyplot
from threadpoolctl import threadpool_limits

import lsmr

from . import observations, problems
from .harness import PAPER
from .traces import Trace, trace_both

LABELS = {
    "normr": r"$\|r\|$",
    "normar": r"$\|A^Tr\|$",
    "e1": r"$\|E_1\|$",
    "e2": r"$\|E_2\|$",
    "mu": r"$\tilde\mu$",
    "error": r"$\|x^* - x\|$",
}
BOTH, ERRORS = ("LSQR", "LSMR"), ("e1", "e2", "mu")

# For each figure: its problems, the methods in each row of panels, and the quantities.
TRACED = {
    1: (("lp_greenbeb", "lp_woodw"), [BOTH], ("normr",)),
    2: (("lp_pilot_ja", "lp_sc205"), [BOTH], ("e2",)),
    3: (("lp_cre_a", "lp_pilot"), [("LSQR",), ("LSMR",)], ERRORS),
    4: (("lp_ken_11", "lp_ship12l"), [("LSMR",)], ERRORS),
    5: (("lp_maros", "lp_cre_c"), [BOTH], ("mu",)),
    6: (("lp_pilot", "lp_standgub"), [BOTH], ("mu",)),
    7: (("lp_ship12l", "lp_pds_02"), [BOTH], ("error",)),
}
SQUARE = ("jpwh_991", "cryg10000")

NONE_AND_V = {"none": {}, "V": {"reorthogonalize": "v"}}
REORTHOGONALIZED = {
    9: (
        ("lp_ship12l", "lpi_gran"),
        {side: {"reorthogonalize": side.lower()} for side in ("U", "both")},
    ),
    10: (("lp_maros", "lp_cre_c"), {f"restart {k}": {"restart": k} for k in (5, 10, 50)}),
    11: (("lp_fit1p", "lp_bnl2"), {f"window {k}": {"window": k} for k in (5, 10, 50)}),
}


def panels(rows: int) -> tuple[Any, Any]:
    figure, axes = pyplot.subplots(
        rows, 2, figsize=(9, 3.1 * rows), layout="constrained", squeeze=False
    )
    for ax in axes.flat:
        ax.set(xlabel="iteration", yscale="log")
        ax.grid(alpha=0.3)
    return figure, axes


def traced_figures(trace: Callable[[str], Mapping[str, Trace]]) -> Iterator[tuple[int, Any]]:
    for number, (names, rows, quantities) in TRACED.items():
        figure, axes = panels(len(rows))
        for (row, column), ax in np.ndenumerate(axes):
            ax.set(title=names[column], yscale="linear" if quantities == ("normr",) else "log")
            for method in rows[row]:
                t = trace(names[column])[method]
                for quantity in quantities:
                    values = getattr(t, quantity)
                    steps = t.sampled if quantity == "mu" else np.arange(1, len(values) + 1)
                    style = "k--" if quantity == "mu" and len(quantities) > 1 else "-"
                    ax.plot(steps, values, style, linewidth=1, label=f"{method} {LABELS[quantity]}")
        yield number, figure


def square_figure(folder: Path) -> Any:
    """These come without a b, so it is A times a vector of ones."""
    figure, axes = panels(2)
    for name, row in zip(SQUARE, axes, strict=True):
        A = problems.load(folder / f"{name}.npz").A
        _, A, b = problems.scale_rows_and_columns(problems.Problem(name, A, A.sum(axis=1)))
        for method in BOTH:
            history = lsmr.solve(A, b, method=method.lower(), history=True, **PAPER).history
            for ax, quantity in zip(row, ("normr", "normar"), strict=True):
                ax.set_title(name)
                ax.plot(history[quantity], linewidth=1, label=f"{method} {LABELS[quantity]}")
    return figure


def reorthogonalized_figures(load: Callable[[str], problems.Problem]) -> Iterator[tuple[int, Any]]:
    for number, (names, variants) in REORTHOGONALIZED.items():
        figure, axes = panels(1)
        for name, ax in zip(names, axes[0], strict=True):
            _, A, b = load(name)
            limit = lsmr.lsmr(A, b, **PAPER)[2]
            ax.set(title=name, ylabel=LABELS["e2"])
            for i, (label, options) in enumerate({**NONE_AND_V, **variants}.items()):
                history = lsmr.solve(A, b, maxiter=limit, history=True, **options).history
                style = ["-", "-", "--", ":", "-."][i]
                ax.plot(history.normar / history.normr, style, linewidth=1.3, label=label)
        yield number, figure


def main() -> None:
    parser = argparse.ArgumentParser("./dev figures", description=__doc__)
    parser.add_argument(
        "--data", type=Path, default=problems.DEFAULT_DATA, help="has lpnetlib/, hb/"
    )
    parser.add_argument("--out", type=Path, default=Path(__file__).with_name("results"))
    parser.add_argument("--samples", type=int, default=40, help="iterations at which to compute μ̃")
    options = parser.parse_args()
    netlib = options.data / "lpnetlib"
    if not netlib.is_dir():
        parser.error(f"there is no {netlib}; see --data")
    options.out.mkdir(parents=True, exist_ok=True)
    warnings.simplefilter("ignore", lsmr.ConvergenceWarning)
    threadpool_limits(1, "blas")  # its threads would spin through our solves

    def load(name: str) -> problems.Problem:
        return problems.scale_columns(problems.load(netlib / f"{name}.npz"))

    closely = partial(trace_both, samples=4 * options.samples)
    for number, figure in [
        *traced_figures(cache(lambda name: closely(load(name)))),
        (8, square_figure(options.data / "hb")),
        *reorthogonalized_figures(load),
    ]:
        for ax in figure.axes:
            ax.legend(fontsize=8, framealpha=0.5)
        figure.savefig(options.out / f"figure-7.{number}.png", dpi=80)

    traces = {p.name: trace_both(p, options.samples) for p in problems.paper_problems(netlib)}
    table = observations.count(traces).markdown()
    (options.out / "observations.md").write_text(table, encoding="utf-8")
    print(table, "\nSaved in", options.out)


if __name__ == "__main__":
    main()
