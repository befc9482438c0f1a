"""Memory, measured on the process, each time in a new one."""

import sys

import pytest

from support import run_python

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")

PREAMBLE = """
    import gc, os, resource, signal, sys, threading, time, warnings
    import numpy as np, scipy.sparse as sp, lsmr, support
    from benchmarks.memory import peak_of, resident
    warnings.simplefilter("ignore")
"""


def numbers_from(code):
    # A fixed threshold keeps large arrays out of the heap, where freed ones would be reused.
    output = run_python(PREAMBLE + code, {"MALLOC_MMAP_THRESHOLD_": "131072"}, timeout=300)
    return list(map(float, output.split()))


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize(("method", "n_vectors"), [("lsmr", 4), ("lsqr", 3)])
def test_storage_of_table_4_1(threads, method, n_vectors):
    m, n = 1_500_000, 500_000
    (peak,) = numbers_from(f"""
    A = sp.vstack([sp.diags_array(np.geomspace(1, 100, {n}))] * 3, format="csr")
    b = support.normal({m})
    solve = lambda: lsmr.solve(A, b, maxiter=60, copy=False, threads={threads}, method={method!r})
    solve()
    print(peak_of(solve))
    """)
    # The fused sweep has no need of the table's Av. The kernel counts pages in batches.
    assert 8 * (m + n_vectors * n) < peak < 8 * (m + (n_vectors + threads) * n) + 600_000


def test_memory_does_not_grow_with_the_columns():
    few, many = numbers_from("""
    A = support.sparse(100_000, 30, 0.05)
    for k in (24, 96):
        b = support.normal((100_000, k))
        print(peak_of(lambda: lsmr.solve(A, b)))
    """)
    assert 8 * 8 * 100_000 < many < 1.2 * few


def test_the_basis_grows_with_need():
    iterations, vectors = numbers_from("""
    n = 200_000
    A, b, results = sp.diags_array(np.linspace(1, 1.5, n)).tocsr(), np.ones(n), []
    options = dict(reorthogonalize="v", maxiter=10**9, copy=False, threads=2)
    peak = peak_of(lambda: results.append(lsmr.solve(A, b, **options)))
    print(results[0].iterations, peak / (8 * n))
    """)
    assert iterations < vectors < 2 * iterations + 10


def test_ten_thousand_solves_and_solvers_leak_nothing():
    growth, blocks, *references = numbers_from("""
    A, b = support.sparse(200, 40, 0.2), support.normal(200)
    block, operator = np.c_[b, b, b], support.as_operator(A, blocks=True)

    def failing(error, **options):
        def fail(state):
            raise error
        try:
            lsmr.Solver(A).solve(block, callback=fail, history=True, **options)
        except error:
            pass

    def refused():
        try:
            lsmr.solve(A, b * np.nan, weights=abs(b))
        except ValueError:
            pass

    cases = [
        lambda: lsmr.solve(A, b),
        lambda: lsmr.solve(operator, block, precondition="columns"),
        lambda: lsmr.Solver(A.tocsc()).solve(block, precondition="cholesky", weights=abs(b)),
        lambda: lsmr.Solver(A, copy=False).solve(b, precondition="cholesky", damp=abs(b[:40])),
        lambda: lsmr.solve(A.tocsc(), b, reorthogonalize="both", history=True),
        lambda: failing(KeyError, precondition="cholesky"),
        lambda: failing(KeyboardInterrupt, reorthogonalize="v"),
        refused,
    ]

    def footprint(rounds):
        for _ in range(rounds):
            for case in cases:
                case()
        return resident(), sys.getallocatedblocks(), sys.getrefcount(b), sys.getrefcount(A.data)

    gc.disable()
    before = footprint(1500)  # long enough to fill Python's free lists
    print(*(new - old for old, new in zip(before, footprint(2000))))
    """)
    assert growth < 200_000 and blocks < 1000 and references == [0, 0]


def test_real_interrupts_at_any_moment_leak_nothing():
    interrupts, growth = numbers_from("""
    A, b = support.sparse(2000, 300, 0.01), support.normal(2000)
    signal.signal(signal.SIGALRM, signal.default_int_handler)

    def interrupted(rounds):
        count = 0
        for delay in np.random.default_rng(0).uniform(1e-6, 1e-3, rounds):
            try:
                signal.setitimer(signal.ITIMER_REAL, delay)
                while True:
                    lsmr.Solver(A, threads=1).solve(b, precondition="cholesky")
            except KeyboardInterrupt:
                count += 1
        return count

    interrupted(300)
    before = resident()
    print(interrupted(2000), resident() - before)
    """)
    assert interrupts == 2000 and growth < 500_000


def test_under_a_cap_a_solve_raises_and_the_solver_goes_on():
    output = run_python(f"""{PREAMBLE}
    n = 500_000
    A = sp.diags_array([1.0, -2.0, 1.0], offsets=[0, -1, -2], shape=(n + 2, n), format="csr")
    b, solver = support.normal(n + 2), lsmr.Solver(A, threads=1)
    expected = solver.solve(b, damp=3, precondition=None).x
    huge = sp.csr_array((np.ones(1), [0], [0, 1]), shape=(1, 10**9))
    _, hard = resource.getrlimit(resource.RLIMIT_AS)
    for megabytes, call in [
        (300, lambda: lsmr.solve(huge, [1])),
        (300, lambda: solver.solve(b, reorthogonalize="v")),
        (1, lambda: solver.solve(b, damp=3, precondition="cholesky")),
        (1, lambda: solver.solve(b, damp=3)),
        (1, lambda: lsmr.Solver(A, threads=1)),
    ]:
        gc.collect()
        resource.setrlimit(resource.RLIMIT_AS, (resident("VmSize") + megabytes * 2**20, hard))
        try:
            call()
        except MemoryError as error:
            print("window=" in str(error))
        resource.setrlimit(resource.RLIMIT_AS, (hard, hard))
    for megabytes in range(10, 200, 10):
        gc.collect()
        resource.setrlimit(resource.RLIMIT_AS, (resident("VmSize") + megabytes * 2**20, hard))
        try:
            x = solver.solve(b, damp=3, precondition="cholesky").x
        except MemoryError:
            continue
        finally:
            resource.setrlimit(resource.RLIMIT_AS, (hard, hard))
        break
    # The least room that will do holds no factor.
    print(np.allclose(x, expected, atol=1e-6), support.kept_by(solver)[1])
    print(np.array_equal(solver.solve(b, damp=3, precondition=None).x, expected))
    """, {"MALLOC_MMAP_THRESHOLD_": "131072", "MALLOC_ARENA_MAX": "1"})  # fmt: skip
    assert output.split() == ["False", "True", *3 * ["False"], "True", "-1", "True"]
