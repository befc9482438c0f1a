import contextlib
import os
from collections import defaultdict

import pytest

os.environ.setdefault("MPLBACKEND", "Agg")
# LAPACK gives the true answers. On a busy machine its threads spend minutes waiting for each other.
# The variable reaches libraries that load later, but pytest's warning filters have loaded NumPy.
os.environ["OPENBLAS_NUM_THREADS"] = "1"
with contextlib.suppress(ImportError):
    import threadpoolctl

    threadpoolctl.threadpool_limits(1, user_api="blas")
pytest.register_assert_rewrite("support")

# These start compilers or processes, or work through whole collections of problems.
SLOW_FILES = {
    "docs", "examples", "fortran", "layers", "machines", "memory", "mpi", "netlib",
    "out_of_memory", "process", "sizes", "system",
}  # fmt: skip
QUICK_CASES = 4


@pytest.fixture(params=["projected Newton", "direct"])
def each_bounded_method(request):
    """The cost model would give all the small problems of a test to the direct method."""
    from support import bounded_by  # noqa: PLC0415

    with bounded_by(request.param):
        yield


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Marks the set that ./dev quick runs: a few cases of each test, spread evenly over them."""
    cases = defaultdict(list)
    for item in items:
        if item.path.stem.removeprefix("test_") not in SLOW_FILES:
            cases[item.path, item.originalname].append(item)
    for group in cases.values():
        for k in range(QUICK_CASES):
            group[k * (len(group) - 1) // (QUICK_CASES - 1)].add_marker("quick")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """A checked build reports each copy that the compiler makes of a strided argument."""
    report = yield
    if report.when == "call" and report.passed and "array temporary" in report.capstderr:
        report.outcome, report.longrepr = "failed", "The core made a temporary array."
    return report
