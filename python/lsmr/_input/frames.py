"""pandas' tables: their numbers, their gaps and their labels. pandas itself is never imported."""

from typing import Any, NamedTuple

import numpy as np

from .._core.native import Array
from .._core.plan import Entries
from . import arrays


class Labels(NamedTuple):
    rows: Any = None
    columns: Any = None


def is_table(value: Any) -> bool:
    return hasattr(type(value), "iloc")


def labels_of(value: Any) -> Labels:
    return Labels(*value.axes) if is_table(value) else Labels()


def read_table(name: str, table: Any, weights: Any = None) -> Array:
    """A Series or a DataFrame, as a dense array."""
    if table.ndim == 1:
        values = _numbers(name, table.array)
    elif len(set(table.dtypes)) == 1 and getattr(table.dtypes.iloc[0], "char", "O") != "O":
        values = table.to_numpy()
    else:
        columns = [_numbers(f"{name}[{label!r}]", c.array) for label, c in table.items()]
        dtype = _common_type(name, columns)
        rows = [arrays.exact(name, column, dtype) for column in columns]
        values = np.array(rows, dtype).reshape(table.shape[::-1]).T
    with np.errstate(all="ignore"):
        if values.dtype.kind in "fc" and np.isnan(values.sum()):
            _refuse_gaps(name, table, weights, *np.nonzero(np.isnan(values)))
    return values


def read_frame(name: str, frame: Any, weights: Any) -> Entries | Array:
    """By compressed columns, if any column is sparse."""
    if not any(map(_is_sparse, frame.dtypes)):
        return read_table(name, frame, weights)
    rows, columns = [], []
    for label, series in frame.items():
        array, is_sparse = series.array, _is_sparse(series.dtype)
        columns.append(_numbers(f"{name}[{label!r}]", array.sp_values if is_sparse else array))
        rows.append(array.sp_index.indices if is_sparse else np.arange(len(array)))
    dtype, starts = _common_type(name, columns), np.cumsum([0, *map(len, rows)])
    index = np.int32 if max(starts[-1], *frame.shape) < 2**31 - 1 else np.int64
    values = np.concatenate([arrays.exact(name, column, dtype) for column in columns])
    indices, gaps = np.concatenate(rows, dtype=index), np.flatnonzero(np.isnan(values))
    _refuse_gaps(name, frame, weights, indices[gaps], np.searchsorted(starts, gaps, "right") - 1)
    return Entries(frame.shape, True, values, starts.astype(index), indices)


def _is_sparse(dtype: Any) -> bool:
    fill = getattr(dtype, "fill_value", None)
    return np.isscalar(fill) and bool(fill == 0)


def _common_type(name: str, columns: list[Array]) -> np.dtype[Any]:
    """Flags take the precision of the other columns."""
    kinds = {arrays.working_dtype(name, c.dtype) for c in columns if c.dtype.kind != "b"}
    return np.result_type(*kinds or [float])


def _numbers(name: str, column: Any) -> Array:
    """With NaN for what is missing."""
    values = np.asarray(column)
    if values.dtype.kind == "O" and hasattr(column, "isna"):
        values = np.where(np.asarray(column.isna()), np.nan, values)
    values = arrays.as_array(name, values)
    arrays.working_dtype(name, values.dtype)
    return values


def _refuse_gaps(name: str, table: Any, weights: Any, rows: Array, *columns: Array) -> None:
    matters: Any = np.ones(rows.size, bool)
    if weights is not None and np.shape(weights)[:1] == table.shape[:1]:
        given = np.asarray(weights).reshape(len(table), -1)[rows]
        is_own = name == "b" and columns and given.shape[1:] == table.shape[1:]
        matters = given[np.arange(rows.size), columns[0]] != 0 if is_own else given.any(axis=1)
    for first in np.flatnonzero(matters)[:1]:
        places = zip(table.axes, (rows, *columns), strict=True)
        labels = [axis[[at[first]]].tolist()[0] for axis, at in places]
        place = f"row {labels[0]!r}" + "".join(f", column {label!r}" for label in labels[1:])
        raise ValueError(f"{name} has a missing value (NaN) in {place}; fill it, or drop the row")
