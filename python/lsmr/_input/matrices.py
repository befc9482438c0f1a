"""The one place that turns a user's A into entries or two callbacks."""

from typing import Any

import numpy as np

from .._core.native import Array, DType
from .._core.plan import Entries, Plan, check_width, compress
from . import arrays
from .dense import nan_fill_error, to_dense, with_shape
from .differences import Differences
from .foreign import is_operator, is_unmodified, wrap_operator
from .frames import Table, as_table
from .operators import Operator, Products
from .tables import read_frame

Source = Entries | Operator

_INT32, _INT64 = np.dtype(np.int32), np.dtype(np.int64)


def read_matrix(A: Any, name: str = "A", weights: Any = None, b: Any = None) -> Source:
    """A as entries wherever it has them. The caller's arrays are borrowed if they will do.

    A table may lack values in the rows that the `weights` of b leave out.
    """
    if isinstance(A, np.ndarray):
        return _dense(name, A)
    if type(A) is Differences:
        return A._entries
    if (table := as_table(name, A)) is not None:
        frame = read_frame(name, table, _weighted_rows(_shape_of(name, table)[0], weights, b))
        return frame if isinstance(frame, Entries) else _dense(name, frame)
    if hasattr(A, "asformat"):
        return _pydata_sparse(name, A) if hasattr(A, "fill_value") else _scipy_sparse(name, A)
    if type(A).__name__ == "MatrixLinearOperator" and is_unmodified(A):
        return read_matrix(A.A, name)
    if is_operator(A):
        return wrap_operator(name, A)
    return _dense(name, to_dense(name, with_shape(name, A)))


def _weighted_rows(m: int, weights: Any, b: Any) -> Array | None:
    """None if all rows count, or if the weights have a wrong shape, which is reported later."""
    if weights is None:
        return None
    given, widths = with_shape("weights", weights), ((), (1,), with_shape("b", b).shape[1:])
    if given.shape[:1] != (m,) or given.shape[1:] not in widths:
        return None
    is_weighted: Array = to_dense("weights", given) != 0
    return np.asarray(is_weighted.any(axis=tuple(range(1, is_weighted.ndim))))


def read_of_shape(name: str, value: Any, shape: tuple[int, int], demand: str) -> Source:
    """The shape of a table is checked before it is read, since reading may make it dense."""
    given = as_table(name, value) or read_matrix(value, name)
    if given.shape != shape:
        raise ValueError(f"{name} has shape {given.shape}, but {demand} shape {shape}")
    return read_matrix(value, name) if isinstance(given, Table) else given


def restore_entries(
    shape: tuple[int, int], by_columns: bool, values: Array, starts: Any, indices: Any
) -> Entries:
    """From a pickle, which may have been written on a machine of another kind."""
    if starts is None:
        return _dense("A", values.T if by_columns else values)
    return _compressed("A", shape, by_columns, values, starts, indices)


def copied(A: Source) -> Source:
    if isinstance(A, Operator):
        return A
    return Entries._make(field.copy() if isinstance(field, np.ndarray) else field for field in A)


def dtype_of(A: Source, name: str = "A") -> DType:
    return arrays.working_dtype(name, A.dtype if isinstance(A, Operator) else A.values.dtype)


def make_plan(A: Source, dtype: DType, threads: int, keep: bool = False, name: str = "A") -> Plan:
    """With `keep`, nothing will change the arrays of A."""
    if isinstance(A, Operator):
        plan = Plan(Products(name, A, dtype), dtype, threads, keep, name)
        if A._factors:  # Only the first gains from a layout.
            factors = enumerate(map(read_matrix, A._factors))
            plan.link([make_plan(factor, dtype, threads, k == 0, name) for k, factor in factors])
        return plan
    values = arrays.exact(name, A.values, dtype)
    return Plan(A if values is A.values else A._replace(values=values), dtype, threads, keep, name)


def make_keeper(shape: tuple[int, int], dtype: DType, threads: int) -> Plan:
    """A plan that only keeps what others have learnt. It never solves, so any products will do."""
    return make_plan(Operator(shape, abs, abs), dtype, threads, keep=True)


def as_operator(A: Source, dtype: DType, threads: int = 0, may_change: bool = False) -> Operator:
    """The core's products with A, for vectors of this type or its complex kin. A is not widened."""
    if isinstance(A, Operator):
        return A
    own = dtype_of(A)
    plan, dtype = make_plan(A, own, threads), np.promote_types(own, arrays.REAL_OF[dtype])

    def product(adjoint: bool) -> Any:
        return lambda x: plan.apply(arrays.native(x, dtype), adjoint, may_change)

    return Operator(A.shape, product(False), product(True), dtype, clinear=True)


def without_rows(A: Source, is_left_out: Array) -> Source:
    """A with zeros in those rows, if it has a NaN or an inf."""
    with np.errstate(all="ignore"):
        if isinstance(A, Operator) or np.isfinite(A.values.sum()):
            return A
    if A.indices is None or A.starts is None:
        mask = is_left_out if A.by_columns else is_left_out[:, None]
        return A._replace(values=np.where(mask, 0, A.values))
    make_plan(A._replace(values=np.zeros(A.values.size)), arrays.FLOAT64, 1)  # checks the indices
    values, count = A.values.copy(), A.starts[-1]
    if A.by_columns:
        values[:count][is_left_out[A.indices[:count]]] = 0
    else:
        values[:count][np.repeat(is_left_out, np.diff(A.starts))] = 0
    return A._replace(values=values)


def _shape_of(name: str, A: Any) -> tuple[int, int]:
    shape = A.shape
    if len(shape) != 2:
        raise ValueError(
            f"{name} must be a 2-D array, a sparse matrix, or an operator with shape, matvec and "
            f"rmatvec, but has shape {shape}"
        )
    check_width(name, shape[1])
    return int(shape[0]), int(shape[1])


def _dense(name: str, A: Any) -> Entries:
    array = arrays.as_array(name, A)
    arrays.working_dtype(name, array.dtype)
    shape = _shape_of(name, array)
    by_columns = array.flags.f_contiguous and not array.flags.c_contiguous
    return Entries(shape, by_columns, array.T if by_columns else array)


def _scipy_sparse(name: str, A: Any) -> Entries:
    shape, form = _shape_of(name, A), A.format
    if form in ("csr", "csc"):
        return _compressed(name, shape, form == "csc", A.data, A.indptr, A.indices)
    if form == "coo":
        return _coordinates(name, shape, A.row, A.col, A.data)
    if form == "bsr":
        # SciPy's conversion follows the indices without looking at them.
        blocks = shape[0] // A.blocksize[0], shape[1] // A.blocksize[1]
        pattern = _compressed(name, blocks, False, np.zeros(len(A.data)), A.indptr, A.indices)
        make_plan(pattern, arrays.FLOAT64, 1, name=name)
    return _scipy_sparse(name, A.tocsr())


def _pydata_sparse(name: str, A: Any) -> Entries:
    shape = _shape_of(name, A)
    if np.isnan(A.fill_value) and A.nnz < A.size:
        raise nan_fill_error(name)
    if A.fill_value != 0:
        raise ValueError(f"{name} has fill_value {A.fill_value}, but must have 0; use todense()")
    coo = A.asformat("coo")
    return _coordinates(name, shape, coo.coords[0], coo.coords[1], coo.data)


def _is_plain(indices: Any) -> bool:
    """The usual case, for which small solves cannot afford the whole check."""
    is_int32 = type(indices) is np.ndarray and indices.dtype is _INT32
    return is_int32 and indices.ndim == 1 and indices.flags.carray


def _index_arrays(name: str, largest: int, first: Array, second: Array) -> tuple[Array, Array]:
    """Both in one index type, wide enough that no index can change on the way."""
    dtype = _INT32 if largest < 2**31 - 1 else _INT64
    for array in (first, second):
        if not isinstance(array, np.ndarray) or array.dtype.kind not in "iu" or array.ndim != 1:
            raise ValueError(f"the index arrays of {name} must be 1-D arrays of integers")
        if array.dtype != _INT32 and not np.can_cast(array.dtype, _INT32):
            dtype = _INT64
    return arrays.native(first, dtype), arrays.native(second, dtype)


def _compressed(
    name: str,
    shape: tuple[int, int],
    by_columns: bool,
    values: Array,
    starts: Array,
    indices: Array,
) -> Entries:
    if values.ndim != 1:
        raise ValueError(f"{name}.data must be 1-D, but has shape {values.shape}")
    if not (_is_plain(starts) and _is_plain(indices) and shape[0] + shape[1] < 2**31 - 1):
        starts, indices = _index_arrays(name, max(shape), starts, indices)
    return Entries(shape, by_columns, values, starts, indices)


def _coordinates(
    name: str, shape: tuple[int, int], rows: Array, columns: Array, values: Array
) -> Entries:
    rows, columns = _index_arrays(name, max(*shape, values.size), rows, columns)
    if not rows.shape == columns.shape == values.shape:
        raise ValueError(f"the rows, columns and values of {name} differ in length")
    for axis, indices, length in (("row", rows, shape[0]), ("column", columns, shape[1])):
        if indices.size and (indices.min() < 0 or indices.max() >= length):
            raise ValueError(f"{name} has a {axis} index out of range [0, {length})")
    values = arrays.exact(name, values, arrays.working_dtype(name, values.dtype))
    return compress(shape, rows, columns, values)
