"""Complete factors of trees, chains and networks, whose supernodes have only a few columns."""

import numpy as np
import pytest
import scipy.sparse as sp

import lsmr
from support import assert_close, every_dtype, goal, needs_openmp, normal, run_python, truth

SHAPES = ["forest", "ring", "triangles", "loops", "spokes", "mesh"]


def edges_of(shape, nodes, rng):
    later = np.arange(1, nodes)
    path = np.c_[later - 1, later]
    if shape == "forest":
        return np.c_[rng.integers(0, later), later][rng.random(nodes - 1) < 0.9]
    if shape == "ring":
        return np.r_[path, [[0, nodes - 1]]]
    if shape == "triangles":  # The neighbours of each link are joined already.
        return np.r_[path, np.c_[later[1:] - 2, later[1:]]]
    if shape == "loops":
        return np.r_[path, rng.permutation(nodes)[: nodes // 8 * 2].reshape(-1, 2)]
    if shape == "spokes":  # Chains that end in a vertex with a long list.
        return np.r_[path, np.c_[0 * later, later][2::3]]
    side = int(nodes**0.5)
    return np.r_[path, np.c_[later[side:] - side, later[side:]]]


def network(shape, nodes, sizes, dtype=float):
    """Each node has one of `sizes` unknowns, and each edge two rows. Nodes come in random order."""
    rng = np.random.default_rng(0)
    ends = np.repeat(rng.permutation(nodes)[edges_of(shape, nodes, rng)], 2, axis=0)
    rows = np.repeat(np.arange(len(ends)), 2)
    graph = sp.csr_array((np.ones(ends.size), (rows, ends.ravel())), (len(ends), nodes))
    A = graph[:, np.repeat(np.arange(nodes), rng.choice(sizes, nodes))]
    A.data = normal(A.nnz, dtype)
    return sp.vstack([A, 0.3 * sp.eye_array(A.shape[1])], format="csr").astype(dtype)


@every_dtype
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("sizes", [[1], [3], [1, 2, 4, 5, 6, 7]], ids=str)
def test_the_factor_of_a_network_is_exact(dtype, shape, sizes):
    A = network(shape, 70, sizes, dtype)
    b = normal(A.shape[0], dtype, 1)
    result = lsmr.solve(A, b, precondition="cholesky")
    assert_close(result.x, truth(A, b), goal(dtype))
    # The iteration would make up for a wrong factor, but not in so few steps.
    assert result.report.preconditioner == "cholesky" and result.iterations <= 4


@pytest.mark.parametrize("dtype", [np.float64, np.complex128])
@pytest.mark.parametrize("shape", SHAPES)
def test_variances_of_a_network(dtype, shape):
    A = network(shape, 200, [1, 1, 2], dtype)
    inverse = np.linalg.inv((A.conj().T @ A).toarray())
    assert_close(lsmr.Solver(A).variances(), inverse.diagonal().real)


@needs_openmp
def test_the_team_changes_no_bit_of_a_large_network():
    code = """
    import hashlib, lsmr, support
    from test_tiny_supernodes import network
    for shape in ("forest", "spokes", "mesh"):
        A = network(shape, 30_000, [1, 2, 3])
        x = support.normal(A.shape[1])
        result = lsmr.solve(A, A @ x, precondition="cholesky", threads=3)
        support.assert_close(result.x, x, 1e-6)
        assert result.iterations <= 4
        print(hashlib.sha1(result.x).hexdigest())
    """
    alone = run_python(code, {"OMP_THREAD_LIMIT": "1"})
    assert alone == run_python(code, {"LSMR_THROTTLE": "off"})
