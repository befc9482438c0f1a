"""The arguments that have an entry for each row, or for each column, of A."""

from typing import Any, NamedTuple

import numpy as np

from .._core.native import Array
from .dense import to_dense, with_shape
from .foreign import flat_shape
from .matrices import Source


class Argument(NamedTuple):
    """Its shape fits A, but it has not been made dense yet."""

    name: str
    value: Any
    shape: tuple[int, ...]  # of a vector, or of a matrix with other than one column

    def read(self, weights: Array | None = None) -> Array:
        """Entries may be missing where the weights are 0."""
        array: Array = self.value
        if type(array) is not np.ndarray:
            needed = None
            if weights is not None:
                needed = np.broadcast_to(weights.T != 0, self.shape[::-1]).T.reshape(array.shape)
            array = to_dense(self.name, array, needed)
        if array.shape == self.shape:
            return array
        return np.full(self.shape, array) if array.ndim == 0 else array.reshape(self.shape)


def check_columns(
    name: str, value: Any, A: Source, axis: int, may_be_scalar: bool = False
) -> Argument:
    """One or more vectors as long as that axis of A."""
    value, length = with_shape(name, value), A.shape[axis]
    shape = flat_shape(A, value.shape, axis)
    if not shape and (may_be_scalar or length == 1):
        shape = (length,)
    if len(shape) not in (1, 2) or shape[0] != length:
        raise ValueError(
            f"{name} has shape {shape}, but A has shape {A.shape}, "
            f"so {name} must have length {length}"
        )
    return Argument(name, value, shape[:1] if shape[1:] == (1,) else shape)


def check_vector(
    name: str, value: Any, A: Source, axis: int, may_be_scalar: bool = False
) -> Argument:
    vector = check_columns(name, value, A, axis, may_be_scalar)
    if len(vector.shape) != 1:
        raise ValueError(
            f"{name} has shape {vector.shape}, but must be one vector here, "
            f"of shape ({A.shape[axis]},) for A of shape {A.shape}"
        )
    return vector


def check_like_b(
    name: str, value: Any, A: Source, axis: int, b: Argument | Array, may_be_scalar: bool = False
) -> Argument:
    """One vector, or one for each column of b."""
    given = check_columns(name, value, A, axis, may_be_scalar)
    if len(given.shape) == 2 and given.shape[1:] != b.shape[1:]:
        raise ValueError(f"{name} has shape {given.shape}, but b has shape {b.shape}")
    return given
