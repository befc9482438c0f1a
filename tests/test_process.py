"""Living in a process: signals, threads, forks and memory."""

import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import lsmr
from support import A3, B3, TIGHT, X3, assert_close, needs_openmp, normal, run_python, sparse

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="it uses /proc, fork or affinity")

# A solve that would take hours.
ENDLESS = """
    import numpy as np, scipy.sparse as sp, lsmr
    n = 500_000
    A = sp.diags_array([1.0, -2.0, 1.0], offsets=[0, -1, -2], shape=(n + 2, n), format="csr")
    b = np.random.default_rng(0).random((n + 2, 3))
    endless = dict(atol=0, btol=0, conlim=0)
"""


@on_linux
@pytest.mark.parametrize(
    "call",
    ["lsmr.solve(A, b[:, 0], **endless)", "lsmr.lsqr(A, b[:, 0], **endless)",
     "lsmr.solve(A, b, **endless)",
     "lsmr.solve(volume(), np.ones(648_000).cumsum(), precondition='cholesky')"],
)  # fmt: skip
def test_ctrl_c_ends_a_native_solve(call):
    code = f"""{ENDLESS}
    import os, signal, threading, time
    def volume():
        step, eye = sp.eye(60, 60, 1) - sp.eye(60), sp.eye(60)
        axes = (step, eye, eye), (eye, step, eye), (eye, eye, step)
        return sp.vstack([sp.kron(sp.kron(p, q), r) for p, q, r in axes], format="csr")
    signal.signal(signal.SIGINT, signal.default_int_handler)
    # The timer's thread can fire only because the solve has released the GIL.
    began = time.monotonic()
    threading.Timer(1, os.kill, (os.getpid(), signal.SIGINT)).start()
    try:
        {call}
    except KeyboardInterrupt:
        print(time.monotonic() - began < 3 and lsmr.solve([[2]], [4]).x[0])
    """
    assert float(run_python(code, timeout=30)) == 2


@pytest.mark.parametrize("precondition", [None, "cholesky"])
def test_threads_share_a_solver(precondition):
    A, b = sparse(4000, 300, 0.02, decades=1), normal((16, 4000))
    solver = lsmr.Solver(A, threads=2)

    def solve(b):
        return solver.solve(b, precondition=precondition).x

    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(solve, b))
    assert np.array_equal(together, list(map(solve, b)))


def test_a_solve_inside_an_operator():
    M = np.array([[2.0, 1], [0, 3]])
    inverse = lsmr.Operator(
        (3, 2),
        lambda v: A3 @ lsmr.solve(M, v, **TIGHT).x,
        lambda u: lsmr.solve(M.T, A3.T @ u, **TIGHT).x,
    )
    assert_close(lsmr.solve(inverse, B3).x, M @ X3)


@on_linux
def test_a_forked_child_can_use_threads():
    code = f"""{ENDLESS}
    import multiprocessing
    def solve(_=None):
        return lsmr.solve(A, b[:, 0], damp=3, threads=2).x.tobytes()
    before = solve()
    with multiprocessing.get_context("fork").Pool(2) as pool:
        print(set(pool.map_async(solve, range(2)).get(60)) == {{before, solve()}})
    """
    assert run_python(code).split() == ["True"]


@on_linux
@needs_openmp
@pytest.mark.parametrize(
    ("limit", "environment"),
    [
        ("", {}),
        ("pass", {"OMP_NUM_THREADS": "1"}),
        ("os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])", {}),
        ("threadpoolctl.threadpool_limits(1, 'openmp')", {}),
    ],
)
def test_the_default_thread_count_respects_limits(limit, environment):
    pytest.importorskip("threadpoolctl")
    code = f"""{ENDLESS}
    import os, time, threadpoolctl
    {limit}
    before, busy = len(os.listdir("/proc/self/task")), 0
    for _ in range(20):
        time.sleep(0.02)
        busy += int(open("/proc/loadavg").read().split()[3].split("/")[0]) >= os.cpu_count()
        lsmr.solve(A, b[:, 0], damp=3)
    print(len(os.listdir("/proc/self/task")) - before, busy)
    """
    started, busy = map(int, run_python(code, environment).split())
    if busy > 15 and not started and not limit:
        pytest.skip("the cores are busy, so one thread is right")
    has_threads = not limit and lsmr._core.native.default_threads() > 1
    assert (started > 0) == has_threads
