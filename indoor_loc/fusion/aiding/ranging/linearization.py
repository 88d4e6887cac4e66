"""Range differences against a track: where they put the receiver, and their Jacobian there."""

from functools import cache
from math import sqrt

import numpy as np

from ....rotations import Array
from ...core import State
from ...input.context import Sensor
from .hyperbolic import (
    EQUALLY_GOOD,
    Solution,
    gauss_newton,
    hyperbolic_fix,
    is_mirrored,
    redundancy,
)
from .range_differences import RangeDifferences

NARROW_PRIOR_M = 0.15
"""Within this, the surfaces are flat enough to need no search for a start. Fitted on the simulated
ultrasonic units."""
FALSE_ALARM = 1e-4
"""Derived: at fifteen sets a second, a sound one is refused once in ten minutes."""


class TdoaGeometry:
    """The receiver as one hypothesis has it, at one time."""

    def __init__(self, state: State, sensor: Sensor) -> None:
        self._state, context, lever_arm = state, state.context, sensor.lever_arm
        self.height: float | None = context.parameters["height"]
        if self.height is not None:
            self.height += lever_arm[2] - context.receiver_lever_arm()[2]
        position, self._position_jacobian = state.motion.point(lever_arm)
        velocity, self._velocity_jacobian = state.motion.point_velocity(lever_arm)
        self.position, self.velocity = np.array(position), np.array(velocity)
        self._sway_m2 = sensor.settings["sway_sigma"] ** 2

    def redundancy(self, differences: RangeDifferences) -> int:
        """How many differences are left over to check a fix with."""
        return redundancy(differences, self.height)

    def fix_near(self, differences: RangeDifferences, near: Array) -> Solution | None:
        """The position from the differences alone. Velocity and bobbing count as noise."""
        upwards = differences.predict(near)[1][:, 2]
        bobbing = np.outer(upwards, upwards) * self._sway_m2
        widened = self._with_velocity_error(differences, near).widened(bobbing)
        return hyperbolic_fix(widened, self.height, near)

    def consistent_fix(self, differences: RangeDifferences) -> Solution | None:
        """The same wherever it may be, unless it is ambiguous or the differences disagree."""
        rough = hyperbolic_fix(differences, self.height)
        fix = rough and self.fix_near(differences, rough.position)
        limit = chi_squared_limit(max(self.redundancy(differences), 1), FALSE_ALARM)
        return fix if fix and fix.cost < limit else None

    def most_probable(self, differences: RangeDifferences) -> Solution:
        """Where the track and the differences together put the receiver."""
        covariance = self._spread(self._position_jacobian) + np.eye(3) * self._sway_m2
        starts = [self.position]
        if covariance.trace() > NARROW_PRIOR_M**2:
            fix = hyperbolic_fix(differences, self.height)
            starts += [fix.position] if fix else []
        widened = self._with_velocity_error(differences, starts[-1])
        solutions = [gauss_newton(widened, start, self.position, covariance) for start in starts]
        return min(
            solutions, key=lambda s: s.cost + EQUALLY_GOOD * is_mirrored(differences, s.position)
        )

    def linearized(
        self, differences: RangeDifferences, point: Solution
    ) -> tuple[Array, Array, Array]:
        """Residual, Jacobian and noise about `point`, which makes the update an iterated one."""
        predicted, slope = differences.predict(point.position)
        residual = differences.metres - predicted - slope @ (self.position - point.position)
        jacobian = slope @ self._position_jacobian
        if differences.ages.any():
            jacobian += differences.velocity_jacobian(point.position) @ self._velocity_jacobian
        noise = differences.covariance + slope @ slope.T * self._sway_m2
        noise += differences.bending(point.position, point.covariance)
        return residual, self._state.widened(jacobian), noise

    def _spread(self, jacobian: Array) -> Array:
        size = self._state.motion.size
        return jacobian @ self._state.kalman.covariance[:size, :size] @ jacobian.T

    def _with_velocity_error(self, differences: RangeDifferences, near: Array) -> RangeDifferences:
        if not differences.ages.any():
            return differences
        jacobian = differences.velocity_jacobian(near) @ self._velocity_jacobian
        return differences.widened(self._spread(jacobian))


def horizontal_sigma(fix: Solution) -> float:
    """The root of the summed variances of x and y."""
    return sqrt(fix.covariance[:2, :2].trace())


@cache
def chi_squared_limit(freedom: int, chance: float) -> float:
    """The cost that is exceeded with that chance."""
    from scipy.special import chdtri  # slow to load, and most runs have no use for it

    return float(chdtri(freedom, chance))
