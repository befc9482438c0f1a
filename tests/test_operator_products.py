"""The default call spends an operator's products only where they buy something."""

from bisect import bisect_left

import numpy as np
import pytest
import scipy.sparse as sp
import scipy.sparse.linalg as sl

import lsmr
from benchmarks.problems import dummies
from support import ProductCounter, assert_close, conditioned, normal, truth


def products_allowed(A, b, x, damp=0.0):
    """1.5 times those in which SciPy comes within 1e-6 of x, plus 50."""

    def is_enough(iterations):
        theirs = sl.lsmr(A, b, damp, 0, 0, 0, iterations)[0]
        return np.linalg.norm(theirs - x) <= 1e-6 * np.linalg.norm(x)

    return 1.5 * (2 * bisect_left(range(2048), True, key=is_enough) + 1) + 50


@pytest.mark.parametrize("precondition", ["shortest", "auto"])
@pytest.mark.parametrize("n", [512, 8192])
def test_columns_of_one_norm_are_not_scaled_by_noise(n, precondition):
    response = np.exp(-80 * np.fft.rfftfreq(n) ** 2)

    def blur(x):
        return np.fft.irfft(response * np.fft.rfft(x))

    A, b = sl.LinearOperator((n, n), blur, blur), blur(normal(n))
    expected = np.fft.irfft(response * np.fft.rfft(b) / (response**2 + 0.02**2))
    result = lsmr.solve(A, b, damp=0.02, precondition=precondition)
    assert_close(result.x, expected, 1e-6)
    assert result.report.preconditioner == "none"
    assert result.report.products <= products_allowed(A, b, expected, 0.02)


@pytest.mark.parametrize(("rows", "copy"), [(9600, True), (48_000, True), (48_000, False)])
def test_a_singular_regression_takes_about_scipys_products(rows, copy):
    row = np.arange(rows)
    A = dummies(row // 4, np.random.default_rng(0).integers(0, 100, rows), row % 4)
    b, counter = normal(rows), ProductCounter(A)
    expected = sl.lsmr(A, b, atol=1e-13, btol=1e-13)[0]
    assert_close(lsmr.solve(counter.operator, b, copy=copy).x, expected, 1e-6)
    assert counter.products <= products_allowed(A, b, expected)


@pytest.mark.parametrize("rank", [200, 199])
@pytest.mark.parametrize("columns", [(), (3,)])
def test_a_slow_solve_is_scaled_later_and_keeps_the_minimum_norm(rank, columns):
    A = conditioned(500, 200, 2, rank=rank) * np.geomspace(1, 200, 200)
    b, seen = normal((500, *columns)), []
    result = lsmr.solve(
        ProductCounter(A).operator, b, precondition="shortest",
        callback=lambda state: seen.append(state.iterations),
    )  # fmt: skip
    assert result.report.preconditioner == "diagonal" and np.max(result.iterations) < 200
    assert_close(result.x, np.linalg.lstsq(A, b)[0], 1e-6)
    assert columns or seen == sorted(seen)


@pytest.mark.parametrize("weights", [None, np.geomspace(1, 9, 500)])
def test_a_solver_keeps_the_column_norms_until_they_change(weights):
    A, b = conditioned(500, 200, 2) * np.geomspace(1, 1e6, 200), normal(500)
    solver = lsmr.Solver(lsmr.Operator(A.shape, A.__matmul__, A.T.__matmul__))

    def saved(weights):
        options = {"weights": weights, "precondition": "columns"}
        result, fresh = (
            solver.solve(b, **options),
            lsmr.solve(ProductCounter(A).operator, b, **options),
        )
        np.testing.assert_array_equal(result.x, fresh.x)
        return fresh.report.products - result.report.products

    assert saved(weights) == 0 and saved(weights) >= 32
    assert saved(np.geomspace(9, 1, 500)) < 5
    assert saved(weights) < 5 and saved(weights) >= 32
    A[:, 0] *= 1e3  # The shortest column, which hardly shows in a product with A.
    assert saved(weights) < 5


def chain(dtype=float, first="csr", count=2):
    sizes = [1500, 700, 500, 400][: count + 1]
    factors = [
        (sp.random_array(shape, density=6 / shape[1], rng=k) + sp.eye_array(*shape)).tocsr()
        for k, shape in enumerate(zip(sizes, sizes[1:], strict=False))
    ]
    factors[-1].data = factors[-1].data * (1 + 0.5j if np.dtype(dtype).kind == "c" else 1)
    factors[-1] = factors[-1].astype(dtype)
    factors[0] = factors[0].toarray(order=first) if first in "CF" else factors[0].asformat(first)
    operator, matrix = sl.aslinearoperator(factors[0]), sp.csr_array(factors[0])
    for factor in factors[1:]:
        operator, matrix = operator @ sl.aslinearoperator(factor), matrix @ factor
    return operator, matrix.toarray()


@pytest.fixture
def no_python_products(monkeypatch):
    monkeypatch.delattr("lsmr._core.plan.Plan.apply")


@pytest.mark.usefixtures("no_python_products")
@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize(("first", "count"), [("csr", 2), ("csc", 3), ("C", 2), ("F", 2)])
@pytest.mark.parametrize(
    ("problem", "options"),
    [
        ({}, {}),
        ({}, {"precondition": None, "atol": 1e-12, "btol": 1e-12}),
        ({"weights": np.geomspace(1, 4, 1500)}, {"precondition": "columns"}),
        ({"center": np.ones(1)}, {"reorthogonalize": "both", "atol": 1e-12, "btol": 1e-12}),
    ],
)
def test_the_core_multiplies_by_a_chain(dtype, first, count, problem, options):
    (operator, A), b = chain(dtype, first, count), normal(1500, dtype)
    if "center" in problem:
        problem = {"center": np.ones(A.shape[1])}
    result = lsmr.solve(operator, b, damp=1, **problem, **options)
    assert_close(result.x, truth(A, b, 1, **problem), 1e-6)
    assert result.report.products > 2 * result.iterations or result.report.recovered


@pytest.mark.usefixtures("no_python_products")
def test_a_chain_stays_one_when_it_is_scaled_and_turned():
    operator, A = chain(complex, count=3)
    b = normal((400, 2), complex)
    x = lsmr.solve(2j * operator.H, b, damp=1).x
    assert_close(x[:, 1], truth(2j * A.conj().T, b[:, 1], 1), 1e-6)
    x = lsmr.lsmr(operator.T, b[:, 0], 1, 1e-12, 1e-12, maxiter=5000)[0]
    assert_close(x, truth(A.T, b[:, 0], 1), 1e-6)


def test_a_chain_has_variances_and_obeys_a_time_limit():
    operator, A = chain()
    expected = np.diag(np.linalg.inv(A.T @ A + np.eye(500)))[:2]
    np.testing.assert_allclose(lsmr.Solver(operator).variances([0, 1], damp=1), expected, 1e-6)
    with pytest.warns(lsmr.ConvergenceWarning, match="time limit"):
        lsmr.solve(operator, normal(1500), time_limit=0)


@pytest.mark.parametrize("product", ["matvec", "rmatvec"])
@pytest.mark.parametrize("precondition", [None, "columns"])
@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_bad_product_in_mid_solve_is_blamed_and_not_passed_on(product, precondition, bad):
    A, calls = conditioned(300, 200, 1e3), []

    def spoilt(M, name):
        def multiply(x):
            assert np.isfinite(x).all()
            calls.append(name)
            return M @ x + (bad if name == product and calls.count(name) == 50 else 0)

        return multiply

    operator = lsmr.Operator(A.shape, spoilt(A, "matvec"), spoilt(A.T, "rmatvec"))
    with pytest.raises(ValueError, match=f"NaN or inf, in A.{product}"):
        lsmr.solve(operator, normal(300), precondition=precondition)
