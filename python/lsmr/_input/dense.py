"""Makes an argument dense in two steps, so that its shape can be checked in between.

A sparse matrix in the place of a vector might otherwise take all the memory there is.
"""

from typing import Any

import numpy as np

from .._core.native import Array
from . import arrays, tables
from .frames import Table, as_table


def with_shape(name: str, value: Any) -> Any:
    """An ndarray, a Table or a sparse array: something with a `shape`, for `to_dense`."""
    if type(value) is np.ndarray:
        return arrays.as_array(name, value)
    if isinstance(value, Table):
        return value
    if (table := as_table(name, value)) is not None:
        return table
    if not hasattr(value, "todense"):
        return arrays.as_array(name, value)
    return value if hasattr(value, "shape") else arrays.as_array(name, value.todense())


def to_dense(name: str, value: Any, needed: Array | None = None) -> Array:
    """`needed` has the shape of the value, and marks the entries that must not be missing."""
    if type(value) is np.ndarray:
        return value
    if isinstance(value, Table):
        return tables.read_dense(name, value, needed)
    if (fill := getattr(value, "fill_value", 0)) != fill and not _stores_all(value, needed):
        raise nan_fill_error(name)
    return arrays.as_array(name, value.todense())


def nan_fill_error(name: str) -> ValueError:
    """For an array of pydata/sparse."""
    advice = tables.advice_on_fill("sparse.where(sparse.isnan(array), 0, array)")
    return ValueError(f"{name} has missing values; {advice}")


def _stores_all(array: Any, needed: Array | None) -> bool:
    if needed is None:
        return bool(array.nnz == array.size)
    stored = needed[tuple(array.asformat("coo").coords)]
    return bool(np.count_nonzero(stored) == np.count_nonzero(needed))
