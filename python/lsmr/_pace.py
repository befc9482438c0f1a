"""precondition="auto": watches the convergence, and builds a factor once that will pay.

Costs are modelled from counts, in rough nanoseconds, so the same problem always takes the same
course. The factor is bought in two steps, its order and then its numbers. Forecasts of
convergence are poor, so only a clearly long one justifies spending much on either.
"""

import math

from ._cholesky import Cholesky, Plan
from ._codes import NEVER
from ._precondition import ColumnScale, Preconditioner
from ._problem import Problem

# Checkpoints are √2 apart. Each looks back over two, so the first decision is at 96 iterations.
_FIRST_CHECKPOINT = 48

# As multiples of the iterations done: a plateau forecasts any number of iterations, and a short
# forecast is as likely to be ended by a sudden drop.
_LONGEST_FORECAST, _DOUBTFUL_FORECAST = 8, 2

# Entries for each one of A, if the complete factor is out of reach. A larger incomplete factor
# seldom saves as much as it adds to each iteration.
_INCOMPLETE_FILL = 3

_SCAN_COST = 4.5  # of a unit of the ordering's budget


class Pace:
    def __init__(self, problem: Problem, scale: ColumnScale, right_hand_sides: int) -> None:
        assert problem.matrix is not None
        self._problem, self._scale, self._others = problem, scale, right_hand_sides - 1
        entries, (m, n) = problem.matrix.values.size, problem.shape
        self._iteration_cost = 1000 + 0.75 * problem.matrix.work + 3 * n
        self._set_up_cost = 130_000 + 7 * entries + 16 * m + 100 * n
        self._marks: list[tuple[int, float]] = []
        self._cholesky: Cholesky | None = None
        self._plan: Plan | None = None
        self._invested = self._last_budget = 0.0
        self.checkpoint = _FIRST_CHECKPOINT if max(entries, m, n) < 2**31 - 1 else NEVER
        self.factor: Preconditioner | None = None

    def review(self, iterations: int, miss: float) -> None:
        """`miss` is the factor between the solve and its tolerance."""
        decades = math.log10(min(max(miss, 1), 1e300))
        self._marks.append((iterations, decades))
        self.checkpoint = round(iterations * math.sqrt(2))
        if len(self._marks) < 3:
            return
        then, decades_then = self._marks[-3]
        rate = max((decades_then - decades) / (iterations - then), 1e-9)
        allowed = (self._problem.settings.maxiter or 0) - iterations
        forecast = min(decades / rate, _LONGEST_FORECAST * iterations, allowed)
        # The other right-hand sides will each take as long, at half the cost in a block.
        others = self._others * iterations / 2
        spent, ahead, sure = (
            self._iteration_cost * count
            for count in (
                iterations,
                forecast + others,
                max(forecast - _DOUBTFUL_FORECAST * iterations, 0) + others,
            )
        )
        try:
            if self._plan is None:
                self._order(0.1 * spent + 0.8 * sure - self._invested)
            if self._plan is not None:
                self._build(self._plan, spent, min(0.2 * spent + 2 * sure - self._invested, ahead))
        except MemoryError:
            self.checkpoint = NEVER

    def _order(self, allowance: float) -> None:
        if allowance < 1.5 * self._set_up_cost:
            return
        cholesky = self._cholesky = self._cholesky or Cholesky(self._problem, self._scale)
        fixed = self._set_up_cost + 2 * cholesky.products
        budget = allowance - fixed
        if budget < max(fixed / 2, 2 * self._last_budget):
            return
        left = cholesky.order(budget / _SCAN_COST)
        self._invested += allowance - _SCAN_COST * max(left, 0)
        self._last_budget = budget
        if left >= 0:
            plan = cholesky.plan()
            self._plan = plan if plan.is_complete else cholesky.plan(_INCOMPLETE_FILL)

    def _build(self, plan: Plan, spent: float, allowance: float) -> None:
        assert self._cholesky is not None
        cost = 300_000 + 80 * self._problem.shape[1] + 2.6 * self._cholesky.products
        cost += 32 * plan.entries + 6 * (self._iteration_cost + 2 * plan.entries)
        if plan.is_complete:
            cost += 0.2 * plan.work
        else:
            # It takes a few shifts, has no dense blocks, and may not help at all.
            cost, allowance = 3 * (cost + 2 * plan.work), min(allowance, spent / 2)
        if cost < allowance:
            self.factor, self.checkpoint = self._cholesky.build(plan), NEVER
