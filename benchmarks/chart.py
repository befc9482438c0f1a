"""The chart of the large problems."""

from pathlib import Path

import numpy as np

from .harness import Table


def draw(table: Table, path: Path) -> None:
    from matplotlib import pyplot

    rows = table.rows[:-1]
    peers = [p for p in ("SciPy", "PETSc", "MKL") if rows[0][table.header.index(p)] is not None]
    figure, ax = pyplot.subplots(figsize=(8, 4.6), layout="constrained")
    places = np.arange(len(rows))
    for i, peer in enumerate(peers):
        ratios = [row[table.header.index(peer)] for row in rows]
        bars = ax.barh(places + 0.28 * (i - (len(peers) - 1) / 2), ratios, 0.28, label=peer)
        ax.bar_label(bars, fmt="%.1f", fontsize=7, padding=2)
    ax.axvline(1, color="black", linewidth=0.8)
    ax.set_yticks(places, [row[0].strip("*") for row in rows])
    ax.set(xlabel="their time / lsmr's time, whole calls", ylim=(len(rows) - 0.4, -0.6))
    ax.legend()
    figure.savefig(path, dpi=90)
