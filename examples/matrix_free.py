"""Fill in an image from a few of its pixels, and deblur another, without ever forming a matrix.

python examples/matrix_free.py
"""

import argparse
from typing import Any

import numpy as np

import lsmr


def laplacian(image: Any) -> Any:
    """With reflecting edges. It is symmetric, and so its own adjoint."""
    padded = np.pad(image, 1, mode="edge")
    return padded[:-2, 1:-1] + padded[2:, 1:-1] + padded[1:-1, :-2] + padded[1:-1, 2:] - 4 * image


def sample_and_smooth(size: int, known: Any) -> lsmr.Operator:
    """The known pixels, above the Laplacian of all of them."""

    def forward(x: Any) -> Any:
        return np.concatenate([x[known], laplacian(x.reshape(size, size)).ravel()])

    def adjoint(y: Any) -> Any:
        x = laplacian(y[known.size :].reshape(size, size)).ravel()
        x[known] += y[: known.size]
        return x

    return lsmr.Operator((known.size + size**2, size**2), forward, adjoint)


def blur(size: int, width: float) -> lsmr.Operator:
    """A periodic Gaussian blur, by FFT. It is symmetric too."""
    squares = np.fft.fftfreq(size)[:, None] ** 2 + np.fft.rfftfreq(size) ** 2
    response = np.exp(-2 * (np.pi * width) ** 2 * squares)

    def product(x: Any) -> Any:
        return np.fft.irfft2(response * np.fft.rfft2(x.reshape(size, size)), (size, size))

    return lsmr.Operator((size**2, size**2), product, product)


def show(title: str, result: lsmr.Result, truth: Any) -> None:
    error = np.linalg.norm(result.x - truth) / np.linalg.norm(truth)
    print(f"{title}: x differs from the true image by {error:.1%}\n{result.report}\n")


def main(size: int) -> None:
    random = np.random.default_rng(0)
    truth = blur(size, size / 15).matvec(random.standard_normal(size**2)).ravel()

    # Each row of this operator has at most five entries, so the solver recovers and factors them.
    known = random.permutation(size**2)[: size**2 // 10]
    A = sample_and_smooth(size, known)
    assert lsmr.check_adjoint(A).passed
    show("Filled in", lsmr.solve(A, np.concatenate([truth[known], np.zeros(size**2)])), truth)

    # This one is not sparse, so the solver goes on calling it.
    A = blur(size, size / 15)
    b = A.matvec(truth).ravel() + 0.001 * truth.std() * random.standard_normal(size**2)
    show("Deblurred", lsmr.solve(A, b, damp=0.01), truth)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--size", type=int, default=200, help="pixels along each side")
    main(parser.parse_args().size)
