"""The choice of damping, against scores from dense algebra and from really leaving rows out."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import minimize_scalar

import lsmr
from benchmarks import problems
from support import (
    DATA,
    as_operator,
    assert_close,
    diagnostics_of,
    every_form,
    needs_data,
    normal,
    sparse,
)

T = np.linspace(0, 1, 60)
BLUR = np.exp(-(((np.linspace(0, 1, 90)[:, None] - T) / 0.05) ** 2))
MATRICES = {
    "blur": sp.csr_array(BLUR),
    "complex": sparse(90, 60, 0.1, complex),
    "wide": sp.csr_array(np.exp(-(((T[::2, None] - T) / 0.08) ** 2))) + sparse(30, 60, 0.1) / 100,
    "singular": sp.kron(sparse(90, 30, 0.1), [[1, 2]], "csr"),
}
OBJECTIVES = {
    "plain": lambda m: {},
    "all": lambda m: {"weights": np.r_[0, 0.5 + abs(normal(m - 1))], "center": T / 2},
    "penalty": lambda m: {"penalty": lsmr.differences(60, 2), "center": T**2},
    "weighted penalty": lambda m: {"penalty": lsmr.differences(60), "weights": np.arange(m) / m},
}
DAMPS = np.array([1e3, 1e-3, 0.01, 0.1, 0.3, 1, 3, 10, 30, 100])
every_matrix = pytest.mark.parametrize("A", MATRICES.values(), ids=MATRICES)
every_objective = pytest.mark.parametrize("objective", OBJECTIVES.values(), ids=OBJECTIVES)
every_rule = pytest.mark.parametrize("rule", ["gcv", "loo"])


def data_for(A):
    return A @ np.sin(6 * T) + 0.5 * normal(A.shape[0], A.dtype, seed=3)


def score(rule, A, b, damp, center=0 * T, **keywords):
    weights = keywords.get("weights", np.ones(len(b)))
    known, rows = diagnostics_of(A, damp=damp, **keywords), np.count_nonzero(weights)
    data = np.sqrt(weights) * (b - A @ center)
    squares = abs(data - known.hat_matrix @ data) ** 2
    if rule == "gcv":
        return rows * squares.sum() / (rows - known.leverages.sum()) ** 2
    return (
        (squares / (1 - known.leverages) ** 2).sum() / rows
        if rule == "loo"
        else squares.sum() ** 0.5
    )


@every_form
@every_rule
@every_objective
@every_matrix
def test_given_values_have_exact_scores(A, objective, rule, form):
    b, keywords = data_for(A), objective(A.shape[0])
    choice = lsmr.choose_damping(form(A), b, rule=rule, damps=DAMPS, **keywords)
    expected = [score(rule, A, b, damp, **keywords) for damp in DAMPS]
    np.testing.assert_allclose(choice.scores, expected, rtol=1e-6)
    assert choice.exact and np.array_equal(choice.damps, DAMPS)
    assert choice.damp == DAMPS[np.argmin(expected)]
    assert_close(choice.result.x, lsmr.solve(A, b, damp=choice.damp, **keywords).x, 2e-6)


@every_rule
@pytest.mark.parametrize("penalty", [None, lsmr.differences(60)])
def test_scores_keep_their_digits_where_rows_are_fitted_almost_exactly(rule, penalty):
    """As the damping goes to 0 the scores of a wide A have a limit, which the first three share."""
    A = sp.csr_array(BLUR[::4]) + sparse(23, 60, 0.1) / 10
    plan = {"rule": rule, "penalty": penalty, "damps": [1e-4, 3e-5, 3e-4, 1, 100]}
    b = A @ np.sin(6 * T) + 0.5 * normal(23, seed=4)
    scores = lsmr.choose_damping(A, b, **plan).scores
    assert scores[0] == pytest.approx(score(rule, A, b, 1e-4, penalty=penalty), 1e-5)
    np.testing.assert_allclose(scores[1:3], scores[0], rtol=1e-5)


def test_leave_one_out_is_the_error_of_predicting_each_row_from_the_others():
    b, L = data_for(BLUR), lsmr.differences(60)
    choice = lsmr.choose_damping(BLUR, b, rule="loo", penalty=L)
    stacked, data = np.vstack([BLUR, choice.damp * L.toarray()]), np.r_[b, np.zeros(59)]
    fits = [np.linalg.lstsq(np.delete(stacked, i, 0), np.delete(data, i))[0] for i in range(90)]
    assert choice.scores.min() == pytest.approx(np.mean((b - (BLUR * fits).sum(1)) ** 2), 1e-8)


@every_rule
@every_objective
@every_matrix
def test_its_own_range_holds_the_minimum(A, objective, rule):
    b, keywords = data_for(A), objective(A.shape[0])
    choice = lsmr.choose_damping(A, b, rule=rule, **keywords)
    levels = np.linspace(-1.5, 4, 45)
    start = levels[np.argmin([score(rule, A, b, 10**level, **keywords) for level in levels])]
    best = minimize_scalar(
        lambda level: score(rule, A, b, 10**level, **keywords), bounds=(start - 0.2, start + 0.2)
    )
    assert choice.damp == pytest.approx(10**best.x, 0.05)
    assert choice.scores.min() == choice.scores[choice.damps == choice.damp] < best.fun * 1.001
    assert (np.diff(choice.damps) > 0).all() and len(choice.damps) < 30


@pytest.mark.parametrize(("a", "scale"), [(1e-100, 1e100), (1e120, 1e-50), (1, 1e-200)])
@pytest.mark.parametrize("penalty", [None, lsmr.differences(60)])
def test_the_choice_follows_the_units(a, scale, penalty):
    usual = lsmr.choose_damping(BLUR, data_for(BLUR), penalty=penalty)
    choice = lsmr.choose_damping(a * BLUR, scale * data_for(BLUR), penalty=penalty)
    assert choice.damp == pytest.approx(a * usual.damp, 1e-3)
    assert choice.scores.min() == pytest.approx(scale * scale * usual.scores.min(), 1e-6, 1e-320)


@every_rule
@pytest.mark.parametrize("penalty", [None, lsmr.differences(20), lsmr.differences(20, 2)])
@pytest.mark.parametrize("seed", range(4))
def test_columns_of_two_sizes_give_two_minima_and_the_lesser_is_found(seed, penalty, rule):
    sizes = np.tile([1, 1000], 10)
    A = normal((200, 20), seed=seed) * sizes
    b = A @ (np.sin(np.arange(20) / 3 + 1) / sizes) + normal(200, seed=9) / 2
    on_a_grid = lsmr.choose_damping(A, b, rule=rule, penalty=penalty, damps=np.logspace(-3, 7, 41))
    own = lsmr.choose_damping(A, b, rule=rule, penalty=penalty)
    assert own.scores.min() < 1.0001 * on_a_grid.scores.min()


def test_a_signal_in_columns_far_shorter_than_the_others_is_found():
    A = np.c_[1e6 * normal((200, 3)), normal((200, 20), seed=1)]
    b = A @ np.r_[np.full(3, 1e-7), normal(20, seed=2)] + normal(200, seed=3)
    assert lsmr.choose_damping(A, b).damp < 10


@pytest.mark.parametrize("form", [sp.csr_array, as_operator])
@every_objective
@every_matrix
def test_the_discrepancy_rule(A, objective, form):
    b, keywords = data_for(A), objective(A.shape[0])
    noise = score("discrepancy", A, b, 2.0, **keywords)
    choice = lsmr.choose_damping(form(A), b, rule="discrepancy", noise=noise, **keywords)
    misfit = score("discrepancy", A, b, choice.damp, **keywords)
    assert (1 - 2e-4) * noise < misfit < (1 + 1e-7) * noise
    assert choice.damp == pytest.approx(2, 0.02) and len(choice.damps) < 16
    given = lsmr.choose_damping(
        form(A), b, rule="discrepancy", noise=noise, damps=DAMPS, **keywords
    )
    expected = [score("discrepancy", A, b, damp, **keywords) for damp in DAMPS]
    assert given.damp == 1
    np.testing.assert_allclose(given.scores, expected, rtol=1e-5, atol=1e-7)


@pytest.mark.parametrize(
    ("keywords", "text"),
    [
        ({"damps": [30, 10, 20]}, "least at the smallest damping value, 10.*add smaller damps"),
        ({"damps": [1e-4, 1e-3], "rule": "loo"}, "largest damping value, 0.001.*add larger damps"),
        ({"damps": [1.0]}, "end of the range"),
        ({"damps": [1, 2], "rule": "discrepancy", "noise": 1}, "add smaller damps"),
        ({"damps": [1, 2], "rule": "discrepancy", "noise": 20}, "add larger damps"),
        ({"rule": "discrepancy", "noise": 0.1}, "the noise seems too small"),
        ({"rule": "discrepancy", "noise": 1e3}, "the noise seems too large"),
    ],
)
def test_an_end_of_the_range_is_no_choice(keywords, text):
    with pytest.raises(ValueError, match=text):
        lsmr.choose_damping(BLUR, data_for(BLUR), **keywords)


@every_rule
@pytest.mark.parametrize("samples", [None, 16])
def test_data_without_noise_or_without_signal_give_no_choice(rule, samples):
    A = sparse(200, 20, 0.3).toarray()
    with pytest.raises(ValueError, match="b seems to need no damping"):
        lsmr.choose_damping(A, A @ normal(20), rule=rule, samples=samples)
    unrelated = normal(200) - A @ np.linalg.lstsq(A, normal(200))[0]
    with pytest.raises(ValueError, match="A seems to predict nothing of b"):
        lsmr.choose_damping(A, unrelated, rule=rule, samples=samples)
    for B, b in [(A, 0 * unrelated), (0 * A, unrelated), (A[:0], []), (A[:, :0], unrelated)]:
        with pytest.raises(ValueError, match="end of the range; the damping has no effect"):
            lsmr.choose_damping(B, b, rule=rule, samples=samples)


@every_rule
def test_a_value_of_0_that_fits_every_row_has_no_score(rule):
    A = MATRICES["wide"]
    choice = lsmr.choose_damping(A, data_for(A), rule=rule, damps=[0, 1, 100])
    assert choice.scores[0] == np.inf and choice.damp == 1
    assert choice.plot().axes[0].lines[0].get_xdata().tolist() == [1, 100]


def test_it_warns_if_rounding_may_hide_a_better_score():
    A = sp.eye_array(40, format="csr")
    with pytest.warns(lsmr.AccuracyWarning, match="choice of damping may be wrong"):
        lsmr.choose_damping(
            A, np.sin(T[:40]) + normal(40), damps=[1e-9, 9, 1e5], penalty=lsmr.differences(40)
        )


@every_rule
@pytest.mark.parametrize("form", [sp.csr_array, as_operator])
def test_estimates_choose_nearly_as_well(rule, form):
    A, L = abs(sparse(1200, 900, 0.01)), lsmr.differences((30, 30))
    model = np.outer(np.sin(T[::2] * 6), np.cos(T[::2] * 4)).ravel()
    b = A @ model + normal(1200)
    exact = lsmr.choose_damping(A, b, rule=rule, penalty=L)
    estimated = lsmr.choose_damping(form(A), b, rule=rule, penalty=L, samples=32)
    assert exact.exact and not estimated.exact
    assert estimated.damp == pytest.approx(exact.damp, 0.1)
    assert estimated.scores.min() == pytest.approx(exact.scores.min(), 0.02)


@every_rule
def test_where_no_factor_fits_it_estimates_by_itself(rule):
    """The blur is circulant, so every leverage is the mean of the filter factors."""
    n = 8192
    gains = np.exp(-((np.fft.fftfreq(n) * 8) ** 2))

    def blur(x):
        return np.fft.ifft(gains * np.fft.fft(x)).real

    b = blur(normal(n)) + 0.1 * normal(n, seed=1)
    choice = lsmr.choose_damping(
        lsmr.Operator((n, n), blur, blur), b, rule=rule, damps=[0.05, 0.1, 0.3]
    )
    left = choice.damps[:, None] ** 2 / (gains**2 + choice.damps[:, None] ** 2)
    expected = (abs(left * np.fft.fft(b)) ** 2).mean(1) / n / left.mean(1) ** 2
    assert not choice.exact and choice.damp == 0.1
    np.testing.assert_allclose(choice.scores, expected, rtol=0.01)


@needs_data
def test_real_rays_under_their_published_roughness():
    _, A, b = problems.load(DATA / "applied" / "seismic_australia.npz")
    rays, roughness = A[:15_661], A[15_661:]
    choice = lsmr.choose_damping(rays, b[:15_661], penalty=roughness)
    trace = lsmr.Solver(rays).leverages(damp=choice.damp, penalty=roughness).sum()
    misfit = np.linalg.norm(b[:15_661] - rays @ choice.result.x)
    assert choice.exact
    assert choice.scores.min() == pytest.approx(15_661 * (misfit / (15_661 - trace)) ** 2, 1e-6)


def test_the_result_keeps_its_precision_and_can_be_stored_and_drawn(capsys):
    choice = lsmr.choose_damping(BLUR.astype("f"), data_for(BLUR).astype("f"), progress=True)
    assert choice.result.x.dtype == np.float32 and choice.scores.dtype == np.float64
    shown = capsys.readouterr().err
    assert "100%" in shown and f"value {len(choice.damps)}" in shown
    copy = pickle.loads(pickle.dumps(choice))
    assert repr(copy) == repr(choice) and type(copy).__module__ == "lsmr"
    (ax,) = copy.plot().axes
    assert np.array_equal(ax.lines[0].get_ydata(), choice.scores)
    assert ax.lines[1].get_xdata() == choice.damp and ax.get_ylabel() == "GCV score"


@pytest.mark.parametrize(
    ("keywords", "error", "text"),
    [
        ({"rule": "corner"}, ValueError, "rule must be one of"),
        ({"rule": "discrepancy"}, ValueError, "needs noise"),
        ({"noise": 1}, ValueError, "noise is only for"),
        ({"rule": "discrepancy", "noise": -1}, ValueError, "noise must not be negative"),
        ({"damps": []}, ValueError, "damps is empty"),
        ({"damps": [1, -1]}, ValueError, "damps must not be negative"),
        ({"damps": 1.0}, ValueError, "damps must be a list"),
        ({"b": np.ones((90, 2))}, ValueError, "b has shape"),
        ({"b": np.full(90, np.nan)}, ValueError, "b contains NaN"),
        ({"center": np.full(60, np.inf)}, ValueError, "center contains NaN"),
        ({"weights": -np.ones(90)}, ValueError, "weights must not be negative"),
        ({"penalty": np.eye(3)}, ValueError, "penalty has shape"),
    ],
)
def test_bad_input(keywords, error, text):
    with pytest.raises(error, match=text):
        lsmr.choose_damping(BLUR, **{"b": data_for(BLUR), **keywords})
