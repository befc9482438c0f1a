"""precondition="auto": watches the convergence, and builds a factor once that will pay.

Costs are modelled from counts, in rough nanoseconds, so the same problem always takes the same
course. The factor is bought in two steps, its ordering and then its numbers, and each step must be
cheap beside the iterations that it stands to save.
"""

import math

from ._cholesky import Cholesky, Plan
from ._codes import NEVER
from ._precondition import ColumnScale, Preconditioner
from ._problem import Problem

_FIRST_CHECKPOINT = 40

# A plateau predicts any number of iterations. Believe at most this multiple of those done.
_LONGEST_FORECAST = 6

# Entries for each one of A, if the complete factor is out of reach. A larger incomplete factor
# seldom saves as much as it adds to each iteration.
_INCOMPLETE_FILL = 3


class Pace:
    def __init__(self, problem: Problem, scale: ColumnScale, right_hand_sides: int) -> None:
        assert problem.matrix is not None
        self._problem, self._scale, self._others = problem, scale, right_hand_sides - 1
        self._entries, (m, n) = problem.matrix.values.size, problem.shape
        self._iteration_cost = 0.8 * problem.matrix.work + 2 * n + 600
        self._cholesky: Cholesky | None = None
        self._plan: Plan | None = None
        self._last = (0, 0.0)
        self.checkpoint = _FIRST_CHECKPOINT // 2 if max(self._entries, m, n) < 2**31 - 1 else NEVER
        self.factor: Preconditioner | None = None

    def review(self, iterations: int, miss: float) -> None:
        """`miss` is the factor between the solve and its tolerance."""
        (then, decades_then), decades = self._last, math.log10(min(max(miss, 1), 1e300))
        self._last = iterations, decades
        self.checkpoint = max(iterations * 3 // 2, _FIRST_CHECKPOINT)
        if not then:
            return
        rate = max((decades_then - decades) / (iterations - then), 1e-9)
        assert self._problem.settings.maxiter is not None
        left = min(decades / rate, _LONGEST_FORECAST * iterations)
        left += self._others * (iterations + left) / 2
        try:
            self._consider(iterations * self._iteration_cost, left * self._iteration_cost)
        except MemoryError:
            self.checkpoint = NEVER

    def _consider(self, spent: float, ahead: float) -> None:
        if self._plan is None:
            fixed = 100_000 + 20 * self._entries + 300 * self._problem.shape[1]
            if fixed > _ORDERING_SHARE * ahead:
                return
            self._cholesky = self._cholesky or Cholesky(self._problem, self._scale)
            if fixed + 8 * self._cholesky.products > _ORDERING_SHARE * ahead:
                return
            self._plan = self._cholesky.plan()
            if not self._plan.is_complete:
                self._plan = self._cholesky.plan(_INCOMPLETE_FILL)
        assert self._cholesky is not None
        plan = self._plan
        cost = 3 * self._cholesky.products + 0.7 * plan.work + 15 * plan.entries
        if plan.is_complete:
            pays = cost + 8 * (self._iteration_cost + 2 * plan.entries) < 0.7 * ahead
        else:
            pays = 3 * cost < 0.3 * spent and ahead > 2 * spent
        if pays:
            self.factor, self.checkpoint = self._cholesky.build(plan), NEVER


_ORDERING_SHARE = 0.4
