"""What the options gain: preconditioning, blocks, paths, reorthogonalisation and MPI."""

import argparse
import json
import shutil
import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse.linalg as scipy_solvers

import lsmr

from .harness import (
    PAPER,
    UNENDING,
    Table,
    Timed,
    check_residual,
    race,
    stewart_error,
    with_means,
)
from .problems import Problem, load, load_folder, paper_problems, scale_columns


def precondition(options: argparse.Namespace) -> Iterator[Table]:
    """precondition="auto" on the paper's problems."""
    hard, rows = [], []
    for problem in paper_problems(options.data / "lpnetlib"):
        name, A, b = problem
        contenders = {
            choice or "plain": partial(lsmr.solve, A, b, precondition=choice, **PAPER)
            for choice in (None, "auto")
        }
        is_hard = scipy_solvers.lsmr(A, b, **PAPER)[2] >= 1000
        if is_hard:
            contenders["cholesky"] = partial(lsmr.solve, A, b, precondition="cholesky", **PAPER)
            contenders["scipy"] = partial(scipy_solvers.lsmr, A, b, **PAPER)
        best = race(contenders, 3 * options.rounds + 1)
        auto = best["auto"]
        assert auto.value.converged, name
        check_residual(problem, auto.value.x, best["plain"].value.x)
        rows.append([name, auto.value.iterations, best["plain"].seconds / auto.seconds])
        if is_hard:
            theirs = best["scipy"]
            gain = stewart_error(problem, theirs.value[0]) / stewart_error(problem, auto.value.x)
            ratios = [theirs.seconds / best[key].seconds for key in ("auto", "cholesky", "plain")]
            counts = theirs.value[2], auto.value.iterations, best["cholesky"].value.iterations
            hard.append([name, *counts, *ratios, gain])
    header = ["problem", "SciPy's iterations", "auto's", "cholesky's", "auto", "cholesky", "plain"]
    header.append("SciPy's ‖Aᵀr‖/‖r‖ over auto's")
    yield with_means(Table("Hard problems, against SciPy", header, hard), 4)
    header = ["problem", "iterations", "plain over auto"]
    yield with_means(Table("auto against our plain solve", header, rows), 2)


def blocks(options: argparse.Namespace) -> Iterator[Table]:
    """16 right-hand sides at 200 iterations."""
    rows = []
    for name, A, _ in load_folder(options.data / "large"):
        columns = np.random.default_rng(0).standard_normal((16, A.shape[0]))
        block = partial(lsmr.solve, A, columns.T, maxiter=200, **UNENDING)
        counts = block().iterations

        def loop(solver: Any, A: Any = A, columns: Any = columns, counts: Any = counts) -> Any:
            pairs = zip(columns, counts, strict=True)
            return [solver(A, b, maxiter=count, **UNENDING) for b, count in pairs]

        contenders = {"block": block, "scipy": partial(loop, scipy_solvers.lsmr)}
        best = race({**contenders, "loop": partial(loop, lsmr.solve)}, options.rounds)
        for b, x, theirs in zip(columns, best["block"].value.x.T, best["scipy"].value, strict=True):
            check_residual(Problem(name, A, b), x, theirs[0])
        seconds = best["block"].seconds
        rows.append(
            [name, seconds, best["scipy"].seconds / seconds, best["loop"].seconds / seconds]
        )
    header = ["problem", "seconds", "a loop over SciPy", "a loop over solve"]
    yield with_means(Table("16 right-hand sides", header, rows), 2)


def path(options: argparse.Namespace) -> Iterator[Table]:
    """20 damping values from 1e-4 to 1, on the column-scaled large problems with few columns."""
    rows, damps = [], np.geomspace(1e-4, 1, 20)
    for file in ("rail507.npz", "a9a.npz"):
        name, A, b = scale_columns(load(options.data / "large" / file))
        contenders = {
            "path": partial(lsmr.solve_path, A, b, damps, **PAPER),
            "scipy": lambda A=A, b=b: [scipy_solvers.lsmr(A, b, damp, **PAPER) for damp in damps],
        }
        best = race(contenders, 3 * options.rounds)
        for ours, theirs in zip(best["path"].value, best["scipy"].value, strict=True):
            assert ours.converged and np.isclose(ours.normr, theirs[3]), name
        rows.append(
            [name, 1e3 * best["path"].seconds, best["scipy"].seconds / best["path"].seconds]
        )
    yield Table("A path of 20 damping values", ["problem", "ms", "a loop over SciPy"], rows)


def reorthogonalize(options: argparse.Namespace) -> Iterator[Table]:
    """Partial reorthogonalisation against full and none."""
    rows = []
    for file in ("lp_maros", "lpi_gran", "lp_fffff800", "lp_cre_c", "lp_d2q06c", "lp_pilot"):
        name, A, b = scale_columns(load(options.data / "lpnetlib" / f"{file}.npz"))
        contenders = {
            str(choice): partial(lsmr.solve, A, b, reorthogonalize=choice, **PAPER)
            for choice in (None, "v", "partial")
        }
        best = race(contenders, options.rounds + 1).values()
        assert all(timed.value.converged for timed in best), name
        rows.append([name, *(t.value.iterations for t in best), *(1e3 * t.seconds for t in best)])
    header = ["problem", "iterations: none", "v", "partial", "ms: none", "v", "partial"]
    yield Table("Reorthogonalisation", header, rows)


def mpi(options: argparse.Namespace) -> Iterator[Table]:
    """One thread a rank, on 20 million nonzeros at 200 iterations."""
    launcher = shutil.which("mpiexec", path=Path(sys.executable).parent) or shutil.which("mpiexec")
    if launcher is None:
        print("MPI is skipped: pip install mpi4py mpich")
        return

    def launch(ranks: int) -> Timed:
        command = [launcher, "-n", str(ranks), sys.executable, "-m", "benchmarks.mpi_worker"]
        root = Path(__file__).parents[1]
        report = json.loads(subprocess.check_output(command, cwd=root, timeout=600))
        return Timed(report["seconds"], report)

    best = race({str(ranks): partial(launch, ranks) for ranks in (1, 2)}, options.rounds + 2)
    assert np.isclose(best["1"].value["normr"], best["2"].value["normr"])
    rows = [
        [ranks, timed.seconds, best["1"].seconds / timed.seconds, timed.value["megabytes"]]
        for ranks, timed in best.items()
    ]
    yield Table("MPI", ["ranks", "seconds", "speed-up", "peak MB in a rank"], rows)
