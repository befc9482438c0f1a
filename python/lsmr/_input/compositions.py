"""Operators that SciPy or PyLops composed from stored matrices.

They become one matrix where that is cheap. A product that would fill in stays a product, whose
factors the core multiplies by. Both libraries need SciPy, so it is there to do the assembling.
"""

import operator
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

from .._core.native import DType
from . import arrays
from .foreign import is_unmodified
from .matrices import Source, as_operator, make_plan, read_matrix
from .operators import Operator

# A product is formed if that takes this many multiplications for each entry of its factors.
_SPARSE_WORK, _DENSE_WORK = 1, 100


class _UnknownError(Exception):
    """Some part is not known to be a stored matrix."""


def assemble(A: Any, dtype: DType, threads: int, name: str = "A") -> Source | None:
    """A as entries, or as the core's products; or None."""
    try:
        whole = _Assembly(dtype, threads, name).part(A)
    except (_UnknownError, MemoryError, RecursionError):
        return None
    return whole if isinstance(whole, Operator) else read_matrix(whole)


class _Assembly:
    """A part is a dense array, a compressed SciPy array, or an Operator."""

    def __init__(self, dtype: DType, threads: int, name: str) -> None:
        self.dtype, self.threads, self.name = dtype, threads, name

    def part(self, A: Any) -> Any:
        if not is_unmodified(A) or not getattr(A, "clinear", True):
            raise _UnknownError
        part = self._by_name(type(A).__name__.strip("_"), A)
        # PyLops lets a real operator hold complex parts, and drops what it likes.
        if part.shape != A.shape or (part.dtype.kind == "c" and np.dtype(A.dtype).kind != "c"):
            raise _UnknownError
        return part

    def _by_name(self, name: str, A: Any) -> Any:
        match name:
            case "MatrixLinearOperator" | "AdjointMatrixOperator" | "MatrixMult":
                return self._stored(A.A)
            case "LinearOperator" | "Block" if getattr(A, "Op", None) is not None:
                return self.part(A.Op)
            case "ScaledLinearOperator":
                return self._scaled(self.part(A.args[0]), A.args[1])
            case "SumLinearOperator":
                return self._sum(*map(self.part, A.args))
            case "ProductLinearOperator":
                return self._product(*map(self.part, A.args))
            case "PowerLinearOperator" if 0 < A.args[1] <= 8:
                return reduce(self._product, [self.part(A.args[0])] * A.args[1])
            case "AdjointLinearOperator":
                return self._conjugate(self._transposed(self.part(A.args[0])))
            case "TransposedLinearOperator":
                return self._transposed(self.part(A.args[0]))
            case "ConjLinearOperator":
                return self._conjugate(self.part(A.Op))
            case "VStack" | "HStack" | "BlockDiag":
                return self._stack(name, [self.part(block) for block in A.ops])
            case "Diagonal" if isinstance(A.diag, np.ndarray):
                return self._stored(_diagonal(np.broadcast_to(A.diag, A.dims).ravel()))
            case "IdentityOperator" | "Identity" if getattr(A, "mode", "same") == "same":
                return _diagonal(np.ones(A.shape[0]))
            case "Zero":
                return _sparse().csr_array(A.shape)
        raise _UnknownError

    def _stored(self, A: Any) -> Any:
        """Checked, and as precise as the products would be."""
        is_dense = type(A) is np.ndarray
        if not (is_dense or type(A).__module__.startswith("scipy.sparse._")) or A.ndim != 2:
            raise _UnknownError
        if A.dtype.char in "gGO" or hasattr(A, "matvec"):
            raise _UnknownError
        dtype = np.promote_types(np.complex64 if A.dtype.kind == "c" else np.float32,
                                 arrays.REAL_OF[self.dtype])  # fmt: skip
        if is_dense:
            return A.astype(dtype, copy=False)
        entries: Any = read_matrix(A, self.name)
        entries = entries._replace(values=entries.values.astype(dtype, copy=False))
        # SciPy would follow the indices unchecked.
        make_plan(entries, dtype, self.threads, name=self.name)
        form = _sparse().csc_array if entries.by_columns else _sparse().csr_array
        return form((entries.values, entries.indices, entries.starts), A.shape)

    def _operator(self, A: Any) -> Operator:
        if isinstance(A, Operator):
            return A
        return as_operator(read_matrix(_own(A)), self.dtype, self.threads)

    def _joined(self, shape: Any, parts: list[Any], join: Callable[..., Any]) -> Operator:
        """join(x, adjoint, *functions) makes a product out of those of the parts."""
        operators = [self._operator(part) for part in parts]
        forward = [_either(A.matvec, A.dtype) for A in operators]
        backward = [_either(A.rmatvec, A.dtype) for A in operators]
        return Operator(
            shape, lambda v: join(v, False, *forward), lambda u: join(u, True, *backward),
            np.result_type(*(A.dtype for A in operators)), clinear=True,
        )  # fmt: skip

    def _scaled(self, A: Any, factor: Any) -> Any:
        factor = np.asarray(factor).item()
        if isinstance(A, np.ndarray):
            return A * factor
        if not isinstance(A, Operator):
            return type(A)((A.data * factor, A.indices, A.indptr), A.shape)
        return self._product(A, _diagonal(np.full(A.shape[1], factor)))

    def _sum(self, A: Any, B: Any) -> Any:
        if isinstance(A, Operator) or isinstance(B, Operator):
            return self._joined(A.shape, [A, B], lambda x, _, f, g: f(x.copy()) + g(x))
        return A + B

    def _product(self, A: Any, B: Any) -> Any:
        *left, last = _factors_of(A)
        first, *right = _factors_of(B)
        middle = [last @ first] if _is_cheap(last, first) else [last, first]
        return self._chain(left + middle + right)

    def _chain(self, parts: list[Any]) -> Any:
        if len(parts) == 1:
            return parts[0]

        def join(x: Any, adjoint: bool, *functions: Any) -> Any:
            return reduce(lambda y, f: f(y), functions if adjoint else functions[::-1], x)

        chain = self._joined((parts[0].shape[0], parts[-1].shape[1]), parts, join)
        if not any(isinstance(part, Operator) for part in parts):
            chain._factors = tuple(map(_own, parts))
        return chain

    def _transposed(self, A: Any) -> Any:
        if not isinstance(A, Operator):
            return A.T
        if A._factors:
            return self._chain([factor.T for factor in A._factors[::-1]])
        return self._conjugate(Operator(A.shape[::-1], A.rmatvec, A.matvec, A.dtype, clinear=True))

    def _conjugate(self, A: Any) -> Any:
        if A.dtype.kind != "c":
            return A
        if not isinstance(A, Operator):
            return A.conj()
        if A._factors:
            return self._chain([factor.conj() for factor in A._factors])
        forward, backward = (lambda x, f=f: f(x.conj()).conj() for f in (A.matvec, A.rmatvec))
        return Operator(A.shape, forward, backward, A.dtype, clinear=True)

    def _stack(self, name: str, parts: list[Any]) -> Any:
        if not any(isinstance(part, Operator) for part in parts):
            if name != "BlockDiag" and all(isinstance(part, np.ndarray) for part in parts):
                return np.concatenate(parts, axis=int(name == "HStack"))
            stack = {"VStack": "vstack", "HStack": "hstack", "BlockDiag": "block_diag"}[name]
            return getattr(_sparse(), stack)([_sparse().csr_array(A) for A in parts], format="csr")
        ends = np.cumsum([part.shape for part in parts], axis=0)
        is_cut = name != "HStack", name != "VStack"

        def join(x: Any, adjoint: bool, *functions: Any) -> Any:
            inner = int(not adjoint)
            pieces = np.split(x, ends[:-1, inner]) if is_cut[inner] else [x] * len(functions)
            results = [f(piece.copy()) for f, piece in zip(functions, pieces, strict=True)]
            return np.concatenate(results) if is_cut[adjoint] else reduce(operator.add, results)

        return self._joined([ends[-1 if is_cut[k] else 0, k] for k in (0, 1)], parts, join)


def _sparse() -> Any:
    import scipy.sparse

    return scipy.sparse


def _diagonal(values: Any) -> Any:
    places = np.arange(values.size + 1, dtype=np.int32 if values.size < 2**31 - 1 else np.int64)
    return _sparse().csr_array((values, places[:-1], places), (values.size, values.size))


def _own(A: Any) -> Any:
    """With indices that no callback can reach."""
    if isinstance(A, np.ndarray):
        return A
    return type(A)((A.data, A.indices.copy(), A.indptr.copy()), A.shape)


def _either(function: Any, dtype: DType) -> Any:
    """Lets a real part take the complex vectors of its neighbours."""
    if dtype.kind == "c":
        return function
    return lambda x: (
        function(x.real.copy()) + 1j * function(x.imag.copy())
        if x.dtype.kind == "c"
        else function(x)
    )


def _factors_of(A: Any) -> tuple[Any, ...]:
    return A._factors if isinstance(A, Operator) and A._factors else (A,)


def _is_cheap(A: Any, B: Any) -> bool:
    """Whether A B is quick to form, and no slower to multiply by than its factors."""
    if isinstance(A, Operator) or isinstance(B, Operator):
        return False
    lengths = _lengths(A.T), _lengths(B)
    # A dot product would leave the threads of the BLAS spinning on the cores that the solve needs.
    work, size = (lengths[0] * lengths[1]).sum(), lengths[0].sum() + lengths[1].sum()
    if isinstance(A, np.ndarray) or isinstance(B, np.ndarray):
        return bool(A.shape[0] * B.shape[1] <= size and work <= _DENSE_WORK * size)
    return bool(work <= _SPARSE_WORK * size)


def _lengths(A: Any) -> Any:
    """Of the rows."""
    if isinstance(A, np.ndarray):
        return np.full(A.shape[0], float(A.shape[1]))
    lengths = np.diff(A.indptr) if A.format == "csr" else np.bincount(A.indices, None, A.shape[0])
    return lengths.astype(float)
