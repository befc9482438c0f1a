"""Operators that were not made by `lsmr.Operator`: SciPy's, PyLops', and any that look alike."""

from functools import cache
from typing import Any

import numpy as np

from .._core.native import Array
from . import arrays
from .operators import Operator, Product


class Foreign(Operator):
    given: Any


def is_operator(A: Any) -> bool:
    has_adjoint = hasattr(A, "__matmul__") and (hasattr(A, "H") or hasattr(A, "T"))
    return hasattr(A, "matvec") or (has_adjoint and not hasattr(A, "__array__"))


def wrap_operator(name: str, A: Any) -> Operator:
    if isinstance(A, Operator):
        return A
    has = "matvec" if hasattr(A, "matvec") else "@"
    for attribute in ("shape", "rmatvec") if has == "matvec" else ("shape",):
        if not hasattr(A, attribute):
            raise TypeError(f"{name} has {has} but no {attribute}; an operator needs both")
    if has == "matvec":
        products = _product(A, "matvec"), _product(A, "rmatvec")
        blocks = _block_product(A, "matmat"), _block_product(A, "rmatmat")
    else:
        products, blocks = (lambda v: A @ v, _adjoint_product(A)), (None, None)
    dtype = getattr(A, "dtype", None)
    if isinstance(dtype, np.dtype) and dtype.char in "gG":
        dtype = complex if dtype.char == "G" else float
    wrapped = Foreign(A.shape, *products, float if dtype is None else dtype)
    wrapped.given, wrapped.clinear = A, None if getattr(A, "clinear", True) else False
    if dtype is None:
        wrapped.dtype = np.asarray(products[0](np.zeros(wrapped.shape[1]))).dtype
    if blocks[0] is not None and blocks[1] is not None:
        wrapped.matmat = _checked(blocks[0], products[0], wrapped.shape[1])
        wrapped.rmatmat = _checked(blocks[1], products[1], wrapped.shape[0])
    return wrapped


def flattened(A: object, value: Any, axis: int) -> Any:
    """PyLops' data may have the shape `dimsd`, and its models `dims`."""
    dims = getattr(A.given, ("dimsd", "dims")[axis], None) if isinstance(A, Foreign) else None
    if not isinstance(dims, tuple) or len(dims) < 2 or np.shape(value)[: len(dims)] != dims:
        return value
    return np.reshape(value, (np.prod(dims), *np.shape(value)[len(dims) :]))


def _adjoint_product(A: Any) -> Product:
    turned = A.H if hasattr(A, "H") else A.T
    if not hasattr(turned, "__matmul__") and callable(turned):
        turned = turned()
    if hasattr(A, "H"):
        return lambda u: turned @ u
    return lambda u: np.conj(turned @ u.conj())


def _product(A: Any, name: str) -> Product:
    """The user's own function, if SciPy only wraps it in checks that `Products` makes anyway."""
    is_wrapper = type(A).__name__ == "_CustomLinearOperator" and name not in vars(A)
    inner = getattr(A, f"_CustomLinearOperator__{name}_impl", None) if is_wrapper else None
    product: Product = getattr(A, name) if inner is None else inner
    return product


def _block_product(A: Any, name: str) -> Product | None:
    """None if it is known to be a loop that hands matvec 2-D columns."""
    inherited = getattr(getattr(type(A), "_" + name, None), "__qualname__", "")
    if inherited.startswith("LinearOperator."):
        return None
    if getattr(A, f"_CustomLinearOperator__{name}_impl", True) is None:
        return None
    if type(A).__module__.partition(".")[0] in ("scipy", "pylops"):
        operands = [part for part in getattr(A, "args", ()) if hasattr(part, "matvec")]
        if not all(_block_product(part, n) for part in operands for n in ("matmat", "rmatmat")):
            return None
    return getattr(A, name, None)


def _checked(block: Product, single: Product, length: int) -> Product:
    """A wrapper may hide such a loop, so a block product must first agree with the single one."""

    def by_columns(X: Array) -> Array:
        return np.stack([arrays.as_array("a product", single(x.copy())).flatten() for x in X.T], 1)

    @cache
    def agrees(dtype: np.dtype[Any]) -> bool:
        X = np.random.default_rng(0).standard_normal((length, 4)).view(complex)
        X = (X if dtype.kind == "c" else X.real).astype(dtype)
        expected = by_columns(X)
        try:
            got = np.asarray(block(X))
        except Exception:  # The single products will raise it again, if it is theirs.
            return False
        if got.shape != expected.shape:
            return False
        level = 1e4 * max(np.finfo(np.promote_types(a.dtype, "f")).eps for a in (got, expected))
        return bool(abs(got - expected).max(initial=0) <= level * abs(expected).max(initial=0))

    return lambda X: block(X) if agrees(X.dtype) else by_columns(X)
