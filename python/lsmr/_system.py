"""A, checked once, and ready in whichever working types are asked for."""

from typing import Any

from . import _inputs
from ._forms import Entries, read_matrix
from ._matrix import Matrix
from ._native import DType
from ._operator import Operator, Products


class System:
    """With `keep`, it has its own copy of a matrix, in the fastest layout from the start."""

    def __init__(self, A: Any, threads: int | None, keep: bool = False) -> None:
        source = read_matrix(A, threads)
        if keep and isinstance(source, Entries):
            source = source.copied()
        self.source, self.shape = source, source.shape
        self.is_operator = isinstance(source, Operator)
        given = source.dtype if isinstance(source, Operator) else source.values.dtype
        self.dtype = _inputs.working_dtype("A", given)
        self._threads, self._keep = threads, keep
        self._matrices: dict[DType, Matrix] = {}

    def at(self, dtype: DType) -> Matrix | Products:
        if isinstance(self.source, Operator):
            return Products("A", self.source, dtype)
        matrix = self._matrices.get(dtype)
        if matrix is None:
            matrix = Matrix(self.source, dtype, self._threads, self._keep)
            if self._keep and matrix.gains_from_layout:
                matrix.lay_out()
            self._matrices[dtype] = matrix
        return matrix
