"""Reconstruct an image from its projections.

python examples/tomography.py                 time lsmr.solve beside the NumPy reference
python examples/tomography.py --path out.png  add noise, choose the damping, and draw the result
"""

import argparse
import time

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

import lsmr


def projector(size: int, angles: int) -> scipy.sparse.csr_array:
    """Parallel beams. At each angle a pixel is shared between the two nearest detectors."""
    detectors = int(size * 2**0.5) + 3
    y, x = (np.indices((size, size)) - (size - 1) / 2).reshape(2, -1)
    pixels = np.tile(np.arange(size * size, dtype=np.int32), 2)
    blocks = []
    for angle in np.arange(angles) * np.pi / angles:
        position = x * np.cos(angle) + y * np.sin(angle) + (detectors - 1) / 2
        left = position.astype(np.int32)
        weights = np.concatenate([1 - (position - left), position - left])
        entries = weights, (np.concatenate([left, left + 1]), pixels)
        blocks.append(scipy.sparse.csr_array(entries, shape=(detectors, size * size)))
    return scipy.sparse.vstack(blocks, format="csr")


def phantom(size: int) -> NDArray[np.float64]:
    y, x = np.indices((size, size)) * 2 / (size - 1) - 1
    image = np.zeros((size, size))
    for level, cx, cy, rx, ry in [
        (1.0, 0, 0, 0.72, 0.9),
        (-0.6, 0, 0, 0.64, 0.82),
        (0.4, -0.25, -0.2, 0.16, 0.3),
        (-0.3, 0.27, -0.1, 0.14, 0.25),
        (0.5, 0.05, 0.5, 0.12, 0.12),
    ]:
        image += level * (((x - cx) / rx) ** 2 + ((y - cy) / ry) ** 2 < 1)
    return image.ravel()


def relative_error(x: NDArray[np.float64], truth: NDArray[np.float64]) -> float:
    return float(np.linalg.norm(x - truth) / np.linalg.norm(truth))


def compare_with_reference(size: int) -> None:
    A, truth = projector(size, 3 * size // 2), phantom(size)
    b = A @ truth
    print(f"{size} x {size} pixels from {A.shape[0]} rays; A has {A.nnz} nonzeros")
    began = time.perf_counter()
    result = lsmr.solve(A, b, atol=1e-6, btol=1e-6, precondition=None)
    between = time.perf_counter()
    # The same number of iterations, since the reference's stopping rule is looser.
    x, _, iterations, *_ = lsmr.reference.lsmr(A, b, atol=0, btol=0, maxiter=result.iterations)
    ended = time.perf_counter()
    for row in result.x.reshape(size, size)[:: max(size // 16, 1), :: max(size // 32, 1)]:
        print("".join(" .:-=+*#%@"[int(9 * np.clip(value, 0, 1) + 0.5)] for value in row))
    print(result)
    for name, solution, count, seconds in [
        ("lsmr.solve", result.x, result.iterations, between - began),
        ("reference", x, iterations, ended - between),
    ]:
        error = relative_error(solution, truth)
        print(f"{name:>10}: error {error:.2e}, {count} iterations, {seconds:.2f} s")


def show_the_promise() -> None:
    """The default call gives x to six digits, or warns."""
    days = np.arange(100.0)
    X, truth = np.c_[days**0, 1.7e9 + 86400 * days, days % 2], np.array([-165, 1e-7, 2])
    print(f"\nA regression on an intercept, timestamps and a dummy, whose answer is {truth}:")
    for name, options in (("the default", {}), ("plain iterates", {"precondition": None})):
        result = lsmr.solve(X, X @ truth, **options)
        print(f"{name:>15}: x = {result.x}, off by at most {result.error:.0e}")


def choose_damping(size: int, picture: str) -> None:
    A, truth = projector(size, size), phantom(size)
    noise = np.random.default_rng(0).standard_normal(A.shape[0])
    noise *= 0.03 * np.linalg.norm(A @ truth) / np.linalg.norm(noise)
    path = lsmr.solve_path(A, A @ truth + noise, np.geomspace(0.1, 100, 20), atol=1e-6)
    choices = {
        "least damping": path.damps[0],
        "L-curve corner": path.corner(),
        "discrepancy": path.discrepancy(np.linalg.norm(noise)),
    }
    figure = path.plot(mark=path.corner())
    figure.set_size_inches(11, 3)
    grid = figure.add_gridspec(1, 4)
    figure.axes[0].set_subplotspec(grid[0])
    for place, (name, damp) in enumerate(choices.items(), 1):
        x = path.at(damp).x
        title = f"{name}\ndamp {damp:.2g}, error {relative_error(x, truth):.0%}"
        print(title.replace("\n", ": "))
        ax = figure.add_subplot(grid[place], title=title, xticks=[], yticks=[])
        ax.imshow(x.reshape(size, size), cmap="gray", vmin=0, vmax=1)
    figure.savefig(picture, dpi=80)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--size", type=int, default=96, help="pixels along each side")
    parser.add_argument("--path", metavar="PICTURE", help="where to save the damping path")
    arguments = parser.parse_args()
    if arguments.path:
        choose_damping(arguments.size, arguments.path)
    else:
        compare_with_reference(arguments.size)
        show_the_promise()
