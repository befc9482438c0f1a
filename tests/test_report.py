"""`result.report`, against what can be counted or computed without the solver."""

import copy
import dataclasses
import os
import pickle
import re
import time

import numpy as np
import pytest
import scipy.sparse as sp

import lsmr
from benchmarks import problems
from support import (
    A3,
    B3,
    METHODS,
    UNENDING,
    ProductCounter,
    as_operator,
    conditioned,
    every_dtype,
    every_form,
    needs_openmp,
    normal,
    nullity_of,
    quiet,
    run_python,
    sparse,
)

M, N = 90, 30
MATRICES = {
    "even": conditioned(M, N),
    "mixed units": conditioned(M, N) * np.geomspace(1, 1e-6, N),
    "singular": conditioned(M, N, rank=N - 3) * np.geomspace(1, 1e-2, N),
}
B = normal((M, 20), seed=3)


def stop_at_3(state):
    if state.iterations == 3:
        raise StopIteration


CALLS = {
    "default": lambda A: lsmr.solve(A, B[:, 0]),
    "plain": lambda A: lsmr.solve(A, B[:, 0], precondition=None),
    "columns": lambda A: lsmr.solve(A, B[:, 0], precondition="columns"),
    "user": lambda A: lsmr.solve(A, B[:, 0], precondition=np.diag(np.arange(1.0, N + 1))),
    "whole objective": lambda A: lsmr.solve(
        A, B[:, 0], damp=np.linspace(0.1, 1, N), weights=B[:, 1] ** 2, center=B[:N, 2], x0=B[:N, 3]
    ),
    "restarts": lambda A: lsmr.solve(A, B[:, 0], restart=7, maxiter=40),
    "cut short": lambda A: lsmr.solve(A, B[:, 0], maxiter=4),
    "stopped": lambda A: lsmr.solve(A, B[:, :3], callback=stop_at_3),
    "zero b": lambda A: lsmr.solve(A, np.zeros(M)),
    "block": lambda A: lsmr.solve(A, B),
    "weights by column": lambda A: lsmr.solve(A, B[:, :3], weights=B[:, 3:6] ** 2),
    "bounds": lambda A: lsmr.solve_bounded(A, B[:, 0], (0, 1)),
    "bounded block": lambda A: lsmr.solve_bounded(A, B[:, :3], (0, 1)),
    "path": lambda A: lsmr.solve_path(A, B[:, 0], [0.01, 0.1, 1])[1],
}
every_call = pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)


@quiet
@every_call
@pytest.mark.parametrize("A", MATRICES.values(), ids=MATRICES)
@pytest.mark.parametrize("blocks", [False, True])
def test_products_are_those_that_an_operator_counts(call, A, blocks):
    counter = ProductCounter(A, blocks)
    assert call(counter.operator).report.products == counter.products


@quiet
@every_form
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("columns", [1, 9])
def test_an_iteration_is_two_products_however_a_is_stored(form, method, columns):
    A, options = form(conditioned(M, N, 1e3)), {"method": method, **UNENDING}
    few, more = (lsmr.solve(A, B[:, :columns], maxiter=k, **options).report for k in (5, 40))
    assert more.products - few.products == 2 * 35 * columns
    # One more begins the bidiagonalisation, and two give the true residual. A sweep along stored
    # columns has also made the first product of the iteration that would have come next.
    is_ahead = form is sp.csc_array and columns == 1
    assert few.products == (2 * 5 + 3 + is_ahead) * columns


@quiet
def test_a_solver_reports_each_solve_by_itself():
    counter = ProductCounter(MATRICES["mixed units"])
    solver, reports, counts = lsmr.Solver(counter.operator), [], []
    for options in ({}, {"precondition": None}, {"damp": 1}, {}):
        counter.products = 0
        reports.append(solver.solve(B[:, 0], **options).report)
        counts.append(counter.products)
    assert [report.products for report in reports] == counts
    assert [report.nullity for report in reports] == [0, None, 0, 0]
    assert reports[1].preconditioner == "none"


@every_form
@pytest.mark.parametrize(
    ("choice", "name"), [(None, "none"), ("columns", "diagonal"), (2 * np.eye(N), "user")]
)
def test_the_preconditioner_that_was_asked_for(form, choice, name):
    result = lsmr.solve(form(MATRICES["mixed units"]), B[:, :4], damp=0.01, precondition=choice)
    assert result.report.preconditioner == name


@pytest.mark.parametrize(
    ("shape", "name"), [((300, 130), "cholesky"), ((130, 700), "cholesky of the short side")]
)
def test_a_complete_factor_is_named_and_acts_as_one(shape, name):
    result = lsmr.solve(conditioned(*shape, 1e4), normal(shape[0]), precondition="cholesky")
    assert result.report.preconditioner == name and result.iterations <= 8


def test_a_factor_that_a_solver_keeps_is_reported_while_it_is_used():
    # In this order it is no band, whose factor the first solve would build at once.
    A = problems.differences(2000, 1)[:, 1 + np.random.default_rng(0).permutation(1999)]
    solver, b = lsmr.Solver(A), normal(A.shape[0])
    first, second = solver.solve(b).report, solver.solve(-b).report
    assert first.preconditioner == second.preconditioner == "cholesky"
    assert second.products < first.products
    assert solver.solve(b, damp=10, precondition="columns").report.preconditioner == "diagonal"
    assert solver.solve(b, precondition=None).report.preconditioner == "none"


@every_dtype
@every_form
@pytest.mark.parametrize("missing", [0, 1, 3])
def test_the_nullity_is_that_of_an_svd(dtype, form, missing):
    # Small integers, so that the columns are dependent in any precision.
    A = np.round(3 * normal((M, N), dtype))
    A[:, :missing] = 2 * A[:, 10 : 10 + missing] - A[:, 20 : 20 + missing]
    A[:, -1] *= 256
    nullity = lsmr.solve(form(A), normal((M, 2), dtype, 3)).report.nullity
    assert nullity_of(A) == missing
    # Otherwise the solver may find the minimum-norm x without a basis of the null space.
    must_know = missing == 0 or (missing == 1 and form not in (sp.csc_array, as_operator))
    assert nullity == missing or (nullity is None and not must_know)


@pytest.mark.parametrize("form", ["csr", "csc"])
def test_each_component_of_a_graph_and_each_empty_column_counts(form):
    A = sp.block_diag([problems.gradient(12), problems.gradient(5), sp.csr_array((0, 3))], form)
    assert lsmr.solve(A, normal(A.shape[0])).report.nullity == nullity_of(A) == 5


def test_a_wide_matrix_has_the_nullity_of_its_long_side():
    A = conditioned(130, 700, 1e4)
    assert lsmr.solve(A, normal(130)).report.nullity == nullity_of(A) == 570


@pytest.mark.parametrize("form", ["csr", "csc"])
def test_weights_and_damping_change_the_nullity(form):
    A, b = problems.differences(M + 1, 1).asformat(form), B[:, 0]
    weights = 1.0 * (np.arange(M) % 40 != 20)  # They cut the chain in two places.
    assert lsmr.solve(A, b).report.nullity == nullity_of(A) == 1
    assert lsmr.solve(A, b, weights=weights).report.nullity == nullity_of(A, weights) == 3
    assert lsmr.solve(A, b, weights=weights, damp=0.1).report.nullity == 0
    # One number cannot stand for columns of b whose weights give different nullities.
    for other, nullity in ((2 * weights, 3), (np.ones(M), None)):
        assert lsmr.solve(A, B[:, :2], weights=np.c_[weights, other]).report.nullity == nullity


@quiet
@every_form
@pytest.mark.parametrize("choice", ["shortest", "auto", "columns", None])
@pytest.mark.parametrize("seed", range(8))
def test_a_nullity_is_right_or_unknown(form, choice, seed):
    random = np.random.default_rng(seed)
    m, n = random.integers(10, 160, 2)
    A = sparse(m, n, random.uniform(1, 5) / min(m, n), seed=seed, decades=seed % 3)
    weights = random.random(m) * (random.random(m) > 0.2 * (seed % 2))
    damp = (random.random(n) < 0.5) * (seed % 4 == 0) * 0.1
    result = lsmr.solve(form(A), normal(m), weights=weights, damp=damp, precondition=choice)
    assert result.report.nullity in (None, nullity_of(A, weights, damp))


@every_form
def test_a_solve_that_does_not_look_for_the_null_space_does_not_claim_one(form):
    A = form(MATRICES["singular"])
    assert lsmr.solve(A, B[:, 0], precondition=None).report.nullity is None
    assert lsmr.solve_bounded(A, B[:, 0], (0, 1)).report.nullity is None


def test_small_problems_and_a_limit_of_one_get_one_thread():
    A = problems.gradient(300)
    assert lsmr.solve(A3, B3, threads=4).report.threads == 1
    assert lsmr.solve(A, normal(A.shape[0]), damp=1, threads=1).report.threads == 1


@needs_openmp
@pytest.mark.skipif(not os.path.isdir("/proc/self/task"), reason="counts threads in /proc")
def test_threads_are_those_that_the_process_started():
    """Only free cores are taken, so on a busy machine both counts are 1."""
    code = """
        import os, time, lsmr, support
        A = support.problems.gradient(300)
        b, before, most = support.normal(A.shape[0]), len(os.listdir("/proc/self/task")), 0
        for _ in range(10):
            time.sleep(0.02)
            most = max(most, lsmr.solve(A, b, damp=1, threads=2).report.threads)
        print(most, 1 + len(os.listdir("/proc/self/task")) - before)
    """
    reported, counted = map(int, run_python(code).split())
    assert reported == counted <= 2


@quiet
@every_call
def test_seconds_lie_between_the_first_and_last_product_and_the_whole_call(call):
    """These intervals are nested, so the order holds on a machine of any speed."""
    A, moments = MATRICES["even"], []

    def timed(matrix):
        return lambda x: moments.append(time.perf_counter()) or matrix @ x

    began = time.perf_counter()
    seconds = call(lsmr.Operator(A.shape, timed(A), timed(A.T), float)).report.seconds
    assert 0 < seconds <= time.perf_counter() - began
    if call is not CALLS["weights by column"] and moments:  # That is several visits to the core.
        assert seconds >= moments[-1] - moments[0]


def test_one_report_stands_for_all_columns_and_all_damping_values():
    A = sp.csr_array(MATRICES["even"])
    block = lsmr.solve(A, B, precondition=None)
    alone = [lsmr.solve(A, b, precondition=None) for b in B.T]
    assert isinstance(block.report, lsmr.Report)
    assert block.report.products - 2 * block.iterations.sum() == sum(
        result.report.products - 2 * result.iterations for result in alone
    )
    assert len({result.report for result in lsmr.solve_path(A, B[:, 0], [0.1, 1, 10])}) == 1
    assert lsmr.solve(A, B[:, :0]).report.products == 0


def test_it_prints_as_a_table():
    assert str(lsmr.Report("cholesky of a sketch", 1234567, None, 2, 0.0123456)).splitlines() == [
        "preconditioner  cholesky of a sketch",
        "products        1234567",
        "nullity         unknown",
        "threads         2",
        "seconds         0.0123",
    ]
    report = lsmr.solve(A3, B3).report
    table = dict(re.split(r"  +", line) for line in str(report).splitlines())
    assert table["nullity"] == "0" and table["preconditioner"] == report.preconditioner
    assert float(table["seconds"]) == pytest.approx(report.seconds, 0.01)


@quiet
@every_call
def test_it_holds_plain_values_and_survives_pickling(call):
    result = call(MATRICES["even"])
    name, products, nullity, threads, seconds, recovered = dataclasses.astuple(result.report)
    assert list(map(type, (name, products, threads, seconds))) == [str, int, int, float]
    assert recovered is False
    assert nullity is None or type(nullity) is int
    assert pickle.loads(pickle.dumps(result)).report == result.report
    assert copy.deepcopy(result).report == result.report
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.report.products = 0
