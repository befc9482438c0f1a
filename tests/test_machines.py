"""How many threads a solve takes on a cluster, in a container, and under threadpoolctl."""

import ctypes
import os
import shutil
import subprocess
import threading

import pytest

from lsmr._core.native import default_threads
from support import ROOT, needs_openmp, run_python

pytestmark = needs_openmp


@pytest.mark.skipif(not hasattr(os, "sched_getaffinity"), reason="needs Linux")
@pytest.mark.parametrize("setting", [{"OMP_PROC_BIND": "true"}, {"OMP_PLACES": "threads"}])
def test_binding_threads_does_not_take_them_away(setting):
    code = """
    import lsmr
    print(lsmr._core.native.default_threads(), len(lsmr._core.group.usable_cores()))
    """
    assert run_python(code, setting) == run_python(code, {})


def test_a_threadpoolctl_limit_reaches_other_threads():
    threadpoolctl = pytest.importorskip("threadpoolctl")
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


needs_cc = pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")


def system_under(root):
    source, library = ROOT / "fortran/base/lsmr_system.c", root / "system.so"
    build = ["cc", "-shared", "-fPIC", f'-DROOT="{root}"', source, "-o", library]
    subprocess.run(build, check=True)
    return ctypes.CDLL(str(library))


@needs_cc
@pytest.mark.parametrize(
    ("groups", "files", "cores"),
    [
        ("0::/", {"cpu.max": "300000 100000"}, 3),
        ("0::/", {"cpu.max": "max 100000"}, 2**31 - 1),
        ("0::/a/b", {"a/cpu.max": "100000 50000", "a/b/cpu.max": "800000 100000"}, 2),
        ("0::/", {"cpu.max": "10000 100000"}, 1),
        ("5:cpuset:/x\n3:cpu,cpuacct:/docker/1", {"cpu/cpu.cfs_quota_us": "400000"}, 4),
    ],
)
def test_a_container_quota_is_read(tmp_path, groups, files, cores):
    texts = {"proc/self/cgroup": groups} | {f"sys/fs/cgroup/{k}": v for k, v in files.items()}
    for name, text in texts.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    quota = ctypes.c_int()
    system_under(tmp_path).lsmr_quota_(ctypes.byref(quota))
    assert quota.value == cores


@needs_cc
@pytest.mark.parametrize("others", [0, 1, 1000, None])
def test_only_free_cores_are_taken(tmp_path, others):
    if others is not None:
        (tmp_path / "proc").mkdir()
        (tmp_path / "proc/loadavg").write_text(f"0.50 0.40 0.30 {others + 1}/2000 77\n")
    cores = ctypes.c_int()
    system_under(tmp_path).lsmr_free_cores_(ctypes.byref(ctypes.c_int(4096)), ctypes.byref(cores))
    online = os.sysconf("SC_NPROCESSORS_ONLN")
    is_pinned = not hasattr(os, "sched_getaffinity") or len(os.sched_getaffinity(0)) < online
    assert cores.value == (4096 if others is None or is_pinned else max(online - others, 1))
