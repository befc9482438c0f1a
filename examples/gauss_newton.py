"""Locate the points of a survey from noisy distances between them, by Gauss-Newton.

python examples/gauss_newton.py
"""

import argparse

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

import lsmr

Points = NDArray[np.float64]
Pairs = NDArray[np.intp]

NOISE = 0.002


def neighbours(side: int) -> Pairs:
    """Along the sides and both diagonals of each square of a grid."""
    grid = np.arange(side * side).reshape(side, side)
    ends = [
        (grid[:, :-1], grid[:, 1:]),
        (grid[:-1], grid[1:]),
        (grid[:-1, :-1], grid[1:, 1:]),
        (grid[:-1, 1:], grid[1:, :-1]),
    ]
    return np.concatenate([np.c_[first.ravel(), second.ravel()] for first, second in ends])


def linearise(points: Points, pairs: Pairs, known: Pairs) -> tuple[sp.csr_array, Points]:
    """The Jacobian, whose pattern never changes, and what would be observed at these points.

    That is the distances, and then the coordinates of the known points.
    """
    offsets = points[pairs[:, 0]] - points[pairs[:, 1]]
    distances = np.linalg.norm(offsets, axis=1)
    directions = offsets / distances[:, None]
    columns = (2 * pairs[:, :, None] + [0, 1]).ravel()
    entries = np.c_[directions, -directions].ravel(), columns, 4 * np.arange(len(pairs) + 1)
    fixes = sp.eye_array(points.size, format="csr")[(2 * known[:, None] + [0, 1]).ravel()]
    jacobian = sp.vstack([sp.csr_array(entries, (len(pairs), points.size)), fixes], format="csr")
    return jacobian, np.r_[distances, points[known].ravel()]


def adjust(side: int) -> None:
    random, pairs = np.random.default_rng(0), neighbours(side)
    corners = np.array([0, side - 1, side * (side - 1), side * side - 1])
    points = np.indices((side, side), float).reshape(2, -1).T.copy()
    truth = points + random.uniform(-0.2, 0.2, points.shape)
    observed = linearise(truth, pairs, corners)[1]
    observed += NOISE * random.standard_normal(observed.size)

    jacobian, predicted = linearise(points, pairs, corners)
    solver = lsmr.Solver(jacobian)
    for step in range(1, 21):
        result = solver.solve(observed - predicted, precondition="cholesky", atol=1e-6)
        points += result.x.reshape(-1, 2)
        jacobian, predicted = linearise(points, pairs, corners)
        solver.update(jacobian)  # The next factor keeps this one's ordering.
        print(f"step {step}: moved by {abs(result.x).max():.1e} at most")
        if abs(result.x).max() < NOISE / 1000:
            break

    print(f"true error {np.sqrt(np.mean((points - truth) ** 2)):.5f}")
    print(f"expected error {NOISE * np.sqrt(solver.variances().mean()):.5f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--side", type=int, default=100, help="points along each side of the grid")
    adjust(parser.parse_args().side)
