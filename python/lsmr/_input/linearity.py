"""Operators that are linear only over the reals, which the core sees as real ones.

Such a view has the real and the imaginary part of each complex number as two entries.
"""

import warnings
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .._core.native import Array, DType
from . import arrays
from .foreign import Foreign
from .matrices import Source, as_operator
from .operators import ComplexResultError, Operator, Products, changed

Outcome = TypeVar("Outcome")


class Spaces(NamedTuple):
    """Whether x is real, and whether A x is."""

    has_real_x: bool
    has_real_image: bool

    def point(self, name: str, x: Array) -> Array:
        if not self.has_real_x:
            return arrays.paired(x)
        if x.imag.any():
            raise ValueError(f"{name} is complex, but A.rmatvec gives real results, so x is real")
        return x.real


def attempt(work: Callable[[Source], Outcome], A: Source) -> Outcome:
    """Believes that A is as real as its dtype says, until a result shows otherwise."""
    try:
        return work(A)
    except ComplexResultError:
        if not isinstance(A, Operator):
            raise
    return work(changed(A, _gave_complex=True))


def examine(A: Source, dtype: DType, name: str = "A") -> tuple[Source, DType, Spaces | None]:
    """A as it proves to be, the type of the solve, and the spaces unless A is complex-linear."""
    if not isinstance(A, Operator):
        return A, dtype, None
    if not (A._gave_complex or (dtype.kind == "c" and not A.clinear)):
        return A, dtype, None
    wide = np.promote_types(dtype, arrays.COMPLEX64)
    B = changed(A, dtype=np.promote_types(A.dtype, arrays.COMPLEX64))
    products, random = Products(name, B, wide), np.random.default_rng(0)
    u, v = (random.uniform(-1, 1, size) / (2 * size**0.5 + 1) for size in A.shape)
    u, v = u.astype(arrays.REAL_OF[wide]), v.astype(arrays.REAL_OF[wide])
    kind = dtype if A.dtype.kind == "c" and A.clinear is None else u.dtype

    def image(x: Array, adjoint: bool) -> Array:
        return products.multiply(x, adjoint).copy()

    def is_nil(error: Array, whole: Array) -> bool:
        return not abs(error).max(initial=0) > 1000 * products.accuracy * abs(whole).max(initial=0)

    def is_real(*images: Array) -> bool:
        return all(is_nil(y.imag, y) for y in images)

    try:
        y, z = image(v.astype(kind), False), image(u.astype(kind), True)
    except TypeError:  # It takes only real vectors on one side.
        y, z = image(v.copy(), False), image(u.copy(), True)
    if not (np.isfinite(y).all() and np.isfinite(z).all()):
        return B, wide, None
    seems_real = A.dtype.kind != "c" and is_real(y, z)
    if seems_real and dtype.kind == "c":
        seems_real = not _sees_imaginary(A, lambda: image(1j * v, False), y, is_nil)
    if seems_real:
        return changed(A, _is_real=True), dtype, None
    if is_real(y) and not is_real(z):
        turned_y, turned_z = image(1j * v, False), None
        if is_real(turned_y):
            return B, wide, Spaces(False, True)
    else:
        turned_y, turned_z = None, image(1j * u, True)
        if is_real(z, turned_z) and (z.any() or turned_z.any()):
            return B, wide, Spaces(True, False)
    turned_y = image(1j * v, False) if turned_y is None else turned_y
    turned_z = image(1j * u, True) if turned_z is None else turned_z
    is_linear = is_nil(turned_y - 1j * y, y) and is_nil(turned_z - 1j * z, z)
    return B, wide, None if is_linear else Spaces(False, False)


def _sees_imaginary(
    A: Operator, turn: Callable[[], Array], y: Array, is_nil: Callable[[Array, Array], bool]
) -> bool:
    """Whether a real operator does something of its own with complex vectors, as conj does."""
    if A.clinear is not None or not isinstance(A, Foreign):
        return A.clinear is False
    try:
        with warnings.catch_warnings(action="ignore"):
            turned = turn()
    except Exception:  # Then it is given the two parts, one after the other.
        return False
    return not (is_nil(turned, y) or is_nil(turned - 1j * y, y))


def over_reals(A: Source, dtype: DType, spaces: Spaces, name: str = "A") -> Operator:
    """The real view of A, for a solve of this complex type."""
    products, (m, n) = Products(name, as_operator(A, dtype), dtype), A.shape
    real = arrays.REAL_OF[dtype]

    def product(adjoint: bool, takes_real: bool, gives_real: bool) -> Callable[[Array], Any]:
        def multiply(x: Array) -> Array:
            if adjoint or not takes_real:
                x = arrays.joined(x)
            y = products.multiply(x.real.copy() if takes_real else x, adjoint)
            pairs: Array = y.real if gives_real else arrays.native(y, dtype).view(real)
            # The type of a result tells the solve how accurate it is.
            return pairs.astype(np.float32) if products.accuracy > 1e-10 else pairs

        return multiply

    forward = product(False, spaces.has_real_x, False)
    backward = product(True, spaces.has_real_image, spaces.has_real_x)
    return Operator((2 * m, n if spaces.has_real_x else 2 * n), forward, backward, real)
