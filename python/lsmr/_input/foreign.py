"""Operators that were not made by `lsmr.Operator`: SciPy's, PyLops', and any that look alike."""

from functools import cache
from typing import Any

import numpy as np

from .._core.native import Array
from .._core.plan import check_width
from .operators import Operator, Product, read_product, without_stale_blocks

_METHODS = {
    "matvec", "rmatvec", "matmat", "rmatmat", "_matvec", "_rmatvec", "_matmat", "_rmatmat",
    "_adjoint",
}  # fmt: skip


class Foreign(Operator):
    given: Any


def is_operator(A: Any) -> bool:
    if hasattr(A, "matvec"):  # Asking for H would build the adjoint, which can fail.
        return True
    if not hasattr(A, "__matmul__") or hasattr(A, "__array__"):
        return False
    return hasattr(A, "H") or hasattr(A, "T")


def is_unmodified(A: Any) -> bool:
    """Whether A is SciPy's or PyLops', and multiplies as its library wrote it.

    Only then may its attributes be used in place of its products.
    """
    if not _is_library(type(A).__module__):
        return False
    if any(callable(value) and hasattr(type(A), name) for name, value in vars(A).items()):
        return False
    for name in _METHODS & vars(type(A)).keys():
        home = getattr(getattr(type(A), name), "__globals__", {}).get("__name__", "")
        if not _is_library(home) and type(A).__name__ != "LinearOperator":
            return False
    adjoint = vars(A).get("_MatrixLinearOperator__adj")  # SciPy keeps it, and rmatvec calls it.
    return adjoint is None or is_unmodified(adjoint)


def _is_library(module: str) -> bool:
    return module.partition(".")[0] in ("scipy", "pylops")


def wrap_operator(name: str, A: Any) -> Operator:
    if isinstance(A, Operator):
        check_width(name, A.shape[1])
        return without_stale_blocks(A)
    has = "matvec" if hasattr(A, "matvec") else "@"
    for attribute in ("shape", "rmatvec") if has == "matvec" else ("shape",):
        if not hasattr(A, attribute):
            raise TypeError(f"{name} has {has} but no {attribute}; an operator needs both")
    if has == "matvec":
        products = _products(A)
        blocks = _block_product(A, "matmat"), _block_product(A, "rmatmat")
    else:
        products, blocks = (lambda v: A @ v, _adjoint_product(A)), (None, None)
    dtype = getattr(A, "dtype", None)
    if isinstance(dtype, np.dtype) and dtype.char in "gG":
        dtype = complex if dtype.char == "G" else float
    wrapped = Foreign(A.shape, *products, float if dtype is None else dtype)
    check_width(name, wrapped.shape[1])
    wrapped.given, wrapped.clinear = A, None if getattr(A, "clinear", True) else False
    m, n = wrapped.shape
    if dtype is None:
        image = products[0](np.zeros(n))
        wrapped.dtype = read_product(f"the result of {name}.matvec", image, (m,)).dtype
    if blocks[0] is not None and blocks[1] is not None:
        wrapped.matmat = _checked(blocks[0], products[0], f"{name}.matvec", (m, n))
        wrapped.rmatmat = _checked(blocks[1], products[1], f"{name}.rmatvec", (n, m))
    return wrapped


def flat_shape(A: object, shape: tuple[int, ...], axis: int) -> tuple[int, ...]:
    """PyLops' data may have the shape `dimsd`, and its models `dims`."""
    dims = getattr(A.given, ("dimsd", "dims")[axis], None) if isinstance(A, Foreign) else None
    if not isinstance(dims, tuple) or len(dims) < 2 or shape[: len(dims)] != dims:
        return tuple(shape)
    return (int(np.prod(dims)), *shape[len(dims) :])


def _adjoint_product(A: Any) -> Product:
    turned = A.H if hasattr(A, "H") else A.T
    if not hasattr(turned, "__matmul__") and callable(turned):
        turned = turned()
    if hasattr(A, "H"):
        return lambda u: turned @ u
    return lambda u: np.conj(turned @ u.conj())


def _products(A: Any) -> tuple[Product, Product]:
    """The user's own functions, if SciPy only wraps them in checks that `Products` makes anyway."""
    if type(A).__name__ != "_CustomLinearOperator" or not is_unmodified(A):
        return A.matvec, A.rmatvec
    forward = getattr(A, "_CustomLinearOperator__matvec_impl", None)
    backward = getattr(A, "_CustomLinearOperator__rmatvec_impl", None)
    return A.matvec if forward is None else forward, A.rmatvec if backward is None else backward


def _block_product(A: Any, name: str) -> Product | None:
    """None if it is known to be a loop that hands matvec 2-D columns, or to bypass matvec."""
    inherited = getattr(getattr(type(A), "_" + name, None), "__qualname__", "")
    if inherited.startswith("LinearOperator."):
        return None
    if getattr(A, f"_CustomLinearOperator__{name}_impl", True) is None:
        return None
    if _depth(A, name.replace("matmat", "matvec")) < _depth(A, name):
        return None
    if _is_library(type(A).__module__) and isinstance(getattr(A, "args", None), tuple | list):
        operands = [part for part in A.args if hasattr(part, "matvec")]
        if not all(_block_product(part, n) for part in operands for n in ("matmat", "rmatmat")):
            return None
    return getattr(A, name, None)


def _depth(A: Any, name: str) -> int:
    """Where a product was last defined: 0 on A itself, 1 in its class, 2 in its parent, ..."""
    owners = [getattr(owner, "__dict__", {}) for owner in (A, *type(A).__mro__)]
    return next((k for k, owner in enumerate(owners) if name in owner or "_" + name in owner), 0)


def _checked(block: Product, single: Product, name: str, shape: tuple[int, int]) -> Product:
    """A wrapper may hide such a loop, so a block product must first agree with the single one."""

    def by_columns(X: Array) -> Array:
        images = (read_product(f"the result of {name}", single(x.copy()), shape[:1]) for x in X.T)
        return np.stack([image.flatten() for image in images], 1)

    @cache
    def agrees(dtype: np.dtype[Any]) -> bool:
        X = np.random.default_rng(0).standard_normal((shape[1], 4)).view(complex)
        X = (X if dtype.kind == "c" else X.real).astype(dtype)
        expected = by_columns(X)
        try:
            got = read_product(name, block(X), expected.shape)
        except Exception:  # The single products will raise it again, if it is theirs.
            return False
        level = 1e4 * max(np.finfo(np.promote_types(a.dtype, "f")).eps for a in (got, expected))
        return bool(abs(got - expected).max(initial=0) <= level * abs(expected).max(initial=0))

    return lambda X: block(X) if agrees(X.dtype) else by_columns(X)
