"""LSMR in plain NumPy, step by step as in section 5.2 of Fong and Saunders' paper.

It is here to be read, and to test and time the Fortran against. It checks little of its input and
does not guard against overflow.
"""

from collections.abc import Callable, Iterator
from math import hypot, inf, sqrt
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

__all__ = ["lsmr"]

_Vector = NDArray[Any]
_Product = Callable[[_Vector], _Vector]


class _Iterate(NamedTuple):
    x: _Vector
    normr: float
    normar: float
    norma: float
    conda: float
    normx: float


def lsmr(
    A: Any,
    b: ArrayLike,
    damp: float = 0.0,
    atol: float = 1e-6,
    btol: float = 1e-6,
    conlim: float = 1e8,
    maxiter: int | None = None,
    show: bool = False,
    x0: ArrayLike | None = None,
) -> tuple[_Vector, int, int, float, float, float, float, float]:
    """Minimise ``‖b − Ax‖² + damp²‖x − x0‖²``. Arguments and results are those of `lsmr.lsmr`."""
    (m, n), times_a, times_ah = _products(A)
    b = _vector("b", b, m, (m, n))
    x = np.zeros(n) if x0 is None else _vector("x0", x0, n, (m, n))
    normb = _norm(b)
    if normb == 0 and damp == 0:
        x = np.zeros(n)
    maxiter = min(m, n) if maxiter is None else maxiter

    for k, iterate in enumerate(_iterates(times_a, times_ah, b, abs(damp), x)):
        if not np.isfinite(iterate.normar):
            raise ValueError("A contains NaN or inf, or the iteration overflowed")
        if show:
            print(f"{k:7}", *(f"{norm:11.4e}" for norm in iterate[1:]))
        if k == 0:
            istop = 0 if iterate.normar == 0 else None
        else:
            istop = _stop_reason(iterate, normb, atol, btol, conlim)
        if istop is not None or k >= maxiter:
            break
    return iterate.x, 7 if istop is None else istop, k, *iterate[1:]


def _iterates(
    times_a: _Product, times_ah: _Product, b: _Vector, lam: float, x: _Vector
) -> Iterator[_Iterate]:
    """x_0, x_1, ... with their norms. Suffixes spell the accents: d is a dot, dd two."""
    # 1. Initialise.
    beta, u = _normalise(b - times_a(x) if x.any() else b)
    alpha, v = _normalise(times_ah(u))
    alphabar, zetabar, rho, rhobar, cbar, sbar = alpha, alpha * beta, 1.0, 1.0, 1.0, 0.0
    betadd, betad, rhod, tautilde, thetatilde, zeta, d = beta, 0.0, 1.0, 0.0, 0.0, 0.0, 0.0
    h, hbar, x = v, np.zeros_like(v), x + np.zeros_like(v)
    frobenius, largest, smallest = 0.0, 0.0, inf
    yield _Iterate(x, beta, zetabar, alpha, 1.0, _norm(x))

    # 2. For k = 1, 2, 3, ...
    while True:
        alpha_old, rho_old, rhobar_old, zeta_old = alpha, rho, rhobar, zeta

        # 3. Continue the bidiagonalisation.
        beta, u = _normalise(times_a(v) - alpha * u)
        alpha, v = _normalise(times_ah(u) - beta * v)

        # 4. Construct rotation P̂_k.
        alphahat = hypot(alphabar, lam)
        chat, shat = alphabar / alphahat, lam / alphahat

        # 5. Construct and apply rotation P_k.
        rho = hypot(alphahat, beta)
        c, s = alphahat / rho, beta / rho
        theta, alphabar = s * alpha, c * alpha

        # 6. Construct and apply rotation P̄_k.
        thetabar, diagonal = sbar * rho, cbar * rho
        rhobar = hypot(diagonal, theta)
        cbar, sbar = diagonal / rhobar, theta / rhobar
        zeta, zetabar = cbar * zetabar, -sbar * zetabar

        # 7. Update h̄, x, h.
        hbar = h - (thetabar * rho / (rho_old * rhobar_old)) * hbar
        x = x + (zeta / (rho * rhobar)) * hbar
        h = v - (theta / rho) * h

        # 8. Apply rotations P̂_k, P_k.
        betaacute, betacheck = chat * betadd, -shat * betadd
        betahat, betadd = c * betaacute, -s * betaacute

        # 9. Construct and apply rotation P̃_{k-1}.
        rhotilde = hypot(rhod, thetabar)
        ctilde, stilde = rhod / rhotilde, thetabar / rhotilde
        thetatilde_old, thetatilde, rhod = thetatilde, stilde * rhobar, ctilde * rhobar
        betad = -stilde * betad + ctilde * betahat

        # 10. Update t̃_k by forward substitution.
        tautilde = (zeta_old - thetatilde_old * tautilde) / rhotilde
        taud = (zeta - thetatilde * tautilde) / rhod

        # 11. Compute ‖r̄_k‖. The sum takes β̌_k, as section 5.1 derives.
        d += betacheck**2
        normr = sqrt(d + (betad - taud) ** 2 + betadd**2)

        # 12. The other norms (sections 3.2 to 3.4).
        frobenius = hypot(frobenius, alpha_old, beta)
        conda = max(largest, diagonal) / min(smallest, diagonal)
        largest, smallest = max(largest, rhobar), min(smallest, rhobar)
        yield _Iterate(x, normr, abs(zetabar), frobenius, conda, _norm(x))


def _stop_reason(it: _Iterate, normb: float, atol: float, btol: float, conlim: float) -> int | None:
    """Rules S1 to S3 of section 3.6, then the same at machine precision."""
    roundoff = 2.0**-53
    for first, (a, b, limit) in (
        (1, (atol, btol, conlim)),
        (4, (roundoff, roundoff, 1 / roundoff)),
    ):
        if it.normr <= b * normb + a * it.norma * it.normx:
            return first
        if it.normar <= a * it.norma * it.normr:
            return first + 1
        if 0 < limit <= it.conda:
            return first + 2
    return None


def _norm(vector: _Vector) -> float:
    return float(np.linalg.norm(vector))


def _normalise(vector: _Vector) -> tuple[float, _Vector]:
    length = _norm(vector)
    return length, vector * (1 / length) if length > 0 else vector


def _products(A: Any) -> tuple[tuple[int, int], _Product, _Product]:
    if hasattr(A, "matvec"):
        return A.shape, lambda v: np.ravel(A.matvec(v)), lambda u: np.ravel(A.rmatvec(u))
    if not hasattr(A, "tocsr"):
        A = np.asarray(A)
    adjoint = A.T.conj() if A.dtype.kind == "c" else A.T
    return A.shape, lambda v: A @ v, lambda u: adjoint @ u


def _vector(name: str, value: ArrayLike, length: int, shape: tuple[int, int]) -> _Vector:
    vector = np.asarray(value)
    if vector.shape not in ((length,), (length, 1)):
        raise ValueError(f"{name} has shape {vector.shape}, but A has shape {shape}")
    if not np.isfinite(vector).all():
        raise ValueError(f"{name} contains NaN or inf")
    return vector.astype(np.result_type(vector, float)).reshape(length)
