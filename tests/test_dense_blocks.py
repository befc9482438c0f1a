"""Dense blocks of AᴴA and of its factor: with NumPy's BLAS or without, and inside a sparse A.

An exact factor ends a solve in a step or two. So the count of iterations tests the factor itself.
"""

import threading

import numpy as np
import pytest
import scipy.sparse as sp
from threadpoolctl import ThreadpoolController

import lsmr
from benchmarks import problems
from support import (
    FORMS,
    assert_close,
    conditioned,
    every_dtype,
    goal,
    needs_openmp,
    normal,
    run_python,
    sparse,
    truth,
)

needs_blas = pytest.mark.skipif(not lsmr.build_info()["blas"], reason="NumPy has no OpenBLAS")


def assert_factor_is_exact(A, weighted=True, **options):
    b = normal(A.shape[0], A.dtype, 11)
    weights = np.exp(normal(len(b), seed=12)) * (np.arange(len(b)) % 7 > 0) if weighted else None
    result = lsmr.solve(A, b, weights=weights, precondition="cholesky", **options)
    assert result.report.preconditioner == "cholesky"
    assert result.iterations <= (3 if goal(A.dtype) < 1e-5 else 6)
    assert_close(result.x, truth(A, b, weights=weights), goal(A.dtype))


@every_dtype
@pytest.mark.parametrize("form", ["dense", "fortran", "csr"])
@pytest.mark.parametrize("blas", ["on", "off"])
def test_a_dense_matrix(monkeypatch, dtype, form, blas):
    monkeypatch.setenv("LSMR_BLAS", blas)
    assert_factor_is_exact(FORMS[form](conditioned(1000, 301, 10, dtype)))


@pytest.mark.parametrize("blas", ["on", "off"])
def test_parts_share_the_columns_of_a_large_block(monkeypatch, blas):
    monkeypatch.setenv("LSMR_BLAS", blas)
    assert_factor_is_exact(normal((1400, 1030)), weighted=False, threads=3)


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("form", ["csr", "csc"])
@pytest.mark.parametrize("place", [0, 1, 2])
@pytest.mark.parametrize("density", [0.3, 1])
def test_covariates_among_dummies(dtype, form, place, density):
    rows = np.arange(3000)
    blocks = [problems.dummies(rows // 6), problems.dummies(rows * 7 % 101)[:, 1:]]
    blocks.insert(place, sparse(3000, 40, density, dtype) @ sp.csr_array(np.eye(40)))
    A = sp.hstack(blocks, format="csr").sorted_indices()
    assert_factor_is_exact(FORMS[form](A), threads=2)


@pytest.mark.parametrize("dtype", [np.float32, float, complex])
@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize(("n", "density"), [(300, 0.1), (1030, 0.05)])
def test_long_rows_in_few_columns(dtype, threads, n, density):
    assert_factor_is_exact(sparse(2500, n, density, dtype), threads=threads)


@needs_blas
def test_the_blas_is_used_unless_it_is_turned_off(monkeypatch):
    A, b = normal((1000, 400)), normal(1000, seed=1)
    with_blas = lsmr.solve(A, b, precondition="cholesky").x
    monkeypatch.setenv("LSMR_BLAS", "off")
    without = lsmr.solve(A, b, precondition="cholesky").x
    assert_close(with_blas, without)
    assert not np.array_equal(with_blas, without)
    monkeypatch.setenv("LSMR_BLAS", "mkl")
    with pytest.raises(ValueError, match="LSMR_BLAS must be on or off"):
        lsmr.solve(A, b)


@needs_blas
def test_the_threads_of_the_blas_change_no_bit_and_come_back():
    A, b = normal((1500, 700)), normal(1500, seed=1)
    blas, results = ThreadpoolController().select(user_api="blas"), []

    def solve():
        results.append(lsmr.solve(A, b, precondition="cholesky", threads=2).x)

    for limit in (1, 2):
        with blas.limit(limits=limit):
            callers = [threading.Thread(target=solve) for _ in range(3)]
            for caller in callers:
                caller.start()
            for caller in callers:
                caller.join()
            assert {library["num_threads"] for library in blas.info()} == {limit}
    assert len(results) == 6 and all(np.array_equal(x, results[0]) for x in results)


@needs_blas
@needs_openmp
def test_the_team_changes_no_bit():
    code = """
    import hashlib, lsmr, support
    A, b = support.normal((1400, 1030)), support.normal(1400, seed=1)
    result = lsmr.solve(A, b, precondition="cholesky", threads=3)
    print(hashlib.sha1(result.x).hexdigest())
    """
    alone = run_python(code, {"OMP_THREAD_LIMIT": "1"})
    assert alone == run_python(code, {"LSMR_THROTTLE": "off"})
