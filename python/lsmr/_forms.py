"""Recognises the many forms of A, by their attributes, and reduces them to two."""

from typing import Any, NamedTuple

import numpy as np

from . import _inputs
from ._native import KERNELS, Array, core
from ._operator import Operator, wrap_operator
from ._threads import interruptibly, team_for

_INT32, _INT64 = np.dtype(np.int32), np.dtype(np.int64)
_SORTED, _UNSORTED, _BAD_STARTS, _BAD_INDEX = range(4)


class Entries(NamedTuple):
    """A matrix as compressed or dense lines, whose indices have been checked."""

    shape: tuple[int, int]
    by_columns: bool
    values: Array  # of any numeric type; for a dense matrix, one row for each line
    starts: Array | None = None
    indices: Array | None = None
    is_sorted: bool = True

    def copied(self) -> "Entries":
        return Entries(*(f.copy() if isinstance(f, np.ndarray) else f for f in self))  # type: ignore[arg-type]


def index_kind(indices: Array) -> str:
    """The suffix of the entry points for this index type."""
    return "i4" if indices.itemsize == 4 else "i8"


def read_matrix(A: Any, threads: int | None = None, name: str = "A") -> Entries | Operator:
    """A as entries wherever it has them. The caller's arrays are borrowed if they will do."""
    if isinstance(A, np.ndarray):
        return _dense(name, A)
    if isinstance(A, Entries):
        return recheck(A, threads)
    if hasattr(A, "asformat"):
        if hasattr(A, "fill_value"):
            return _pydata_sparse(name, A)
        return _scipy_sparse(name, A, threads)
    if type(A).__name__ == "MatrixLinearOperator" and type(A).__module__.startswith("scipy."):
        return read_matrix(A.A, threads, name)
    if hasattr(A, "matvec"):
        return wrap_operator(name, A)
    if _is_sparse_frame(A):
        return _scipy_sparse(name, A.sparse.to_coo(), threads)
    return _dense(name, A)


def recheck(entries: Entries, threads: int | None) -> Entries:
    """Checks the indices again, for when code other than ours may have touched them."""
    shape, by_columns, values, starts, indices, _ = entries
    if starts is None or indices is None:
        return entries
    return _compressed("A", shape, by_columns, values, starts, indices, threads)


def _is_sparse_frame(A: Any) -> bool:
    is_sparse = hasattr(A, "columns") and hasattr(getattr(A, "sparse", None), "to_coo")
    return is_sparse and all(dtype.fill_value == 0 for dtype in A.dtypes)


def _shape_of(name: str, A: Any) -> tuple[int, int]:
    shape = A.shape
    if len(shape) != 2:
        raise ValueError(
            f"{name} must be a 2-D array, a sparse matrix, or an operator with shape, matvec and "
            f"rmatvec, but has shape {shape}"
        )
    return int(shape[0]), int(shape[1])


def _dense(name: str, A: Any) -> Entries:
    array = _inputs.as_array(name, A)
    _inputs.working_dtype(name, array.dtype)
    shape = _shape_of(name, array)
    by_columns = array.flags.f_contiguous and not array.flags.c_contiguous
    return Entries(shape, by_columns, array.T if by_columns else array)


def _scipy_sparse(name: str, A: Any, threads: int | None) -> Entries:
    shape, form = _shape_of(name, A), A.format
    if form == "coo":
        return _coordinates(name, shape, A.row, A.col, A.data)
    if form == "bsr":
        # SciPy's conversion follows the indices without looking at them.
        blocks = shape[0] // A.blocksize[0], shape[1] // A.blocksize[1]
        _compressed(name, blocks, False, A.data[:, 0, 0], A.indptr, A.indices, threads)
    if form not in ("csr", "csc"):
        A, form = A.tocsr(), "csr"
    return _compressed(name, shape, form == "csc", A.data, A.indptr, A.indices, threads)


def _pydata_sparse(name: str, A: Any) -> Entries:
    shape = _shape_of(name, A)
    if A.fill_value != 0:
        raise ValueError(f"{name} has fill_value {A.fill_value}, but must have 0; use todense()")
    coo = A.asformat("coo")
    return _coordinates(name, shape, coo.coords[0], coo.coords[1], coo.data)


def _index_arrays(name: str, largest: int, first: Array, second: Array) -> tuple[Array, Array]:
    """Both in one index type, wide enough that no index can change on the way."""
    dtype = _INT32 if largest < 2**31 - 1 else _INT64
    for array in (first, second):
        if not isinstance(array, np.ndarray) or array.dtype.kind not in "iu" or array.ndim != 1:
            raise ValueError(f"the index arrays of {name} must be 1-D arrays of integers")
        if array.dtype != _INT32 and not np.can_cast(array.dtype, _INT32):
            dtype = _INT64
    return _inputs.native(first, dtype), _inputs.native(second, dtype)


def _compressed(
    name: str,
    shape: tuple[int, int],
    by_columns: bool,
    values: Array,
    starts: Array,
    indices: Array,
    threads: int | None,
) -> Entries:
    lines, width = shape[::-1] if by_columns else shape
    starts, indices = _index_arrays(name, max(shape), starts, indices)
    if starts.size != lines + 1:
        raise ValueError(f"{name}.indptr has length {starts.size}, but must have {lines + 1}")
    if values.ndim != 1:
        raise ValueError(f"{name}.data must be 1-D, but has shape {values.shape}")
    capacity = min(indices.size, values.size)
    check = getattr(core, "check_pattern_" + index_kind(indices))
    verdict = check(lines, width, capacity, starts, indices, team_for(capacity, threads))
    if verdict == _BAD_STARTS:
        raise ValueError(
            f"{name}.indptr must begin at 0, never decrease, and end within the {capacity} "
            f"entries of {name}.indices and {name}.data"
        )
    if verdict == _BAD_INDEX:
        raise ValueError(f"{name}.indices has an index out of range: they must lie in [0, {width})")
    count = int(starts[-1])
    return Entries(shape, by_columns, values[:count], starts, indices[:count], verdict == _SORTED)


def _coordinates(
    name: str, shape: tuple[int, int], rows: Array, columns: Array, values: Array
) -> Entries:
    rows, columns = _index_arrays(name, max(*shape, values.size), rows, columns)
    if not rows.shape == columns.shape == values.shape:
        raise ValueError(f"the rows, columns and values of {name} differ in length")
    for axis, indices, length in (("row", rows, shape[0]), ("column", columns, shape[1])):
        if indices.size and (indices.min() < 0 or indices.max() >= length):
            raise ValueError(f"{name} has a {axis} index out of range [0, {length})")
    values = _inputs.exact(name, values, _inputs.working_dtype(name, values.dtype))
    starts = np.empty(shape[0] + 1, rows.dtype)
    indices, by_row = np.empty_like(columns), np.empty_like(values)
    compress = getattr(KERNELS[values.dtype], "compress_" + index_kind(rows))
    arguments = shape[0], values.size, rows, columns, values, starts, indices, by_row
    interruptibly(values.size, compress, *arguments)
    return _compressed(name, shape, False, by_row, starts, indices, 1)
