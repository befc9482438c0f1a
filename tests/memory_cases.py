"""Calls that between them reach the core's allocations, and two ways to starve them of memory.

test_out_of_memory.py runs these in processes of their own. Each call returns an array.
"""

import ctypes
import faulthandler
import os
import resource
import warnings

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

import lsmr
from benchmarks.memory import resident
from benchmarks.problems import gradient
from lsmr._core.native import core
from support import as_operator, assert_close, conditioned, normal, sparse, vector_mesh

RIGHT, REFUSED, WRONG = 0, 10, 11


def dummies(levels):
    return sp.csr_array((np.ones(levels.size), (np.arange(levels.size), levels)))


def calls(size=1, **options):
    """By name. The work grows with `size`, and `options` go to every solve."""
    m, n = 3000 * size, 60 * size
    A = sparse(m, n, 4 / n, decades=2) + sp.eye_array(m, n, format="csr") * 0.01
    b, B, weights = normal(m), normal((m, 5)), 0.1 + abs(normal(m, seed=1))
    grid, row = gradient(int(30 * size**0.5)), np.arange(m)
    on_grid, dense = normal(grid.shape[0]), conditioned(m, 30, 1e4)
    panel = sp.hstack([dummies(row // 50), dummies(row * 7 % 13), normal((m, 3))], format="csr")
    chain = sp.diags_array([1.0, -2, 1], offsets=[0, 1, 2], shape=(n, n + 2), format="csr")
    smooth = sp.vstack([1000 * chain, sp.eye_array(n + 2)], format="csr")
    repeated = sp.vstack([A[: 3 * n].T, A[: 3 * n, :2].T], format="csr")
    with_intercept = sp.hstack([dummies(row // 3), dummies(row * 7 % 499), np.ones((m, 1))], "csr")
    covariates = sp.hstack([dummies(row // 4), normal((m, 10))], format="csr")
    in_units = sp.csr_array(sp.diags_array(np.geomspace(1, 1e8, n + 2)) @ repeated)
    mixing = sparse(n, n, 8 / n) / 10 + sp.eye_array(n, format="csr")
    mesh, slopes, curvature = vector_mesh(4, 24), lsmr.differences(30), lsmr.differences(n, 2)
    neighbours = sp.diags_array([0.3] * 9, offsets=range(9), shape=(3 * n, 3 * n)).tocsr()[::3]
    operator, first_ten = as_operator(A, blocks=True), range(10)

    def solve(A, b, **keywords):
        return lambda: lsmr.solve(A, b, **keywords, **options).x

    def solver(A):
        return lsmr.Solver(A, **options)

    def opaque():
        return lsmr.Solver(operator, copy=False, **options)

    def updated():
        kept = solver(A)
        kept.solve(b, precondition="cholesky")
        kept.update(2 * A)
        return kept.solve(b, precondition="cholesky").x

    def chosen(A, **keywords):
        """Without memory for a factor the scores are estimates, but the choice is the same."""
        data = A @ np.sin(np.arange(A.shape[1]) / 5) + b[: A.shape[0]]
        return lsmr.choose_damping(A, data, damps=[1e-2, 1, 1e3], **keywords, **options).result.x

    def twice_with_an_operator():
        kept = solver(as_operator(A))
        return np.c_[kept.solve(b, damp=0.1).x, kept.solve(B, damp=0.1).x]

    return {
        "plain": solve(A, b, damp=1, precondition=None, atol=1e-12, history=True),
        "default": solve(A, b),
        "by columns": solve(A.tocsc(), b, weights=weights, damp=abs(b[:n]), center=b[:n]),
        "single": solve(A.astype("F"), b.astype("f"), damp=0.1),
        "mixed": solve(A.astype("f"), b, damp=0.1, copy=False),
        "block": solve(A, B, damp=0.5, x0=B[:n], history=True),
        "wide": solve(A[: 3 * n].T, b[:n]),
        "dependent rows": solve(repeated, b[: n + 2], weights=weights[: n + 2]),
        "damped wide": solve(
            A[: 3 * n].T, b[:n], damp=weights[: 3 * n], weights=weights[:n], precondition="cholesky"
        ),
        "rows in units": solve(in_units, in_units @ b[: 3 * n]),
        "diagonal blocks": solve(*with_collinear_blocks()),
        "long columns": solve(with_intercept, b),
        "dense block": solve(covariates, b, precondition="cholesky"),
        "operator": solve(operator, B, damp=0.1, copy=False),
        "recovery": twice_with_an_operator,
        "chain": solve(aslinearoperator(A) @ aslinearoperator(mixing), b, damp=0.1),
        "basis": solve(A, b, damp=0.1, reorthogonalize="both"),
        "factor": solve(A, b, precondition="cholesky", weights=weights),
        "dissection": solve(mesh, normal(mesh.shape[0]), damp=1, precondition="cholesky"),
        "band": solve(smooth, b[: 2 * n + 2]),
        "dense": solve(dense, b),
        "dense by columns": solve(np.asfortranarray(dense), B),
        "grid": solve(grid, on_grid, weights=np.exp(2 * on_grid)),
        "panel": solve(panel, b),
        "determined columns": solve(*with_a_prior()),
        "weak row": solve(*with_weak_row()),
        "path": lambda: np.array([r.x for r in lsmr.solve_path(A, b, [0.1, 1, 10], **options)]),
        "bounds": lambda: lsmr.solve_bounded(A, b, (0, None), **options).x,
        "small bounds": lambda: lsmr.solve_bounded(dense[:90], B[:90], (0, 1e4), history=True).x,
        "variances": lambda: solver(smooth).variances(),
        "singular variances": lambda: 1 / solver(panel[::10]).variances(),
        "covariance": lambda: solver(A).covariance(first_ten, damp=0.1),
        "covariance of a few": lambda: solver(A).covariance(range(4), damp=0.1),
        "covariance of an operator": lambda: solver(operator).covariance([0, 1], damp=0.1),
        "the same without recovery": lambda: opaque().covariance([0, 1], damp=0.1),
        "penalty": solve(A.tocsc(), B, damp=0.5, penalty=curvature, center=b[:n], weights=weights),
        "path with a penalty": lambda: lsmr.solve_path(dense, b, [1, 2], penalty=slopes)[1].x,
        "leverages": lambda: solver(panel[::10]).leverages(),
        "resolution": lambda: solver(panel[::10]).resolution(damp=1e-7, penalty=panel[:3]),
        "wide resolution": lambda: solver(repeated).resolution(),
        "rank of a dense operator": lambda: np.array([solver(as_operator(dense)).rank()], float),
        "samples": lambda: 1 / solver(panel[::10]).variances(damp=1, penalty=panel[:3], samples=2),
        "choice": lambda: chosen(sp.vstack([mixing] * 2), penalty=curvature),
        "choice on the short side": lambda: chosen(neighbours, rule="loo"),
        "update": updated,
        "drop-in": lambda: lsmr.lsqr(A, b, damp=1, atol=1e-12, btol=1e-12, calc_var=True)[0],
    }


def with_weak_row():
    """Too large for a routine search of the null space, so only the test of its rows finds x."""
    corner = np.array([[1, -1, 0], [1, 1, -2], [1e-4, 1e-4, 1e-4]])
    rest = sp.vstack([sp.eye_array(6000), 0.3 * sparse(3000, 6000, 5e-4)])
    return sp.block_diag([corner, rest], format="csr"), np.r_[corner @ [5, 5, 5], normal(9000)]


def with_a_prior():
    """Large enough for the null-vector solves to be confined to the two columns without one."""
    prior = sp.vstack([sp.eye_array(6000), 0.3 * sparse(3000, 6000, 5e-4)])
    A = sp.block_diag([np.array([[1.0, 30]]), prior @ sp.diags_array(np.geomspace(1, 100, 6000))])
    return A.tocsc(), normal(9001)


def with_collinear_blocks():
    """A quadratic for each subject, and effects of items, which make the factor costly."""
    random, row = np.random.default_rng(0), np.arange(12000)
    powers = (1 + random.random((row.size, 1))) ** np.arange(3)
    columns = 3 * (row[:, None] // 12) + np.arange(3)
    curves = sp.csr_array((powers.ravel(), columns.ravel(), 3 * np.arange(row.size + 1)))
    items = dummies(random.integers(0, 1500, row.size))[:, 1:]
    return sp.hstack([curves, items], format="csr"), normal(row.size)


def outcome(call):
    """The call's array, or None if it raised MemoryError or warned that the array may be wrong."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result = call()
        except MemoryError:
            return None
    return None if caught else result


def assert_right(result, expected):
    if result is not None:
        assert_close(result, expected, 2e-3 if np.finfo(expected.dtype).bits == 32 else 2e-6)


def refuse_each_allocation(call):
    """Alone, and then with all that follow it. Returns their number, and the calls that failed."""
    faulthandler.enable()
    refuse = ctypes.CDLL(None).refuse
    refuse.argtypes, refuse.restype = [ctypes.c_long] * 2, ctypes.c_long
    held = core.bytes_held()
    refuse(0, 0)
    expected = outcome(call)
    count, failures = refuse(0, 0), 0
    assert expected is not None
    for first in range(1, count + 1):
        for last in (first, 2**40):
            refuse(first, last)
            result = outcome(call)
            refuse(0, 0)
            assert core.bytes_held() == held, (first, last)
            assert_right(result, expected)
            failures += result is None
    return count, failures


def under_cap(call, spare):
    """The call's outcome with so many bytes of address space to spare."""
    libc, (_, hard), used = (
        ctypes.CDLL(None),
        resource.getrlimit(resource.RLIMIT_AS),
        resident("VmSize"),
    )
    resource.setrlimit(resource.RLIMIT_AS, (used, hard))
    # Gaps in the heap would be room beyond the cap. None is left that could hold a vector of rows.
    while libc.malloc(2**14):
        pass
    resource.setrlimit(resource.RLIMIT_AS, (used + int(spare), hard))
    try:
        return outcome(call)
    finally:
        resource.setrlimit(resource.RLIMIT_AS, (hard, hard))


def exit_codes_under_caps(call, spares):
    """Of a forked child for each cap. The parent never solves, so they find no threads to reuse."""
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    codes = []
    for spare in spares:
        if not (child := os.fork()):
            code = WRONG
            try:
                if (result := under_cap(call, spare)) is not None:
                    assert_right(result, outcome(call))
                code = REFUSED if result is None else RIGHT
            finally:
                os._exit(code)
        codes.append(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))
    return codes
