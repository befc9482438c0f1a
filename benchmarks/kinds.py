"""Generators for the kinds of problem on which the default call has lost to another solver.

Each takes a size factor, to which the number of nonzeros is proportional, and is seeded.
"""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from .problems import DEFAULT_DATA, Case, compact, differences, dummies, incidence, load


def minimum_norm_flow(size: float = 1) -> Case:
    """The weighted incidence matrix of a nearest-neighbour graph in space, 150k x 550k.

    A·Aᵀ is a singular Laplacian. The supplies in b balance, so the system is consistent.
    """
    random, nodes = np.random.default_rng(1), round(150_000 * size)
    points = random.random((nodes, 3))
    neighbours = KDTree(points).query(points, 7)[1][:, 1:]
    ends = np.repeat(np.arange(nodes), 6), neighbours.ravel()
    graph = sp.csr_array((np.ones(6 * nodes), ends), (nodes, nodes))
    tails, heads = sp.triu(graph + graph.T, format="coo").coords
    conductances = random.lognormal(0, 1, tails.size)
    A = incidence(tails, heads, nodes).T @ sp.diags_array(np.sqrt(conductances))
    supplies, component = random.standard_normal(nodes), connected_components(graph, False)[1]
    supplies -= (np.bincount(component, supplies) / np.bincount(component))[component]
    return Case(compact(A), supplies)


def second_differences(size: float = 1) -> Case:
    """Whittaker smoothing of a million points. A has full rank, and AᵀA five diagonals."""
    random, n = np.random.default_rng(2), round(1_000_000 * size)
    signal = np.sin(np.arange(n) / 500) + 0.01 * random.standard_normal(n).cumsum()
    A = sp.vstack([sp.eye_array(n), 100 * differences(n, 1, (1.0, -2.0, 1.0))])
    return Case(compact(A), np.r_[signal + 0.3 * random.standard_normal(n), np.zeros(n - 2)])


def three_factors(size: float = 1) -> Case:
    """All the dummies of 120k workers, 8k firms and 1.5k occupations, so the nullity is 2 or more.

    Each worker is seen for eight years, and moves only to nearby firms. A firm employs a
    few neighbouring occupations.
    """
    random = np.random.default_rng(3)
    workers, firms, occupations = (max(round(n * size), 2) for n in (120_000, 8_000, 1_500))
    shape = workers, 8
    moves = random.integers(-30, 31, shape) * (random.random(shape) < 0.15)
    firm = (random.integers(firms, size=(workers, 1)) + moves.cumsum(axis=1)) % firms
    changes = random.integers(-5, 6, shape) * (random.random(shape) < 0.15)
    specialty = random.integers(-20, 21, (workers, 1)) + changes.cumsum(axis=1)
    occupation = (firm * occupations // firms + specialty) % occupations
    A = dummies(np.repeat(np.arange(workers), 8), firm.ravel(), occupation.ravel())
    return Case(A, A @ random.standard_normal(A.shape[1]) + random.standard_normal(A.shape[0]))


def _dense_regression(m: int, n: int, damp: float, seed: int) -> Case:
    """Features that share latent factors of falling strength, and a noisy linear response."""
    random, latent = np.random.default_rng(seed), max(min(m, n) // 4, 1)
    loadings = random.standard_normal((latent, n)) / np.arange(1, latent + 1)[:, None] ** 0.5
    A = random.standard_normal((m, latent)) @ loadings
    for rows in np.array_split(A, 16):  # In pieces, since A may fill much of the memory.
        rows += 0.5 * random.standard_normal(rows.shape)
    return Case(A, A @ random.normal(0, n**-0.5, n) + random.standard_normal(m), damp)


def wide_dense_ridge(size: float = 1) -> Case:
    """Dense and damped, 1,814 x 10,346. From that size on, only the long side grows."""
    short = min(size, 1) ** 0.5
    return _dense_regression(round(1814 * short), round(10_346 * size / short), 1.0, 4)


def tall_dense_ridge(size: float = 1) -> Case:
    """Dense and damped, 6,000 x 1,500. From that size on, only the long side grows."""
    short = min(size, 1) ** 0.5
    return _dense_regression(round(6000 * size / short), round(1500 * short), 1.0, 5)


def small_dense(size: float = 1) -> Case:
    """Dense, undamped and of full rank, 2,000 x 60. Only the rows grow."""
    return _dense_regression(max(round(2000 * size), 120), 60, 0.0, 6)


def _more_documents(A: Any, b: Any, copies: int) -> tuple[Any, Any]:
    """Each further copy shuffles words of like frequency, so that no document is repeated."""
    random, n = np.random.default_rng(7), A.shape[1]
    by_frequency = np.argsort(np.bincount(A.indices, minlength=n))
    blocks = [A]
    for _ in range(copies - 1):
        words = np.empty(n, int)
        words[by_frequency] = by_frequency[np.argsort(np.arange(n) + 20 * random.random(n))]
        blocks.append(A[:, words])
    return sp.vstack(blocks, format="csr"), np.tile(b, copies)


def ridge_with_intercept(size: float = 1, data: Path = DEFAULT_DATA) -> Case:
    """Ridge on 20 Newsgroups. The last column is an intercept, and it alone is not damped."""
    _, A, b = load(data / "applied" / "news20_tfidf.npz")
    m = round(A.shape[0] * size)
    A, b = _more_documents(A, b, int(np.ceil(size)))
    kept = np.arange(m) * A.shape[0] // m
    damp = np.r_[np.ones(A.shape[1]), 0.0]
    return Case(compact(sp.hstack([A[kept], sp.csr_array(np.ones((m, 1)))])), b[kept], damp)


def natural_mesh(size: float = 1) -> Case:
    """The gradient on a 700 x 700 grid, numbered row by row. Its null space is the constants."""
    A = compact(differences(round(700 * size**0.5), 2))
    return Case(A, np.random.default_rng(8).standard_normal(A.shape[0]))


def random_orders(shape: tuple[int, int]) -> list[Any]:
    """Of the rows and of the columns."""
    random = np.random.default_rng(9)
    return [random.permutation(n) for n in shape]


def renumbered(case: Case) -> Case:
    """The same problem, with its rows and its columns in random order. `damp` must be a scalar."""
    rows, columns = random_orders(case.A.shape)
    return Case(compact(case.A[rows][:, columns]), case.b[rows], case.damp)


def random_mesh(size: float = 1) -> Case:
    """`natural_mesh`, numbered at random."""
    return renumbered(natural_mesh(size))


def generators(data: Path = DEFAULT_DATA) -> dict[str, Callable[[float], Case]]:
    """By name. The one that needs real data is left out if that is missing."""
    found: dict[str, Callable[[float], Case]] = {
        "minimum-norm flow": minimum_norm_flow,
        "second differences": second_differences,
        "three factors": three_factors,
        "wide dense ridge": wide_dense_ridge,
        "tall dense ridge": tall_dense_ridge,
        "small dense": small_dense,
        "random mesh": random_mesh,
    }
    if (data / "applied" / "news20_tfidf.npz").exists():
        found["ridge with intercept"] = partial(ridge_with_intercept, data=data)
    return found
