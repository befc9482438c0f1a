"""The places that a matrix stores, and new values for some of them."""

import numpy as np

from .._core.native import Array
from .._core.plan import Entries, compress
from . import arrays
from .matrices import dtype_of


def are_stored_alike(A: Entries, B: Entries) -> bool:
    """Whether both are dense, or both store the same places in the same order."""
    if A.indices is None or B.indices is None:
        return A.indices is B.indices
    return (
        A.by_columns == B.by_columns
        and np.array_equal(np.asarray(A.starts), np.asarray(B.starts))
        and np.array_equal(A.indices, B.indices)
    )


def pattern_of(A: Entries) -> Entries:
    """A copy without the values."""
    starts, indices = (None if part is None else part.copy() for part in (A.starts, A.indices))
    return Entries(A.shape, A.by_columns, np.empty(0), starts, indices)


def spread_over(pattern: Entries, A: Entries) -> Entries | None:
    """A stored as the pattern is, with explicit zeros; None if A has an entry outside it.

    The indices of A must have been checked.
    """
    if are_stored_alike(pattern, A):
        return A
    if A.starts is None or A.indices is None:
        return None
    dtype = dtype_of(A)
    A = A._replace(values=arrays.exact("A", A.values[: A.starts[-1]], dtype))
    if A.by_columns != pattern.by_columns:
        A = _turned(A)
    if pattern.indices is None:
        values = np.zeros(pattern.shape[::-1] if pattern.by_columns else pattern.shape, dtype)
        places: Array | None = _offsets(A)
    else:
        values = np.zeros(pattern.indices.size, dtype)
        places = _find(_offsets(A), _offsets(pattern))
    if places is None:
        return None
    with np.errstate(over="ignore"):  # The core refuses a sum of duplicates that is infinite.
        np.add.at(values.reshape(-1), places, A.values)
    return pattern._replace(values=values)


def _coordinates(A: Entries) -> tuple[Array, Array]:
    """The line of each entry, and its place in that line."""
    starts, indices = np.asarray(A.starts), np.asarray(A.indices)
    lines = np.repeat(np.arange(starts.size - 1, dtype=indices.dtype), np.diff(starts))
    return lines, indices[: lines.size]


def _turned(A: Entries) -> Entries:
    """CSR as CSC or the reverse, since a search in nearly ascending order is much the faster."""
    lines, indices = _coordinates(A)
    turned = compress(A.shape if A.by_columns else A.shape[::-1], indices, lines, A.values)
    return turned._replace(shape=A.shape, by_columns=not A.by_columns)


def _offsets(A: Entries) -> Array:
    """Where each entry would be in a dense array with the same lines."""
    lines, indices = _coordinates(A)
    return lines.astype(np.int64) * A.shape[not A.by_columns] + indices


def _find(wanted: Array, stored: Array) -> Array | None:
    """For each wanted number, a position in `stored` that has it; None if any has none."""
    order = None if (stored[1:] >= stored[:-1]).all() else np.argsort(stored, kind="stable")
    ascending = stored if order is None else stored[order]
    places = np.searchsorted(ascending, wanted)
    if places.max(initial=-1) == stored.size or not np.array_equal(ascending[places], wanted):
        return None
    return places if order is None else order[places]
