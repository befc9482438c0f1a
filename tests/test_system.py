"""What the C files read from /proc and /sys, on trees that stand in for other machines."""

import ctypes
import os
from ctypes import byref, c_double, c_int, c_int64

import pytest

from support import ROOT, compile_c

MB = 2**20
SOURCES = [path for path in (ROOT / "fortran/base/system").glob("*.c") if "openmp" not in path.name]


def write(root, files):
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(f"{text}\n")


def system_with(root, files, groups="0::/", settings=None):
    """`settings` are files of the control groups."""
    write(root, {"proc/self/cgroup": groups, **files})
    write(root / "sys/fs/cgroup", settings or {})
    return ctypes.CDLL(compile_c(root, f'-DROOT="{root}"', *SOURCES, "-lm"))


def answer(function, kind, *arguments):
    value = kind()
    function(*map(byref, arguments), byref(value))
    return value.value


@pytest.mark.parametrize(
    ("groups", "settings", "cores"),
    [
        ("0::/", {"cpu.max": "300000 100000"}, 3),
        ("0::/", {"cpu.max": "max 100000"}, 2**31 - 1),
        ("0::/a/b", {"a/cpu.max": "100000 50000", "a/b/cpu.max": "800000 100000"}, 2),
        ("0::/", {"cpu.max": "10000 100000"}, 1),
        ("5:cpuset:/x\n3:cpu,cpuacct:/docker/1", {"cpu/cpu.cfs_quota_us": "400000"}, 4),
    ],
)
def test_a_container_quota_is_read(tmp_path, groups, settings, cores):
    assert answer(system_with(tmp_path, {}, groups, settings).lsmr_quota_, c_int) == cores


def test_each_quota_is_listed_with_its_group(tmp_path):
    settings = {"a/cpu.max": "150000 100000", "a/b/cpu.max": "max", "a/b/c/cpu.max": "8 1"}
    system = system_with(tmp_path, {}, "0::/a/b/c", settings)
    groups, cores = (c_int64 * 4)(), (c_double * 4)()
    assert answer(system.lsmr_list_quotas_, c_int, c_int(4), groups, cores) == 2
    numbers = [(tmp_path / "sys/fs/cgroup" / name).stat().st_ino for name in ("a/b/c", "a")]
    assert (groups[:2], cores[:2]) == (numbers, [8, 1.5])


def free_cores(root, others, mount=""):
    load = {} if others is None else {"proc/loadavg": f"0.50 0.40 0.30 {others + 1}/2000 77"}
    system = system_with(root, {"proc/self/mountinfo": mount, **load})
    return answer(system.lsmr_free_cores_, c_int, c_int(4096))


@pytest.mark.parametrize("others", [0, 1, 1000, None])
@pytest.mark.parametrize("mount", ["", "50 29 0:45 / /var/lib/lxcfs rw - fuse.lxcfs lxcfs rw"])
def test_only_free_cores_are_taken(tmp_path, others, mount):
    """Also on the host of LXC containers."""
    online = os.sysconf("SC_NPROCESSORS_ONLN")
    is_pinned = not hasattr(os, "sched_getaffinity") or len(os.sched_getaffinity(0)) < online
    expected = 4096 if others is None or is_pinned else max(online - others, 1)
    assert free_cores(tmp_path, others, mount) == expected


@pytest.mark.parametrize("path", ["/proc/cpuinfo", "/proc/stat", "/sys/devices/system/cpu/online"])
def test_the_load_is_ignored_in_an_lxc_container(tmp_path, path):
    mounts = (
        f"20 1 0:5 / /proc rw - proc proc rw\n51 20 0:45 {path} {path} rw - fuse.lxcfs lxcfs rw"
    )
    assert free_cores(tmp_path, 1000, mounts) == 4096


def meminfo(megabytes):
    return {"proc/meminfo": f"MemTotal: 99999999 kB\nMemAvailable: {1024 * megabytes} kB"}


STAT = f"anon {10 * MB}\nfile {90 * MB}\nshmem {30 * MB}\nanon_thp {5 * MB}\nshmem_thp {MB}"
OLD_STAT = f"rss {MB}\nshmem 0\ntotal_cache {90 * MB}\ntotal_rss {10 * MB}\ntotal_shmem {30 * MB}"


@pytest.mark.parametrize(
    ("groups", "settings", "megabytes"),
    [
        ("0::/", {"memory.max": "max", "memory.high": "max", "memory.stat": STAT}, 1000),
        ("0::/", {"memory.max": 200 * MB, "memory.high": "max", "memory.stat": STAT}, 160),
        ("0::/", {"memory.max": "max", "memory.high": 150 * MB, "memory.stat": STAT}, 110),
        ("0::/a/b", {"a/memory.high": 99 * MB, "a/memory.stat": STAT, "a/b/memory.max": 2**30}, 59),
        ("4:memory:/", {"memory/memory.limit_in_bytes": 200 * MB,
                        "memory/memory.stat": OLD_STAT}, 160),
        ("4:memory:/", {"memory/memory.limit_in_bytes": 2**63 - 4096}, 1000),
    ],
)  # fmt: skip
def test_the_free_memory_of_a_container(tmp_path, groups, settings, megabytes):
    system = system_with(tmp_path, meminfo(1000), groups, settings)
    assert answer(system.lsmr_free_memory_, c_double) == megabytes * MB


def granted(system, *megabytes):
    return [answer(system.lsmr_claim_, c_int, c_double(size * MB)) for size in megabytes]


def test_a_call_may_take_what_was_free_when_it_began(tmp_path, monkeypatch):
    monkeypatch.delenv("LSMR_MEMORY_LIMIT", raising=False)
    system = system_with(tmp_path, meminfo(100))
    system.lsmr_open_budget_()
    assert granted(system, *[10] * 11) == [1] * 10 + [0]
    system.lsmr_unclaim_(byref(c_double(30 * MB)))
    # A call that begins meanwhile shares the budget.
    system.lsmr_open_budget_()
    assert granted(system, 40, 25, 0.1) == [0, 1, 1]
    system.lsmr_close_budget_()
    system.lsmr_close_budget_()
    # What is still held has by now been written, and the system has counted it.
    write(tmp_path, meminfo(500))
    system.lsmr_open_budget_()
    assert granted(system, 501, 200) == [0, 1]
    # Another program takes memory.
    write(tmp_path, meminfo(50))
    assert granted(system, 100, 40) == [0, 1]


def test_the_users_limit_replaces_the_systems(tmp_path, monkeypatch):
    monkeypatch.setenv("LSMR_MEMORY_LIMIT", "1G")
    assert granted(system_with(tmp_path, meminfo(100)), 1000, 25, 24) == [1, 0, 1]
