"""Range differences against a track: where they put the receiver, and their Jacobian there."""

from functools import cache
from math import sqrt

import numpy as np

from ...rotations import Array
from ..hyperbolic import Solution, gauss_newton, hyperbolic_fix, is_mirrored, spare
from ..range_differences import RangeDifferences
from ..track import Track
from .position import Linearized

NARROW_PRIOR_M = 0.15
"""Within this the surfaces are flat enough to need no search for the best place to start from."""
FALSE_ALARM = 1e-4
MIRROR_PENALTY = 9.0


class Listener:
    """The receiver as a track has it. Make a new one once the track has changed."""

    def __init__(self, track: Track) -> None:
        self._track = track
        context, lever = track.context, track.context.lever("tdoa")
        self.height: float | None = context.parameters["height"]
        if self.height is not None:
            self.height += lever[2] - context.receiver_lever()[2]
        position, self._position_jacobian = track.motion.point(lever)
        velocity, self._velocity_jacobian = track.motion.point_velocity(lever)
        self.position, self.velocity = np.array(position), np.array(velocity)
        self._sway_m2 = context.parameters["tdoa.sway_sigma"] ** 2

    def spare(self, differences: RangeDifferences) -> int:
        """How many differences are left over to check a fix with."""
        return spare(differences, self.height)

    def fix_near(self, differences: RangeDifferences, near: Array) -> Solution | None:
        """The position from the differences alone. Velocity and bobbing count as noise."""
        upwards = differences.predict(near)[1][:, 2]
        bobbing = np.outer(upwards, upwards) * self._sway_m2
        doubted = self._with_velocity_doubt(differences, near).widened(bobbing)
        return hyperbolic_fix(doubted, self.height, near)

    def consistent_fix(self, differences: RangeDifferences) -> Solution | None:
        """The same wherever it may be, unless it is ambiguous or the differences disagree."""
        rough = hyperbolic_fix(differences, self.height)
        fix = rough and self.fix_near(differences, rough.position)
        limit = chi_squared_limit(max(self.spare(differences), 1), FALSE_ALARM)
        return fix if fix and fix.cost < limit else None

    def most_probable(self, differences: RangeDifferences) -> Solution:
        """Where the track and the differences together put the receiver."""
        covariance = self._spread(self._position_jacobian) + np.eye(3) * self._sway_m2
        starts = [self.position]
        if covariance.trace() > NARROW_PRIOR_M**2:
            fix = hyperbolic_fix(differences, self.height)
            starts += [fix.position] if fix else []
        doubted = self._with_velocity_doubt(differences, starts[-1])
        solutions = [gauss_newton(doubted, start, self.position, covariance) for start in starts]
        return min(
            solutions, key=lambda s: s.cost + MIRROR_PENALTY * is_mirrored(differences, s.position)
        )

    def linearized(self, differences: RangeDifferences, point: Solution) -> Linearized:
        """About `point`, which makes the update an iterated one."""
        predicted, slope = differences.predict(point.position)
        residual = differences.metres - predicted - slope @ (self.position - point.position)
        jacobian = slope @ self._position_jacobian
        if differences.ages.any():
            jacobian += differences.velocity_jacobian(point.position) @ self._velocity_jacobian
        noise = differences.covariance + slope @ slope.T * self._sway_m2
        noise += differences.bending(point.position, point.covariance)
        return residual, self._track.widen(jacobian), noise

    def _spread(self, jacobian: Array) -> Array:
        size = self._track.motion.size
        return jacobian @ self._track.kalman.covariance[:size, :size] @ jacobian.T

    def _with_velocity_doubt(self, differences: RangeDifferences, near: Array) -> RangeDifferences:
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
