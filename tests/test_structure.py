"""Preconditioners that come from the structure of A: graphs, and categorical variables."""

import time

import numpy as np
import pytest
import scipy.sparse as sp
import scipy.sparse.linalg as sl
from scipy.sparse.csgraph import connected_components

import lsmr
from benchmarks import problems
from support import (
    assert_close,
    every_dtype,
    goal,
    needs_openmp,
    normal,
    quiet,
    truth,
)


def volume(side):
    return problems.differences(side, 3)


def minimum_norm_on_graph(A, b, weights=None):
    """For a gradient: by SuperLU with one value of each component fixed, less the means."""
    W = sp.diags_array(np.ones(len(b)) if weights is None else weights)
    laplacian = sp.csc_array(A.T @ W @ A, dtype=float)
    laplacian.eliminate_zeros()
    labels = connected_components(laplacian)[1]
    pins = np.zeros(A.shape[1])
    pins[np.unique(labels, return_index=True)[1]] = 1
    factor, g = sl.splu(sp.csc_array(laplacian + sp.diags_array(pins))), A.T @ (W @ b)
    x = factor.solve(g.real) + 1j * factor.solve(g.imag)
    return x - ((np.bincount(labels, x.real) + 1j * np.bincount(labels, x.imag))
                / np.bincount(labels))[labels]  # fmt: skip


@every_dtype
@pytest.mark.parametrize("form", ["csr", "csc"])
def test_a_volume_gets_multigrid_and_the_minimum_norm_x(dtype, form):
    A = sp.block_diag([volume(20), volume(9), sp.csr_array((0, 3))], format=form)
    b, x0 = normal(A.shape[0], dtype), normal(A.shape[1], dtype, 2)
    solver = lsmr.Solver(A.astype(dtype))
    result = solver.solve(b)
    assert_close(result.x, minimum_norm_on_graph(A, b), goal(dtype))
    assert (result.report.preconditioner, result.report.nullity) == ("multigrid", 2 + 3)
    result = solver.solve(np.c_[b, -b, b], x0=x0)
    assert result.report.preconditioner == "multigrid" and result.iterations.max() < 30
    assert_close(result.x[:, 2], x0 + minimum_norm_on_graph(A, b - A @ x0), goal(dtype))


@pytest.mark.parametrize("choice", ["shortest", "cholesky"])
@pytest.mark.parametrize("spread", [0, 2, 4])
def test_weights_may_cut_a_graph_into_pieces(choice, spread):
    A = problems.gradient(70)
    b = normal(A.shape[0])
    weights = np.exp(spread * normal(len(b), seed=1) / 2) * (normal(len(b), seed=2) > -0.3)
    result = lsmr.solve(A, b, weights=weights, precondition=choice)
    expected = minimum_norm_on_graph(A, b, weights)
    if choice == "shortest":
        assert_close(result.x, expected, 1e-6)
    assert_close(weights * (A @ result.x), weights * (A @ expected), 1e-6)


@pytest.mark.parametrize("extra", ["damp", "anchor", "hubs"])
def test_multigrid_with_more_than_a_graph(extra):
    A, damp = volume(20), 0.01 * (extra == "damp")
    if extra == "anchor":
        A = sp.vstack([A, sp.eye_array(1, A.shape[1])], format="csr")
    if extra == "hubs":
        A = sp.hstack([A[:, 1:], normal((A.shape[0], 2))], format="csr")
    b, solver = normal(A.shape[0], seed=5), lsmr.Solver(A)
    result = solver.solve(b, damp=damp, precondition="auto")
    shifted = sp.csc_array(A.T @ A + damp**2 * sp.eye_array(A.shape[1]))
    assert result.report.preconditioner == "multigrid"
    assert_close(result.x, sl.spsolve(shifted, A.T @ b, "MMD_AT_PLUS_A"), 1e-6)


@every_dtype
@pytest.mark.parametrize("seed", range(12))
def test_signed_graphs_with_anchors_and_odd_cycles(dtype, seed):
    random, m, n = np.random.default_rng(seed), 420, 300
    ends = (random.random((m, 2)) ** 2 * n).astype(int)
    signs = np.where(random.random(m) < seed / 11, 1, -1) * (random.random(m) > 0.01 * (seed % 3))
    values = np.c_[np.ones(m), signs] * random.uniform(0.5, 2, (m, 1))
    A = sp.csr_array((values.ravel(), ends.ravel(), 2 * np.arange(m + 1)), (m, n), dtype=dtype)
    if seed % 2:
        A.sum_duplicates()
        A.eliminate_zeros()
    b, x0 = normal(m, dtype), normal(n, dtype, 4)
    expected = x0 + truth(A, b - A @ x0, rcond=1e-9)
    assert_close(lsmr.solve(A, b, x0=x0).x, expected, goal(dtype))


@pytest.mark.parametrize("link", [1e-1, 1e-3, 1e-4])
def test_a_weak_link_still_joins_two_components(link):
    random, half = np.random.default_rng(0), 150
    ends = np.c_[np.arange(1500) % half, (random.random(1500) ** 4 * half).astype(int)]
    ends = ends[ends[:, 0] != ends[:, 1]]
    ends = np.r_[ends, ends + half, [[3, half + 3]]]
    values = np.tile([1.0, -1.0], len(ends))
    values[-2:] *= link
    A = sp.csr_array((values, ends.ravel(), 2 * np.arange(len(ends) + 1)))
    b = normal(len(ends))
    b[-1] *= link
    assert_close(lsmr.solve(A, b).x, truth(A, b, rcond=1e-11), 1e-6)


@pytest.mark.parametrize("choice", ["shortest", "cholesky"])
@pytest.mark.parametrize("seed", range(3))
def test_a_factor_does_not_chase_the_constant_that_it_avoids(choice, seed):
    """Under such weights, the accuracy goal lies below what rounding leaves of that constant."""
    G = problems.differences(100, 2)
    roots, x = np.random.default_rng(seed).lognormal(0, 3, G.shape[0]), normal(G.shape[1])
    # A flow around the first cell of the grid is a residual that no x can lower.
    cell = np.flatnonzero(abs(G[:, [0, 1, 100, 101]]).sum(axis=1) == 2)
    flow = np.zeros(G.shape[0])
    flow[cell] = np.sign(np.linalg.svd(G[cell][:, [0, 1, 100, 101]].toarray())[0][:, -1])
    A = sp.diags_array(roots) @ G
    result = lsmr.solve(A, A @ x + 100 * roots[cell].min() * flow / roots, precondition=choice)
    assert_close(result.x, x - x.mean(), 1e-6)
    assert result.iterations < 30


def test_zero_b_keeps_the_constant_in_x0():
    A, x0 = problems.gradient(40), 3 + normal(1600)
    solver = lsmr.Solver(A)
    solver.solve(normal(A.shape[0]), precondition="cholesky")
    assert_close(solver.solve(np.zeros(A.shape[0]), x0=x0).x, np.full(1600, x0.mean()), 1e-6)


@needs_openmp
def test_multigrid_gives_the_same_bits_each_time():
    A = volume(30)
    first, second = (lsmr.solve(A, normal(A.shape[0]), threads=3) for _ in range(2))
    assert first.report.preconditioner == "multigrid" and np.array_equal(first.x, second.x)


@every_dtype
def test_a_volume_numbered_at_random_gets_the_same_x(dtype):
    A = volume(26)
    b, order = normal(A.shape[0], dtype), np.random.default_rng(0).permutation(A.shape[1])
    result = lsmr.solve(A[:, order].astype(dtype), b)
    assert result.report.preconditioner == "multigrid" and result.iterations < 45
    assert_close(result.x, minimum_norm_on_graph(A, b)[order], goal(dtype))


def local_variables(count):
    """Categorical variables whose levels lie on a ring. A few rows link levels far apart, which
    fills a factor in."""
    random, person = np.random.default_rng(0), np.repeat(np.arange(100_000), 4)
    place = random.random(100_000)[person]
    is_far = random.random(person.size) < 0.01
    place[is_far] = random.random(is_far.sum())
    levels = [person]
    for size in (7000, 1200, 500)[: count - 1]:
        moves = random.integers(-3, 4, person.size) * (random.random(person.size) < 0.1)
        levels.append(((place * size).astype(int) + moves) % size)
    return problems.dummies(*levels)


@pytest.mark.parametrize("count", [3, 4])
@pytest.mark.parametrize("with_covariates", [False, True])
def test_each_pair_of_categorical_variables_gets_a_cycle(count, with_covariates):
    A = local_variables(count)
    A = sp.hstack([A, normal((A.shape[0], 2 * with_covariates))], format="csr")
    # An x in the range of Aᵀ has the minimum norm.
    x = A.T @ normal(A.shape[0], seed=1)
    result = lsmr.solve(A, A @ x)
    assert result.report.preconditioner == "multigrid"
    assert result.iterations < lsmr.solve(A, A @ x, precondition="columns").iterations / 2
    assert_close(result.x, x, 1e-6)


def test_a_factor_soon_replaces_multigrid_that_falls_short():
    """The separator is wide, so the factor is guessed to be far larger than it is."""
    random, m = np.random.default_rng(0), 150_000
    place = random.random(m)
    moves = random.standard_normal((5, m)) * np.where(random.random((5, m)) < 0.002, 30, 1)
    places = (place + moves * np.c_[[0, 0.003, 0.002, 0.001, 0.01]]) % 1
    A = problems.dummies(*(places * np.c_[[8000, 2000, 400, 100, 20]]).astype(int))
    A = sp.hstack([A, normal((m, 2)) + 3], format="csr")
    b = normal(m, seed=1)
    result = lsmr.solve(A, b, damp=1)
    assert result.report.preconditioner == "cholesky" and result.iterations < 60
    # With damp=1, the error in x is at most the gradient.
    assert_close(A.T @ (b - A @ result.x), result.x, 1e-6)


@pytest.mark.parametrize("choice", ["auto", "cholesky"])
def test_a_set_up_that_yields_at_every_chance_gives_the_same_bits(choice, monkeypatch):
    A = volume(26)
    whole = lsmr.solve(A, normal(A.shape[0]), precondition=choice)
    monkeypatch.setattr("lsmr._core.job.SLICE_SECONDS", 0.0)
    assert np.array_equal(lsmr.solve(A, normal(A.shape[0]), precondition=choice).x, whole.x)


@quiet
def test_a_time_limit_interrupts_a_factor():
    A = volume(50)
    began = time.process_time()
    result = lsmr.solve(A, normal(A.shape[0]), precondition="cholesky", time_limit=0.05, threads=1)
    assert result.status == lsmr.Status.TIME_LIMIT and result.iterations == 0
    assert time.process_time() - began < 2
