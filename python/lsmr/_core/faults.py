"""The exceptions for the core's faults, whose codes are in lsmr_plan_settings.f90."""

import os

from .native import MOST_COLUMNS, DType

NOT_FINITE, OUT_OF_RANGE, NO_MEMORY, BAD_MATRIX, BAD_ARGUMENT = range(-2, -7, -1)
_PRECONDITION, _BASIS, _INDICES, _STARTS, _BOUNDS, _ANSWER = 7, 8, 9, 10, 11, 100
_COLUMNS, _INVERSE, SIZE, _PENALTY, _OPERATOR = 12, 13, 14, 15, 16
_ARGUMENTS = dict(enumerate(("A", "b", "x0", "center", "weights", "damp"), 1))

_TEXTS = {
    (BAD_MATRIX, _STARTS): (
        "{A}.indptr must have one more entry than there are rows, or columns for CSC. It must "
        "begin at 0, never decrease, end within {A}.indices and {A}.data, and not change during "
        "a solve"
    ),
    (BAD_MATRIX, _INDICES): "{A}.indices has an index out of range",
    (BAD_ARGUMENT, _PRECONDITION): (
        'precondition="cholesky" needs all the entries of A in one process, and fewer than 2**31 '
        "of them. An MPI block does not give them. An operator does only if it is sparse, linear "
        "to double precision and has the right adjoint, if its entries are between 1e-100 and "
        '1e100 and fit in memory, and if copy is True; use "columns"'
    ),
    (BAD_ARGUMENT, _BASIS): (
        "reorthogonalize cannot include U under MPI, where that would take a second all-reduce in "
        'each iteration; "v" saves as many iterations'
    ),
    (OUT_OF_RANGE, _BOUNDS): "bounds leave no value within the range of {dtype}",
    (BAD_ARGUMENT, _COLUMNS): "A has too many rows and columns for this: together 2**31 or more",
    (BAD_ARGUMENT, SIZE): f"{{A}} has too many columns: lsmr takes up to {MOST_COLUMNS:,}",
    (OUT_OF_RANGE, _INVERSE): "the variances are out of the range of float64; rescale A",
    (NO_MEMORY, _INVERSE): (
        "exact values need the complete Cholesky factor of AᴴA, or for the resolution also a basis "
        "of the null space, and that does not fit. Pass samples=100, say, for estimates from "
        "that many solves. Exact variances of a few columns, as in variances(columns=[0, 5]), cost "
        "a solve each"
    ),
    (BAD_ARGUMENT, _OPERATOR): (
        "exact values need the entries of A and of any penalty. An operator gives them only if it "
        "is sparse or small, and accurate to double precision, and if copy is True. Pass "
        "samples=100, say, for estimates from that many solves"
    ),
    (OUT_OF_RANGE, _PENALTY): "damp times penalty is too far from A in size for {dtype}",
    (NO_MEMORY, _PENALTY): "no memory for a copy of A with the penalty; pass copy=False",
    (NOT_FINITE, 6): "damp must be finite",
    (OUT_OF_RANGE, 0): "x is out of the range of {dtype}; rescale A or b",
    (NOT_FINITE, 0): (
        "the iteration overflowed {dtype}: the entries of A, damp, weights and x0 span too wide a "
        "range"
    ),
    (NOT_FINITE, _ANSWER + 1): "the operator returned NaN or inf, in {A}.matvec",
    (NOT_FINITE, _ANSWER + 2): "the operator returned NaN or inf, in {A}.rmatvec",
    (NOT_FINITE, _ANSWER + 3): "the result of precondition.matvec contains NaN or inf",
    (NOT_FINITE, _ANSWER + 4): "the result of precondition.rmatvec contains NaN or inf",
    (NOT_FINITE, _ANSWER + 6): "the products of A hold NaN or inf on some rank",
    (NO_MEMORY, 0): "no memory for the vectors of the solve",
    (NO_MEMORY, 1): "no memory to lay out {A}; pass copy=False to work on it in place",
    (NO_MEMORY, _PRECONDITION): 'no memory for the Cholesky factor; try precondition="columns"',
    (NO_MEMORY, _BASIS): (
        "no memory for a longer reorthogonalisation basis; keep fewer vectors, for example with "
        "window=20"
    ),
}
_OF_AN_ARGUMENT = {
    NOT_FINITE: "{name} contains NaN or inf",
    BAD_ARGUMENT: "{name} must not be negative",
    OUT_OF_RANGE: "{name} are out of the range of {dtype}; rescale them",
}


def exception_for(status: int, blame: int, dtype: DType, matrix: str = "A") -> Exception:
    text = _TEXTS.get((status, blame)) or _OF_AN_ARGUMENT[status]
    name = matrix if blame == 1 else _ARGUMENTS.get(blame)
    kind = MemoryError if status == NO_MEMORY else ValueError if blame else OverflowError
    text = text.format(A=matrix, name=name, dtype=dtype)
    return kind(text + _memory_limit() if status == NO_MEMORY else text)


def _memory_limit() -> str:
    if limit := os.environ.get("LSMR_MEMORY_LIMIT"):
        return f". LSMR_MEMORY_LIMIT is {limit}"
    return ". If more is free than the system reports, as with swap or ZFS, set LSMR_MEMORY_LIMIT"
