"""Small bounded problems against exact arithmetic, the direct method, and the choice of method."""

import warnings
from fractions import Fraction

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse as sp

import lsmr
from benchmarks import problems
from support import as_operator, assert_close, bounded_by, conditioned, goal, normal, quiet

SEEDS = [*range(400), 1287]  # The last has a short column that is held by no gradient.

exact = np.vectorize(lambda value: Fraction(float(value)), otypes=[object])


def solve_exactly(G, g):
    """G is positive definite, so elimination needs no pivoting."""
    system = np.c_[G, g]
    for k in range(len(g)):
        system[k] /= system[k, k]
        others = np.arange(len(g)) != k
        system[others] -= np.outer(system[others, k], system[k])
    return system[:, -1]


def exact_solution(A, b, lower, upper, weights, active):
    """In rational arithmetic. From a guess at the active set, it mends the first optimality
    condition that fails until none does (Murty's rule), so the guess has no part in the answer."""
    A, b, lower, upper, weights = map(exact, (A, b, lower, upper, weights))
    G, g, active = (A.T * weights) @ A, (A.T * weights) @ b, active.copy()
    while True:
        x, free = np.where(active < 0, lower, upper), active == 0
        x[free] = 0
        x[free] = solve_exactly(G[np.ix_(free, free)], (g - G @ x)[free])
        is_wrong = (x < lower) | (x > upper) | (active * (g - G @ x) < 0)
        if not is_wrong.any():
            return x.astype(float)
        j = np.argmax(is_wrong)
        active[j] = 0 if active[j] else (-1 if x[j] < lower[j] else 1)


def hard_problem(seed, dtype):
    """Nearly dependent columns, heavy rows, residuals of any size, and multipliers near 0."""
    random, digits = np.random.default_rng(seed), np.finfo(dtype).precision
    n = random.integers(2, 8)
    m = n + random.integers(0, 8)
    A = conditioned(m, n, 10 ** random.uniform(0, digits - 2), seed=seed)
    if seed % 3 == 0:
        A = normal((m, n), seed=seed)
        A[:, 0] = A[:, 1] + 10 ** -random.uniform(1, digits - 2) * A[:, 0]
    weights = np.ones(m)
    weights[0] = 4.0 ** random.integers(0, digits) if seed % 4 == 0 else 1
    x = np.clip(random.uniform(-1, 2, n), 0, 1)
    noise = random.choice([0, 10 ** -random.uniform(0, digits)]) * random.standard_normal(m)
    if seed % 5 == 0:
        noise += np.linalg.qr(A, "complete")[0][:, n:].sum(1)
    scales = 2.0 ** random.integers(-8, 8, n)
    return (A * scales).astype(dtype), (A @ x + noise).astype(dtype), 1 / scales, weights


def verdict(seed, dtype, form=np.asarray, is_warm=False):
    """The error over the goal, and whether there was a warning."""
    A, b, upper, weights = hard_problem(seed, dtype)
    x0 = (upper * np.random.default_rng(seed + 10**6).random(upper.size)).astype(dtype)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = lsmr.solve_bounded(
            form(A), b, (0, upper), weights=weights, x0=x0 if is_warm else None
        )
    x = exact_solution(A, b, 0 * upper, upper, weights, result.active)
    B = np.sqrt(weights)[:, None] * A
    # Below the threshold for zero there are many solutions, and only their fit is promised.
    is_singular = np.linalg.svd(B / np.linalg.norm(B, axis=0))[1][-1] < 64 * np.finfo(float).eps
    measure = B if is_singular else np.eye(x.size)
    error = np.linalg.norm(measure @ (result.x - x)) / max(np.linalg.norm(measure @ x), 1e-300)
    return error / goal(dtype), bool(caught)


@pytest.mark.parametrize("dtype", [np.float32, float])
def test_x_is_right_or_warned_by_exact_arithmetic(dtype):
    misses, are_warned = np.transpose([verdict(seed, dtype) for seed in SEEDS])
    assert misses[are_warned == 0].max() <= 1
    assert are_warned.mean() < 0.3


@pytest.mark.parametrize("is_warm", [False, True])
@pytest.mark.parametrize("form", [np.asarray, as_operator])
@pytest.mark.parametrize("dtype", [np.float32, float])
def test_projected_newton_is_right_or_warns(dtype, form, is_warm):
    seeds = [
        *range(120),
        225,  # from a warm start, it zigzags until maxiter
        410,  # a weak direction through a held entry
        450,  # a large residual, whose rounded gradient is 0 at the wrong x
        1375,  # a short column that is held by no gradient
        5951,  # a short column, and a residual that is rounded to 0
    ]
    with bounded_by("projected Newton"):
        misses, are_warned = np.transpose([verdict(seed, dtype, form, is_warm) for seed in seeds])
    assert misses[are_warned == 0].max() <= 1
    assert are_warned.mean() < 0.45


@pytest.mark.parametrize("seed", [1, 3, 57])
def test_a_hard_block_does_not_hide_in_a_large_problem(seed):
    (A, b, upper, weights), n = hard_problem(seed, float), 6000
    hard = exact_solution(A, b, 0 * upper, upper, weights, np.zeros(upper.size, int))
    chain = sp.diags_array([1, -1, 0.01], offsets=[0, 1, -n], shape=(2 * n, n))
    easy = 1e-3 * (2 + np.sin(np.arange(n) / 100))
    M, x = sp.block_diag([sp.csr_array(A), chain], format="csr"), np.r_[hard, easy]
    bounds, weights = (0, np.r_[upper, np.ones(n)]), np.r_[weights, np.ones(2 * n)]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = lsmr.solve_bounded(M, np.r_[b, chain @ easy], bounds, weights=weights)
    assert caught or np.linalg.norm(result.x - x) <= 1e-6 * np.linalg.norm(x)


@pytest.mark.parametrize("options", [{}, {"damp": 1e-3}, {"damp": 1e-3, "center": 0}])
@pytest.mark.parametrize("form", [np.asarray, as_operator])
@pytest.mark.parametrize("dtype", [np.float32, float])
def test_b_of_zero_gives_zero_from_any_start(dtype, form, options):
    for seed in range(20):
        A, b, upper, weights = hard_problem(seed, dtype)
        x0 = (upper / 3).astype(dtype)
        with bounded_by("projected Newton"):
            result = lsmr.solve_bounded(
                form(A), 0 * b, (-upper, upper), weights=weights, x0=x0, **options
            )
        assert result.converged and not result.x.any()


@pytest.mark.parametrize("damp", [0, 0.01])
def test_spectra_of_decays_take_few_steps(damp):
    A, b = problems.decays(20)
    result = lsmr.solve_bounded(A, b, (0, None), damp=damp)
    assert result.iterations.max() < 120 and result.report.products < 10 * 20
    for x, column in zip(result.x.T, b.T, strict=True):
        stacked = np.r_[A, damp * np.eye(120)], np.r_[column, np.zeros(120)]
        assert_close(x, scipy.optimize.nnls(*stacked)[0], 1e-9)


@pytest.mark.parametrize("dtype", [np.float32, float])
def test_a_sparse_x_is_recovered_from_fewer_equations(dtype):
    A, x = normal((40, 100), dtype), 1.0 * (np.arange(100) % 20 == 0)
    result = lsmr.solve_bounded(A, (A @ x).astype(dtype), (0, None))
    assert_close(result.x, x, goal(dtype))


def test_empty_columns_do_not_spoil_the_error_of_a_lightly_damped_problem():
    """They stay at 0 with a gradient of 0, but have no part in the small singular values."""
    A, b = problems.mel_spectra(1)
    with bounded_by("direct"):
        result = lsmr.solve_bounded(A, b[:, 0], (0, None), damp=1e-6)
    stacked = np.r_[A, 1e-6 * np.eye(401)], np.r_[b[:, 0], np.zeros(401)]
    assert_close(result.x, scipy.optimize.nnls(*stacked)[0], 1e-6)


def test_duplicate_entries_are_added():
    A, b = normal((12, 5)), normal(12, seed=1)
    halves = sp.csr_array((np.c_[A, A].ravel() / 2, np.arange(120) % 5, np.arange(13) * 10))
    assert_close(lsmr.solve_bounded(halves, b, (0, None)).x, scipy.optimize.nnls(A, b)[0])


@pytest.mark.parametrize("shape", [(60, 25), (25, 60)])
def test_each_step_is_shown_with_its_own_norms(shape):
    A, b, seen = 8 * normal(shape), normal(shape[0], seed=1), []
    result = lsmr.solve_bounded(A, b, (-0.01, 0.02), callback=seen.append, history=True)
    assert [state.iterations for state in seen] == list(range(1, result.iterations + 1))
    assert [state.normr for state in seen] == list(result.history.normr)
    assert (np.diff(result.history.normr) <= 1e-14).all()
    for state in seen:
        x, gradient = state.x, A.T @ (b - A @ state.x)
        assert x.min() >= -0.01 and x.max() <= 0.02
        gradient[((x == -0.01) & (gradient < 0)) | ((x == 0.02) & (gradient > 0))] = 0
        expected = [np.linalg.norm(v) for v in (b - A @ x, gradient, x)]
        assert [state.normr, state.normar, state.normx] == pytest.approx(expected, 1e-9, 1e-11)


@quiet
@pytest.mark.parametrize("steps", [1, 7])
def test_a_limit_or_a_callback_leaves_the_last_step(steps):
    (A, b), seen = problems.decays(1), []

    def stop(state):
        seen.append(state)
        if state.iterations == steps:
            raise StopIteration

    for limit, status in (
        ({"callback": stop}, lsmr.Status.STOPPED),
        ({"maxiter": steps}, lsmr.Status.ITERATION_LIMIT),
    ):
        result = lsmr.solve_bounded(A, b[:, 0], (0, None), **limit)
        assert (result.status, result.iterations, result.error) == (status, steps, np.inf)
        assert np.array_equal(result.x, seen[-1].x)


@quiet
def test_a_time_limit_ends_the_reduction():
    with bounded_by("direct"):
        result = lsmr.solve_bounded(normal((2000, 1000)), normal(2000), (0, 1), time_limit=0.05)
    assert result.status == lsmr.Status.TIME_LIMIT and result.iterations == 0


def blurred_spikes(m, n):
    A = np.exp(-0.5 * ((np.linspace(0, 1, m)[:, None] - np.linspace(0, 1, n)) / 0.03) ** 2)
    return A, A @ (np.arange(n) % 7 == 0) + 0.01 * normal(m)


def test_projected_newton_hands_over_when_it_is_slow():
    (A, b), seen = blurred_spikes(400, 250), []
    result = lsmr.solve_bounded(A, b, (0, None), callback=seen.append, history=True)
    assert_close(result.x, scipy.optimize.nnls(A, b)[0], 1e-6)
    # The direct method alone would take under ten products, and projected Newton thousands.
    assert 10 < result.report.products < 2000
    assert [state.iterations for state in seen] == list(range(1, result.iterations + 1))
    assert [state.normr for state in seen] == pytest.approx(list(result.history.normr))
    assert np.array_equal(lsmr.solve_bounded(A, b, (0, None)).x, result.x)


def test_an_easy_problem_of_that_size_is_left_to_projected_newton():
    A, b = normal((400, 250)), normal(400, seed=1)
    with bounded_by("projected Newton"):
        expected = lsmr.solve_bounded(A, b, (0, None)).x
    assert np.array_equal(lsmr.solve_bounded(A, b, (0, None)).x, expected)
