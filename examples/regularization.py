"""Travel-time tomography with a roughness penalty, and maps of how well it is determined.

python examples/regularization.py out.png
"""

import argparse

import matplotlib.pyplot as plt
import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

import lsmr

Array = NDArray[np.float64]


def trace_rays(sources: Array, stations: Array, size: int) -> sp.csr_array:
    """A row for each pair, with the length of its straight ray in each cell of the unit square."""
    starts, ends = np.repeat(sources, len(stations), axis=0), np.tile(stations, (len(sources), 1))
    steps = 4 * size
    points = (
        starts[:, None] + (ends - starts)[:, None] * ((np.arange(steps) + 0.5) / steps)[:, None]
    )
    cells = (points * size).astype(int) @ [size, 1]
    lengths = np.repeat(np.linalg.norm(ends - starts, axis=1) / steps, steps)
    rays = np.repeat(np.arange(len(starts)), steps)
    return sp.csr_array((lengths, (rays, cells.ravel())), (len(starts), size * size))


def true_model(size: int) -> Array:
    """How much slower than usual a wave is in each cell."""
    y, x = (np.indices((size, size)) + 0.5) / size
    bodies = [(1.0, 0.35, 0.3, 0.12), (-0.8, 0.6, 0.55, 0.1), (0.7, 0.85, 0.85, 0.08)]
    return sum(
        height * np.exp(-((x - cx) ** 2 + (y - cy) ** 2) / (2 * width**2))
        for height, cx, cy, width in bodies
    ).ravel()


def main(picture: str, size: int) -> None:
    # Few stations and earthquakes lie toward the upper right, so few rays cross there.
    random = np.random.default_rng(0)
    sources, stations = (0.999 * random.random((count, 2)) ** 1.5 for count in (80, 40))
    A, truth, noise = trace_rays(sources, stations, size), true_model(size), 0.02
    delays = A @ truth + random.normal(0, noise, A.shape[0])

    L = lsmr.differences((size, size))
    choice = lsmr.choose_damping(A, delays, penalty=L)
    model = choice.result.x

    solver = lsmr.Solver(A)
    resolution = solver.resolution(damp=choice.damp, penalty=L)
    # The resolution adds up to the number of parameters that the data have determined.
    freedom = A.shape[0] - resolution.sum()
    estimated_noise = np.linalg.norm(delays - A @ model) / freedom**0.5
    uncertainty = estimated_noise * np.sqrt(solver.variances(damp=choice.damp, penalty=L))

    error = np.linalg.norm(model - truth) / np.linalg.norm(truth)
    is_covered = abs(model - truth) < 2 * uncertainty
    print(f"GCV chose damp = {choice.damp:.3g} among {len(choice.damps)} values.")
    print(
        f"The model has an error of {error:.0%}, and {resolution.sum():.0f} effective parameters."
    )
    print(f"The noise is estimated as {estimated_noise:.4f}, and is {noise}.")
    print(f"In {is_covered.mean():.0%} of the cells, the truth is within two standard deviations.")

    figure, axes = plt.subplots(1, 4, figsize=(14, 3.2), layout="constrained")
    diverging = {"cmap": "RdBu_r", "vmin": -1, "vmax": 1}
    for ax, (title, values, colours) in zip(axes, [
        ("truth, with the stations", truth, diverging),
        ("model", model, diverging),
        ("resolution", resolution, {"cmap": "viridis", "vmin": 0}),
        ("posterior standard deviation", uncertainty, {"cmap": "magma"}),
    ], strict=True):  # fmt: skip
        image = ax.imshow(
            values.reshape(size, size), origin="lower", extent=(0, 1, 0, 1), **colours
        )
        ax.set(title=title, xticks=[], yticks=[])
        figure.colorbar(image)
    axes[0].plot(stations[:, 1], stations[:, 0], "k^", markersize=4)
    figure.savefig(picture, dpi=80)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("picture", help="the file to draw into")
    parser.add_argument("--size", type=int, default=50, help="cells along each side")
    main(**vars(parser.parse_args()))
