"""Finds the corner of an L-curve, or says where it must lie."""

import numpy as np

from .._core.native import Array

# In radians. A corner turns the curve by at least the first, from steeper than the second.
_LEAST_TURN, _STEEP = np.radians(20), np.radians(45)


def find_corner(
    damps: Array, residual_norms: Array, solution_norms: Array, conda: float | None
) -> float:
    """`conda` is the condition number with the largest damping, or None with a penalty."""
    order = np.argsort(damps)
    order = order[(residual_norms[order] > 0) & (solution_norms[order] > 0)]
    points = np.log(residual_norms[order]) + 1j * np.log(solution_norms[order])
    # Where points crowd together, their curvature is that of the rounding errors.
    kept = list(range(min(1, len(points))))
    for i in range(1, len(points)):
        if abs(points[i] - points[kept[-1]]) > 0.002 * abs(points[-1] - points[0]):
            kept.append(i)
    steps, values = np.diff(points[kept]), damps[order[kept]]
    if len(steps) < 2:
        raise ValueError("the L-curve has no corner: it needs at least three distinct points")

    descent = -np.angle(steps)
    before = np.maximum.accumulate(descent)[:-1]
    after = np.minimum.accumulate(descent[::-1])[-2::-1]
    bends = -np.diff(descent) / (abs(steps[1:]) + abs(steps[:-1]))
    bends[(before - after < _LEAST_TURN) | (before < _STEEP)] = 0
    best = int(np.argmax(bends))
    # A bend at the end may be only the beginning of the corner.
    is_early = best == len(bends) - 1 and descent[-1] > _STEEP
    if bends[best] > 0 and not is_early:
        return float(values[1 + best])

    # The curve is steep again where the damping outweighs A. There it grows ever steeper.
    outweighs = descent[-1] > descent[-2] if conda is None else conda <= 2
    remedy = "add larger damps" if descent[-1] > _STEEP and not outweighs else "add smaller damps"
    raise ValueError(f"the L-curve has no corner in this range; {remedy}, or use discrepancy()")
