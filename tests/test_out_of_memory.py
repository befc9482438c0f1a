"""However memory runs out, a call gives the right result or raises MemoryError."""

import ast
import platform
import re
import sys
import warnings

import numpy as np
import pytest
import scipy.sparse as sp

import lsmr
from lsmr._core.native import core
from memory_cases import REFUSED, RIGHT, calls
from support import A3, B3, ROOT, X3, assert_close, compile_c, needs_openmp, run_python

needs_glibc = pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="it needs glibc")
NAMES = list(calls())


@pytest.fixture(scope="module")
def failing_malloc(tmp_path_factory):
    return compile_c(tmp_path_factory.mktemp("malloc"), ROOT / "tests/failing_malloc.c")


@needs_glibc
@pytest.mark.parametrize("name", NAMES)
def test_each_allocation_may_fail(failing_malloc, name):
    code = f"""
    from memory_cases import calls, refuse_each_allocation
    print(*refuse_each_allocation(calls()[{name!r}]))
    """
    allocations, failures = map(int, run_python(code, {"LD_PRELOAD": failing_malloc}).split())
    assert allocations > 10 and failures > 10


@needs_glibc
@pytest.mark.parametrize(
    ("size", "threads", "megabytes", "names"),
    [
        (1, 1, 3, ["default", "block", "grid", "single", "covariance"]),
        # The second thread's stack takes 4 MB, so some caps leave room for all but that.
        (10, 2, 20, ["default", "block", "grid", "factor", "dense", "bounds", "update"]),
    ],
)
def test_a_sweep_of_caps_on_the_address_space(size, threads, megabytes, names):
    code = f"""
    import numpy as np
    from memory_cases import calls, exit_codes_under_caps
    chosen, spares = calls({size}, threads={threads}), np.linspace(0, {megabytes} * 2**20, 40)
    print({{name: set(exit_codes_under_caps(chosen[name], spares)) for name in {names}}})
    """
    codes = run_python(code, {"LSMR_THROTTLE": "off", "OMP_STACKSIZE": "4M"})
    assert ast.literal_eval(codes) == dict.fromkeys(names, {RIGHT, REFUSED})


@needs_glibc
@needs_openmp
def test_a_solve_goes_on_without_the_threads_that_it_cannot_start():
    code = """
    import lsmr, support
    from memory_cases import under_cap
    A, b = support.sparse(100_000, 1000, 0.01), support.normal(100_000)
    results = [under_cap(lambda: lsmr.solve(A, b, threads=2), 2**28), lsmr.solve(A, b, threads=2)]
    print(results[0].x.tobytes() == results[1].x.tobytes(), *(r.report.threads for r in results))
    print(min(lsmr._core.native.default_threads(), 2))
    """
    output = run_python(code, {"LSMR_THROTTLE": "off", "OMP_STACKSIZE": "1G"}).split()
    assert output[:3] == ["True", "1", output[3]]


def test_only_the_storage_macros_allocate_arrays():
    """Any other array would escape the budget. A single record must at least check its status."""
    statements = [
        (path.name, arguments)
        for path in (ROOT / "fortran").rglob("*.f*")
        if path.parent.name != "example" and path.name != "storage.fypp"
        for arguments in re.findall(r"\ballocate *\((.*)", path.read_text())
    ]
    assert statements
    assert [s for s in statements if not re.fullmatch(r"[\w%]+, stat=\w+\)", s[1])] == []


def diagonal(n):
    return sp.diags_array(np.linspace(1, 2, n), format="csr"), np.ones(n)


def test_the_users_limit_holds_for_all_arrays_together(monkeypatch):
    A, b = diagonal(250_000)  # each vector takes 2 MB
    monkeypatch.setenv("LSMR_MEMORY_LIMIT", f"{core.bytes_held() + 60e6}")
    assert_close(lsmr.solve(A, b).x, 1 / A.data, 1e-6)
    held = core.bytes_held()
    for call in (
        lambda: lsmr.solve(A, np.ones((250_000, 40))),  # x alone is too much
        lambda: lsmr.solve(A, b, reorthogonalize="both", atol=0, btol=0),
        lambda: lsmr.solve_path(A, b, np.arange(12)),
        lambda: lsmr.Solver(A).covariance(range(10)),
        lambda: [lsmr.Solver(A) for _ in range(200)],
    ):
        with pytest.raises(MemoryError, match="LSMR_MEMORY_LIMIT is"):
            call()
    assert core.bytes_held() == held
    monkeypatch.setenv("LSMR_MEMORY_LIMIT", "inf")
    assert len(lsmr.solve_path(A, b, np.arange(12))) == 12


@pytest.mark.parametrize("name", ["default", "grid", "panel", "band", "factor"])
def test_what_only_saves_time_leaves_room_for_the_rest(monkeypatch, name):
    """So if a call succeeds under one limit, it does under every larger one."""
    call, fits = calls(10)[name], []
    for spare in np.geomspace(2e4, 1e7, 50):
        monkeypatch.setenv("LSMR_MEMORY_LIMIT", f"{core.bytes_held() + spare}")
        try:
            with warnings.catch_warnings(action="ignore"):
                fits.append(call() is not None)
        except MemoryError:
            fits.append(False)
    assert fits == sorted(fits) and fits[-1] and not fits[0]


@pytest.mark.parametrize(
    ("size", "fits"),
    [("1T", True), ("500 GB", True), ("300.5GiB", True), ("400000m", True), ("1e12", True),
     ("", True), ("0", False), ("100", False), ("0.1K", False)],
)  # fmt: skip
def test_the_ways_to_write_a_limit(monkeypatch, size, fits):
    monkeypatch.setenv("LSMR_MEMORY_LIMIT", size)
    if fits:
        assert_close(lsmr.solve(A3, B3).x, X3)
    else:
        pytest.raises(MemoryError, lsmr.solve, A3, B3)


@pytest.mark.parametrize(
    ("name", "value"),
    [*(("LSMR_MEMORY_LIMIT", size) for size in ("lots", "-1", "nan", "8X", "8 G B", "G")),
     ("LSMR_THROTTLE", "never")],
)  # fmt: skip
def test_a_variable_that_cannot_be_read_is_named(monkeypatch, name, value):
    monkeypatch.setenv(name, value)
    with pytest.raises(ValueError, match=f"{name} must be .*, but is '{value}'"):
        lsmr.solve(A3, B3)


@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
def test_arrays_that_each_fit_are_refused_together():
    """Nothing is written to them, so Linux would grant them all."""
    with open("/proc/meminfo") as lines:
        free = next(1024 * int(line.split()[1]) for line in lines if "MemAvailable" in line)
    n = int(0.3 * free / (8 * 2000))  # Each array of 2,000 vectors takes 30%.
    code = f"""
    import lsmr, numpy as np, scipy.sparse as sp
    from benchmarks.memory import resident
    from support import as_operator
    solver = lsmr.Solver(as_operator(sp.eye_array({n}, format="csr")), copy=False)
    try:  # This operator has no factor, so it takes a regression for each column.
        solver.covariance(range(2000))
    except MemoryError:
        print(resident("VmHWM"))
    """
    assert int(run_python(code)) < 0.1 * free + 3e8
