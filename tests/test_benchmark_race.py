"""The rules of the race to the answer. None of this needs the optional peers."""

import argparse

import numpy as np
import pytest
import scipy.sparse as sp

from benchmarks import answers, goal, kinds, rivals, singular, trials
from benchmarks.problems import Case, compact


def _case(m, n, damp):
    random = np.random.default_rng(0)
    A = compact(random.standard_normal((m, n)) * (random.random((m, n)) < 0.3))
    return Case(A, random.standard_normal(m), damp)


def _truth(case):
    A, b, damp = case
    zeros = np.zeros(A.shape[1])
    stacked = np.r_[sp.csr_array(A).toarray(), np.diag(damp + zeros)]
    return np.linalg.lstsq(stacked, np.r_[b, zeros], rcond=1e-11)[0]


def _with_intercept():
    A, b, _ = _case(30, 50, 0.0)
    return Case(compact(np.c_[A.toarray(), np.ones(30)]), b, np.r_[np.full(50, 2.0), 0])


CASES = {
    "tall": lambda: _case(60, 20, 0.0),
    "wide": lambda: _case(20, 60, 0.0),
    "wide, damped": lambda: _case(20, 60, 0.5),
    "wide, damped by column": lambda: _case(20, 60, np.linspace(0.1, 2, 60)),
    "intercept": _with_intercept,
    "dense": lambda: kinds.tall_dense_ridge(0.001),
    "flow": lambda: kinds.minimum_norm_flow(0.0005),
    "band": lambda: kinds.second_differences(0.0001),
    "mesh": lambda: kinds.natural_mesh(0.0004),
    "factors and a covariate": lambda: singular.panel_with_age(0.002),
}


@pytest.mark.parametrize("name", CASES)
def test_every_rival_that_enters_reaches_the_goal(name):
    case = CASES[name]()
    truth = _truth(case)
    for peer, rival in rivals.RIVALS.items():
        if rival.module == "scipy" and (call := rival.prepare(case)):
            assert goal.loosest(call, trials.TOLERANCES, case, truth), peer


def test_a_wide_problem_needs_the_minimum_norm_solution():
    case = _case(20, 60, 0.0)
    basic = np.r_[np.linalg.lstsq(case.A.toarray()[:, :30], case.b)[0], np.zeros(30)]
    assert goal.fit_error(case, basic, _truth(case)) < 1e-10
    assert goal.distance(case, basic, _truth(case)) > 0.1


def test_a_rival_that_is_not_installed_is_absent(monkeypatch):
    monkeypatch.setitem(rivals.RIVALS, "missing", rivals.Rival(None, "no_such_solver"))
    assert "no_such_solver" in rivals.absent() and "missing" not in rivals.installed()


@pytest.fixture
def run(monkeypatch, tmp_path):
    monkeypatch.setattr(rivals, "RIVALS", {k: rivals.RIVALS[k] for k in ("CG", "LAPACK Cholesky")})

    def run(limit):
        options = argparse.Namespace(
            data=tmp_path, out=tmp_path, only="small dense", rounds=1, limit=limit
        )
        return next(answers.answers(options)).rows[0]

    return run


def test_a_call_that_meets_the_limit_keeps_its_row_and_trials_are_not_repeated(run, monkeypatch):
    assert run(20)[3] == ""
    monkeypatch.setattr(trials, "_remote", None)
    name, _, _, remarks, _, _ = run(1e-6)
    assert name == "small dense" and "over 1e-06 s" in remarks


def test_a_wrong_answer_is_charged_the_limit(run, monkeypatch):
    solve = answers.attempts.solve_noting_warnings
    monkeypatch.setattr(
        answers.attempts, "solve_noting_warnings", lambda A, b, **more: solve(A, 2 * b, **more)
    )
    _, _, seconds, remarks, auto, default = run(20)
    assert "missed the goal" in remarks and auto == default == seconds / 20
