"""The work that the null space takes, where the structure of A does not show it."""

import numpy as np
import pytest
import scipy.sparse as sp

import lsmr
from benchmarks.problems import DEFAULT_DATA, dummies, load
from support import assert_close, normal, sparse, truth


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("decades", [1, 3])
def test_a_large_null_space_among_columns_in_different_units(seed, decades):
    """The search ends long before it has all 60 vectors, so x rests on the test that ends it."""
    random = np.random.default_rng(seed)
    A = sparse(2000, 240, 0.03, seed=seed)
    A = sp.hstack([A, A @ sparse(240, 60, 0.02, seed=seed + 10)], "csr")
    A, b = A @ sp.diags_array(10 ** random.uniform(0, decades, 300)), normal(2000, seed=seed)
    assert_close(lsmr.solve(A, b).x, truth(A, b, rcond=1e-13), 1e-6)


def test_rounding_errors_in_long_columns_do_not_prolong_the_search():
    if not (path := DEFAULT_DATA / "harder" / "dbir2.npz").exists():
        pytest.skip(f"{path} is absent")
    _, A, b = load(path)
    random = np.random.default_rng(0)
    columns, rows = random.permutation(A.shape[1]), random.permutation(A.shape[0])
    result = lsmr.solve(A[rows][:, columns].sorted_indices(), b[rows])
    assert_close(result.x, lsmr.solve(A, b).x[columns], 1e-6)
    assert result.report.products < 3000


def test_a_rank_without_a_clear_edge_ends_early_with_a_warning():
    """Polynomials of degree 17 in each group, which have singular values in every decade."""
    random = np.random.default_rng(4)
    t, groups = random.uniform(1, 4, (60_000, 1)), dummies(random.integers(30, size=60_000))
    A = sp.hstack([groups.multiply(t**power) for power in range(18)], "csr")
    with pytest.warns(lsmr.AccuracyWarning, match="nearly dependent"):
        result = lsmr.solve(A, normal(60_000))
    assert result.report.products < 5 * result.iterations
