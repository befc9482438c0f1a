"""The tables of pandas, Polars, PyArrow and Narwhals, in the one form that `tables` reads.

Each library only hands over its columns. None is imported before one of its tables is given.
"""

from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from .._core.native import Array

_TABLE_PROTOCOLS = (
    "__narwhals_dataframe__", "__narwhals_series__", "__arrow_c_stream__", "__dataframe__",
)  # fmt: skip


class Labels(NamedTuple):
    """Each is a pandas Index, a plain sequence, or None."""

    rows: Any = None
    columns: Any = None


class Column(NamedTuple):
    """The entries that a column stores. All others equal `fill`, which is NaN if they are null."""

    values: Array
    rows: Array | None  # ascending; None stands for all
    dtype: Any  # the library's own, for messages
    is_categorical: bool = False
    is_sparse: bool = False
    fill: Any = np.nan


class Table(NamedTuple):
    """A frame or a single column, of which no entry has been read yet."""

    shape: tuple[int, ...]
    labels: Labels
    columns: Callable[[], Iterable[Column]]
    whole: Callable[[], Array | None] = lambda: None  # if the library holds it as one array


def as_table(name: str, value: Any) -> Table | None:
    """None if the value is not a table."""
    adapter = _adapter_for(value.__class__)  # Unlike type(), this sees through formulaic's proxies.
    return None if adapter is None else adapter(name, value)


@lru_cache(64)
def _adapter_for(kind: type) -> Callable[[str, Any], Table | None] | None:
    def has(*names: str) -> bool:
        return any(hasattr(kind, name) for name in names)

    libraries = {str(parent.__module__).partition(".")[0] for parent in kind.__mro__}
    if has("matvec"):
        return None
    if has("columns", "iloc") and has("collect", "compute"):
        return _refuse_lazy
    if has("iloc") or ("pandas" in libraries and has("isna")):
        return _from_pandas
    if "polars" in libraries and has("drop_nulls") and has("shape"):
        return _from_polars
    if "pyarrow" in libraries and has("drop_null"):
        return _from_arrow
    if has("columns", "__narwhals_dataframe__", "__narwhals_series__") or "narwhals" in libraries:
        return _from_narwhals
    return None


def _refuse_lazy(name: str, value: Any) -> Table:
    raise TypeError(
        f"{name} is a lazy table ({type(value).__name__}), which holds no numbers yet; "
        "evaluate it first, for example with collect() or compute()"
    )


def _from_pandas(name: str, table: Any) -> Table:
    if not hasattr(table, "iloc"):  # an Index, or the array inside a Series
        array = table.array if hasattr(type(table), "array") and table.nlevels == 1 else table
        return Table(table.shape, Labels(), lambda: [_pandas_column(array)])
    if table.ndim == 1:
        return Table(table.shape, Labels(table.index), lambda: [_pandas_column(table.array)])

    def whole() -> Array | None:
        dtypes = set(table.dtypes)
        codes = {getattr(dtype, "char", "O") for dtype in dtypes}
        if len(dtypes) == 1 and codes != {"O"}:
            return np.asarray(table.to_numpy())
        if "d" not in codes or not codes <= set("?bBhHiIlLqQefd"):
            return None
        # pandas converts a block at a time, which is far quicker. It is exact below 2**53.
        values: Array = table.to_numpy(float)
        return values if max(values.max(initial=0), -values.min(initial=0)) < 2**53 else None

    def columns() -> list[Column]:
        return [_pandas_column(series.array) for _, series in table.items()]

    return Table(table.shape, Labels(*table.axes), columns, whole)


def _pandas_column(array: Any) -> Column:
    dtype = array.dtype
    if hasattr(dtype, "pyarrow_dtype"):
        return _arrow_column(array.__arrow_array__())
    if hasattr(array, "sp_values"):
        fill = array.fill_value
        fill = np.nan if fill is None or type(fill).__name__ == "NAType" else fill
        return Column(array.sp_values, array.sp_index.indices, dtype, is_sparse=True, fill=fill)
    rows = _rows_without(np.asarray(array.isna()))
    values = np.asarray(array if rows is None else array[rows])
    return Column(values, rows, dtype, dtype.name == "category")


def _from_polars(name: str, table: Any) -> Table | None:
    """Also for the tables of Narwhals, whose methods are those of Polars."""
    if len(table.shape) == 2:
        labels = Labels(None, list(table.columns))
        return Table(table.shape, labels, lambda: map(_polars_column, table.iter_columns()))
    if str(table.dtype).startswith("Struct"):
        return _from_polars(name, table.struct.unnest())
    if str(table.dtype).startswith("Array"):  # NumPy reads it as a matrix of one type.
        has_fields = len(table.dtype.shape) == 1 and hasattr(table, "arr")
        return _from_polars(name, table.arr.to_struct()) if has_fields else None
    return Table(table.shape, Labels(), lambda: [_polars_column(table)])


def _polars_column(series: Any) -> Column:
    dtype, rows = series.dtype, None
    if series.null_count():
        rows, series = _rows_without(series.is_null().to_numpy()), series.drop_nulls()
    is_too_wide_for_numpy = str(dtype).endswith("Int128")
    values = np.array(series.to_list(), object) if is_too_wide_for_numpy else series.to_numpy()
    return Column(values, rows, dtype, str(dtype).startswith(("Categorical", "Enum")))


def _from_arrow(name: str, table: Any) -> Table:
    if not hasattr(table, "column_names"):
        return Table((len(table),), Labels(), lambda: [_arrow_column(table)])
    shape, labels = (table.num_rows, table.num_columns), Labels(None, table.column_names)
    return Table(shape, labels, lambda: map(_arrow_column, table.columns))


def _arrow_column(array: Any) -> Column:
    dtype, rows = array.type, None
    if hasattr(dtype, "run_end_type"):
        from pyarrow.compute import run_end_decode

        return _arrow_column(run_end_decode(array))
    if getattr(dtype, "extension_name", None) == "arrow.bool8":
        return _arrow_column(array.cast("int8").cast("bool"))
    if hasattr(dtype, "extension_name"):  # Its storage may be integers that stand for dates.
        return Column(np.empty(0, "V"), None, dtype)
    is_categorical = hasattr(dtype, "index_type")
    if is_categorical:
        array = array.cast(dtype.value_type)
    if array.null_count:
        rows, array = _rows_without(np.asarray(array.is_null())), array.drop_null()
    return Column(np.asarray(array), rows, dtype, is_categorical)


def _from_narwhals(name: str, value: Any) -> Table | None:
    """What Narwhals does not know is left to be read as an array or an operator."""
    try:
        import narwhals
    except ImportError:
        is_table = any(hasattr(value, protocol) for protocol in _TABLE_PROTOCOLS)
        if hasattr(value, "__array__") or not is_table:
            return None
        raise TypeError(
            f"{name} is a {type(value).__name__}; to read tables other than those of pandas, "
            "Polars and PyArrow, lsmr needs the extra lsmr[tables]: pip install narwhals"
        ) from None
    table = narwhals.from_native(value, pass_through=True, allow_series=True)
    if isinstance(table, narwhals.LazyFrame):
        return _refuse_lazy(name, value)
    if not isinstance(table, narwhals.DataFrame | narwhals.Series):
        return None
    native = table.to_native()
    if table is value and _adapter_for(native.__class__) not in (None, _from_narwhals):
        return as_table(name, native)  # It knows more, such as pandas' sparse columns.
    return _from_polars(name, table)


def _rows_without(is_null: Array) -> Array | None:
    return np.flatnonzero(~is_null) if is_null.any() else None
