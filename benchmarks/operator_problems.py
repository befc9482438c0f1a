"""Problems given only by their products, as people in imaging and geophysics write them."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pylops
import scipy.ndimage
from scipy.sparse.linalg import LinearOperator

from .problems import Case, dummies, load_cases

Cases = dict[str, Callable[[], Case]]


def closure(A: Any) -> LinearOperator:
    """Hides a stored matrix."""
    return LinearOperator(A.shape, A.__matmul__, A.conj().T.__matmul__, dtype=A.dtype)


def _smooth(shape: tuple[int, ...], seed: int = 0) -> Any:
    image = scipy.ndimage.gaussian_filter(np.random.default_rng(seed).standard_normal(shape), 4)
    return image / image.std()


def _observed(A: Any, x: Any, damp: float = 0.0) -> Case:
    b = A.matvec(x.ravel())
    noise = np.random.default_rng(1).standard_normal(b.size)
    return Case(A, b + 0.01 * abs(b).std() * noise, damp)


def deconvolution(shape: tuple[int, ...], width: float, damp: float) -> Case:
    """A periodic Gaussian blur, by FFT."""
    axes = tuple(range(len(shape)))
    grids = np.meshgrid(*map(np.fft.fftfreq, shape[:-1]), np.fft.rfftfreq(shape[-1]), indexing="ij")
    response = np.exp(-2 * (np.pi * width) ** 2 * sum(grid**2 for grid in grids))

    def blur(x: Any) -> Any:
        return np.fft.irfftn(response * np.fft.rfftn(x.reshape(shape)), shape, axes).ravel()

    size = int(np.prod(shape))
    return _observed(LinearOperator((size, size), blur, blur, dtype=float), _smooth(shape), damp)


def mri(side: int, coils: int, acceleration: int, damp: float) -> Case:
    """Parallel imaging with coils around the object, and a sample of the lines of k-space."""
    y, x = np.mgrid[-1 : 1 : side * 1j, -1 : 1 : side * 1j]
    centres = 1.3 * np.exp(2j * np.pi * np.arange(coils) / coils)[:, None, None]
    maps = np.exp(1j * np.angle(x + 1j * y - centres)) / (0.3 + abs(x + 1j * y - centres) ** 2)
    lines = np.arange(side)
    is_kept = (lines % acceleration == 0) | (np.minimum(lines, side - lines) < side // 16)

    def forward(image: Any) -> Any:
        return np.fft.fft2(maps * image.reshape(side, side), norm="ortho")[:, is_kept].ravel()

    def adjoint(data: Any) -> Any:
        spectra = np.zeros(maps.shape, complex)
        spectra[:, is_kept] = data.reshape(coils, -1, side)
        return (maps.conj() * np.fft.ifft2(spectra, norm="ortho")).sum(axis=0).ravel()

    shape = coils * int(is_kept.sum()) * side, side * side
    A = LinearOperator(shape, forward, adjoint, dtype=complex)
    return _observed(A, _smooth((side, side)) + 1j * _smooth((side, side), 2), damp)


def singular_regression() -> Case:
    """Three categorical variables with all their dummies."""
    random, rows = np.random.default_rng(0), np.arange(9600)
    A = dummies(rows // 4, random.integers(0, 100, rows.size), rows % 4)
    return Case(closure(A), random.standard_normal(rows.size))


def filled_in(shape: tuple[int, ...], share: float, *penalties: Any) -> Case:
    """A share of the points is known, and the rest are to be smooth."""
    size = int(np.prod(shape))
    known = np.sort(np.random.default_rng(0).permutation(size)[: int(share * size)])
    A = pylops.VStack([pylops.Restriction(size, known), *penalties])
    return Case(A, np.r_[_smooth(shape).ravel()[known], np.zeros(A.shape[0] - known.size)])


def _second_derivatives(shape: tuple[int, ...]) -> list[Any]:
    return [0.3 * pylops.SecondDerivative(shape, axis) for axis in range(len(shape))]


def _integration(side: int) -> Case:
    return _observed(pylops.Gradient((side, side), kind="forward"), _smooth((side, side)))


def _filtered(side: int, width: int, damp: float, method: str) -> Case:
    taps = np.exp(-(np.linspace(-1.5, 1.5, width) ** 2))
    A = pylops.signalprocessing.Convolve2D(
        (side, side), np.outer(taps, taps) / taps.sum() ** 2, (width // 2,) * 2, method=method
    )
    return _observed(A, _smooth((side, side)), damp)


def _seismic_traces(samples: int, traces: int, damp: float) -> Case:
    wavelet = pylops.utils.wavelets.ricker(np.arange(21) * 0.004, 25)[0]
    A = pylops.signalprocessing.Convolve1D((traces, samples), wavelet, offset=20)
    return _observed(A, _smooth((traces, samples)), damp)


def _smoothed(side: int, damp: float) -> Case:
    return _observed(pylops.Smoothing1D(9, (side, side), axis=0), _smooth((side, side)), damp)


DENSE: Cases = {
    "FFT deconvolution, 4,096": partial(deconvolution, (4096,), 2.0, 0.003),
    "FFT deconvolution, 256²": partial(deconvolution, (256, 256), 3.0, 0.01),
    "FFT deconvolution, 48²": partial(deconvolution, (48, 48), 0.7, 0.0),
    "MRI, 128², 8 coils": partial(mri, 128, 8, 4, 0.0),
    "MRI, 64², 4 coils, damped": partial(mri, 64, 4, 3, 0.01),
    "PyLops, 15 x 15 filter": partial(_filtered, 128, 15, 0.01, "fft"),
}
STENCILS: Cases = {
    "filling in 300², Laplacian": lambda: filled_in((300, 300), 0.05, pylops.Laplacian((300, 300))),
    "filling in 200², second derivatives": lambda: filled_in(
        (200, 200), 0.02, *_second_derivatives((200, 200))
    ),
    "filling in 32³, second derivatives": lambda: filled_in(
        (32, 32, 32), 0.01, *_second_derivatives((32, 32, 32))
    ),
    "interpolating 20,000 points": lambda: filled_in(
        (20_000,), 0.1, *_second_derivatives((20_000,))
    ),
    "integrating a gradient, 300²": partial(_integration, 300),
}
FILTERS: Cases = {
    "5 x 5 filter, direct": partial(_filtered, 128, 5, 0.003, "direct"),
    "5 x 5 filter, by FFT": partial(_filtered, 128, 5, 0.003, "fft"),
    "running mean of 9": partial(_smoothed, 200, 0.003),
    "Ricker wavelet of 41": partial(_seismic_traces, 300, 60, 0.03),
}


def _radon(side: int, damp: float) -> Case:
    times, offsets = np.arange(side) * 0.004, np.arange(side // 4) * 10.0
    A = pylops.signalprocessing.Radon2D(
        times, offsets, np.linspace(-1e-3, 1e-3, 15), engine="numpy"
    )
    return _observed(A, _smooth((15, side)), damp)


def _poststack(samples: int, traces: int) -> Case:
    shape, wavelet = (samples, traces), pylops.utils.wavelets.ricker(np.arange(5) * 0.004, 40)[0]
    seismic = pylops.avo.poststack.PoststackLinearModelling(wavelet, samples, traces)
    return _observed(pylops.VStack([seismic, 0.1 * pylops.Laplacian(shape)]), _smooth(shape), 0.01)


def _scattered(side: int, points: int) -> Case:
    places = np.random.default_rng(0).uniform(0, side - 1.001, (2, points))
    sampling = pylops.signalprocessing.Bilinear(places, (side, side))
    A = pylops.VStack([sampling, *_second_derivatives((side, side))])
    return _observed(A, _smooth((side, side)))


SET_ASIDE: Cases = {
    "FFT deconvolution, 40³": partial(deconvolution, (40, 40, 40), 1.0, 0.02),
    "MRI, 96², 6 coils": partial(mri, 96, 6, 2, 0.0),
    "Radon transform": partial(_radon, 120, 0.1),
    "post-stack seismic inversion": partial(_poststack, 200, 80),
    "gridding scattered points, 150²": partial(_scattered, 150, 1500),
}


def closures(data: Path, folders: tuple[str, ...]) -> Cases:
    def hidden(load: Callable[[], Case]) -> Case:
        case = load()
        return case._replace(A=closure(case.A))

    loaders = {name: f for folder in folders for name, f in load_cases(data / folder).items()}
    return {name: partial(hidden, load) for name, load in loaders.items()}
