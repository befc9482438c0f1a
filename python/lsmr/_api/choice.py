"""Chooses the damping from the data."""

import math
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._core.codes import RULES, Options
from .._core.native import Array
from .._core.plan import Plan
from .._core.study import Study, entries_for
from .._input import arrays
from .._input.labels import labels_of, warn_of_labels
from .._input.linearity import attempt
from .._input.matrices import Source, read_matrix
from .._input.options import check_choice, check_options
from .._input.penalties import plan_problem, read_penalty, with_penalty
from .._input.problems import Problem, read_problem, settle
from .._input.vectors import check_vector
from .._pickles import Versioned
from .._warnings import warn
from .call import solve_problem
from .diagnostics import read_samples
from .path import read_damps
from .plot import plot_scores
from .results import AccuracyWarning, Result

_NAMES = {"gcv": "GCV score", "loo": "leave-one-out error", "discrepancy": "misfit"}
_BELOW, _ABOVE = -1, 1  # where the choice lies, as in lsmr_damping_search.f90
_TOLERATED_ERROR = 1e-3  # by which another score may be below that of the choice


@dataclass(frozen=True, eq=False, repr=False)
class DampingChoice(Versioned):
    """What `choose_damping` found.

    Attributes
    ----------
    damp : float
        The choice, which is one of ``damps``.
    result : Result
        The solve with that damping.
    damps, scores : ndarray
        The values that were tried, and the score of each. They are in the order that you gave,
        or else ascending.
    rule : str
    exact : bool
        False if the scores are estimates from random samples.
    """

    damp: float
    result: Result
    damps: Array
    scores: Array
    rule: str
    exact: bool

    def plot(self) -> Any:
        """Draw the scores against the damping with matplotlib, and return the figure."""
        return plot_scores(self.damps, self.scores, self.damp, _NAMES[self.rule])

    def __repr__(self) -> str:
        tried = f"{len(self.damps)} values, exact={self.exact}"
        return f"DampingChoice(damp={self.damp:.4g}, rule={self.rule!r}, {tried})"


def choose_damping(
    A: Any,
    b: ArrayLike,
    *,
    rule: Literal["gcv", "loo", "discrepancy"] = "gcv",
    damps: ArrayLike | None = None,
    noise: float | None = None,
    penalty: Any = None,
    weights: ArrayLike | None = None,
    center: ArrayLike | None = None,
    samples: int | None = None,
    threads: int | None = None,
    progress: bool = False,
) -> DampingChoice:
    """Choose ``damp`` for `solve` from the data, and solve with it.

    The scores are exact if a Cholesky factor fits. Otherwise the leverages that they need are
    estimated from random samples, which are the same in every call.

    Parameters
    ----------
    A : sparse matrix, array, table or operator, of shape (m, n)
    b : array_like of shape (m,)
    rule : {"gcv", "loo", "discrepancy"}, optional
        ``"loo"`` minimises the mean square of the errors in predicting each row from all the
        others. ``"gcv"``, generalised cross-validation, does so with every leverage replaced by
        their mean. ``"discrepancy"`` takes the largest value with ``‖b − Ax‖ <= noise``.
    damps : array_like, optional
        The values to choose from. By default it finds a range, and closes in on the best value.
    noise : float, optional
        For ``"discrepancy"``: the norm of the error in b, weighted if there are weights. For m
        entries of standard deviation σ it is about σ√m.
    penalty, weights, center, threads
        As for `solve`.
    samples : int, optional
        Estimate the scores from this many random samples, even if a factor would fit.
    progress : bool, optional
        Show a progress bar. It needs tqdm.

    Returns
    -------
    DampingChoice

    Raises
    ------
    ValueError
        If the best value is at an end of the range, and so may lie beyond it. The message says
        at which end.

    Warns
    -----
    AccuracyWarning
        If errors in the scores may have changed the choice.

    Examples
    --------
    >>> import numpy as np, lsmr
    >>> signal = np.sin(np.arange(100) / 10)
    >>> b = signal + np.random.default_rng(0).normal(0, 0.1, 100)
    >>> choice = lsmr.choose_damping(np.eye(100), b, penalty=lsmr.differences(100, order=2))
    >>> print(f"{(b - signal).std():.2f} {(choice.result.x - signal).std():.2f}")
    0.10 0.04
    """
    check_choice("rule", rule, RULES)
    level = _read_noise(rule, noise)
    values = None if damps is None else read_damps(damps)
    if values is not None and not values.size:
        raise ValueError("damps is empty; leave it out to have a range found")
    count, options = read_samples(samples), check_options(threads=threads)

    def work(source: Source) -> DampingChoice:
        column = check_vector("b", b, source, 0)
        given = with_penalty(read_problem(source, column, 0.0, None, center, weights, None), L)
        problem = settle(given._replace(dtype=np.promote_types(given.dtype, float)), options)
        plan, shown = (
            plan_problem(problem, options, True),
            options._replace(progress=bool(progress)),
        )
        found = score_damps(plan, problem, shown, rule, values, level, count)
        scores, damp = found.scores[:, 0], float(found.damps[found.best])
        if found.place:
            raise ValueError(_why_no_choice(rule, found, level, values is None))
        if given.dtype != np.promote_types(given.dtype, float):  # The result keeps its precision.
            problem = settle(given, options)
            plan = plan_problem(problem, options, True)
        result = solve_problem(plan, problem._replace(damp=damp), options)
        return DampingChoice(damp, result, found.damps, scores, rule, found.is_exact)

    warn_of_labels(A, b, weights, None, center, 0.0)
    source = read_matrix(A, "A", weights, b)
    L = read_penalty(penalty, source.shape, labels_of("A", A).columns)
    return attempt(work, source)


def _read_noise(rule: str, noise: Any) -> float:
    """-1 stands for none."""
    if rule == "discrepancy" and noise is None:
        raise ValueError('rule="discrepancy" needs noise, the norm of the error in b')
    if rule != "discrepancy" and noise is not None:
        raise ValueError(f'noise is only for rule="discrepancy", but rule is "{rule}"')
    return -1.0 if noise is None else arrays.as_size("noise", noise)


class Scores(NamedTuple):
    damps: Array
    scores: Array  # with a row for each of the damps, and a column for each of b
    best: int
    place: int  # _BELOW or _ABOVE if the best is at that end of the range, and otherwise 0
    is_exact: bool


def score_damps(
    plan: Plan,
    problem: Problem,
    options: Options,
    rule: str,
    damps: Array | None,
    noise: float = -1.0,
    samples: int = 0,
    errors: Array | None = None,
) -> Scores:
    """Damping by column in the problem multiplies each of the damps.

    `errors` gets the weighted errors of leave-one-out, by damping value, column of b and row.
    """
    m, columns = len(problem.b), math.prod(problem.b.shape[1:])
    b = arrays.exact("b", problem.b.T, plan.dtype)
    tried = np.empty(entries_for(plan).most_searched()) if damps is None else damps.copy()
    scores = np.empty((tried.size, columns))
    arguments = m, columns, b, RULES[rule], noise, damps is None, tried, scores.reshape(-1)
    with Study(plan, options, "choice", *arguments) as study:
        if problem.center is not None:
            study.give("center", arrays.exact("center", problem.center, plan.dtype))
        if errors is not None:
            study.give("errors", m, columns, tried.size, errors.reshape(-1))
        error = study.run_with(problem.damp, problem.weights, samples)
        count, best, place, is_exact = study.choice()
    # A search that ends at a limit of its range is reported as that.
    if error > _TOLERATED_ERROR and not (place and damps is None):
        warn(
            f"the choice of damping may be wrong, because the {_NAMES[rule]} cannot be computed "
            "accurately for some values. With those, A is ill-conditioned or fits some rows almost "
            "exactly. Try leaving out the smallest values.",
            AccuracyWarning,
        )
    scores = np.where(scores[:count] == np.finfo(float).max, np.inf, scores[:count])
    return Scores(tried[:count].copy(), scores, best, place, bool(is_exact))


def _why_no_choice(rule: str, found: Scores, noise: float, has_searched: bool) -> str:
    is_below = found.place == _BELOW
    end = found.damps.min() if is_below else found.damps.max()
    where = f"the {'smallest' if is_below else 'largest'} damping value, {end:.3g}"
    remedy = f"add {'smaller' if is_below else 'larger'} damps"
    if rule == "discrepancy":
        misfit = found.scores[found.damps == end][0, 0]
        if has_searched or end == 0:
            remedy = f"the noise seems too {'small' if is_below else 'large'}"
        return (
            f"‖b − Ax‖ is {misfit:g} at {where}, which is the end of the range, and still "
            f"{'above' if is_below else 'below'} the noise, {noise:g}; {remedy}"
        )
    if found.damps.size > 1 and np.allclose(found.scores, found.scores[0], 1e-10, 0):
        remedy = "the damping has no effect on it. Check that A, b, weights and penalty are not 0"
    elif is_below and (has_searched or end == 0):
        remedy = "b seems to need no damping. If you know its noise, try the discrepancy rule"
    elif has_searched:
        remedy = "A seems to predict nothing of b beyond what the damping leaves free"
    return f"the {_NAMES[rule]} is least at {where}, which is the end of the range; {remedy}"
