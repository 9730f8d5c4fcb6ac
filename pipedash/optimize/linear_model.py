"""The damped Gauss-Newton step within bounds.

It is worked out in scaled parameters z = D·x, in which no column of the Jacobian is longer than 1.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import LinAlgError, cho_factor, cho_solve

from pipedash.arrays import Bools, Floats

LEAST_DAMPING = 1e-11  # just enough to factorise a singular system
PINNING_ROUNDS = 6
MOST_EXACT = 1000  # parameters, up to which the bounds are handled one at a time
MOST_EXCHANGES = 500


class LinearModel:
    """The cost near a point: ½·|r + J·s|² + ½·(offset + s)ᵀP(offset + s), for steps with below ≤ s ≤ above."""

    def __init__(
        self, jacobian: Floats, residuals: Floats, precision: Floats, offset: Floats, below: Floats, above: Floats
    ) -> None:
        self.jacobian, self.precision, self.below, self.above = jacobian, precision, below, above
        self.residuals, self.prior_gradient = residuals, precision * offset
        self.gradient = jacobian.T @ residuals + self.prior_gradient
        self.free = ~(((below >= 0) & (self.gradient >= 0)) | ((above <= 0) & (self.gradient <= 0)))
        self.normal = jacobian.T @ jacobian if jacobian.shape[1] <= max(len(jacobian), MOST_EXACT) else None

    def decrease(self, step: Floats) -> float:
        """How much the step is predicted to lower the cost."""
        change = self.jacobian @ step
        return -float(self.gradient @ step + 0.5 * (change @ change + self.precision @ step**2))

    def step(self, radius: float = np.inf) -> Floats:
        """A good step that is no longer than about `radius`."""
        still = np.zeros_like(self.gradient)
        damping, step = _damped_to(radius, lambda damping: self._solve(self.free, still, damping), self.gradient)
        candidates = [np.clip(step, self.below, self.above)]
        if self.gradient.size <= MOST_EXACT and (candidates[0] != step).any():
            return _damped_to(radius, self._solve_within_bounds, self.gradient)[1]
        free = self.free
        # Parameters that cross a bound are pinned to it, and the others make up for them.
        for _ in range(PINNING_ROUNDS):
            crossed = candidates[-1] != step
            if not crossed.any():
                break
            free = free & ~crossed
            step = self._solve(free, np.where(free, 0.0, candidates[-1]), damping)
            candidates.append(np.clip(step, self.below, self.above))
        candidates.append(self._downhill())
        return max((each * min(1.0, radius / (_length(each) or 1.0)) for each in candidates), key=self.decrease)

    def _solve_within_bounds(self, damping: float) -> Floats:
        """The exact step, by Lawson and Hanson's active sets, which copes with nearly dependent columns."""
        assert self.normal is not None
        step, free = np.zeros_like(self.gradient), (self.below < 0) & (self.above > 0)
        refused = self.below == self.above
        for _ in range(MOST_EXCHANGES):
            change = self._solve(free, np.where(free, 0.0, step), damping) - step
            bound = np.where(change > 0, self.above, self.below)
            room = np.divide(bound - step, change, out=np.full_like(step, np.inf), where=change != 0)
            first = int(room.argmin())
            step = np.clip(step + min(room[first], 1.0) * change, self.below, self.above)
            if room[first] < 1:
                step[first], free[first] = bound[first], False
                refused[first] = room[first] == 0  # freed by rounding error alone
                continue
            slope = self.gradient + self.normal @ step + (self.precision + damping) * step
            inwards = np.where(free | refused, 0.0, np.where(step <= self.below, -slope, slope))
            if inwards.max() <= 0:
                break
            free[inwards.argmax()] = True
        return step

    def _downhill(self) -> Floats:
        """A step along the projected gradient, which lowers the cost even where the bounds spoil every other step."""
        direction = np.where(self.free, -self.gradient, 0.0)
        if not direction.any():
            return direction
        curvature = _length(self.jacobian @ direction) ** 2 + self.precision @ direction**2
        step = np.clip(direction * (direction @ direction) / curvature, self.below, self.above)
        slope = -float(self.gradient @ step)
        return step * slope / max(slope, 2 * (slope - self.decrease(step))) if slope > 0 else 0 * step

    def _solve(self, free: Bools, pinned: Floats, damping: float) -> Floats:
        """The best step in the free parameters, by a system of the size of the Jacobian's shorter side."""
        step = pinned.copy()
        if not free.any():
            return step
        diagonal = self.precision[free] + damping
        try:
            if self.normal is not None and free.sum() <= len(self.jacobian):
                matrix = self.normal[np.ix_(free, free)] + np.diag(diagonal)
                step[free] = -cho_solve(cho_factor(matrix), (self.gradient + self.normal @ pinned)[free])
            else:
                root = np.sqrt(diagonal)
                columns, pull = self.jacobian[:, free] / root, self.prior_gradient[free] / root
                matrix = columns @ columns.T + np.eye(len(columns))
                left = cho_solve(cho_factor(matrix), self.residuals + self.jacobian @ pinned - columns @ pull)
                step[free] = -(pull + columns.T @ left) / root
        except LinAlgError:
            return self._solve(free, pinned, 100 * damping)
        return step


def _length(vector: Floats) -> float:
    return float(np.linalg.norm(vector))


def _damped_to(radius: float, solve: Callable[[float], Floats], gradient: Floats) -> tuple[float, Floats]:
    """The damping, found by bisecting its logarithm, whose step is about as long as the radius; and that step."""
    step = solve(LEAST_DAMPING)
    if _length(step) <= radius:
        return LEAST_DAMPING, step
    low, high = LEAST_DAMPING, _length(gradient) / radius
    while True:
        damping = float(np.sqrt(low * high))
        step = solve(damping)
        if 0.8 * radius <= _length(step) <= 1.1 * radius or high < 1.1 * low:
            return damping, step
        low, high = (damping, high) if _length(step) > radius else (low, damping)
