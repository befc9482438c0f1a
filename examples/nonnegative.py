"""Reconstruct an image from a few noisy projections, with and without x >= 0.

python examples/nonnegative.py picture.png
"""

import argparse

import numpy as np
from matplotlib.figure import Figure

import lsmr

if __package__:
    from .tomography import phantom, projector, relative_error
else:  # It is run as a script.
    from tomography import phantom, projector, relative_error  # type: ignore[no-redef]


def reconstruct(size: int, picture: str) -> None:
    A, truth = projector(size, size // 4), phantom(size)
    b = A @ truth
    b += 0.01 * b.std() * np.random.default_rng(0).standard_normal(b.size)

    solver = lsmr.Solver(A)
    bounded = solver.solve_bounded(b, (0, None), damp=0.5)
    print(bounded, f"with {np.mean(bounded.active < 0):.0%} of the pixels at 0")
    images = {"truth": truth, "unbounded": solver.solve(b, damp=0.5).x, "non-negative": bounded.x}

    figure = Figure(figsize=(9, 3.4), layout="constrained")
    for place, (name, x) in enumerate(images.items(), 1):
        title = f"{name}: error {relative_error(x, truth):.1%}"
        print(title)
        ax = figure.add_subplot(1, 3, place, title=title, xticks=[], yticks=[])
        ax.imshow(x.reshape(size, size), cmap="gray", vmin=-0.2, vmax=1)
    figure.savefig(picture, dpi=80)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("picture", help="where to save the images")
    parser.add_argument("--size", type=int, default=96, help="pixels along each side")
    arguments = parser.parse_args()
    reconstruct(arguments.size, arguments.picture)
