"""The benchmarks' generators, at a small size."""

from functools import partial

import numpy as np
import pytest
import scipy.sparse as sp

from benchmarks import held_out, kinds, singular
from benchmarks.problems import DEFAULT_DATA

SMALL = 0.01
SINGULAR = {g.__name__: g for g in (singular.panel, singular.panel_with_age)}
SINGULAR["redundant rows"] = lambda size: singular.redundant_rows(10 * size)
GENERATORS = kinds.generators() | SINGULAR | held_out.GENERATORS


def dense(A):
    return A.toarray() if sp.issparse(A) else A


def rank(A):
    """From the Gram matrix of the short side, with a unit diagonal."""
    C = A if A.shape[0] >= A.shape[1] else A.T
    G = dense(C.T @ C)
    norms = np.sqrt(np.where(G.diagonal() > 0, G.diagonal(), 1))
    return int(np.sum(np.linalg.eigvalsh(G / norms / norms[:, None]) > 1e-11))


def is_consistent(case):
    """Of a wide case."""
    norms = np.sqrt(case.A.power(2).sum(axis=1))
    A, b = sp.diags_array(1 / norms) @ case.A, case.b / norms
    values, vectors = np.linalg.eigh(dense(A @ A.T))
    return np.linalg.norm(b @ vectors[:, values < 1e-11]) <= 1e-7 * np.linalg.norm(b)


def bandwidth(A):
    G = sp.coo_array(A.T @ A)
    return abs(G.row - G.col).max()


PROPERTIES = {
    "tall": lambda case: case.A.shape[0] > case.A.shape[1],
    "wide": lambda case: case.A.shape[0] < case.A.shape[1],
    "damped": lambda case: np.all(case.damp > 0),
    "undamped": lambda case: not np.any(case.damp),
    "full rank": lambda case: rank(case.A) == min(case.A.shape),
    "singular": lambda case: rank(case.A) < min(case.A.shape),
    "consistent": is_consistent,
}


@pytest.mark.parametrize("name", GENERATORS)
def test_a_generator_is_seeded_and_well_formed(name):
    (A, b, damp), again = GENERATORS[name](SMALL), GENERATORS[name](SMALL)
    assert b.shape == A.shape[:1] and np.shape(damp) in ((), A.shape[1:])
    assert abs(A - again.A).max() == 0 and np.array_equal(b, again.b)
    assert np.array_equal(damp, again.damp)
    assert A.dtype == b.dtype == float and np.isfinite(A.T @ b).all() and (A.T @ b).any()
    assert not sp.issparse(A) or (A.has_canonical_format and A.indices.dtype == np.int32)


@pytest.mark.parametrize("name", kinds.generators())
def test_the_nonzeros_follow_the_size_factor(name):
    size = 1 if name == "small dense" else SMALL
    small, large = (GENERATORS[name](factor * size).A.size for factor in (1, 10))
    assert 8.5 < large / small < 11.5


@pytest.mark.parametrize("name", held_out.GENERATORS)
def test_a_problem_set_aside_is_what_its_docstring_says(name):
    generate = held_out.GENERATORS[name]
    claims = generate.__doc__.strip().splitlines()[-1].strip(" .").lower().split(", ")
    case = generate(SMALL)
    assert all(PROPERTIES[claim](case) for claim in claims)


def test_the_flow_is_consistent_and_its_short_side_is_a_laplacian():
    case = kinds.minimum_norm_flow(SMALL / 2)
    G = dense(case.A @ case.A.T)
    assert case.is_underdetermined and is_consistent(case)
    assert np.allclose(G.sum(axis=1), 0) and np.triu(G, 1).max() == 0


def test_second_differences_give_five_diagonals():
    A = kinds.second_differences(SMALL / 20).A
    assert bandwidth(A) == 2 and rank(A) == A.shape[1]


def test_three_factors_have_three_dummies_in_each_row():
    A = kinds.three_factors(SMALL).A
    assert np.all(A.data == 1) and np.all(np.diff(A.indptr) == 3) and rank(A) <= A.shape[1] - 2


@pytest.mark.parametrize(
    ("generate", "shape", "damp"),
    [
        (partial(kinds.wide_dense_ridge, SMALL), (181, 1035), 1),
        (partial(kinds.tall_dense_ridge, SMALL), (600, 150), 1),
        (kinds.small_dense, (2000, 60), 0),
    ],
)
def test_the_dense_kinds(generate, shape, damp):
    case = generate()
    assert isinstance(case.A, np.ndarray) and case.A.shape == shape and case.damp == damp
    assert rank(case.A) == min(shape)


@pytest.mark.skipif(not DEFAULT_DATA.is_dir(), reason="it needs 20 Newsgroups")
def test_only_the_intercept_is_undamped():
    A, _, damp = kinds.ridge_with_intercept(SMALL)
    assert np.all(dense(A[:, -1:]) == 1) and damp[-1] == 0 and np.all(damp[:-1] == 1)


def test_the_random_mesh_is_the_natural_one_renumbered():
    natural, random = kinds.natural_mesh(SMALL), kinds.random_mesh(SMALL)
    rows, columns = kinds.random_orders(natural.A.shape)
    assert abs(natural.A[rows][:, columns] - random.A).max() == 0
    assert np.array_equal(natural.b[rows], random.b)
    assert bandwidth(natural.A) == 70 and bandwidth(random.A) > 4000


@pytest.mark.parametrize(
    ("name", "nullity"), [("panel", 2), ("panel_with_age", 3), ("redundant rows", 2)]
)
def test_the_nullity_of_the_singular_kinds(name, nullity):
    A = SINGULAR[name](SMALL).A
    assert min(A.shape) - rank(A) == nullity
