"""The estimators, against scikit-learn's own and its checks."""

import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from sklearn import config_context, linear_model
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder
from sklearn.utils.estimator_checks import parametrize_with_checks

import lsmr
from lsmr.sklearn import LinearRegression, Ridge, RidgeCV
from support import assert_close, normal, peak_of, run_python, sparse

LEVELS = np.random.default_rng(0).integers(0, (5, 9), (80, 2))
DESIGNS = {
    "tall": sparse(80, 12, 0.4).toarray(),
    "offsets": normal((80, 6)) + 10.0 ** np.arange(6),
    "wide": sparse(80, 300, 0.2).toarray(),
    "dummies": np.c_[OneHotEncoder().fit_transform(LEVELS).toarray(), normal(80), np.full(80, 0.1)],
    "twins": np.tile(sparse(80, 5, 0.5).toarray(), 2),
}
WEIGHTS = np.r_[0, 0.2 + abs(normal(79, seed=2))]
ALPHAS = np.geomspace(0.01, 100, 7)
every_design = pytest.mark.parametrize("X", DESIGNS.values(), ids=DESIGNS)
every_format = pytest.mark.parametrize("form", [np.array, sp.csr_matrix, sp.csc_array])


def targets(X, *columns):
    return 7 + X @ normal((X.shape[1], *columns), seed=5) / 2 + normal((len(X), *columns), seed=6)


def assert_same_model(ours, theirs, X, tolerance=2e-6):
    assert_close(ours.coef_, theirs.coef_, tolerance)
    assert np.shape(ours.intercept_) == np.shape(theirs.intercept_)
    assert_close(ours.predict(X), theirs.predict(X), tolerance)


@parametrize_with_checks(
    [LinearRegression(), LinearRegression(positive=True), Ridge(), Ridge(positive=True), RidgeCV()]
)
def test_the_checks_of_scikit_learn(estimator, check):
    check(estimator)


@every_design
@every_format
@pytest.mark.parametrize("weights", [None, WEIGHTS])
@pytest.mark.parametrize("fit_intercept", [True, False])
@pytest.mark.parametrize("columns", [(), (1,), (3,)])
def test_the_same_models(X, form, weights, fit_intercept, columns):
    y, given = targets(X, *columns), form(X)
    alpha = [0.5, 2, 0.5] if columns == (3,) else 0.5
    for ours, theirs in [
        (LinearRegression(), linear_model.LinearRegression(tol=1e-12)),
        (Ridge(alpha), linear_model.Ridge(np.array(alpha, ndmin=1), solver="svd")),
    ]:
        ours.set_params(fit_intercept=fit_intercept).fit(given, y, weights)
        assert_same_model(
            ours, theirs.set_params(fit_intercept=fit_intercept).fit(X, y, weights), X
        )
    assert np.array_equal(sp.csr_array(given).toarray(), X)


@every_format
@pytest.mark.parametrize("weights", [None, WEIGHTS])
def test_positive_coefficients_and_a_free_intercept(form, weights):
    X = DESIGNS["tall"]
    y = targets(X, 2) - 20
    ours = LinearRegression(positive=True).fit(form(X), y, weights)
    assert_same_model(ours, linear_model.LinearRegression(positive=True).fit(X, y, weights), X)
    assert ours.coef_.min() == 0 and (ours.intercept_ < 0).all()
    theirs = linear_model.Ridge(3, positive=True, tol=1e-12).fit(X, y, weights)
    assert_same_model(Ridge(3, positive=True).fit(form(X), y, weights), theirs, X, 1e-4)


@every_design
@every_format
@pytest.mark.parametrize("weights", [None, WEIGHTS + 0.1])
@pytest.mark.parametrize("fit_intercept", [True, False])
@pytest.mark.parametrize(
    ("columns", "keywords"),
    [
        ((), {}),
        ((1,), {}),
        ((3,), {}),
        ((3,), {"alpha_per_target": True}),
        ((), {"scoring": "r2"}),
        ((2,), {"scoring": "neg_mean_absolute_error", "alpha_per_target": True}),
    ],
)
def test_leave_one_out_is_that_of_scikit_learn(X, form, weights, fit_intercept, columns, keywords):
    y, keywords = targets(X, *columns), {"fit_intercept": fit_intercept, **keywords}
    ours = RidgeCV(ALPHAS, store_cv_results=True, **keywords).fit(form(X), y, weights)
    theirs = linear_model.RidgeCV(ALPHAS, store_cv_results=True, gcv_mode="svd", **keywords)
    theirs.fit(X, y, weights)
    assert np.array_equal(ours.alpha_, theirs.alpha_)
    assert_close(ours.best_score_, theirs.best_score_, 1e-6)
    assert_close(ours.cv_results_, theirs.cv_results_, 1e-6)
    assert_same_model(ours, theirs, X)


def test_leave_one_out_is_exact_for_text_with_far_more_features_than_rows():
    X = sparse(150, 40_000, 0.01)
    y = 3 + X @ (X.T @ normal(150)) / 400 + normal(150, seed=1) / 3
    ours, theirs = RidgeCV(100 * ALPHAS).fit(X, y), linear_model.RidgeCV(100 * ALPHAS).fit(X, y)
    assert ours.alpha_ == theirs.alpha_ and ours.is_exact_
    assert ours.best_score_ == pytest.approx(theirs.best_score_, 1e-8)


@pytest.mark.parametrize("weights", [None, WEIGHTS])
def test_folds(weights):
    X, keywords = DESIGNS["dummies"], {"cv": KFold(4), "scoring": "neg_mean_squared_error"}
    ours = RidgeCV(ALPHAS, **keywords).fit(sp.csr_array(X), targets(X), weights)
    theirs = linear_model.RidgeCV(ALPHAS, **keywords).fit(X, targets(X), weights)
    assert ours.alpha_ == theirs.alpha_ and ours.best_score_ == pytest.approx(theirs.best_score_)
    assert_same_model(ours, theirs, X)


def test_a_pipeline_in_a_grid_search():
    table, y = pd.DataFrame(LEVELS, columns=["firm", "year"]), targets(DESIGNS["dummies"])

    def search(model):
        pipeline = make_pipeline(OneHotEncoder(handle_unknown="ignore"), model)
        return GridSearchCV(pipeline, {"ridge__alpha": ALPHAS}, cv=3).fit(table, y)

    ours, theirs = search(Ridge()), search(linear_model.Ridge(tol=1e-12))
    assert ours.best_params_ == theirs.best_params_
    assert_close(pickle.loads(pickle.dumps(ours)).predict(table), theirs.predict(table), 1e-6)


def test_feature_names_and_single_precision():
    table = pd.DataFrame(DESIGNS["tall"][:, :2], columns=["a", "b"], dtype="f")
    model = Ridge().fit(table, targets(DESIGNS["tall"]))
    assert list(model.feature_names_in_) == ["a", "b"] and model.coef_.dtype == np.float32
    with pytest.raises(ValueError, match="same order"):
        model.predict(table[["b", "a"]])


@pytest.mark.parametrize("form", [sp.csr_array, sp.csc_matrix])
@pytest.mark.parametrize("index", [np.int32, np.int64])
def test_empty_lines_repeated_entries_and_spare_storage(form, index):
    X = form((5, 5))
    X.data, X.indices = np.arange(1.0, 9), np.array([3, 1, 3, 0, 2, 1, 4, 4], index)
    X.indptr = np.array([0, 0, 3, 3, 6, 6], index)
    dense, y = X.toarray(), normal(5)
    assert_same_model(Ridge().fit(X, y), linear_model.Ridge().fit(dense, y), dense)
    assert X.indices.tolist() == [3, 1, 3, 0, 2, 1, 4, 4]


@every_format
def test_a_large_mean_of_y_costs_no_digits(form):
    X = sparse(3000, 800, 0.01).toarray()
    expected = linear_model.Ridge(solver="cholesky").fit(X, targets(X)).coef_
    assert_close(Ridge().fit(form(X), targets(X) + 1e7).coef_, expected, 2e-6)


@every_format
@pytest.mark.parametrize("spread", [3600, 30])
def test_a_nearly_constant_feature_is_not_taken_for_the_intercept(form, spread):
    seconds = spread * np.random.default_rng(0).random(80)
    X = np.c_[1.7e9 + seconds, LEVELS[:, 0], np.zeros(80)]
    model = LinearRegression().fit(form(X), seconds / spread + LEVELS[:, 0])
    np.testing.assert_allclose(model.coef_, [1 / spread, 1, 0], 1e-5)


@every_format
@pytest.mark.parametrize("model", [LinearRegression(), Ridge(1e-20), RidgeCV([1e-20, 1e3])])
@pytest.mark.parametrize("spread", [1, 1e-2, 1e-4])
def test_a_large_offset_of_a_feature_costs_no_digits(form, model, spread):
    X = np.c_[1e9 + spread * normal(80), LEVELS[:, 0]]
    centred = np.c_[X - [1e9, 0], np.ones(80)]
    y = centred @ [1 / spread, 1, 0] + 0.1 * normal(80, seed=1)
    model.fit(form(X), y)
    np.testing.assert_allclose(model.coef_, np.linalg.lstsq(centred, y)[0][:2], 1e-5)


@every_format
@pytest.mark.parametrize("model", [LinearRegression(), Ridge(1e-9), RidgeCV([1e-9, 1e-6])])
def test_rows_without_weight_may_hold_anything(form, model):
    X, weights = normal((1000, 2)), np.arange(1000) % 2
    y = X @ [1, 2] + 3 + 1e-6 * normal(1000, seed=1)
    X[::2], y[::2] = 1e20, -1e20
    model.fit(form(X), y, weights)
    np.testing.assert_allclose(np.r_[model.coef_, model.intercept_], [1, 2, 3], 1e-6)


def test_folds_with_weights_under_metadata_routing():
    X = DESIGNS["tall"]
    expected = RidgeCV(ALPHAS, cv=3).fit(X, targets(X), WEIGHTS).best_score_
    with config_context(enable_metadata_routing=True):
        assert RidgeCV(ALPHAS, cv=3).fit(X, targets(X), WEIGHTS).best_score_ == expected


@pytest.mark.parametrize("model", [LinearRegression(), Ridge(positive=True), RidgeCV()])
def test_a_sparse_x_is_never_made_dense(model):
    X = sp.csr_array(OneHotEncoder().fit_transform(np.arange(20_000)[:, None] // 4))
    _, peak = peak_of(lambda: model.fit(X, normal(20_000)).predict(X))
    assert peak < 20_000 * 5000 * 8 / 100


@pytest.mark.parametrize(
    ("model", "weights", "error", "text"),
    [
        (Ridge(-1), None, ValueError, "alpha must not be negative"),
        (Ridge("a"), None, TypeError, "alpha must be a real number"),
        (Ridge([1, 2]), None, ValueError, "alpha has 2 values, but y has 1"),
        (Ridge(positive="no"), None, TypeError, "positive must be True or False"),
        (Ridge(), -WEIGHTS, ValueError, "sample_weight must be finite, and not negative"),
        (Ridge(), WEIGHTS[1:], ValueError, "sample_weight has shape"),
        (RidgeCV([]), None, ValueError, "alphas must be a number or a list"),
        (RidgeCV([0, 1]), None, ValueError, "alphas must be positive"),
        (RidgeCV(cv=3, alpha_per_target=True), None, ValueError, "need cv=None"),
    ],
)
def test_bad_parameters(model, weights, error, text):
    with pytest.raises(error, match=text):
        model.fit(DESIGNS["tall"], np.arange(80), weights)


def test_scikit_learn_is_optional():
    code = """
        import sys, lsmr
        print("sklearn" in sys.modules)
        sys.modules["sklearn"] = None
        try:
            lsmr.sklearn
        except ImportError as error:
            print(error)
    """
    first, second = run_python(code).splitlines()
    assert first == "False" and "pip install scikit-learn" in second
    assert lsmr.sklearn.Ridge is Ridge
