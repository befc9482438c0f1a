"""Every layout, index width, value store and instruction set gives the reference's iterates."""

import os
import time
from functools import partial

import numpy as np
import pytest
import scipy.sparse as sp

import lsmr
from benchmarks import problems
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
    truth,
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
    "wide": (np.r_[MIXED, np.zeros(30_000, int)], 70_000, False),
    "banded": (np.r_[MIXED, np.zeros(9000, int), MIXED], 100_000, True),
    "interleaved": (np.tile(MIXED, 4), 20_000, False),
    "interleaved, wide": (np.tile(MIXED, 6), 40_000, False),
    "by columns": (MIXED, 70_000, False),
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
    assert kept_by(solver)[0] == 4
    tolerance = 1e-3 if np.finfo(dtype).bits == 32 else 1e-10
    root = np.sqrt(weights)
    for options, problem in [({}, (A, b)), ({"weights": weights}, (A * root[:, None], root * b))]:
        expected = lsmr.reference.lsmr(*problem, maxiter=3)[0]
        assert_close(solver.solve(b, maxiter=3, threads=3, **options).x, expected, tolerance)


@every_dtype
@pytest.mark.parametrize("form", ["csr", "csc"])
@pytest.mark.parametrize("with_dense_column", [False, True])
def test_meshes_numbered_at_random(dtype, form, with_dense_column):
    """Too large for the cache, so the layout renumbers them. Some rows and columns are empty."""
    meshes = [problems.differences(side, 2) for side in (500, 30)]
    A = sp.block_diag([*meshes, sp.csr_array((3, 2))], format="csr", dtype=dtype)
    if with_dense_column:
        A = sp.hstack([A, normal((A.shape[0], 1), dtype) / 500], format="csr")
    random = np.random.default_rng(0)
    A = A[random.permutation(A.shape[0])][:, random.permutation(A.shape[1])].asformat(form)
    b, root = normal(A.shape[0], dtype, 3), 0.5 + abs(normal(A.shape[0]))
    expected = lsmr.reference.lsmr(A * root[:, None], root * b, maxiter=4)[0]
    result = lsmr.Solver(A).solve(b, maxiter=4, threads=3, weights=root**2)
    assert_close(result.x, expected, 1e-3 if np.finfo(dtype).bits == 32 else 1e-10)


def jacobian(seed=0, n=302):
    """Groups of 1 to 7 rows that share runs of 1 to 9 columns, some at the very end."""
    random, rows = np.random.default_rng(seed), []
    for _ in range(900):
        widths = random.integers(1, random.choice([2, 10]), random.integers(1, 9))
        runs = [np.arange(w) + random.choice([n - w, random.integers(n - w)]) for w in widths]
        rows += [np.concatenate(runs)] * random.integers(1, 8)
    starts = np.r_[0, np.cumsum([len(row) for row in rows])]
    return sp.csr_array((normal(starts[-1]), np.concatenate(rows), starts), (len(rows), n))


def regression(m=5000, covariates=3):
    dense = normal((m, covariates)) * (normal((m, covariates), seed=1) > -1.5)
    levels = sp.eye_array(300, format="csr")[np.arange(m) ** 2 % 293]
    return sp.hstack([dense[:, :1], levels, dense[:, 1:]], format="csr")


def parts():
    stencil, loose = problems.differences(302, 1, (1.0, -2.0, 1.0)), sparse(700, 302, 0.08)
    blocks = [regression(9000, 2), stencil, jacobian(), loose, sp.csr_array((9, 302))]
    return sp.vstack([*blocks, sp.eye_array(302), regression(50_000, 2)], format="csr")


def interleaved_parts(n=20_000):
    blocks = [problems.random_rows(60_000, n, 8), problems.band(n, (0, 1)), jacobian(n=n)]
    scattered = sp.vstack(blocks, format="csr")
    return sp.hstack([scattered, normal((scattered.shape[0], 3))], format="csr")


NEIGHBOURS = [20 * width - 140 + k for width in range(1, 13) for k in range(width)]

# Most are large enough for a sweep to be cut into parts.
STRUCTURES = {
    "stencil": lambda: problems.differences(25, 3),
    "odd stencil": lambda: problems.differences(130, 2, (1.0, -2.5, 1.0)),
    "band": lambda: problems.band(30_000, (-700, -2, -1, 0, 1, 3, 29_999)),
    "even band": lambda: problems.band(37_000, (-1, 0, 1, 40)),
    "wide band": lambda: problems.band(3000, NEIGHBOURS),
    "wide stencil": lambda: sp.diags_array(
        np.cos(NEIGHBOURS), offsets=NEIGHBOURS, shape=(3000, 3000), format="csr"
    ),
    "jacobian": jacobian,
    "sorted jacobian": lambda: jacobian().tocoo().tocsr(),
    "regression": regression,
    "all dense": lambda: sp.csr_array(normal((2500, 70))),
    "parts": parts,
    "interleaved parts": interleaved_parts,
}


@every_dtype
@pytest.mark.parametrize("name", STRUCTURES)
@pytest.mark.parametrize("side", ["tall", "wide", "wide csr"])
def test_structures(dtype, name, side):
    A = STRUCTURES[name]().astype(dtype)
    if np.dtype(dtype).kind == "c":
        A.data *= 0.6 + 0.8j if "stencil" in name else np.exp(1j * normal(A.nnz))
    A = {"tall": A, "wide": A.T, "wide csr": A.T.tocsr()}[side]
    b, root = normal(A.shape[0], dtype, 3), 0.5 + abs(normal(A.shape[0]))
    x0, solver = normal(A.shape[1], dtype, 4), lsmr.Solver(A)
    assert kept_by(solver)[0] == 4
    tolerance = 2e-3 if np.finfo(dtype).bits == 32 else 1e-9
    weighted = {"weights": root**2, "x0": x0}, (A * root[:, None], root * b), {"x0": x0}
    for options, problem, start in [({}, (A, b), {}), weighted]:
        expected = lsmr.reference.lsmr(*problem, maxiter=3, **UNENDING, **start)[0]
        result = solver.solve(b, maxiter=3, threads=3, **UNENDING, **options)
        assert_close(result.x, expected, tolerance)


@pytest.mark.parametrize("length", range(1, 18))
@pytest.mark.parametrize("repeats", [False, True])
def test_stencils_of_each_length(length, repeats):
    A = problems.differences(1200, 1, normal(length, seed=1))
    if not repeats:
        A.data[:] = normal(A.nnz)
    b = normal(A.shape[0], seed=3)
    expected = lsmr.reference.lsmr(A, b, maxiter=3, **UNENDING)[0]
    assert_close(lsmr.Solver(A).solve(b, maxiter=3, **UNENDING).x, expected)


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("form", ["csr", "csc"])
@pytest.mark.parametrize(
    "options",
    [{}, {"precondition": None}, {"precondition": "columns"}, {"damp": 0.1, "method": "lsqr"},
     {"damp": 0.1, "restart": 20}, {"damp": np.linspace(0.1, 1, 900)}, {"reorthogonalize": "v"}],
)  # fmt: skip
def test_a_wide_matrix_changes_axis_only_where_it_may(dtype, form, options):
    A = (sparse(900, 200, 0.05, dtype, decades=1).T).asformat(form)
    b = normal((200, 2), dtype, 3)
    expected = truth(A, b[:, 1], options.get("damp", 0))
    for solve in (lsmr.Solver(A).solve, lsmr.Solver(A, copy=False).solve, partial(lsmr.solve, A)):
        x = solve(b, atol=1e-12, btol=1e-12, **options).x[:, 1]
        if options.get("precondition"):
            assert_close(A @ x, A @ expected, 1e-8)
        else:
            assert_close(x, expected, 1e-8)


@pytest.mark.parametrize("is_tall", [False, True])
def test_a_short_solve_turns_a_matrix_whose_lines_jump_about_beyond_the_cache(is_tall):
    wide = problems.random_rows(3000, 1_000_000, 800)
    A = wide.T if is_tall else wide
    b, options = normal(A.shape[0]), {"maxiter": 8, **UNENDING}
    x = lsmr.solve(A, b, **options).x
    assert_close(x, lsmr.reference.lsmr(A, b, **options)[0])
    # Another layout rounds differently.
    assert not np.array_equal(x, lsmr.solve(A, b, copy=False, **options).x)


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
    options = {"weights": weights, "x0": x0, "copy": copy, "threads": 2, "atol": 1e-12}
    result = lsmr.solve(given, b, precondition=None, **options)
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
    first = lsmr.solve(A, b, maxiter=80, threads=threads).x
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


@needs_openmp
@pytest.mark.parametrize(("n", "is_cut"), [(500, True), (8000, False)])
def test_a_small_sweep_is_cut_only_if_it_outweighs_its_vectors(n, is_cut):
    A, b = problems.random_rows(10_000, n, 2), normal(10_000)
    one, two = (lsmr.solve(A, b, maxiter=20, threads=k, **UNENDING).x for k in (1, 2))
    assert np.array_equal(one, two) != is_cut
    assert_close(one, two)


@pytest.mark.parametrize("kernels", ["portable", "avx2"])
def test_instruction_sets(kernels):
    if kernels not in lsmr.build_info()["available"]:
        pytest.skip(f"this processor or build lacks {kernels}")
    code = """
        import lsmr, support, test_blocks, test_layouts
        for dtype in support.DTYPES:
            for pattern, values in zip(test_layouts.PATTERNS, ["full", "small", "ones"] * 2):
                test_layouts.test_layouts(dtype, values, pattern)
            for form in ["csr", "csc", "C", "F"]:
                test_layouts.test_switching_layout_during_a_solve(dtype, form, "i4", True)
            test_layouts.test_structures(dtype, "parts", "tall")
            test_layouts.test_sweeping_columns(dtype, "F", (263, 1301))
            test_blocks.test_against_lapack(dtype, support.FORMS["csr"], 20)
        print(lsmr.build_info()["kernels"])
    """
    assert run_python(code, {"LSMR_KERNELS": kernels}, timeout=600).split() == [kernels]


@pytest.mark.skipif("avx2" not in lsmr.build_info()["available"], reason="needs the AVX2 build")
def test_avx512_is_a_name_for_avx2():
    code = "import lsmr; print(lsmr.build_info()['kernels'])"
    assert run_python(code, {"LSMR_KERNELS": "avx512"}).split() == ["avx2"]


def test_an_unknown_instruction_set_is_named():
    with pytest.raises(AssertionError, match="ImportError: LSMR_KERNELS=mmx"):
        run_python("import lsmr", {"LSMR_KERNELS": "mmx"})


@needs_openmp
@every_dtype
@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="needs CPU affinity")
@pytest.mark.parametrize("choice", [None, "auto", "cholesky"])
def test_the_cores_that_are_free_do_not_change_the_bits(dtype, choice):
    A, cores = problems.differences(22, 3).astype(dtype), os.sched_getaffinity(0)
    solve = partial(lsmr.solve, A, normal(A.shape[0], dtype), damp=0.01, precondition=choice)
    try:
        os.sched_setaffinity(0, {min(cores)})
        alone = solve(threads=2).x
    finally:
        os.sched_setaffinity(0, cores)
    for _ in range(3):
        time.sleep(0.05)  # Threads that still spin would leave only one core free.
        assert np.array_equal(solve(threads=2).x, alone)
