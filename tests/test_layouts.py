"""Every layout, index width, value store and instruction set gives the reference's iterates."""

import os

import numpy as np
import pytest
import scipy.sparse as sp

import lsmr
from support import (
    UNENDING,
    assert_close,
    every_dtype,
    kept_by,
    needs_openmp,
    normal,
    quiet,
    run_python,
    sparse,
)

pytestmark = quiet


def with_row_lengths(lengths, n, values, dtype, banded=False):
    random = np.random.default_rng(0)
    starts = np.r_[0, np.cumsum(lengths)]
    columns = random.integers(300 if banded else n, size=starts[-1])
    if banded:
        columns += np.repeat(np.arange(len(lengths)), lengths) * (n - 300) // len(lengths)
    data = {
        "full": normal(starts[-1], dtype),
        "small": random.integers(-127, 128, starts[-1]),
        "almost small": np.r_[random.integers(-127, 128, starts[-1] - 1), 128],
        "ones": np.ones(starts[-1]),
    }[values]
    return sp.csr_array((data.astype(dtype), columns, starts), shape=(len(lengths), n))


MIXED = np.random.default_rng(0).permutation(np.r_[np.arange(6000) % 41, 90, 300, 301, 2500])
PATTERNS = {
    "narrow": (MIXED, 700, False),
    "wide": (MIXED, 70_000, False),
    "banded": (np.r_[MIXED, np.zeros(9000, int), MIXED], 100_000, True),
    "tiled": (np.r_[np.arange(70_000) % 17, 40], 3_000_000, False),
}


@every_dtype
@pytest.mark.parametrize("values", ["full", "small", "almost small", "ones"])
@pytest.mark.parametrize("pattern", PATTERNS)
def test_layouts(dtype, values, pattern):
    lengths, n, banded = PATTERNS[pattern]
    A = with_row_lengths(lengths, n, values, dtype, banded)
    A.indptr, A.indices = (
        a.astype("i8" if dtype is np.complex128 else "i4") for a in (A.indptr, A.indices)
    )
    b, weights = normal(A.shape[0], dtype, 3), 0.5 + abs(normal(A.shape[0]))
    solver = lsmr.Solver(A)
    assert kept_by(solver)[0] == (5 if pattern == "tiled" else 4)
    tolerance = 1e-3 if np.finfo(dtype).bits == 32 else 1e-10
    root = np.sqrt(weights)
    for options, problem in [({}, (A, b)), ({"weights": weights}, (A * root[:, None], root * b))]:
        expected = lsmr.reference.lsmr(*problem, maxiter=3)[0]
        assert_close(solver.solve(b, maxiter=3, threads=3, **options).x, expected, tolerance)


@every_dtype
@pytest.mark.parametrize("form", ["csr", "csc", "C", "F"])
@pytest.mark.parametrize("index", [np.int32, np.int64])
@pytest.mark.parametrize("copy", [True, False])
def test_switching_layout_during_a_solve(dtype, form, index, copy):
    A, b = sparse(2501, 131, 0.15, dtype, decades=0.5), normal(2501, dtype, 3)
    weights, x0 = 0.5 + abs(normal(2501)), normal(131, dtype)
    given = A.toarray(order=form) if form in "CF" else A.asformat(form)
    if sp.issparse(given):
        given.indptr, given.indices = given.indptr.astype(index), given.indices.astype(index)
    result = lsmr.solve(given, b, weights=weights, x0=x0, copy=copy, threads=2, atol=1e-12)
    root = np.sqrt(weights)
    expected = np.linalg.lstsq(root[:, None] * A.toarray(), root * b, rcond=None)[0]
    assert result.converged and result.iterations > 20
    assert_close(result.x, expected, 1e-3 if np.finfo(dtype).bits == 32 else 1e-9)


@every_dtype
@pytest.mark.parametrize("form", ["csc", "F"])
@pytest.mark.parametrize("shape", [(1301, 263), (263, 1301)])
def test_sweeping_columns(dtype, form, shape):
    A, b = sparse(*shape, 0.15, dtype, decades=1), normal(shape[0], dtype, 3)
    given = A.toarray(order=form) if form == "F" else A.tocsc()
    root = 0.5 + abs(normal(shape[0]))
    options = {"weights": root**2, "damp": 0.5, "maxiter": 6, "threads": 3}
    result = lsmr.solve(given, b, **options)
    expected = lsmr.reference.lsmr(A * root[:, None], root * b, damp=0.5, maxiter=6)[0]
    assert_close(result.x, expected, 1e-3 if np.finfo(dtype).bits == 32 else 1e-10)

    huge = 2.0 ** (np.finfo(dtype).maxexp - 20)
    scaled = lsmr.solve(given * huge, b * huge, **{**options, "damp": 0.5 * huge})
    assert np.array_equal(scaled.x, result.x)


@needs_openmp
@pytest.mark.parametrize("threads", [1, 2, 5])
def test_the_same_thread_count_gives_the_same_bits(threads):
    A, b = sparse(30_000, 9000, 0.001, decades=2), normal(30_000)
    first = lsmr.solve(A, b, maxiter=80, threads=threads, **UNENDING).x
    shifted = np.r_[0, b][1:]
    assert np.array_equal(first, lsmr.solve(A.copy(), shifted, maxiter=80, threads=threads).x)
    if hasattr(os, "sched_setaffinity"):
        # On one core, one thread takes all the parts.
        cores = os.sched_getaffinity(0)
        os.sched_setaffinity(0, [min(cores)])
        try:
            assert np.array_equal(first, lsmr.solve(A, b, maxiter=80, threads=threads).x)
        finally:
            os.sched_setaffinity(0, cores)


@pytest.mark.parametrize("kernels", ["portable", "avx2", "avx512"])
def test_instruction_sets(kernels):
    if kernels not in lsmr.build_info()["available"]:
        pytest.skip(f"this processor or build lacks {kernels}")
    code = """
        import lsmr, support, test_blocks, test_layouts
        for dtype in support.DTYPES:
            for pattern, values in zip(test_layouts.PATTERNS, ["full", "small", "ones", "full"]):
                test_layouts.test_layouts(dtype, values, pattern)
            for form in ["csr", "csc", "C", "F"]:
                test_layouts.test_switching_layout_during_a_solve(dtype, form, "i4", True)
            test_layouts.test_sweeping_columns(dtype, "F", (263, 1301))
            test_blocks.test_against_lapack(dtype, support.FORMS["csr"], 20)
        print(lsmr.build_info()["kernels"])
    """
    assert run_python(code, {"LSMR_KERNELS": kernels}, timeout=600).split() == [kernels]


def test_an_unknown_instruction_set_is_named():
    with pytest.raises(AssertionError, match="ImportError: LSMR_KERNELS=mmx"):
        run_python("import lsmr", {"LSMR_KERNELS": "mmx"})
