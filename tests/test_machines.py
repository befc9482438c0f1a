"""How many threads a solve takes on a cluster, in a container, and under threadpoolctl."""

import os
import pickle
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import pytest

from lsmr._core import group
from lsmr._core.native import default_threads
from support import compile_c, needs_openmp, run_python

pytestmark = needs_openmp


@pytest.mark.skipif(not hasattr(os, "sched_getaffinity"), reason="needs Linux")
@pytest.mark.parametrize("setting", [{"OMP_PROC_BIND": "true"}, {"OMP_PLACES": "threads"}])
def test_binding_threads_does_not_take_them_away(setting):
    code = """
    import lsmr
    print(lsmr._core.native.default_threads(), len(lsmr._core.group.usable_cores()))
    """
    assert run_python(code, setting) == run_python(code, {})


@pytest.fixture
def threadpoolctl():
    module = pytest.importorskip("threadpoolctl")
    with module.threadpool_limits():  # Overlapping blocks leave BLAS with the wrong limit.
        yield module


def test_a_threadpoolctl_limit_reaches_other_threads(threadpoolctl):
    seen = []

    def look():
        worker = threading.Thread(target=lambda: seen.append(default_threads()))
        worker.start()
        worker.join()

    look()
    with threadpoolctl.threadpool_limits(1):
        look()
    look()
    assert seen == [default_threads(), 1, default_threads()]


def test_limits_that_overlap_in_two_threads_all_end(threadpoolctl):
    """Each block begins inside the other thread's, and so saves that thread's limit."""
    before = default_threads()
    with ThreadPoolExecutor(1) as other:
        for first_api, second_api in [(None, "blas"), (None, None), ("openmp", "openmp")]:
            first = threadpoolctl.threadpool_limits(1, first_api)
            second = other.submit(threadpoolctl.threadpool_limits, 1, second_api).result()
            first.restore_original_limits()
            assert (default_threads() == 1) == (second_api != "blas" or before == 1)
            other.submit(second.restore_original_limits).result()
            assert default_threads() == other.submit(default_threads).result() == before


def test_limits_nest_and_may_be_ended_by_another_thread(threadpoolctl):
    before = default_threads()
    with threadpoolctl.threadpool_limits(1), ThreadPoolExecutor(1) as other:
        with threadpoolctl.threadpool_limits(2):
            assert default_threads() == min(before, 2)
        assert default_threads() == 1
        inner = other.submit(threadpoolctl.threadpool_limits, 2).result()
        assert other.submit(default_threads).result() == min(before, 2)
        inner.restore_original_limits()
        assert other.submit(default_threads).result() == 1
        assert pickle.loads(pickle.dumps(threadpoolctl.threadpool_info()))
    assert default_threads() == before


def test_limits_that_overlap_in_one_thread_end(threadpoolctl):
    """As those of two coroutines do."""
    before, blocks = default_threads(), [threadpoolctl.threadpool_limits(1) for _ in range(2)]
    for block in blocks:
        block.restore_original_limits()
    # OpenMP's own limit for this thread is left at 1, so ask in another.
    with ThreadPoolExecutor(1) as other:
        assert other.submit(default_threads).result() == before


def test_a_limit_ends_with_its_thread(threadpoolctl):
    before = default_threads()
    with ThreadPoolExecutor(1, initializer=threadpoolctl.threadpool_limits, initargs=(1,)) as pool:
        assert pool.submit(default_threads).result() == default_threads() == 1
    assert default_threads() == before


@pytest.mark.skipif(not hasattr(os, "sched_getaffinity"), reason="needs Linux")
def test_a_runtime_whose_fortran_routines_take_values(tmp_path):
    """Those of Intel and LLVM do. This one has a single place with a single core."""
    (tmp_path / "runtime.c").write_text("""
    int omp_get_proc_bind(void) { return 1; }
    int omp_get_num_places(void) { return 1; }
    int omp_get_place_num_procs(int place) { return place == 0; }
    void omp_get_place_proc_ids(int place, int *cores) { if (place == 0) *cores = 77; }
    int omp_get_proc_bind_(void) { return 1; }
    int omp_get_num_places_(void) { return 1; }
    int omp_get_place_num_procs_(int place) { return place == 0; }
    void omp_get_place_proc_ids_(int place, int *cores) { if (place == 0) *cores = 77; }
    """)
    code = "import lsmr; print(lsmr._core.native.bound_cores())"
    runtime = compile_c(tmp_path, tmp_path / "runtime.c")
    assert run_python(code, {"LD_PRELOAD": runtime}).strip() == "{77}"


@pytest.mark.skipif(not hasattr(os, "sched_getaffinity"), reason="needs Linux")
def test_the_throttle_can_be_switched_off():
    if not 2 <= default_threads() == os.cpu_count() <= 16:
        pytest.skip("needs all the cores of a small machine, since it keeps them busy")
    code = """
    import os, subprocess, sys, lsmr, support
    A, b = support.sparse(100_000, 1000, 0.01), support.normal(100_000)
    spin = [sys.executable, "-c", "print(flush=True)\\nwhile True: pass"]
    busy = [subprocess.Popen(spin, stdout=subprocess.PIPE) for _ in range(os.cpu_count())]
    try:
        for process in busy:
            process.stdout.readline()
        for value in ("on", "off"):
            os.environ["LSMR_THROTTLE"] = value
            print(lsmr.solve(A, b, threads=2).report.threads)
    finally:
        for process in busy:
            process.kill()
    """
    has_load = "lxcfs /proc" not in Path("/proc/self/mounts").read_text()
    assert run_python(code).split() == ["1" if has_load else "2", "2"]


@pytest.mark.parametrize(
    ("quotas", "threads"),
    [
        ([{1: 4}] * 4, [1] * 4),
        ([{1: 8}] * 3, [2] * 3),
        ([{1: 3.9}] * 2, [2] * 2),
        ([{k: 4} for k in range(4)], [4] * 4),  # each in a container of its own
        ([{k: 4, 9: 8} for k in range(4)], [2] * 4),  # ... and those under one more quota
        ([{1: 2}, {1: 2}, {}, {2: 3}], [1, 1, 16, 3]),
    ],
)
def test_ranks_divide_the_quotas_that_they_share(monkeypatch, quotas, threads):
    cores = set(range(64))
    replies = [(None, ("here", cores, own)) for own in quotas] + [(None, ("far", cores, {1: 4}))]
    comm = SimpleNamespace(Get_rank=int, allgather=lambda _: replies)
    monkeypatch.setattr(group, "usable_cores", lambda: cores)
    monkeypatch.setattr(group, "default_threads", lambda: 64)
    for own, expected in zip(quotas, threads, strict=True):
        monkeypatch.setattr(group, "quotas", own.copy)
        rank = group.Group(comm, SimpleNamespace(Get_processor_name=lambda: "here"))
        assert rank.fair_threads() == expected
