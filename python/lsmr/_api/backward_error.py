"""The backward errors of section 6."""

import math
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from .._core.codes import CONVERGED, MESSAGES, METHODS, Options
from .._core.job import Job
from .._core.native import Array
from .._core.plan import Plan, norm
from .._input import arrays
from .._input.labels import warn_of_labels
from .._input.linearity import attempt, examine, over_reals
from .._input.matrices import Source, dtype_of, make_plan, read_matrix
from .._input.vectors import check_vector
from .._warnings import warn
from .results import ConvergenceWarning

_KINDS = ("e1", "e2", "estimate", "optimal")
_DENSE_ENTRIES, _DENSE_SIDE = 20_000_000, 2000


def backward_error(
    A: Any,
    b: ArrayLike,
    x: ArrayLike,
    kind: Literal["e1", "e2", "estimate", "optimal"] = "estimate",
    *,
    x_exact: ArrayLike | None = None,
) -> float:
    """The size of a change to A under which x solves ``min ‖b − Ax‖`` exactly.

    It is absolute: divide by ``‖A‖`` to compare it with ``atol``. It is 0 if ``b − Ax`` is.

    Parameters
    ----------
    A : sparse matrix, array or operator, of shape (m, n)
    b : array_like of shape (m,)
    x : array_like of shape (n,)
    kind : {"estimate", "optimal", "e1", "e2"}, optional
        ``"optimal"`` is the smallest such change, by a dense SVD. It is refused if m·n exceeds
        2e7 or min(m, n) exceeds 2000. ``"estimate"`` is equation (6.4) of the paper, which is
        within a factor √2 of it and takes one damped solve. ``"e1"`` is
        ``‖A(x_exact − x)‖ / ‖x‖`` and ``"e2"`` is ``‖Aᴴr‖ / ‖r‖``; both are upper bounds. For
        x = 0, ``"e1"`` is infinite unless 0 is a solution, and the others equal ``"e2"``.
    x_exact : array_like of shape (n,), optional
        A least-squares solution, for ``"e1"``. By default it is solved for.

    Returns
    -------
    float
    """
    if kind not in _KINDS:
        raise ValueError(f"kind must be one of {_KINDS}, not {kind!r}")
    if x_exact is not None and kind != "e1":
        raise ValueError(f'x_exact is used only by kind="e1", not by {kind!r}')
    given = {"b": b, "x": x} if x_exact is None else {"b": b, "x": x, "x_exact": x_exact}
    warn_of_labels(A, b, None, None, None, 0.0, {"x": x, "x_exact": x_exact})
    return attempt(lambda source: _measure(source, kind, given), read_matrix(A))


def _measure(source: Source, kind: str, given: dict[str, Any]) -> float:
    shape = m, n = source.shape
    if kind == "optimal" and (m * n > _DENSE_ENTRIES or min(m, n) > _DENSE_SIDE):
        raise ValueError(
            f'A has shape {shape}, too large for kind="optimal", which is dense and needs '
            f'm·n <= {_DENSE_ENTRIES} and min(m, n) <= {_DENSE_SIDE}; use kind="estimate"'
        )
    checked = [check_vector(name, value, source, int(name != "b")) for name, value in given.items()]
    vectors = {vector.name: vector.read() for vector in checked}
    dtype = np.promote_types(dtype_of(source), float)
    for name, vector in vectors.items():
        dtype = arrays.promote(dtype, name, vector)
    source, dtype, spaces = examine(source, dtype)
    if spaces is not None:
        source, dtype = over_reals(source, dtype, spaces), arrays.REAL_OF[dtype]
        for name, vector in vectors.items():
            vectors[name] = arrays.paired(vector) if name == "b" else spaces.point(name, vector)
    for name, vector in vectors.items():
        vectors[name] = arrays.exact(name, vector, dtype)
        norm(name, vectors[name])
    a, x, best = make_plan(source, dtype, 0), vectors["x"], vectors.get("x_exact")
    r = vectors["b"] - a.multiply(x, False)
    normr, normx = norm("b - A x", r), norm("x", x)
    if normr == 0:
        return 0.0
    direction = r / normr
    gradient = a.multiply(direction, True)
    e2 = norm("A", gradient)

    if kind == "e1":
        if best is None:
            gap = normr * _projection(a, direction, gradient, 0.0)
        else:
            gap = norm("A", a.multiply(best - x, False))
        return gap / normx if normx else math.inf if gap else 0.0
    eta = normr / normx if normx else math.inf
    if kind == "e2" or e2 == 0 or eta == math.inf:
        return e2
    if kind == "estimate":
        return eta * _projection(a, direction, gradient, eta)
    return _optimal(a, direction, eta)


def _projection(a: Plan, r: Array, gradient: Array, eta: float) -> float:
    """‖Ky‖ for the y that minimises ‖Ky − [r; 0]‖, with K = [A; eta·I] and ‖r‖ = 1."""
    e2 = norm("A", gradient)
    if e2 == 0:
        return 0.0
    # Near a solution the gradient starts tiny, so the tolerance is relative to where it starts.
    atol = 1e-10 * e2 / max(norm("A", a.multiply(gradient / e2, False)), e2)
    maxiter = 100 * min(a.shape) + 1000
    with Job(a, Options(atol, 1e-10, 0.0, maxiter, METHODS["lsqr"], verify=False), r, eta) as job:
        job.run()
        status = job.outcome(0)[0]
    if status not in CONVERGED:
        text = f"the backward error may be too low, since its own solve failed. {MESSAGES[status]}"
        warn(text, ConvergenceWarning)
    return math.hypot(norm("A", a.multiply(job.x, False)), eta * norm("x", job.x))


def _optimal(a: Plan, r: Array, eta: float) -> float:
    """min(eta, σ_min[A, eta·(I − rrᴴ)]), for ‖r‖ = 1."""
    m, n = a.shape
    by_rows = m < n
    lines = [a.multiply(unit, by_rows) for unit in np.eye(min(m, n), dtype=a.dtype)]
    triangle = np.asarray(np.linalg.qr(np.stack(lines if by_rows else [*lines, r], 1), mode="r"))
    if by_rows:
        # Only A·Aᴴ matters, so a triangle can stand in for a wide A.
        dense = triangle.conj().T
    else:
        # Outside the range of [A, r] every singular value is eta.
        dense, r = triangle[:, :-1], triangle[:, -1]
    projector = np.eye(len(r)) - np.outer(r, r.conj())
    values = np.linalg.svd(np.hstack([dense, eta * projector]), compute_uv=False)
    return min(eta, float(values[-1]), norm("A", r.conj() @ dense))
