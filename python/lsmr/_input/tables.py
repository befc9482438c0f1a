"""The numbers of a table, with the same checks whichever library it comes from.

`needed` marks the rows, or the entries, that must not be missing. None stands for all.
"""

import math
from numbers import Number
from typing import Any

import numpy as np

from .._core.native import Array, DType
from .._core.plan import Entries
from .._warnings import warn
from . import arrays
from .frames import Column, Table

_STORED_INDEX = "__index_level_0__"  # how Arrow and Parquet keep an index that has no name


def read_dense(name: str, table: Table, needed: Array | None) -> Array:
    if (whole := _whole(table)) is not None:
        return whole
    columns = _checked_columns(name, table, needed)
    if len(columns) == 1:  # Its integers stay exact, as an array's would.
        return _filled(columns[0], table.shape[0]).reshape(table.shape)
    return _stacked(name, table, columns)


def read_frame(name: str, frame: Table, needed: Array | None) -> Entries | Array:
    """By compressed columns, if any column is sparse."""
    if (whole := _whole(frame)) is not None:
        return whole
    columns, (m, n) = _checked_columns(name, frame, needed), frame.shape
    if not any(column.fill == 0 for column in columns):
        return _stacked(name, frame, columns)
    rows, parts = [], []
    for column in columns:
        if column.rows is not None and (column.fill == 0 or _is_nan(column.fill)):
            rows.append(column.rows)
            parts.append(column.values)
        else:
            rows.append(np.arange(m))
            parts.append(_filled(column, m))
    starts = np.cumsum([0, *map(len, rows)])
    index = np.int32 if max(starts[-1], m, n) < 2**31 - 1 else np.int64
    values, indices = _joined(name, frame, parts), np.concatenate(rows, dtype=index)
    return Entries((m, n), True, values, starts.astype(index), indices)


def advice_on_fill(mend: str) -> str:
    return (
        "it is sparse with a fill_value of NaN, so the entries that it does not store are missing "
        f"and not 0. If they stand for 0, use {mend}"
    )


def _whole(table: Table) -> Array | None:
    """The table's own array, unless a column of it may have a fault that must be named."""
    values = table.whole()
    if values is None or values.dtype.kind not in "biufc" or arrays.has_long_integers(values):
        return None
    with np.errstate(all="ignore"):
        return None if values.dtype.kind in "fc" and np.isnan(values.sum()) else values


def _checked_columns(name: str, table: Table, needed: Array | None) -> list[Column]:
    columns, categorical = [], []
    for j, column in enumerate(table.columns()):
        column = column._replace(values=_numbers(name, table, j, column))
        own = needed if needed is None or needed.ndim == 1 else needed[:, j]
        _refuse_missing(name, table, j, column, own)
        columns.append(column)
        if column.is_categorical:
            categorical.append(_column_name(name, table, j))
    labels = table.labels.columns
    if isinstance(labels, list) and _STORED_INDEX in labels:
        warn(
            f"{name}[{_STORED_INDEX!r}] is the index of a pandas frame, but lsmr takes it for "
            "data. Drop it, or convert the frame with preserve_index=False."
        )
    if categorical:
        warn(
            f"{', '.join(categorical)} {'is' if len(categorical) == 1 else 'are'} categorical, but "
            "lsmr takes the categories for measurements. To fit an effect for each category, use "
            "pandas.get_dummies. If they are measurements, convert them to float."
        )
    return columns


def _numbers(name: str, table: Table, j: int, column: Column) -> Array:
    values = column.values
    has_numeric_fill = isinstance(column.fill, Number | np.bool_)
    if values.ndim == 1 and has_numeric_fill and values.dtype.kind in "biufc":
        return values
    name, odd = _column_name(name, table, j), column.dtype
    if values.ndim == 1 and has_numeric_fill and values.dtype.kind == "O":
        entries = values.tolist()
        if str(column.dtype) == "object":  # as when a function that returns arrays is applied
            entries = [entry.item() if _is_one_entry(entry) else entry for entry in entries]
        strays = [kind for kind in set(map(type, entries)) if not _is_number(kind)]
        if not strays:
            return _from_objects(name, entries)
        odd = f"{odd} ({strays[0].__name__})"
    hint = "; for categories, use pandas.get_dummies" if column.is_categorical else ""
    raise TypeError(f"{name} must hold numbers, not {odd}{hint}")


def _is_one_entry(value: Any) -> bool:
    return type(value) is np.ndarray and value.size == 1 and value.dtype.kind in "biufc"


def _is_number(kind: type) -> bool:
    return issubclass(kind, Number | np.bool_) and not issubclass(kind, np.timedelta64)


def _from_objects(name: str, entries: list[Any]) -> Array:
    """Python's numbers. A decimal gets the nearest float, unless that changes a whole number."""
    values = np.array(entries)
    if values.dtype.kind == "O":
        try:
            values = values.astype(complex if np.iscomplex(entries).any() else float)
        except OverflowError:
            raise arrays.rounding_error(name) from None
    if values.dtype.kind in "fc":
        for i in np.flatnonzero(np.isfinite(values) & (abs(values) >= np.float64(2**53))):
            entry, rounded = entries[i].real, values[i].real
            if entry == math.floor(entry) and int(entry) != int(rounded):
                raise arrays.rounding_error(name)
    return values


def _refuse_missing(name: str, table: Table, j: int, column: Column, needed: Array | None) -> None:
    rows, gaps, remedy = column.rows, np.empty(0, int), "fill it, or drop the row"
    if column.values.dtype.kind in "fc":
        gaps = np.flatnonzero(np.isnan(column.values))
        gaps = gaps if rows is None else rows[gaps]
        gaps = gaps if needed is None else gaps[needed[gaps]]
    if not gaps.size and rows is not None and _is_nan(column.fill):
        gaps = _absent_rows(rows, table.shape[0], needed)
        if column.is_sparse:
            remedy = advice_on_fill("fillna(0).astype(pandas.SparseDtype(float, 0))")
    if gaps.size:
        place = f"row {_label(table.labels.rows, gaps[0])!r}"
        if len(table.shape) == 2:
            place += f", column {_label(table.labels.columns, j)!r}"
        raise ValueError(f"{name} has a missing value (NaN or null) in {place}; {remedy}")


def _absent_rows(rows: Array, m: int, needed: Array | None) -> Array:
    """Some needed rows that are not among these, if there are any, beginning with the first."""
    if needed is None:
        first = np.flatnonzero(np.append(rows, m) != np.arange(rows.size + 1))
        return first[:1]
    is_absent = needed.copy()
    is_absent[rows] = False
    return np.flatnonzero(is_absent)


def _filled(column: Column, m: int) -> Array:
    """With 0 for what is missing, which has been found not to matter."""
    if column.rows is None:
        return column.values
    fill = False if _is_nan(column.fill) or column.fill == 0 else column.fill
    values = np.full(m, fill, np.result_type(column.values, fill))
    values[column.rows] = column.values
    return values


def _stacked(name: str, table: Table, columns: list[Column]) -> Array:
    parts = [_filled(column, table.shape[0]) for column in columns]
    return _joined(name, table, parts).reshape(table.shape[::-1]).T


def _joined(name: str, table: Table, parts: list[Array]) -> Array:
    """The columns end to end, in the working type. Flags take the precision of the others."""
    dtypes: set[DType] = set()
    for j, part in enumerate(parts):
        if part.dtype.char in "gG" or arrays.has_long_integers(part):
            own = _column_name(name, table, j)
            arrays.exact(own, part, arrays.working_dtype(own, part.dtype))
        if part.dtype.kind != "b":
            dtypes.add(arrays.working_dtype(name, part.dtype))
    return np.concatenate(parts or [np.empty(0)], dtype=np.result_type(*dtypes or [float]))


def _is_nan(number: Any) -> bool:
    return bool(number != number)


def _column_name(name: str, table: Table, j: int) -> str:
    return f"{name}[{_label(table.labels.columns, j)!r}]" if len(table.shape) == 2 else name


def _label(labels: Any, position: Any) -> Any:
    if labels is None:
        return int(position)
    return labels[[position]].tolist()[0] if hasattr(labels, "tolist") else labels[position]
