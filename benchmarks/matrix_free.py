"""The default call on operators, against SciPy's `lsmr` run to the same x."""

import argparse
import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse.linalg as scipy_solvers

import lsmr

from .harness import UNENDING, Table, geometric_mean, race
from .problems import Case, selected

_SAME_X = 1e-6
_LONG_SOLVE = 500  # of SciPy's iterations
_HEADER = [
    "problem", "products", "SciPy's", "of those allowed", "recovered", "seconds", "SciPy",
]  # fmt: skip


def _scipy(case: Case, tolerance: float) -> Any:
    return scipy_solvers.lsmr(*case, tolerance, tolerance, conlim=0, maxiter=10**6)


def _loosest_tolerance(case: Case, x: Any, seconds: float) -> float | None:
    """At which SciPy comes within 1e-6 of x, or None if the iteration does not within the time.

    Our plain iteration shows the tolerance that would not stop it too soon, and SciPy confirms it.
    """
    tests, normb = [1.0], np.linalg.norm(case.b)

    def is_same(other: Any) -> bool:
        return bool(np.linalg.norm(other - x) <= _SAME_X * np.linalg.norm(x))

    def watch(s: lsmr.State) -> None:
        if is_same(s.x):
            raise StopIteration
        tests.append(min(s.normr / (normb + s.norma * s.normx), s.normar / (s.norma * s.normr)))

    plain = lsmr.solve(
        case.A, case.b, damp=case.damp, precondition=None, callback=watch, maxiter=10**6,
        time_limit=seconds, **UNENDING,
    )  # fmt: skip
    if plain.status != lsmr.Status.STOPPED:
        return None
    tolerances = (0.999 * min(tests) * 0.8**k for k in range(10))
    return next((t for t in tolerances if is_same(_scipy(case, t)[0])), None)


def _row(name: str, case: Case, options: argparse.Namespace) -> list[Any]:
    """Where SciPy does not reach our x, it has no figures."""
    ours = partial(lsmr.solve, case.A, case.b, damp=case.damp)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = ours()
    tolerance = None if caught else _loosest_tolerance(case, result.x, options.limit)
    products, recovered = result.report.products, "yes" if result.report.recovered else "no"
    if tolerance is None:
        name += " (warned)" if caught else ""
        return [name, products, None, None, recovered, result.report.seconds, None]
    best = race({"ours": ours, "scipy": partial(_scipy, case, tolerance)}, options.rounds)
    theirs, seconds = 2 * best["scipy"].value[2] + 1, best["ours"].seconds
    share = products / (1.5 * theirs + 50)
    return [name, products, theirs, share, recovered, seconds, best["scipy"].seconds / seconds]


def matrix_free(options: argparse.Namespace) -> Iterator[Table]:
    """The default call on FFTs, PyLops' stencils and filters, and closures around matrices."""
    from . import operator_problems as known  # It needs PyLops.

    groups = {
        "Operators that are not sparse": known.DENSE,
        "Stencils": known.STENCILS,
        "Short filters": known.FILTERS,
        "Closures": {
            "singular regression": known.singular_regression,
            **known.closures(options.data, ("applied", "hb")),
        },
        "Operators that were not used in development": {
            **known.SET_ASIDE,
            **known.closures(options.data, ("harder", "large")),
        },
    }
    for title, cases in groups.items():
        rows = [_row(name, load(), options) for name, load in selected(cases, options.only)]
        long = geometric_mean(row[-1] for row in rows if (row[2] or 0) > 2 * _LONG_SOLVE + 1)
        note = "The products allowed are 1.5 times SciPy's, plus 50."
        if long:
            note += f" The mean speed-up is {long:.2g} where SciPy takes over {_LONG_SOLVE} steps."
        yield Table(title, _HEADER, rows, note)
