"""How fast an iteration is. Each suite yields tables of ratios, where more is better for lsmr."""

import argparse
import itertools
import subprocess
import sys
import time
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp
import scipy.sparse.linalg as scipy_solvers

import lsmr

from . import peers
from .harness import PAPER, UNENDING, Table, check_residual, race, stewart_error, with_means
from .memory import peak_of
from .problems import (
    Problem,
    generated,
    load_folder,
    paper_problems,
    random_b,
    random_rows,
)

ITERATIONS = 200


def _large(options: argparse.Namespace) -> Iterator[Problem]:
    problems = itertools.chain(load_folder(options.data / "large"), generated())
    return (p for p in problems if options.only in p.name)


def _ours(problem: Problem, iterations: int, **options: Any) -> Any:
    return partial(lsmr.solve, problem.A, problem.b, maxiter=iterations, **UNENDING, **options)


def _theirs(problem: Problem, iterations: int, solver: Any = scipy_solvers.lsmr) -> Any:
    return partial(solver, problem.A, problem.b, maxiter=iterations, **UNENDING)


def _drop_in(problem: Problem, iterations: int) -> Any:
    return _theirs(problem, iterations, lsmr.lsmr)


def _against_scipy(problem: Problem, iterations: int, rounds: int) -> float:
    """SciPy's time over ours. If ours reaches machine precision early, SciPy may stop there too."""
    iterations = _drop_in(problem, iterations)()[2]
    contenders = {"ours": _drop_in(problem, iterations), "scipy": _theirs(problem, iterations)}
    best = race(contenders, rounds)
    # Rounding moves convergence by a few iterations, which shows where the residual falls steeply.
    lag = iterations // 50
    trusted = _theirs(problem, iterations - lag)() if lag else best["scipy"].value
    check_residual(problem, best["ours"].value[0], trusted[0])
    return best["scipy"].seconds / best["ours"].seconds


def paper(options: argparse.Namespace) -> Iterator[Table]:
    """Column-scaled problems to 1e-8: the paper's 127, or those in --folder."""
    rows = []
    lsqr_options = {"atol": 1e-8, "btol": 1e-8, "iter_lim": PAPER["maxiter"]}
    for problem in paper_problems(options.folder or options.data / "lpnetlib"):
        name, A, b = problem
        contenders = {
            "scipy": partial(scipy_solvers.lsmr, A, b, **PAPER),
            "lsmr": partial(lsmr.lsmr, A, b, **PAPER),
            "scipy lsqr": partial(scipy_solvers.lsqr, A, b, **lsqr_options),
            "lsqr": partial(lsmr.lsqr, A, b, **lsqr_options),
            "reference": partial(lsmr.reference.lsmr, A, b, **PAPER),
            "one": partial(options.on_one_thread, lsmr.lsmr, A, b, **PAPER),
        }
        best = race(contenders, options.rounds + 1)
        warm = race({key: contenders[key] for key in ("scipy", "lsmr")}, options.rounds + 1, 3)
        for ours, theirs in (("lsmr", "scipy"), ("one", "scipy"), ("lsqr", "scipy lsqr")):
            x, status, _, _, _, norma = best[ours].value[:6]
            check_residual(problem, x, best[theirs].value[0])
            is_true_stop = status != 2 or stewart_error(problem, x) <= 2e-8 * norma
            assert is_true_stop and (status <= 2 or best[theirs].value[1] > 2), name
        t = {key: timed.seconds for key, timed in best.items()}
        rows.append([
            name, A.nnz, best["lsmr"].value[2], 1e3 * t["lsmr"], t["scipy"] / t["lsmr"],
            t["reference"] / t["lsmr"], t["scipy"] / t["one"], t["scipy lsqr"] / t["lsqr"],
            warm["scipy"].seconds / warm["lsmr"].seconds,
        ])  # fmt: skip
    header = ["problem", "nonzeros", "iterations", "ms", "SciPy", "reference"]
    header += ["SciPy, we on 1 thread", "SciPy's lsqr", "SciPy, warm caches"]
    yield with_means(Table(f"{len(rows)} problems solved to 1e-8", header, rows), 4)


def _against_peers(problem: Problem, options: argparse.Namespace) -> list[Any]:
    iterations = _drop_in(problem, ITERATIONS)()[2]
    contenders = {
        "ours": _drop_in(problem, iterations),
        "scipy": _theirs(problem, iterations),
        "one": partial(options.on_one_thread, _drop_in(problem, iterations)),
    }
    if peers.has_mkl():
        contenders["mkl"] = partial(peers.run_mkl, problem, iterations, options.threads)
    if peers.has_petsc():
        contenders["petsc"] = partial(peers.run_petsc, problem, iterations)
    best = race(contenders, options.rounds * (3 if problem.A.nnz < 5e6 else 1))
    for name in ("ours", "one"):
        check_residual(problem, best[name].value[0], best["scipy"].value[0])
    if "petsc" in best:
        check_residual(problem, best["petsc"].value, best["scipy"].value[0])
    if "mkl" in best:
        assert np.isclose(best["mkl"].value, _theirs(problem, 5)()[5]), problem.name

    seconds, streamed = best["ours"].seconds, peers.streamed_bytes(problem)
    limit = iterations * streamed / peers.read_bandwidth(options.threads)
    ratios = {name: timed.seconds / seconds for name, timed in best.items()}
    return [
        problem.name, problem.A.nnz, iterations, seconds,
        *(ratios.get(name) for name in ("scipy", "mkl", "petsc")),
        ratios["scipy"] / ratios["one"], limit / seconds if streamed > 64e6 else None,
    ]  # fmt: skip


def large(options: argparse.Namespace) -> Iterator[Table]:
    """Applied, public and generated problems at 200 iterations, against every peer."""
    header = ["problem", "nonzeros", "iterations", "seconds", "SciPy", "MKL", "PETSc"]
    header += ["SciPy, we on 1 thread", "share of the limit"]
    for title, problems in (
        ("Applied problems", load_folder(options.data / "applied")),
        ("Large public problems", load_folder(options.data / "large")),
        ("Large generated problems", generated()),
    ):
        if rows := [_against_peers(p, options) for p in problems if options.only in p.name]:
            yield with_means(Table(title, header, rows), 4)


def short(options: argparse.Namespace) -> Iterator[Table]:
    """Calls in which set-up is most of the time."""
    sample = itertools.islice(paper_problems(options.data / "lpnetlib"), 0, None, 16)
    rows = [
        [p.name, p.A.nnz, _against_scipy(p, 5, 3 * options.rounds)]
        for p in itertools.chain(sample, _large(options))
    ]
    yield with_means(Table("Five iterations", ["problem", "nonzeros", "SciPy"], rows), 2)

    dense = np.random.default_rng(0).standard_normal((20, 10))
    rows = []
    for form, A in (("CSR", sp.csr_array(dense)), ("dense", dense)):
        problem = Problem(form, A, random_b(A))
        solvers = {"scipy": scipy_solvers.lsmr, "lsmr": lsmr.lsmr, "solve": lsmr.solve}
        best = race({name: partial(f, A, problem.b) for name, f in solvers.items()}, 50, bursts=20)
        check_residual(problem, best["lsmr"].value[0], best["scipy"].value[0])
        check_residual(problem, best["solve"].value.x, best["scipy"].value[0])
        ratios = [best["scipy"].seconds / best[name].seconds for name in ("lsmr", "solve")]
        rows.append([form, 1e6 * best["lsmr"].seconds, *ratios])
    yield Table("20 x 10", ["form", "µs", "SciPy over lsmr.lsmr", "SciPy over solve"], rows)


def _convolve(response: Any, x: Any) -> Any:
    return np.fft.irfft(response * np.fft.rfft(x))


def operators(options: argparse.Namespace) -> Iterator[Table]:
    """The drop-in on Python operators. The time outside them is the whole, less the products."""
    rows = []
    diagonal = np.geomspace(1e-3, 1, 1000)
    dense = np.random.default_rng(0).standard_normal((2000, 1000)) * diagonal
    sparse, huge = (
        random_rows(200_000, 100_000, 5),
        sp.diags_array(np.geomspace(1e-3, 1, 2_000_000)),
    )
    response = np.exp(-80 * np.fft.rfftfreq(2**16) ** 2)
    blur = partial(_convolve, response)
    for name, A, matvec, rmatvec in [
        ("diagonal, n = 1000", sp.diags_array(diagonal), diagonal.__mul__, diagonal.__mul__),
        ("threaded BLAS, 2000 x 1000", dense, dense.__matmul__, dense.T.__matmul__),
        ("sparse, 200k x 100k", sparse, sparse.__matmul__, sparse.T.__matmul__),
        ("FFT, n = 65,536", sp.eye_array(2**16), blur, blur),
        ("diagonal, n = 2 million", huge, huge.data[0].__mul__, huge.data[0].__mul__),
    ]:
        operator = scipy_solvers.LinearOperator(A.shape, matvec, rmatvec, dtype=float)
        problem = Problem(name, operator, random_b(A))

        def products(matvec: Any = matvec, rmatvec: Any = rmatvec, u: Any = problem.b) -> None:
            for _ in range(ITERATIONS):
                matvec(rmatvec(u))

        contenders = {
            "scipy": _theirs(problem, ITERATIONS),
            "ours": _drop_in(problem, ITERATIONS),
            "products": products,
        }
        best = race(contenders, options.rounds * (50 if A.shape[0] == 1000 else 3), bursts=3)
        check_residual(problem, best["ours"].value[0], best["scipy"].value[0])
        theirs, ours, inside = (timed.seconds for timed in best.values())
        outside = (theirs - inside) / (ours - inside) if A.shape[0] == 1000 else None
        rows.append([name, theirs / ours, outside])
    yield Table("Operators", ["operator", "SciPy", "SciPy, outside the operator"], rows)


def composed(options: argparse.Namespace) -> Iterator[Table]:
    """Operators composed from stored matrices, of a million nonzeros in all."""
    import pylops

    stored, rows = scipy_solvers.aslinearoperator, []
    halves = [random_rows(50_000, 20_000, 10, seed) for seed in (0, 1)]
    for name, A in {
        "2 * aslinearoperator(A)": 2 * stored(random_rows(100_000, 20_000, 10)),
        "a product of two": stored(halves[0]) @ stored(random_rows(20_000, 10_000, 25)),
        "VStack of MatrixMult": pylops.VStack([pylops.MatrixMult(half) for half in halves]),
    }.items():
        problem = Problem(name, A, random_b(A))
        contenders = {"scipy": _theirs(problem, ITERATIONS), "ours": _ours(problem, ITERATIONS)}
        best = race(contenders, 2 * options.rounds)
        check_residual(problem, best["ours"].value.x, best["scipy"].value[0])
        rows.append([name, best["scipy"].seconds / best["ours"].seconds])
    yield Table("Composed operators", ["operator", "SciPy"], rows)


def single(options: argparse.Namespace) -> Iterator[Table]:
    """float32 against our own float64, beyond the cache."""
    rows = []
    for problem in generated():
        narrow = Problem(problem.name, problem.A.astype(np.float32), problem.b.astype(np.float32))
        iterations = _ours(narrow, ITERATIONS)().iterations
        contenders = {"double": _ours(problem, iterations), "single": _ours(narrow, iterations)}
        best = race(contenders, options.rounds)
        check_residual(problem, best["single"].value.x, best["double"].value.x)
        rows.append([problem.name, iterations, best["double"].seconds / best["single"].seconds])
    yield with_means(Table("Single precision", ["problem", "iterations", "our float64"], rows), 2)


def forms(options: argparse.Namespace) -> Iterator[Table]:
    """Complex, CSC, wide and dense matrices at 200 iterations."""
    rows = []
    for name, A, _ in load_folder(options.data / "large"):
        turned = A.astype(complex)
        turned.data *= np.exp(1j * np.random.default_rng(0).uniform(0, 6, A.nnz))
        problems = [Problem(name, B, random_b(B)) for B in (turned, A.tocsc(), A.T.tocsr(), A.T)]
        rows.append([name, *(_against_scipy(p, ITERATIONS, 2 * options.rounds) for p in problems)])
    header = ["problem", "complex", "CSC", "wide CSR", "wide CSC"]
    yield with_means(Table("Other sparse forms, against SciPy", header, rows), 1)

    rows = []
    for m, n in ((1000, 300), (4000, 1000), (20_000, 1000), (1000, 20_000)):
        A = np.random.default_rng(0).standard_normal((m, n))
        A *= np.geomspace(1e-3, 1, n) if m > n else np.geomspace(1e-3, 1, m)[:, None]
        problems = [Problem("dense", np.asarray(A, order=order), random_b(A)) for order in "CF"]
        ratios = [_against_scipy(p, k, 2 * options.rounds) for k in (200, 5) for p in problems]
        rows.append([f"{m} x {n}", *ratios])
    header = ["shape", "C order", "Fortran order", "C, 5 iterations", "Fortran, 5 iterations"]
    yield with_means(Table("Dense, against SciPy", header, rows), 1)


def scaling(options: argparse.Namespace) -> Iterator[Table]:
    """Ten and a hundred times the nonzeros. It needs 8 GB of memory."""
    rows = []
    for m in (200_000, 2_000_000, 20_000_000):
        A = random_rows(m, 50_000, 10)
        solve = _ours(Problem("random", A, random_b(A)), 100)
        timed = race({"ours": solve}, options.rounds)["ours"]
        assert np.isclose(np.linalg.norm(random_b(A) - A @ timed.value.x), timed.value.normr)
        peak = peak_of(solve)
        rows.append([A.nnz, 1e3 * timed.seconds / timed.value.iterations, peak / 1e6])
    yield Table("Growth", ["nonzeros", "ms an iteration", "MB besides A and b"], rows)


def _against_one_thread(problem: Problem, options: argparse.Namespace, before: Any) -> float:
    """The median call on one thread over that on all. A best time would hide the stalls."""
    solve, seconds = _drop_in(problem, ITERATIONS), []
    for _ in range(4 * options.rounds + 1):
        for call in (partial(options.on_one_thread, solve), solve):
            before()
            began = time.perf_counter()
            call()
            seconds.append(time.perf_counter() - began)
    return float(np.median(seconds[::2]) / np.median(seconds[1::2]))


def busy(options: argparse.Namespace) -> Iterator[Table]:
    """All threads against one: after threaded BLAS, and beside busy processes."""
    sizes = (p for p in paper_problems(options.data / "lpnetlib") if p.A.nnz > 30_000)
    problems = [*itertools.islice(sizes, 0, None, 5), *load_folder(options.data / "large")]
    square = np.ones((300, 300))
    columns = [[_against_one_thread(p, options, lambda: square @ square) for p in problems]]
    spin = "import time\nend = time.time() + 600\nwhile time.time() < end: pass"
    hogs: list[subprocess.Popen[bytes]] = []
    try:
        for count in (1, options.threads):
            hogs += [
                subprocess.Popen([sys.executable, "-c", spin]) for _ in range(len(hogs), count)
            ]
            columns.append([_against_one_thread(p, options, tuple) for p in problems])
    finally:
        for hog in hogs:
            hog.kill()
            hog.wait()
    header = ["problem", "after BLAS", "one busy process", "one for each core"]
    rows: list[Any] = [[p.name, *ratios] for p, *ratios in zip(problems, *columns, strict=True)]
    yield with_means(Table("Busy cores, against our one thread", header, rows), 1)
