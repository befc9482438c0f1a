"""Random matrices with the structures that users bring, and near misses of those structures."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.random import Generator


def _indicators(levels: Any, count: int) -> Any:
    return sp.eye_array(count, format="csr")[levels]


def _difference(n: int, order: int) -> Any:
    stencil = np.diff(np.eye(order + 1), order)[:, 0]
    return sp.diags_array(list(stencil), offsets=range(order + 1), shape=(n - order, n))


def _random_sparse(m: int, n: int, per_row: float, random: Generator) -> Any:
    density = min(per_row / n, 1.0)
    return sp.random_array((m, n), density=density, rng=random, data_sampler=random.standard_normal)


def graph(n: int, random: Generator) -> Any:
    """The differences along the edges of a graph with up to six components."""
    parts = []
    for size in 2 + random.multinomial(n, random.dirichlet(np.ones(random.integers(1, 7)))):
        reach = random.choice([3, 20, size])
        tails = np.r_[np.arange(1, size), random.integers(1, size, int(size * 2 * random.random()))]
        heads = tails - 1 - random.integers(0, np.minimum(tails, reach))
        parts.append(_indicators(tails, size) - _indicators(heads, size))
    return sp.block_diag(parts)


def factors(n: int, random: Generator) -> Any:
    """The dummies of two to four factors, with covariates in their own units."""
    people, periods = max(int(0.8 * n), 8), int(random.integers(3, 7))
    person, period = np.divmod(np.arange(people * periods), periods)
    firms, moves = max(n // 6, 2), random.random(person.size) < random.choice([0.05, 0.3, 1])
    firm = np.where(moves, random.integers(firms, size=person.size), person * firms // people)
    levels = [(person, people), (firm, firms), (period, periods)]
    levels.append((random.integers(12, size=person.size), 12))
    blocks = [_indicators(*pair) for pair in levels[: random.integers(2, 5)]]
    age = random.integers(20, 60, people)[person] + period
    covariates = [age, np.ones(person.size), 2000.0 + period, random.standard_normal(person.size)]
    covariates.append(10 ** random.uniform(-3, 5) * random.lognormal(size=person.size))
    blocks += [sp.csr_array(1.0 * c[:, None]) for c in covariates if random.random() < 0.35]
    return sp.hstack(blocks)


def stencil(n: int, random: Generator) -> Any:
    """First or second differences on a grid, perhaps with some points observed."""
    axes = int(random.integers(2, 4))
    side, order = max(round(n ** (1 / axes)), 4), int(random.integers(1, 3))
    blocks = [
        sp.kron(
            sp.kron(sp.eye_array(side**axis), _difference(side, order)),
            sp.eye_array(side ** (axes - axis - 1)),
        )
        for axis in range(axes)
    ]
    observed = np.flatnonzero(random.random(side**axes) < random.choice([0, 0, 0.01, 0.2]))
    return sp.vstack([*blocks, _indicators(observed, side**axes)])


def band(n: int, random: Generator) -> Any:
    """A short filter or a band of random entries, perhaps above a smoothness penalty."""
    width = int(random.integers(2, 8))
    m = n + int(random.choice([1 - width, 0, width - 1]))
    if random.random() < 0.5:
        diagonals = list(random.standard_normal(width))
    else:
        diagonals = list(random.standard_normal((width, n + width)) + 3 * np.eye(width, 1))
    full = sp.diags_array(diagonals, offsets=range(width), shape=(n + width, n + 2 * width))
    first = max(m - n, 0)
    A = sp.csr_array(full)[:m, first : first + n]
    if random.random() < 0.4:
        A = sp.vstack([A, 10 ** random.uniform(-3, 2) * _difference(n, 2)])
    return A


def block_rows(n: int, random: Generator) -> Any:
    """The Jacobian of a pose graph: a chain of relative poses, loop closures, and maybe a prior."""
    size = int(random.choice([2, 3, 6]))
    poses = max(n // size, 4)
    frames = np.linalg.qr(random.standard_normal((poses, size, size)))[0]
    tails = np.r_[np.arange(1, poses), random.integers(1, poses, random.integers(poses))]
    heads = np.r_[np.arange(poses - 1), random.integers(0, tails[poses - 1 :])]
    edges = _indicators(tails, poses) - _indicators(heads, poses)
    if random.random() < 0.6:
        edges = sp.vstack([edges, 10 ** random.uniform(-4, 2) * _indicators([0], poses)])
    information = np.eye(size) + 0.3 * random.standard_normal((edges.shape[0], size, size))
    A = sp.block_diag(list(information)) @ sp.kron(edges, sp.eye_array(size))
    return A @ sp.block_diag(list(frames))


def wide(n: int, random: Generator) -> Any:
    """Fewer equations than unknowns: at random, as flows on a graph, or as margins of a table."""
    kind = random.integers(3)
    if kind == 0:
        return _random_sparse(int(n * random.uniform(0.2, 0.8)), n, random.uniform(6, 20), random)
    return (graph(n // 2, random) if kind == 1 else factors(n // 4, random)).T


def perturbed_entry(A: Any, random: Generator) -> Any:
    A = A.copy()
    A.data[random.integers(A.nnz)] *= 1 + 10 ** random.uniform(-6, -1)
    return A


def weak_row(A: Any, random: Generator) -> Any:
    row = _random_sparse(1, A.shape[1], random.choice([1, 2, 10]), random)
    return sp.vstack([A, 10 ** random.uniform(-6, -1) * row])


def dense_row(A: Any, random: Generator) -> Any:
    row = np.ones((1, A.shape[1])) if random.random() < 0.5 else random.random((1, A.shape[1]))
    return sp.vstack([A, sp.csr_array(10 ** random.uniform(-7, 2) * row)])


def duplicated_column(A: Any, random: Generator) -> Any:
    """A multiple of a column, which half of the time is not quite exact."""
    column = A[:, [random.integers(A.shape[1])]] * random.choice([1, -2, 64])
    if random.random() < 0.5:
        column.data *= 1 + 10 ** random.uniform(-6, -2) * random.standard_normal(column.nnz)
    return sp.hstack([A, column])


def rescaled_columns(A: Any, random: Generator) -> Any:
    """One column, a fifth of them or all, by up to three decades either way."""
    n, decades = A.shape[1], random.uniform(0.5, 3)
    chosen = random.permutation(n) < random.choice([1, n // 5, n])
    exponents = random.uniform(-decades, decades, n if random.random() < 0.5 else 1)
    return A @ sp.diags_array(10 ** (chosen * exponents))


STRUCTURES: list[Callable[[int, Generator], Any]] = [
    graph, factors, stencil, band, block_rows, wide,
]  # fmt: skip
NEAR_MISSES: list[Callable[[Any, Generator], Any]] = [
    perturbed_entry, weak_row, dense_row, duplicated_column, rescaled_columns,
]  # fmt: skip


def draw_matrix(n: int, random: Generator) -> tuple[str, Any]:
    """A name, and a CSR matrix of about n columns with up to two changes to its structure."""
    structure = STRUCTURES[random.integers(len(STRUCTURES))]
    names, A = [structure.__name__], sp.csr_array(structure(n, random))
    for k in random.choice(len(NEAR_MISSES), random.choice([0, 1, 1, 2]), replace=False):
        A.eliminate_zeros()
        A = sp.csr_array(NEAR_MISSES[k](A, random))
        names.append(NEAR_MISSES[k].__name__)
    A.sum_duplicates()
    return " + ".join(names), A
