"""What a random numbering of the rows and columns costs the plain iteration."""

import argparse
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import lsmr

from . import fitted, kinds
from .harness import UNENDING, Table, check_residual, race
from .problems import Case, Problem, load_cases, selected
from .speed import ITERATIONS

_MESHES: dict[str, Callable[[], Case]] = {
    "mesh 700²": kinds.natural_mesh,
    "mesh 1400²": partial(kinds.natural_mesh, 4),
    "volume 80³": partial(fitted.grid, 80, 3),
}


def locality(options: argparse.Namespace) -> Iterator[Table]:
    """200 iterations of lsmr.lsmr on meshes: a random numbering's time over the natural one's."""
    real = {n: load for n, load in load_cases(options.data / "applied").items() if "bunny" in n}
    rows: list[Any] = []
    for name, generate in selected(_MESHES | real, options.only):
        natural = generate()
        cases = {"natural": natural, "random": kinds.renumbered(natural)}
        calls = {
            key: partial(lsmr.lsmr, A, b, maxiter=ITERATIONS, **UNENDING)
            for key, (A, b, _) in cases.items()
        }
        best = race(calls, options.rounds)
        assert all(timed.value[2] == ITERATIONS for timed in best.values()), name
        trusted = best["natural"].value[0][kinds.random_orders(natural.A.shape)[1]]
        check_residual(Problem(name, *cases["random"][:2]), best["random"].value[0], trusted)
        seconds = best["natural"].seconds, best["random"].seconds
        rows.append([name, natural.A.nnz, *seconds, seconds[1] / seconds[0]])
    header = ["problem", "nonzeros", "natural, seconds", "random, seconds", "random over natural"]
    yield Table("Numbered at random", header, rows, "Here less is better.")
