"""The labels of tables. lsmr goes by position, and warns where the labels disagree with that."""

import pickle
from collections.abc import Iterable
from typing import Any

import numpy as np

from .._warnings import warn
from .frames import Labels, as_table

_NO_LABELS = Labels()
_UNLABELLED = {type(None), np.ndarray, float, int, list, tuple}
_BUILT_IN = {str, int, float, bool, bytes, type(None)}


def labels_of(name: str, value: Any) -> Labels:
    if type(value) is Labels:
        return value
    table = None if type(value) in _UNLABELLED else as_table(name, value)
    return _NO_LABELS if table is None else table.labels


def warn_of_labels(
    A: Any,
    b: Any,
    weights: Any,
    x0: Any,
    center: Any,
    damp: Any,
    by_column: dict[str, Any] | None = None,
) -> None:
    """A may be given by its labels. `by_column` are further arguments with one entry a column."""
    is_plain = type(b) is np.ndarray and weights is x0 is center is None and type(damp) is float
    if is_plain and not by_column:
        return
    given = {"b": b, "weights": weights, "x0": x0, "center": center, "damp": damp}
    given |= by_column or {}
    tables = {
        name: labels_of(name, value)
        for name, value in given.items()
        if type(value) not in _UNLABELLED
    }
    if not tables:
        return
    rows, columns = labels_of("A", A)
    along_rows, along_columns = {"the rows of A": rows}, {"the columns of A": columns}
    for name, labels in tables.items():
        (along_rows if name in ("b", "weights") else along_columns)[name] = labels.rows
    _compare_with_first(along_rows)
    _compare_with_first(along_columns)
    _compare_right_hand_sides({name: labels.columns for name, labels in tables.items()})


def warn_if_different(first_name: str, first: Any, name: str, labels: Any) -> None:
    if first is not None and labels is not None and not _are_equal(first, labels):
        warn(
            f"the labels of {first_name} and of {name} differ, but lsmr goes by position. "
            "Align them with reindex, or drop them with to_numpy."
        )


def _compare_with_first(axes: dict[str, Any]) -> None:
    """A wrong length is an error elsewhere, except that one bound stands for every column."""
    labelled = [(name, labels) for name, labels in axes.items() if labels is not None]
    for name, labels in labelled[1:]:
        first_name, first = labelled[0]
        if len(labels) == len(first) or (len(labels) == 1 and name.endswith("bounds")):
            warn_if_different(first_name, first, name, labels)


def _compare_right_hand_sides(axes: dict[str, Any]) -> None:
    """Weights w1 and w2 for y1 and y2 are in order. Only a shared label can be out of place."""
    wide = [(name, axis) for name, axis in axes.items() if axis is not None and len(axis) > 1]
    for k, (name, labels) in enumerate(wide):
        sharing = [(n, other) for n, other in wide[:k] if not set(other).isdisjoint(labels)]
        for first_name, first in sharing[:1]:
            warn_if_different(f"the columns of {first_name}", first, f"those of {name}", labels)


def _are_equal(first: Any, second: Any) -> bool:
    if hasattr(first, "equals") and hasattr(second, "equals"):
        return bool(first.equals(second))
    if len(first) != len(second):
        return False
    first, second = as_list(first), as_list(second)
    return first == second or list(map(key_of, first)) == list(map(key_of, second))


def as_list(labels: Any) -> list[Any]:
    return list(labels.tolist() if hasattr(labels, "tolist") else labels)


def key_of(label: Any) -> Any:
    """For a dict. True is not the label 1, and all missing labels are one label."""
    if isinstance(label, bool | np.bool_):
        return bool, bool(label)
    is_missing = type(label).__name__ == "NAType" or (isinstance(label, float) and label != label)
    return None if is_missing else label


def to_stored(labels: Any) -> Any:
    """One axis in a form that unpickles without pandas."""
    if labels is None or isinstance(labels, range | list):
        return labels
    if type(labels).__name__ == "RangeIndex":
        return range(labels.start, labels.stop, labels.step)
    if labels.dtype.kind not in "mM" and _are_built_in(entries := labels.tolist()):
        return entries
    return pickle.dumps(labels)


def from_stored(stored: Any) -> Any:
    try:
        return pickle.loads(stored) if isinstance(stored, bytes) else stored
    except ImportError:  # These are pandas' dates or intervals, which nobody here can name.
        return None


def _are_built_in(entries: Iterable[Any]) -> bool:
    return all(type(e) in _BUILT_IN or (type(e) is tuple and _are_built_in(e)) for e in entries)
