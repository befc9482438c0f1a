"""A sparse matrix is recovered from an operator's products, and only where that is right."""

import gc
import pickle
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.optimize
import scipy.signal
import scipy.sparse as sp
import scipy.sparse.linalg as sl

import lsmr
from benchmarks.problems import differences, dummies
from lsmr._core.native import core
from support import (
    ProductCounter,
    assert_close,
    conditioned,
    dense,
    normal,
    quiet,
    run_python,
    sparse,
    truth,
)


def filling_in(side=24):
    """Few known points above second differences, on which the plain iteration is slow."""
    known = sp.eye_array(side**2, format="csr")[np.random.default_rng(0).random(side**2) < 0.03]
    return sp.vstack([known, 0.3 * differences(side, 2, (1.0, -2.0, 1.0))], format="csr")


SLOW = filling_in()
B = normal(SLOW.shape[0])


def closure(A):
    return ProductCounter(A).operator


def changed(forward=None, backward=None, A=SLOW):
    return lsmr.Operator(A.shape, forward or A.__matmul__, backward or A.T.__matmul__)


def random_rows(dtype=float, **options):
    return sparse(900, 300, 0.02, dtype, **options) + sp.eye_array(900, 300)


def with_tiny_entries():
    A = random_rows()
    A.data *= 10.0 ** -np.random.default_rng(0).integers(0, 25, A.nnz)
    return A + sp.eye_array(900, 300)


def regression():
    row = np.arange(1200)
    return sp.hstack([dummies(row // 6, row * 7 % 31), 1000 * normal((1200, 3))], format="csr")


PATTERNS = {
    "stencil": filling_in,
    "random": random_rows,
    "complex": lambda: random_rows(complex),
    "wide": lambda: random_rows(complex).T,
    "columns in units": lambda: random_rows(decades=6),
    "rows in units": lambda: sp.diags_array(np.geomspace(1, 1e4, 900)) @ random_rows(),
    "tiny entries": with_tiny_entries,
    "dense columns": regression,
    "dense rows": lambda: sp.vstack([random_rows(), normal((3, 300))]),
    "both": lambda: sp.block_array(
        [[random_rows(), normal((900, 2), complex)], [normal((2, 300), complex), None]]
    ),
    "empty lines": lambda: sp.block_diag([random_rows(), sp.csr_array((50, 40))]),
    "huge": lambda: 1e80 * random_rows(),
    "small and dense": lambda: sp.csr_array(conditioned(30, 8)),
    "one column": lambda: sp.csr_array(normal((500, 1))),
    "zero": lambda: sp.csr_array((40, 30)),
}


@pytest.mark.parametrize("pattern", PATTERNS)
def test_a_factor_of_the_recovered_matrix_gives_the_fit(pattern):
    A = sp.csr_array(PATTERNS[pattern]())
    b, counter = normal(A.shape[0], A.dtype), ProductCounter(A)
    result = lsmr.solve(counter.operator, b, precondition="cholesky")
    assert result.report.recovered and result.report.products <= counter.products < 300
    assert result.iterations < 25
    assert_close(A @ result.x, A @ truth(A, b), 1e-7)


@pytest.mark.parametrize(
    "pattern", ["stencil", "random", "complex", "dense columns", "dense rows", "both", "wide"]
)
def test_the_entries_are_exact(pattern):
    A = sp.csr_array(PATTERNS[pattern]())
    A.sort_indices()
    b = normal(A.shape[0], A.dtype)
    recovered = lsmr.solve(closure(A), b, precondition="cholesky")
    np.testing.assert_array_equal(recovered.x, lsmr.Solver(A).solve(b, precondition="cholesky").x)


@pytest.mark.parametrize("seed", range(40))
def test_random_patterns_and_scales(seed):
    random = np.random.default_rng(seed)
    m, n = random.integers(1, 400, 2)
    A = sparse(m, n, min(random.uniform(1, 12) / max(m, n), 1), [float, complex][seed % 2], seed)
    A = sp.csr_array(A * 10 ** random.uniform(-3, 0, n) * 10 ** random.uniform(-3, 0, (m, 1)))
    b = normal(m, A.dtype, seed)
    result = lsmr.solve(closure(A), b, damp=1e-3, precondition="cholesky")
    assert result.report.recovered
    assert_close(result.x, truth(A, b, 1e-3), 1e-6)


WEIGHTS = np.geomspace(0.1, 10, SLOW.shape[0])
POINT = normal(SLOW.shape[1], seed=2)


@pytest.mark.parametrize(
    ("problem", "options"),
    [
        ({}, {}),
        ({"damp": 1e-3, "center": POINT}, {"history": True}),
        ({"weights": WEIGHTS}, {"x0": POINT}),
        ({"damp": np.geomspace(1e-4, 1e-2, POINT.size)}, {"precondition": "auto"}),
        ({}, {"maxiter": 5000, "precondition": "shortest"}),
        ({}, {"precondition": sp.eye_array(POINT.size)}),
    ],
)
def test_a_slow_solve_recovers_its_matrix(problem, options):
    counter = ProductCounter(SLOW)
    result = lsmr.solve(counter.operator, B, **problem, **options)
    assert result.report.recovered and result.report.products == counter.products < 200
    assert_close(result.x, truth(SLOW, B, **problem), 1e-6)
    assert result.history is None or len(result.history.normr) == result.iterations


@pytest.mark.parametrize("blocks", [False, True])
@pytest.mark.parametrize("options", [{}, {"precondition": sp.eye_array(POINT.size)}])
def test_many_right_hand_sides(blocks, options):
    counter, columns = ProductCounter(SLOW, blocks), normal((B.size, 5))
    result = lsmr.solve(counter.operator, columns, **options)
    assert result.report.recovered and result.report.products == counter.products < 300
    assert_close(result.x, np.stack([truth(SLOW, b) for b in columns.T], 1), 1e-6)


def test_a_path():
    damps = [1e-4, 1e-2, 1]
    for damp, result in zip(damps, lsmr.solve_path(closure(SLOW), B, damps), strict=True):
        assert result.report.recovered
        assert_close(result.x, truth(SLOW, B, damp), 1e-6)


def test_bounds():
    b = SLOW @ np.sin(np.arange(SLOW.shape[1]) / 90)
    result = lsmr.solve_bounded(closure(SLOW), b, (-0.9, None))
    assert result.report.recovered
    expected = scipy.optimize.nnls(dense(SLOW), b + SLOW @ np.full(POINT.size, 0.9))[0] - 0.9
    assert_close(result.x, expected, 1e-6)


@pytest.mark.parametrize("columns", [None, [3, 300]])
def test_variances(columns):
    counter = ProductCounter(SLOW)
    expected = np.diag(np.linalg.inv(dense(SLOW.T @ SLOW)))[columns or slice(None)]
    np.testing.assert_allclose(lsmr.Solver(counter.operator).variances(columns), expected, 1e-6)
    assert counter.products < 200


def test_a_short_filter_by_fft_is_recovered_through_its_noise():
    taps, n = np.array([0.1, 0.2, 0.4, 0.2, 0.1]), 600
    A = sp.diags_array(taps, offsets=range(-2, 3), shape=(n, n))

    def smooth(x):
        return scipy.signal.fftconvolve(x, taps, "same")

    result = lsmr.solve(changed(smooth, smooth, A), B[:n], damp=1e-3, precondition="cholesky")
    assert result.report.recovered
    assert_close(result.x, truth(A, B[:n], 1e-3), 1e-6)


def test_an_exact_part_beside_a_noisy_one_is_not_lost_in_the_noise():
    taps, n = np.array([0.25, 1, 0.25]), 300

    def product(x):
        return np.r_[scipy.signal.fftconvolve(x[:n], taps, "same"), 1e-20 * x[n:]]

    with pytest.raises(ValueError, match="needs all the entries"):
        lsmr.solve(
            lsmr.Operator((n + 2, n + 2), product, product), B[: n + 2], precondition="cholesky"
        )


def blur(response):
    def product(x):
        return np.fft.irfft(response * np.fft.rfft(x))

    return lsmr.Operator((2 * response.size - 2,) * 2, product, product)


def long_filter(x):
    return np.convolve(x, np.hanning(301), "same")


FREQUENCIES = np.fft.rfftfreq(4096)
NOT_SPARSE = {
    "FFT": lambda: blur(np.exp(-80 * FREQUENCIES**2)),
    "long filter": lambda: changed(long_filter, long_filter, sp.eye(2000)),
    "dense": lambda: closure(conditioned(400, 300, 1e3)),
    "half dense": lambda: closure(sp.vstack([SLOW, normal((300, POINT.size)) / 1e3], "csr")),
}  # fmt: skip


@pytest.mark.parametrize("kind", NOT_SPARSE)
def test_an_operator_that_is_not_sparse_costs_a_few_products(kind):
    A = NOT_SPARSE[kind]()
    b = normal(A.shape[0])
    result, without = (lsmr.solve(A, b, damp=0.03, copy=copy) for copy in (True, False))
    np.testing.assert_array_equal(result.x, without.x)
    assert not result.report.recovered
    assert 0 < result.report.products - without.report.products <= 4
    with pytest.raises(ValueError, match="An operator does only if it is sparse"):
        lsmr.solve(A, b, precondition="cholesky")


def clipped(limit):
    return lambda v: SLOW @ np.clip(v, -limit, limit)


IMPERFECT = {
    "slightly quadratic": changed(lambda v: SLOW @ (v + 1e-9 * v**2)),
    "affine": changed(lambda v: SLOW @ v + 1e-9),
    "linear only for small vectors": changed(clipped(3)),
    "wrong adjoint": changed(backward=lambda u: SLOW.T @ np.roll(u, 1)),
    "slightly wrong adjoint": changed(backward=lambda u: 1.000001 * (SLOW.T @ u)),
    "single precision": changed(lambda v: (SLOW @ v).astype("f")),
    "hidden single precision": changed(lambda v: (SLOW @ v).astype("f").astype("d")),
    "NaN for a sparse vector": changed(lambda v: SLOW @ v + (np.nan if (v == 1).any() else 0)),
}


@quiet
@pytest.mark.parametrize("kind", IMPERFECT)
def test_an_imperfect_operator_gets_the_result_without_recovery(kind):
    result, without = (lsmr.solve(IMPERFECT[kind], 100 * B, copy=copy) for copy in (True, False))
    assert not result.report.recovered
    assert (result.status, result.iterations) == (without.status, without.iterations)
    np.testing.assert_array_equal(result.x, without.x)


def test_an_exception_during_recovery_reaches_the_caller():
    def forward(v):
        if 50 < np.count_nonzero(v) < 400:
            raise KeyError("mine")
        return SLOW @ v

    with pytest.raises(KeyError, match="mine"):
        lsmr.solve(changed(forward), B)


@quiet
@pytest.mark.parametrize(
    "call",
    [
        lambda A: lsmr.solve(A, B, copy=False),
        lambda A: lsmr.solve(A, B, precondition=None),
        lambda A: lsmr.solve(A, B, maxiter=5000),
        lambda A: lsmr.solve(A, B, method="lsqr"),
        lambda A: lsmr.Solver(A, copy=False).solve(B),
        lambda A: lsmr.solve_bounded(A, B, (0, None), copy=False),
        lambda A: lsmr.lsmr(A, B),
        lambda A: lsmr.lsqr(A, B),
    ],
)
def test_these_calls_never_try(call):
    sums_of_unit_vectors = []

    def forward(v):
        sums_of_unit_vectors.append(v.any() and np.isin(v, (0, 1)).all())
        return SLOW @ v

    call(changed(forward))
    assert len(sums_of_unit_vectors) > 100 and not any(sums_of_unit_vectors)


def test_a_callback_never_sees_the_iteration_start_again():
    seen = []
    result = lsmr.solve(
        closure(SLOW), B, precondition="auto", callback=lambda s: seen.append(s.iterations)
    )
    assert seen == list(range(1, result.iterations + 1)) and not result.report.recovered


def test_a_quick_solve_does_not_try():
    A = sparse(30_000, 6000, 5e-4)
    result, without = (
        lsmr.solve(closure(A), normal(30_000), damp=20, copy=c) for c in (True, False)
    )
    assert result.report.products == without.report.products < 50


def test_a_solver_keeps_the_matrix_and_its_factor():
    solver = lsmr.Solver(closure(SLOW))
    solver.solve(B)
    b = normal(B.size, seed=1)
    result = solver.solve(b)
    assert result.report.recovered and result.report.products == 3
    assert result.report.preconditioner == "cholesky"
    assert_close(result.x, truth(SLOW, b), 1e-6)
    assert not solver.solve(b, precondition=None).report.recovered


def test_many_short_solves_add_up_to_a_recovery():
    A = sparse(30_000, 6000, 5e-4)
    solver, b = lsmr.Solver(closure(A)), normal(30_000)
    results = [solver.solve(b, damp=20) for _ in range(25)]
    assert not results[0].report.recovered and results[-1].report.recovered
    assert_close(results[-1].x, results[0].x, 1e-6)


@pytest.mark.parametrize("change", ["one value", "a little", "a new place", "a short column"])
def test_a_solver_notices_that_its_operator_has_changed(change):
    A = sp.lil_array(SLOW @ sp.diags_array(np.r_[1e-14, np.ones(POINT.size - 1)]))
    held = [sp.csr_array(A)]
    solver = lsmr.Solver(changed(lambda v: held[0] @ v, lambda u: held[0].T @ u))
    assert solver.solve(B).report.recovered
    row = A[:, [0]].nonzero()[0][0]
    place = {"a new place": (40, 500), "a short column": (row, 0)}.get(
        change, (row, A.rows[row][1])
    )
    A[place] = A[place] * (1 + 1e-4 if change == "a little" else 2) or 1
    held[0] = sp.csr_array(A)
    norms = sl.norm(held[0], axis=0)
    for _ in range(2):
        result = solver.solve(B)
        assert_close(norms * result.x, truth(held[0] / norms, B), 1e-6)
    assert result.report.recovered


def test_update_and_pickles_take_an_operator_that_was_recovered():
    solver = lsmr.Solver(changed())
    solver.solve(B)
    assert_close(pickle.loads(pickle.dumps(solver)).solve(B).x, truth(SLOW, B), 1e-6)
    solver.update(changed(A=2 * SLOW))
    result = solver.solve(B)
    assert result.report.recovered
    assert_close(result.x, truth(2 * SLOW, B), 1e-6)


def test_threads_may_share_a_solver_while_it_learns():
    solver, columns = lsmr.Solver(changed()), normal((12, B.size))
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(solver.solve, columns))
    expected = np.linalg.lstsq(dense(SLOW), columns.T)[0]
    assert_close(np.stack([result.x for result in results], 1), expected, 1e-6)


def test_what_fits_without_the_matrix_never_fails_for_its_sake(monkeypatch):
    A = filling_in(16)
    b, outcomes = normal((A.shape[0], 3)), set()
    expected = np.linalg.lstsq(dense(A), b)[0]
    gc.collect()
    held = core.bytes_held()
    for room in range(50_000, 700_000, 25_000):
        monkeypatch.setenv("LSMR_MEMORY_LIMIT", str(int(held + room)))
        try:
            lsmr.solve(closure(A), b, copy=False)
        except MemoryError:
            continue
        result = lsmr.solve(closure(A), b)
        assert_close(result.x, expected, 1e-6)
        outcomes.add(result.report.recovered)
    assert outcomes == {False, True}


def test_a_time_limit_during_a_required_recovery_is_no_error():
    with pytest.warns(lsmr.ConvergenceWarning, match="time limit"):
        lsmr.solve(changed(), B, precondition="cholesky", time_limit=0)


def test_variances_do_not_trust_the_matrix_of_an_operator_that_clips():
    operator = changed(clipped(3))
    with pytest.warns(lsmr.AccuracyWarning):
        variances = [lsmr.Solver(operator, copy=copy).variances([300]) for copy in (True, False)]
    np.testing.assert_array_equal(*variances)


def test_an_operator_that_changes_before_each_quick_solve_is_not_recovered_each_time():
    A, b = sparse(30_000, 6000, 5e-4), normal(30_000)
    solver = lsmr.Solver(changed(A=A, backward=lambda u: A.T @ u))
    for _ in range(25):
        A.data *= 1.01
        assert not solver.solve(b, damp=20).report.recovered


def test_a_passing_failure_does_not_end_recovery_for_good():
    spoilt = []

    def forward(v):
        if not spoilt and 50 < np.count_nonzero(v) < 400:
            spoilt.append(True)
            return np.full(B.size, np.nan)
        return SLOW @ v

    solver = lsmr.Solver(changed(forward))
    recovered = [solver.solve(B).report.recovered for _ in range(6)]
    assert recovered[:2] == [False, False] and recovered[-1]


@pytest.mark.skipif(sys.platform != "linux", reason="it counts threads in /proc")
@pytest.mark.parametrize(
    "call",
    [
        "lsmr.solve(A, b, threads=1)",
        "lsmr.Solver(A).solve(b, threads=1)",
        "lsmr.Solver(A, threads=1).variances(range(20), damp=0.1)",
    ],
)
def test_a_limit_on_threads_holds_for_the_recovered_matrix(call):
    code = f"""
    import os, lsmr
    from benchmarks.problems import gradient
    from support import as_operator, normal
    A = as_operator(gradient(250))
    b, before = normal(A.shape[0]), len(os.listdir("/proc/self/task"))
    {call}
    print(len(os.listdir("/proc/self/task")) - before)
    """
    assert int(run_python(code, {"LSMR_THROTTLE": "off"})) == 0
