"""Operators: A given only by its products."""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from .._core.native import Array, DType
from .._pickles import Versioned
from . import arrays
from .dense import to_dense, with_shape

Product = Callable[[Array], Any]


class Operator(Versioned):
    """A linear operator made from two functions.

    Each function gets an array of its own, which it may change, keep or return.

    Parameters
    ----------
    shape : (int, int)
        (m, n).
    matvec : callable
        Takes v of shape (n,) and returns ``A @ v``.
    rmatvec : callable
        Takes u of shape (m,) and returns ``Aᴴ @ u``, with the conjugate transpose.
    dtype : dtype, optional
        The type of A's entries. A real operator is only ever given real vectors.
    matmat, rmatmat : callable, optional
        The same products for 2-D blocks of vectors. With both, many right-hand sides share calls.
    clinear : bool, optional
        Whether ``A @ (1j·v)`` is ``1j·(A @ v)``. By default a complex solve spends up to four
        products to find out. With False, even a real operator may be given complex vectors.
    """

    clinear: bool | None = None
    _gave_complex = False  # its dtype is real, but a result was not
    _is_real = False  # any imaginary part of a result is known to be rounding
    _factors: tuple[Any, ...] = ()  # stored matrices, if it is known to be their product
    _first_products: tuple[Any, ...] = ()  # the four functions that it was made with

    def __init__(
        self,
        shape: tuple[int, int],
        matvec: Product,
        rmatvec: Product,
        dtype: DTypeLike = float,
        *,
        matmat: Product | None = None,
        rmatmat: Product | None = None,
        clinear: bool | None = None,
    ) -> None:
        try:
            m, n = map(operator.index, shape)
        except (TypeError, ValueError):
            raise ValueError(f"shape must be two integers, not {shape!r}") from None
        if m < 0 or n < 0:
            raise ValueError(f"shape must not be negative, but is {shape}")
        functions = {"matvec": matvec, "rmatvec": rmatvec, "matmat": matmat, "rmatmat": rmatmat}
        for name, function in functions.items():
            if not callable(function) and (function is not None or name.endswith("vec")):
                raise TypeError(f"{name} must be callable, not {type(function).__name__}")
        self.shape = (m, n)
        self.matvec, self.rmatvec = matvec, rmatvec
        self.matmat, self.rmatmat = matmat, rmatmat
        if matmat is not None and rmatmat is not None:
            self._first_products = matvec, rmatvec, matmat, rmatmat
        self.dtype, self.clinear = np.dtype(dtype), clinear
        arrays.working_dtype("the operator", self.dtype)

    def __repr__(self) -> str:
        return f"Operator(shape={self.shape}, dtype={self.dtype})"


class ComplexResultError(TypeError):
    """A has given a complex result in a real solve, which can start again; see `linearity`."""


def changed(A: Operator, **attributes: Any) -> Operator:
    clone = object.__new__(type(A))
    vars(clone).update(vars(A), **attributes)
    return clone


def without_stale_blocks(A: Operator) -> Operator:
    """A block product is trusted only beside the single product that it came with."""
    if A._first_products:
        matvec, rmatvec, matmat, rmatmat = A._first_products
        if (A.matvec != matvec and A.matmat == matmat) or (
            A.rmatvec != rmatvec and A.rmatmat == rmatmat
        ):
            return changed(A, matmat=None, rmatmat=None)
    return A


def read_product(name: str, y: Any, shape: tuple[int, ...]) -> Array:
    """A vector may come in any shape of the right size."""
    y = with_shape(name, y)
    if y.shape != shape and (len(shape) > 1 or math.prod(y.shape) != shape[0]):
        raise ValueError(f"{name} has shape {y.shape}, but must have shape {shape}")
    array = to_dense(name, y)
    if array.dtype.kind not in "biufc":
        raise TypeError(f"{name} must hold numbers, not {array.dtype}")
    return array


class Products:
    """An operator's products in one working type, with their results checked."""

    def __init__(self, name: str, source: Operator, dtype: DType) -> None:
        self._name, self._source, self._dtype, self.shape = name, source, dtype, source.shape
        self.has_blocks = source.matmat is not None and source.rmatmat is not None
        self.accuracy = 2.0**-23 if arrays.REAL_OF[dtype] == arrays.FLOAT32 else 2.0**-52
        self._is_split = dtype.kind == "c" and source.dtype.kind != "c"

    @property
    def functions(self) -> tuple[Product, Product]:
        """For vectors. What they return may still need `conform`."""
        if self._is_split:
            # As a column it goes through `conform`, after which the job reads `accuracy`.
            return (
                lambda v: self.multiply(v, False)[:, None],
                lambda u: self.multiply(u, True)[:, None],
            )
        return self._source.matvec, self._source.rmatvec

    def multiply(self, x: Array, adjoint: bool) -> Array:
        """A x or Aᴴx, for a vector or a block. x is given away; the result is only lent."""
        source, width = self._source, x.shape[1:]
        function: Any = source.rmatvec if adjoint else source.matvec
        if width:
            function = source.rmatmat if adjoint else source.matmat
        if self._is_split:
            real = self.conform(function(x.real.copy()), adjoint, width).copy()
            real += 1j * self.conform(function(x.imag.copy()), adjoint, width)
            return real
        return self.conform(function(x), adjoint, width)

    def conform(self, y: Any, adjoint: bool, width: tuple[int, ...] = ()) -> Array:
        shape = (self.shape[adjoint], *width)
        if type(y) is np.ndarray and y.shape == shape and y.dtype == self._dtype:
            return y
        name = f"the result of {self._name}.{'r' * adjoint}mat{'mat' if width else 'vec'}"
        array = read_product(name, y, shape)
        if array.dtype.kind == "c" and self._dtype.kind != "c":
            if not self._source._is_real and array.imag.any():
                raise (ComplexResultError if self._name == "A" else TypeError)(
                    f"{name} is complex, but {self._name}.dtype is {self._source.dtype}; "
                    "give the operator a complex dtype"
                )
            array = array.real
        if array.dtype.kind in "fc":
            self.accuracy = max(self.accuracy, float(np.finfo(array.dtype).eps))
        with np.errstate(over="ignore"):
            return np.asarray(array, self._dtype).reshape(shape)
