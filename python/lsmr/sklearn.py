"""Estimators for scikit-learn, which take the place of its own of the same names.

They never make a sparse X dense, and never change X. Their coefficients are as accurate as
`lsmr.solve` promises, so there is no ``solver``, ``tol`` or ``max_iter`` to choose.
"""

from typing import Any, Self

import numpy as np

try:
    from sklearn import config_context
    from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin
    from sklearn.metrics import check_scoring
    from sklearn.model_selection import GridSearchCV
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise ImportError(
        "lsmr.sklearn needs scikit-learn 1.6 or later, from the extra lsmr[sklearn]: "
        "pip install scikit-learn"
    ) from error

from ._api.regression import Regression as _Regression
from ._api.regression import read_alphas as _read_alphas
from ._core.native import Array as _Array

__all__ = ["LinearRegression", "Ridge", "RidgeCV"]

_FORMATS = ("csr", "csc")


class _LinearModel(MultiOutputMixin, RegressorMixin, BaseEstimator):  # type: ignore[misc]
    fit_intercept: bool
    threads: int | None

    def _read(self, X: Any, y: Any, sample_weight: Any) -> _Regression:
        for name in ("fit_intercept", "positive", "store_cv_results", "alpha_per_target"):
            if not isinstance(value := getattr(self, name, False), bool | np.bool_):
                raise TypeError(f"{name} must be True or False, not {value!r}")
        X, y = validate_data(
            self, X, y, accept_sparse=_FORMATS, dtype=(np.float64, np.float32), multi_output=True,
            y_numeric=True,
        )  # fmt: skip
        return _Regression(X, y, sample_weight, self.fit_intercept, self.threads)

    def _store(self, data: _Regression, coef: _Array, intercept: _Array, is_flat: bool) -> Self:
        coef, intercept = coef.astype(data.dtype), intercept.astype(data.dtype)
        self.coef_ = coef[0] if is_flat else coef
        self.intercept_ = (
            (intercept[0] if data.has_flat_y else intercept) if data.has_intercept else 0.0
        )
        return self

    def predict(self, X: Any) -> _Array:
        """``X @ coef_.T + intercept_``."""
        check_is_fitted(self)
        X = validate_data(self, X, accept_sparse=(*_FORMATS, "coo"), reset=False)
        return np.asarray(X @ self.coef_.T + self.intercept_)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags


class LinearRegression(_LinearModel):
    """Ordinary least squares. If many coefficients fit equally well, it takes the shortest.

    Parameters
    ----------
    fit_intercept : bool, default=True
    positive : bool, default=False
        Keep the coefficients at 0 or above. The intercept stays free, and X may be sparse. If
        many fit equally well, those that it takes need not be the shortest.
    threads : int, optional
        As for `lsmr.solve`.

    Attributes
    ----------
    coef_, intercept_, n_features_in_, feature_names_in_
        As in scikit-learn.
    """

    def __init__(
        self, *, fit_intercept: bool = True, positive: bool = False, threads: int | None = None
    ) -> None:
        self.fit_intercept, self.positive, self.threads = fit_intercept, positive, threads

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit to y, which may have a column for each of several targets."""
        data = self._read(X, y, sample_weight)
        return self._store(data, *data.fit(np.zeros(1), self.positive), data.has_flat_y)


class Ridge(_LinearModel):
    """Minimises ``Σ w·(y − X·coef − intercept)² + alpha·‖coef‖²``.

    Parameters
    ----------
    alpha : float or array_like of shape (n_targets,), default=1.0
        The square of `lsmr.solve`'s ``damp``.
    fit_intercept, positive, threads
        As for `LinearRegression`.

    Attributes
    ----------
    coef_, intercept_, n_features_in_, feature_names_in_
        As in scikit-learn.
    """

    def __init__(
        self,
        alpha: Any = 1.0,
        *,
        fit_intercept: bool = True,
        positive: bool = False,
        threads: int | None = None,
    ) -> None:
        self.alpha, self.fit_intercept = alpha, fit_intercept
        self.positive, self.threads = positive, threads

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit to y, which may have a column for each of several targets."""
        alphas, data = _read_alphas("alpha", self.alpha), self._read(X, y, sample_weight)
        if alphas.size not in (1, data.targets):
            raise ValueError(f"alpha has {alphas.size} values, but y has {data.targets} targets")
        return self._store(data, *data.fit(alphas, self.positive), data.targets == 1)


class RidgeCV(_LinearModel):
    """`Ridge`, with the best of some values of alpha by cross-validation.

    Unlike `lsmr.choose_damping`, it takes the best value even if that is the first or the last.

    Parameters
    ----------
    alphas : array_like, default=(0.1, 1.0, 10.0)
    fit_intercept, threads
        As for `LinearRegression`.
    scoring : str or callable, optional
        As in scikit-learn. The default is minus the mean squared error, or R² if ``cv`` is given.
    cv : int, splitter or iterable, optional
        The default is leave-one-out, from the leverages. That is exact if a Cholesky factor fits,
        and otherwise estimated. Anything else goes to scikit-learn's ``GridSearchCV``.
    store_cv_results, alpha_per_target : bool, default=False
        As in scikit-learn, and only for leave-one-out.

    Attributes
    ----------
    alpha_, best_score_, cv_results_, coef_, intercept_, n_features_in_, feature_names_in_
        As in scikit-learn.
    is_exact_ : bool
        After leave-one-out: False if its errors were estimated.
    """

    def __init__(
        self,
        alphas: Any = (0.1, 1.0, 10.0),
        *,
        fit_intercept: bool = True,
        scoring: Any = None,
        cv: Any = None,
        store_cv_results: bool = False,
        alpha_per_target: bool = False,
        threads: int | None = None,
    ) -> None:
        self.alphas, self.fit_intercept, self.scoring, self.cv = alphas, fit_intercept, scoring, cv
        self.store_cv_results, self.alpha_per_target = store_cv_results, alpha_per_target
        self.threads = threads

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Choose alpha, and fit with it to all of X and y."""
        alphas, data = _read_alphas("alphas", self.alphas), self._read(X, y, sample_weight)
        scores = self._leave_one_out(data, alphas) if self.cv is None else self._folds(data, alphas)
        best = np.where(np.isnan(scores), -np.inf, scores).argmax(axis=0)
        chosen, which = alphas[best], slice(None) if best.size > 1 else 0
        self.alpha_: Any = chosen[which]
        self.best_score_: Any = scores[best, range(best.size)][which]
        return self._store(data, *data.fit(chosen, False), data.targets == 1)

    def _leave_one_out(self, data: _Regression, alphas: _Array) -> _Array:
        """A row of scores for each alpha: one for each target, or one for all."""
        if not alphas.all():
            raise ValueError("alphas must be positive for leave-one-out cross-validation")
        wants_errors = self.store_cv_results or self.scoring is not None
        squares, errors, self.is_exact_ = data.leave_one_out(alphas, wants_errors)
        if self.scoring is None:
            scores = -(squares if self.alpha_per_target else squares.mean(axis=1, keepdims=True))
            results = errors**2 * data.weights[:, None] if wants_errors else errors
        else:
            results, scorer = data.y - errors, check_scoring(self, self.scoring)
            parts: list[Any] = [0 if data.has_flat_y else slice(None)]
            parts = list(range(data.targets)) if self.alpha_per_target else parts
            scores = np.array([
                [scorer(_Given(), p[:, k], data.y[:, k], **data.weighting) for k in parts]
                for p in results
            ])  # fmt: skip
        if self.store_cv_results:
            self.cv_results_ = np.moveaxis(results[..., 0] if data.has_flat_y else results, 0, -1)
        return np.asarray(scores)

    def _folds(self, data: _Regression, alphas: _Array) -> _Array:
        if self.store_cv_results or self.alpha_per_target:
            raise ValueError("store_cv_results and alpha_per_target need cv=None")
        model = Ridge(fit_intercept=self.fit_intercept, threads=self.threads)
        search = GridSearchCV(
            model, {"alpha": alphas}, scoring=self.scoring, cv=self.cv, refit=False
        )
        with config_context(enable_metadata_routing=False):  # The user cannot reach that model.
            search.fit(data.X, data.y[:, 0] if data.has_flat_y else data.y, **data.weighting)
        return np.asarray(search.cv_results_["mean_test_score"])[:, None]


class _Given(RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """Lets a scorer judge predictions that have been made already."""

    def predict(self, predictions: _Array) -> _Array:
        return predictions
