"""Turns what people pass into exact arrays and numbers, or says what is wrong with it."""

import math
import numbers
from typing import Any

import numpy as np

from .._core.native import Array, DType

FLOAT32, FLOAT64 = np.dtype(np.float32), np.dtype(np.float64)
COMPLEX64, COMPLEX128 = np.dtype(np.complex64), np.dtype(np.complex128)
REAL_OF: dict[DType, DType] = {
    FLOAT32: FLOAT32,
    FLOAT64: FLOAT64,
    COMPLEX64: FLOAT32,
    COMPLEX128: FLOAT64,
}
_WORKING: dict[str, DType] = {"e": FLOAT32, "f": FLOAT32, "F": COMPLEX64, "D": COMPLEX128}


class RoundingError(ValueError):
    """The drop-ins catch it, since SciPy rounds."""


def working_dtype(name: str, dtype: DType) -> DType:
    """The narrowest of the four working types that holds dtype. Integers count as float64."""
    if dtype is FLOAT64:
        return dtype
    if dtype.kind not in "biufc":
        raise TypeError(f"{name} must hold numbers, not {dtype}")
    if dtype.char in "gG":
        raise TypeError(
            f"{name} is {dtype}, but lsmr computes in double precision at most; "
            "convert it with astype if the lost digits do not matter"
        )
    return _WORKING.get(dtype.char, FLOAT64)


def promote(dtype: DType, name: str, array: Array) -> DType:
    """The working type that holds both."""
    if array.dtype is dtype:
        return dtype
    return np.promote_types(dtype, working_dtype(name, array.dtype))


def as_array(name: str, value: Any) -> Array:
    """What is dense already, as a numeric ndarray of any layout, without a copy if possible."""
    if type(value) is np.ndarray and value.dtype.kind != "O":
        return value
    parts = value if isinstance(value, list | tuple) else [value]
    if any(isinstance(part, np.ndarray) and np.ma.is_masked(part) for part in parts):
        raise ValueError(f"{name} has masked entries; fill them, or leave their rows out")
    try:
        array = np.asarray(value)
        if array.dtype.kind == "O":
            array = np.array(array.tolist()).reshape(array.shape)
    except ValueError as error:
        raise ValueError(f"{name} is not a rectangular array: {error}") from None
    if array.dtype.kind == "O":
        odd = next((e for e in array.flat if not isinstance(e, float | complex)), None)
        if array.ndim and (odd is None or type(odd).__name__ == "NAType"):
            raise ValueError(f"{name} has missing values")
        raise TypeError(f"{name} must be an array of numbers, but holds {type(odd).__name__}")
    return array


def native(array: Array, dtype: Any) -> Array:
    """The array as Fortran reads it: flat, contiguous, aligned, and of exactly this type.

    Fortran keeps pointers into its arguments, so f2py must never need to make a copy.
    """
    if array.dtype != dtype or not (array.flags.c_contiguous and array.flags.aligned):
        array = np.array(array, dtype, order="C")
    return array if array.ndim == 1 else array.reshape(-1)


def exact(name: str, array: Array, dtype: DType) -> Array:
    """As `native`, but refuses integers that the conversion would round."""
    if array.dtype is dtype and array.ndim == 1 and array.flags.carray:
        return array
    converted = native(array, dtype)
    if has_long_integers(array):
        with np.errstate(invalid="ignore"):
            if not np.array_equal(converted.real.astype(array.dtype), array.reshape(-1)):
                raise rounding_error(name)
    return converted


def has_long_integers(array: Array) -> bool:
    """Whether any is beyond 2**53, where float64 begins to skip integers."""
    is_long = array.dtype.kind in "iu" and array.itemsize == 8 and array.size > 0
    return is_long and bool(array.max() > 2**53 or int(array.min()) < -(2**53))


def rounding_error(name: str) -> RoundingError:
    return RoundingError(
        f"{name} has integers that float64 cannot hold; convert it with astype(float) "
        "if the lost digits do not matter"
    )


def paired(array: Array) -> Array:
    """Each row of complex numbers as two rows: the real parts, and then the imaginary."""
    return np.stack([array.real, array.imag], 1).reshape(2 * len(array), *array.shape[1:])


def joined(pairs: Array) -> Array:
    """The complex view of real and imaginary parts that alternate along the last axis."""
    return pairs.view(np.promote_types(pairs.dtype, COMPLEX64))


def as_reals(name: str, array: Array) -> Array:
    """Weights or damping values, as native float64."""
    if working_dtype(name, array.dtype).kind == "c":
        raise TypeError(f"{name} must be real, not {array.dtype}")
    return exact(name, array, FLOAT64)


def as_real(name: str, value: Any) -> float:
    if type(value) is float and value == value:
        return value
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a real number, not {type(value).__name__}")
    if math.isnan(value):
        raise ValueError(f"{name} is NaN")
    return float(value)


def as_size(name: str, value: Any, allow_infinity: bool = False) -> float:
    """A real number that is not negative."""
    if type(value) is float and 0 <= value < math.inf:
        return value
    size = as_real(name, value)
    if size < 0:
        raise ValueError(f"{name} must not be negative, but is {size}")
    if size == math.inf and not allow_infinity:
        raise ValueError(f"{name} must be finite")
    return size


def as_count(name: str, value: Any, least: int) -> int:
    """A whole number, which may be written as a float such as 1e4 or inf."""
    if type(value) is not int:
        number = min(as_real(name, value), 2.0**61)
        if not number.is_integer():
            raise ValueError(f"{name} must be a whole number, but is {value}")
        value = int(number)
    if value < least:
        raise ValueError(f"{name} must be at least {least}, but is {value}")
    return min(value, 2**61)
