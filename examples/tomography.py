"""Reconstruct an image from its projections.

python examples/tomography.py                 the default call, beside the plain iteration
python examples/tomography.py --path out.png  add noise, choose the damping, and draw the result
"""

import argparse
import time

import numpy as np
import scipy.sparse
import scipy.sparse.linalg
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


def draw(image: NDArray[np.float64]) -> None:
    """Print the image in 16 lines of 32 characters."""
    rows, columns = ((2 * np.arange(count) + 1) * len(image) // (2 * count) for count in (16, 32))
    for row in image[np.ix_(rows, columns)]:
        print("".join(" .:-=+*#%@"[int(9 * np.clip(value, 0, 1) + 0.5)] for value in row))


def reconstruct(size: int) -> None:
    """The data have no noise, so the exact solution is the true image."""
    A, truth = projector(size, 3 * size // 2), phantom(size)
    b = A @ truth
    print(f"lsmr.solve(A, b) reconstructs {size} x {size} pixels from {A.shape[0]} rays:")
    began = time.perf_counter()
    result = lsmr.solve(A, b)
    rows = [("lsmr.solve", result.x, result.iterations, time.perf_counter() - began)]
    draw(result.x.reshape(size, size))
    print(f"\nresult.report says what it did:\n{result.report}")

    for name, plain_lsmr in [
        ("lsmr.lsmr", lsmr.lsmr),
        ("SciPy's lsmr", scipy.sparse.linalg.lsmr),
        ("NumPy reference", lsmr.reference.lsmr),
    ]:
        began = time.perf_counter()
        x, _, iterations, *_ = plain_lsmr(A, b)
        rows.append((name, x, iterations, time.perf_counter() - began))
    print("\nlsmr.solve goes on until x is right to six digits. The others stop by SciPy's rules.")
    print("The error is the relative distance from the true image.")
    for name, x, iterations, seconds in rows:
        error = relative_error(x, truth)
        print(f"{name:>16}: error {error:.0e}, {iterations:4} iterations, {seconds:.2f} s")
    print(f"Without the true image, result.error estimates the first as {result.error:.0e}.")


def fit_badly_scaled_regression() -> None:
    days = np.arange(100.0)
    X, truth = np.c_[days**0, 1.7e9 + 86400 * days, days % 2], np.array([-165, 1e-7, 2])
    print("\nA regression on an intercept, timestamps and a dummy. SciPy's rules stop it too soon:")
    for name, x in [
        ("the true x", truth),
        ("lsmr.solve", lsmr.solve(X, X @ truth).x),
        ("SciPy's lsmr", scipy.sparse.linalg.lsmr(X, X @ truth)[0]),
    ]:
        print(f"{name:>16}:" + "".join(f"{value:12.4g}" for value in x))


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
    parser.add_argument("--size", type=int, help="pixels along each side: 48, or 96 with --path")
    parser.add_argument("--path", metavar="PICTURE", help="where to save the damping path")
    arguments = parser.parse_args()
    if arguments.path:
        choose_damping(arguments.size or 96, arguments.path)
    else:
        reconstruct(arguments.size or 48)
        fit_badly_scaled_regression()
