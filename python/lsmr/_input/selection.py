"""Which columns of A the argument `columns` selects: by position, by a mask, or by label."""

from numbers import Integral
from typing import Any

import numpy as np

from .._core.native import Array
from .._warnings import warn
from .dense import to_dense
from .frames import as_table
from .labels import as_list, key_of, labels_of, warn_if_different


class _Finder:
    """Looks up the positions of A's columns by their labels."""

    def __init__(self, labels: Any) -> None:
        self._labels, self._places = labels, dict[Any, list[int]]()
        # The first levels of a MultiIndex stand for all the columns under them.
        self._groups = dict[Any, list[int]]()
        for j, label in enumerate([] if labels is None else as_list(labels)):
            self._places.setdefault(key_of(label), []).append(j)
            for depth in range(1, len(label) if isinstance(label, tuple) else 0):
                group = label[:depth] if depth > 1 else key_of(label[0])
                self._groups.setdefault(group, []).append(j)

    @property
    def has_integers(self) -> bool:
        return any(isinstance(label, Integral) for label in self._places)

    def find(self, label: Any) -> list[int]:
        try:
            found = self._places.get(key_of(label)) or self._groups.get(key_of(label), [])
        except TypeError:  # It cannot be hashed, so it is no label.
            return []
        if not found and isinstance(label, str) and hasattr(self._labels, "freq"):
            # pandas lets a string stand for a date.
            found = [int(j) for j in self._labels.get_indexer_for([label]) if j >= 0]
        return found

    def is_whole_label(self, label: Any) -> bool:
        return key_of(label) in self._places

    def positions(self, label: Any) -> list[int]:
        if not (found := self.find(label)):
            raise ValueError(f"columns names {label!r}, which is not a column of A")
        return found


def read_columns(columns: Any, n: int, labels: Any) -> Array:
    """Their positions. `labels` are those of A's n columns, or None.

    The first reading that fits is taken: the labels in a pandas Index; positions; a tuple as one
    label; a mask; any other labels.
    """
    finder = _Finder(labels)
    if isinstance(columns, slice):
        return np.arange(n, dtype=np.int64)[_by_position(columns, n, finder)].copy()
    entries, is_index = _entries(columns, n), _is_index(columns)
    kinds = set(map(type, entries))
    are_flags = bool(kinds) and kinds <= {bool, np.bool_}
    are_integers = bool not in kinds and all(issubclass(kind, Integral) for kind in kinds)
    are_positions = are_integers and all(-n <= j < n for j in entries)
    are_labels = labels is not None and all(map(finder.find, entries))
    is_one_label = isinstance(columns, tuple) and bool(finder.find(columns))  # of a MultiIndex

    if are_labels and is_index:
        return _by_label(entries, finder)
    if are_positions:
        are_misplaced = (finder.find(j) not in ([], [j % n]) for j in entries)
        # An Index is taken for positions only because some of it names no column.
        has_unknown_label = is_index and finder.has_integers
        if is_one_label or has_unknown_label or (are_labels and any(are_misplaced)):
            _warn_of_positions(entries)
        return np.array(entries, np.int64) % max(n, 1)
    if is_one_label:
        return _by_label([columns], finder)
    if are_flags and len(entries) == n:
        warn_if_different("the columns of A", labels, "columns", labels_of("columns", columns).rows)
        return np.flatnonzero(entries).astype(np.int64)
    if are_integers and not are_labels:
        j = next(j for j in entries if not -n <= j < n)
        besides = "" if labels is None else ", and these are not all labels of columns either"
        raise ValueError(f"columns has the index {j}, but A has {n} columns{besides}")
    if labels is None or (not are_labels and (are_flags or kinds & {list, np.ndarray})):
        raise _wrong_kind(n)
    return _by_label(entries, finder)


def _entries(columns: Any, n: int) -> list[Any]:
    """NumPy would turn a list of mixed labels into strings, and one of tuples into a matrix."""
    if isinstance(columns, list | tuple | range):
        return [e.item() if isinstance(e, np.ndarray) and not e.ndim else e for e in columns]
    shape = getattr(columns, "shape", ())
    if len(shape) > 1 or (hasattr(columns, "todense") and shape != (n,)):
        raise _wrong_kind(n)
    if hasattr(columns, "todense"):
        columns = to_dense("columns", columns)
    if as_table("columns", columns) is not None and hasattr(columns, "tolist"):
        return as_list(columns)
    array = np.atleast_1d(columns)
    return list(array) if array.dtype.kind in "mM" else as_list(array)


def _is_index(columns: Any) -> bool:
    """Whether it is a pandas Index or an array of objects, whose integers are labels."""
    return hasattr(columns, "get_loc") or str(getattr(columns, "dtype", "")) == "object"


def _by_label(entries: list[Any], finder: _Finder) -> Array:
    found = [finder.positions(label) for label in entries]
    for label, places in zip(entries, found, strict=True):
        if len(places) > 1 and finder.is_whole_label(label):
            warn(f"columns names {label!r}, which selects {len(places)} columns of A: {places}")
            break
    return np.array([j for places in found for j in places], np.int64)


def _by_position(chosen: slice, n: int, finder: _Finder) -> slice:
    """A slice of labels includes its last, as in pandas."""
    ends = [end for end in (chosen.start, chosen.stop) if end is not None]
    are_integers = all(isinstance(end, Integral) for end in ends)
    are_labels = all(map(finder.find, ends))
    labels_beyond = [end for end in ends if are_integers and abs(end) > n and finder.find(end)]
    if are_integers and not (are_labels and labels_beyond):
        if labels_beyond or (are_labels and any(finder.find(end) != [end] for end in ends)):
            _warn_of_positions(chosen)
        return chosen
    first, last, beyond = (min, max, 1) if (chosen.step or 1) > 0 else (max, min, -1)
    start = None if chosen.start is None else first(finder.positions(chosen.start))
    stop = None if chosen.stop is None else last(finder.positions(chosen.stop)) + beyond
    return slice(start, None if stop == -1 else stop, chosen.step)


def _warn_of_positions(chosen: Any) -> None:
    shown = repr(chosen[:5])[:-1] + ", ...]" if type(chosen) is list and chosen[5:] else chosen
    warn(
        f"columns={shown} is taken as positions, but as labels it would select other columns of "
        "A. To say which you mean, pass a pandas Index: pandas.Index([...]) for labels, or "
        "A.columns[...] for positions."
    )


def _wrong_kind(n: int) -> TypeError:
    return TypeError(
        f"columns must be a list of integers, a mask of length {n}, a slice, or the labels of a "
        "table's columns"
    )
