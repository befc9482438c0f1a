"""solve_bounded, against SciPy's exact methods and the optimality conditions."""

import itertools
import time
import warnings

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse as sp
from threadpoolctl import threadpool_limits

import lsmr
from benchmarks import differential, problems
from benchmarks.random_calls import draw_case
from support import (
    A3,
    B3,
    DATA,
    FORMS,
    as_operator,
    assert_close,
    conditioned,
    dense,
    every_form,
    goal,
    inexact,
    needs_data,
    normal,
    quiet,
    sparse,
    truth,
)

A, B = sparse(400, 120, 0.05, decades=1), normal(400, seed=3)

pytestmark = pytest.mark.usefixtures("each_bounded_method")


def bvls(M, b, lower, upper):
    return scipy.optimize.lsq_linear(dense(M), b, (lower, upper), "bvls", 1e-15, max_iter=5000).x


def assert_feasible(result, lower, upper):
    x = result.x.astype(float)
    assert (x >= lower).all() and (x <= upper).all()
    assert np.array_equal(result.active != 0, (x == lower) | (x == upper))


def projected_gradient(M, b, result):
    gradient = M.T @ (b - M @ result.x)
    return np.where(result.active * gradient > 0, 0, gradient)


@every_form
@pytest.mark.parametrize("dtype", [np.float32, float])
@pytest.mark.parametrize("entry_point", ["function", "Solver", "borrowing Solver"])
def test_against_nnls(form, dtype, entry_point):
    M, b = form(A.astype(dtype)), B.astype(dtype)
    if entry_point == "function":
        result = lsmr.solve_bounded(M, b, (0, None))
    else:
        result = lsmr.Solver(M, copy=entry_point == "Solver").solve_bounded(b, (0, None))
    expected, residual = scipy.optimize.nnls(A.toarray(), B)
    assert result.converged and result.x.dtype == dtype
    assert_close(result.x, expected, 1e-6 if dtype is float else 1e-3)
    assert np.array_equal(result.active, np.where(expected == 0, -1, 0))
    assert result.normr == pytest.approx(residual, 1e-6)


@every_form
def test_the_whole_objective_and_every_kind_of_bound(form):
    lower = np.resize([-np.inf, -0.3, 0.25, 0, -np.inf], 120)
    upper = np.resize([np.inf, 0.1, 0.25, np.inf, -0.2], 120)
    weights, damp = abs(normal(400)) * (np.arange(400) % 9 > 0), np.linspace(0, 0.5, 120)
    center, root = normal(120, seed=5), np.sqrt(weights)
    options = {"weights": weights, "damp": damp, "center": center, "x0": 9 * normal(120)}
    result = lsmr.solve_bounded(form(A), B, scipy.optimize.Bounds(lower, upper), **options)
    M, b = np.vstack([root[:, None] * A.toarray(), np.diag(damp)]), np.r_[root * B, damp * center]
    free, expected = lower < upper, np.full(120, 0.25)
    expected[free] = bvls(M[:, free], b - M[:, ~free] @ expected[~free], lower[free], upper[free])
    assert_feasible(result, lower, upper)
    assert_close(result.x, expected, 1e-6)
    assert result.normar == pytest.approx(
        np.linalg.norm(projected_gradient(M, b, result)), 0.01, 1e-12
    )


@inexact
@pytest.mark.parametrize("seed", range(60))
def test_degenerate_wide_and_rank_deficient_problems(seed):
    random = np.random.default_rng(seed)
    m, n = random.integers(1, 70, 2)
    rank = random.integers(1, min(m, n) + 1) if seed % 2 else None
    M = conditioned(m, n, 10.0 ** (seed % 5), rank=rank, seed=seed)
    # With no noise, entries lie on their bound with a multiplier of 0.
    b = M @ np.clip(normal(n, seed=seed), 0, 1) + (seed % 3) ** 4 * 0.01 * normal(m, seed=seed + 1)
    scales = 2.0 ** random.integers(-20, 20, n)
    result = lsmr.solve_bounded(M * scales, b, (0, 1 / scales))
    assert result.converged
    assert_feasible(result, 0, 1 / scales)
    expected = bvls(M, b, 0, 1)
    assert_close(M @ (result.x * scales), M @ expected, 1e-6)
    if rank is None and m >= n:
        assert_close(result.x * scales, expected, 1e-6)


def test_without_bounds_it_is_least_squares():
    result = lsmr.solve_bounded(A, B, (None, np.inf))
    assert_close(result.x, truth(A, B), 1e-6)
    assert not result.active.any() and lsmr.solve(A, B).active is None


@every_form
@pytest.mark.parametrize("size", [0, 1e-200])
def test_bounds_may_dwarf_b(form, size):
    result = lsmr.solve_bounded(form(A), size * B, (np.resize([1, -5], 120), 5))
    assert_close(result.x, bvls(A, 0 * B, np.resize([1, -5], 120), 5), 1e-6)


@every_form
@pytest.mark.parametrize(("a", "b"), [(1e150, 1e150), (1e-150, 1e-100), (1e100, 1e-100)])
def test_the_ends_of_the_range(form, a, b):
    result = lsmr.solve_bounded(form(a * A), b * B, (-0.5 * b / a, b / a))
    assert_close(result.x * (a / b), bvls(A, B, -0.5, 1), 1e-6)


@pytest.mark.parametrize(
    ("dtype", "size"), [("d", 1e200), ("d", 1e-200), ("f", 1e30), ("f", 1e-30)]
)
def test_an_x_beyond_the_range_is_refused(dtype, size):
    with pytest.raises(OverflowError, match="x is out of the range"):
        lsmr.solve_bounded((A3 / size).astype(dtype), (B3 * size).astype(dtype), (0, None))


@pytest.mark.parametrize("shape", [(0, 3), (3, 0), (3, 3)])
def test_a_matrix_of_nothing(shape):
    result = lsmr.solve_bounded(sp.csr_array(shape), np.ones(shape[0]), (1, 2))
    assert result.converged and list(result.x) == [1] * shape[1]


def test_single_precision_rounds_the_bounds_inwards():
    x = lsmr.solve_bounded(A.astype("f"), B.astype("f"), (-0.1, 0.1)).x.astype(float)
    assert 0.0999999 < x.max() <= 0.1 and -0.1 <= x.min() < -0.0999999


@pytest.mark.parametrize("weights", [None, abs(normal((400, 3)))])
@pytest.mark.parametrize("form", ["csr", "operator"])
def test_many_right_hand_sides(form, weights):
    b = normal((400, 3))
    result = lsmr.solve_bounded(FORMS[form](A), b, (0, 1), weights=weights, history=True)
    assert result.active.shape == (120, 3) and result.converged.all()
    for k in range(3):
        root = np.ones(400) if weights is None else np.sqrt(weights[:, k])
        assert_close(result.x[:, k], bvls(A * root[:, None], root * b[:, k], 0, 1), 1e-6)
        assert len(result.history[k].normr) == result.iterations[k]


@pytest.mark.parametrize("options", [{}, {"damp": 1e-3}, {"weights": 1 + np.arange(80)}])
def test_a_column_inherits_no_factor_from_the_last(options):
    M, b = problems.mel_spectra(40)
    b = b[:, :8]
    alone = [lsmr.solve_bounded(M, column, (0, None), **options) for column in b.T]
    most, solver = 1.2 * sum(result.iterations for result in alone), lsmr.Solver(M)
    assert lsmr.solve_bounded(M, b, (0, None), **options).iterations.sum() <= most
    assert sum(solver.solve_bounded(c, (0, None), **options).iterations for c in b.T) <= most


@inexact
@pytest.mark.parametrize("options", [{"damp": 1e-6}, {"damp": 1e-5, "weights": 1 + np.arange(80)}])
def test_a_column_takes_the_same_steps_in_a_block_as_alone(options):
    """Whether a column of the last test ends with a factor depends on rounding. These do."""
    M, b = problems.mel_spectra(3)
    alone = [lsmr.solve_bounded(M, column, (0, None), **options).iterations for column in b.T]
    assert list(lsmr.solve_bounded(M, b, (0, None), **options).iterations) == alone


@pytest.mark.parametrize("weights", [None, np.ones((400, 0))])
def test_no_right_hand_sides(weights):
    result = lsmr.solve_bounded(A, np.ones((400, 0)), (0, 1), weights=weights)
    assert result.x.shape == result.active.shape == (120, 0)


@quiet
@pytest.mark.parametrize(
    "stop", [{"maxiter": 0}, {"maxiter": 4}, {"time_limit": 0}, {"callback": 2}]
)
def test_a_solve_that_is_stopped_is_feasible_and_not_converged(stop):
    def callback(state):
        assert state.x.min() >= 0.1 and state.x.max() <= 0.3
        if state.iterations == 2:
            raise StopIteration

    stop = {"callback": callback} if "callback" in stop else stop
    result = lsmr.solve_bounded(as_operator(A), B, (0.1, 0.3), **stop)
    assert not result.converged and result.error == np.inf
    assert_feasible(result, 0.1, 0.3)
    assert result.normr == pytest.approx(np.linalg.norm(B - A @ result.x))
    assert result.normr <= np.linalg.norm(B - A @ np.full(120, 0.1)) * (1 + 1e-15)


def test_watching_changes_nothing():
    seen, plain = [], lsmr.solve_bounded(A, B, (0, 1))
    result = lsmr.solve_bounded(A, B, (0, 1), callback=seen.append, history=True, progress=True)
    assert np.array_equal(result.x, plain.x)
    assert [state.iterations for state in seen] == list(range(1, result.iterations + 1))
    assert [state.normar for state in seen] == pytest.approx(list(result.history.normar))


def test_the_answer_is_a_good_start():
    first = lsmr.solve_bounded(A, B, (0, 1))
    assert lsmr.solve_bounded(A, B, (0, 1), x0=first.x, atol=1e-7).iterations == 0


def test_an_active_set_leaves_no_factor_behind():
    solver = lsmr.Solver(A)
    solver.solve(B, precondition="cholesky")
    assert_close(solver.solve_bounded(B, (0, None)).x, scipy.optimize.nnls(A.toarray(), B)[0], 1e-6)
    assert_close(solver.solve(B).x, truth(A, B), 1e-6)


@pytest.mark.parametrize("index", [np.int32, np.int64])
def test_a_sparse_solution_of_a_large_problem(index):
    M, weights = abs(sparse(4000, 1500, 0.08)), 0.5 + abs(normal(4000))
    M.indices, M.indptr = M.indices.astype(index), M.indptr.astype(index)
    b = M @ (np.arange(1500) % 20 == 0) - 0.3 + 0.1 * normal(4000)
    result = lsmr.solve_bounded(M, b, (0, None), weights=weights)
    assert np.mean(result.active) < -0.8
    free, root = result.active == 0, np.sqrt(weights)
    assert_close(result.x[free], truth(M[:, free], b, weights=weights), 1e-6)
    assert (M.T @ (root**2 * (b - M @ result.x)))[~free].max() <= 0


def test_a_long_ill_conditioned_chain_gets_a_factor():
    M = problems.differences(3000, 1, (1.0, -2.0, 1.0))
    M = sp.vstack([M, 1e-3 * sp.eye_array(3000)], format="csr")
    b = np.r_[np.zeros(2998), 1e-3 * np.sin(np.arange(3000) / 150)]
    result = lsmr.solve_bounded(M, b, (-0.5, 0.7))
    assert result.converged and result.iterations < 3000 and {-1, 1} <= set(result.active)
    assert np.linalg.norm(projected_gradient(M, b, result)) < 1e-12


@quiet
def test_a_wrong_adjoint_never_converges():
    wrong = lsmr.Operator(A.shape, A.__matmul__, (A + 0.1 * sparse(400, 120, seed=8)).T.__matmul__)
    began = time.process_time()
    assert not lsmr.solve_bounded(wrong, B, (0, 1)).converged and time.process_time() - began < 60


@needs_data
def test_the_seismic_problem():
    _, M, b = problems.load(DATA / "applied/seismic_australia.npz")
    bounds = np.quantile(lsmr.solve(M, b).x, [0.1, 0.9])
    result = lsmr.solve_bounded(M, b, bounds)
    assert_feasible(result, *bounds)
    assert np.linalg.norm(projected_gradient(M, b, result)) < 1e-8 * np.linalg.norm(M.data)


@pytest.mark.parametrize(
    ("change", "error", "text"),
    [
        ({"bounds": ([0, 2], 1)}, ValueError, "bounds cross at index 1"),
        ({"bounds": (0, [1, np.nan])}, ValueError, "upper side of bounds is NaN at index 1"),
        ({"bounds": (np.inf, None)}, ValueError, "lower side of bounds is inf"),
        ({"bounds": ([0, 0, 0], 1)}, ValueError, "lower side of bounds.*length 2"),
        ({"bounds": (0, 1j)}, TypeError, "upper side of bounds must be real"),
        ({"bounds": (0, "a")}, TypeError, "upper side of bounds must hold numbers"),
        ({"bounds": 0}, ValueError, "bounds must be a pair"),
        ({"bounds": (0, 1, 2)}, ValueError, "bounds must be a pair"),
        ({"A": 1j * A3}, TypeError, "A is complex"),
        ({"A": lsmr.Operator((3, 2), (1j * A3).dot, (-1j * A3.T).dot)}, TypeError, "A is complex"),
        ({"b": 1j * B3}, TypeError, "b is complex"),
        ({"b": np.nan * B3}, ValueError, "b contains NaN"),
        ({"x0": [1j, 0]}, TypeError, "x0 is complex"),
        ({"precondition": "auto"}, TypeError, "no keyword argument 'precondition'"),
        ({"A": A3.astype("f"), "b": B3.astype("f"), "bounds": (1e50, None)}, ValueError, "float32"),
    ],
)
def test_bad_input_is_named(change, error, text):
    with pytest.raises(error, match=text):
        lsmr.solve_bounded(**{"A": A3, "b": B3, "bounds": (0, 1), **change})


@every_form
@pytest.mark.parametrize("weight", [1e8, 1e12])
def test_a_heavy_row_does_not_hide_the_others(form, weight):
    A = np.array([[0, 0.3, 0.4], [0.4, 0.1, 0.1], [0, 0.7, 0.3], [1, 1, 1]])
    b, weights = [0.7, 0.9, 0.4, 1], [1, 1, 1, weight]
    result = lsmr.solve_bounded(form(A), b, (0, None), weights=weights)
    assert result.x == pytest.approx([0.313230, 0.206226, 0.480545], abs=2e-6)


def is_right_or_warns(A, b, expected, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = lsmr.solve_bounded(A, b, (0, None), **options)
    error = np.linalg.norm(result.x - expected) / np.linalg.norm(expected)
    assert caught or error <= goal(result.x.dtype), result
    return not caught


@pytest.mark.parametrize("weight", [1e10, 1e12, 1e14, 1e16])
def test_shares_that_add_up_to_one(weight):
    right = 0
    for seed in range(30):
        random = np.random.default_rng(seed)
        n = random.integers(3, 20)
        A = np.r_[np.ones((1, n)), random.random((2 * n, n))]
        b = A @ random.dirichlet(np.full(n, 0.3)) + 0.1 * np.r_[0, random.standard_normal(2 * n)]
        roots = np.sqrt(np.r_[weight, np.ones(2 * n)])
        expected = scipy.optimize.nnls(roots[:, None] * A, roots * b)[0]
        right += is_right_or_warns(A, b, expected, weights=roots**2)
    assert right >= {1e10: 30, 1e12: 20}.get(weight, 0)


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_a_spectrum_of_decays(dtype):
    t, right = 10.0 * np.arange(1, 33), 0
    for n, share in itertools.product((20, 40, 60), (0.1, 0.3, 0.5, 0.7, 0.9)):
        A = np.exp(-t[:, None] / np.geomspace(10, 2000, n)).astype(dtype)
        b = (share * np.exp(-t / 30) + (1 - share) * np.exp(-t / 100)).astype(dtype)
        expected = scipy.optimize.nnls(A.astype(float), b.astype(float), maxiter=10**5)[0]
        right += is_right_or_warns(A, b, expected)
    assert right >= (15 if dtype == "f8" else 3)


@pytest.mark.skipif(np.finfo(np.longdouble).eps > 1e-17, reason="the truth needs more digits")
def test_an_entry_is_not_held_by_the_error_of_the_others():
    """Lightly damped dummies, as an operator. Their weak direction passes through an entry that
    the steps put on its bound."""
    with threadpool_limits(1, "blas"):
        case = draw_case(3080, 700)
    calls = [call for call in case.calls if call.function == "solve_bounded"]
    assert calls[0].form == "operator"
    for verdict in differential.run_case(case._replace(calls=calls)):
        assert verdict.miss <= 1 and not (verdict.warning or verdict.exception), verdict


PLANE, SUMS = [[1, 0], [0, 1], [1, 1]], [1, 2, 3]
BOUNDED_SOLVES = [
    lambda bounds: lsmr.solve_bounded(PLANE, SUMS, bounds).x,
    lambda bounds: lsmr.Solver(PLANE).solve_bounded(SUMS, bounds).x,
]


def within(lower, upper):
    """By SciPy, which wants each lower bound strictly below its upper."""
    bounds = np.array(lower) - 1e-12, upper
    return scipy.optimize.lsq_linear(PLANE, SUMS, bounds, method="bvls").x


@pytest.mark.parametrize("solve", BOUNDED_SOLVES)
@pytest.mark.parametrize(
    "write",
    [list, tuple, np.array, iter, lambda pairs: [list(pair) for pair in pairs],
     lambda pairs: tuple(list(pair) for pair in pairs)],
)  # fmt: skip
def test_two_pairs_are_read_as_sides_with_a_warning(solve, write, recwarn):
    pairs = [(0, None), (0, None)]
    with pytest.warns(UserWarning, match=r"lower is \[0.0, -inf\].*np.transpose\(pairs\)"):
        assert_close(solve(write(pairs)), [0, 2.5])
    assert_close(solve(tuple(np.transpose(pairs))), [1, 2])
    assert not recwarn


@pytest.mark.parametrize("solve", BOUNDED_SOLVES)
@pytest.mark.parametrize(
    ("bounds", "lower", "upper"),
    [
        (([0, 0], [1, 1]), [0, 0], [1, 1]),
        (([0, 0.5], [1.5, 1]), [0, 0.5], [1.5, 1]),
        ((np.array([0, 1]), np.array([0, 1.5])), [0, 1], [0, 1.5]),
        ([np.zeros(2), np.array([1, 1.5])], [0, 0], [1, 1.5]),
        (scipy.optimize.Bounds((0, 0.5), (1, 1.5)), [0, 0.5], [1, 1.5]),
        ([(0, 1), (1, 1.5)], [0, 1], [1, 1.5]),  # The two readings agree.
        ([(1, 0), (2, 1)], [1, 0], [2, 1]),  # As pairs, these would cross.
    ],
)
def test_sides_that_are_plainly_sides_get_no_warning(solve, bounds, lower, upper, recwarn):
    assert_close(solve(bounds), within(lower, upper), 1e-6)
    assert not recwarn


@pytest.mark.parametrize("bounds", [([0, 0.5], [1, 1.5]), list(np.array([[0, 0.5], [1, 1.5]]))])
def test_sides_that_would_do_as_well_as_pairs_get_a_warning(bounds):
    with pytest.warns(UserWarning, match="is read as"):
        assert_close(BOUNDED_SOLVES[0](bounds), within([0, 0.5], [1, 1.5]), 1e-6)


@pytest.mark.parametrize(
    "pairs", [[(0, 1)], [(0, 9), (1, 2)], [(None, 9), (-1, 2)], [(0, 1)] * 3, np.ones((4, 2))]
)
def test_pairs_that_cannot_be_sides_are_refused_with_advice(pairs):
    A, b = np.eye(len(pairs)), np.full(len(pairs), 99)
    with pytest.raises(ValueError, match=r"tuple\(np.transpose\(pairs\)\)"):
        lsmr.solve_bounded(A, b, pairs)
    x = lsmr.solve_bounded(A, b, tuple(np.transpose(pairs))).x
    assert list(x) == [upper for _, upper in pairs]


def test_the_keys_of_a_table_are_not_taken_for_bounds():
    for bounds in ({0: (2, 3), 1: (2, 3)}, pytest.importorskip("pandas").DataFrame([[2, 3]] * 2)):
        with pytest.raises(ValueError, match="bounds must be a pair"):
            lsmr.solve_bounded(PLANE, SUMS, bounds)
