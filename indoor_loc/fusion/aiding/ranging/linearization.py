"""Ranges against a track: where they put the receiver, and their Jacobian there."""

from collections.abc import Container, Sequence
from functools import cache
from math import copysign, hypot, sqrt
from typing import NamedTuple

import numpy as np

from ....rotations import Array
from ...core import SIGNIFICANT_SIGMAS, State
from ...input.context import Sensor
from .anchor_errors import AnchorErrors, Residuals
from .multilateration import (
    EQUALLY_GOOD,
    Solution,
    fixes,
    gauss_newton,
    is_mirrored,
    redundancy,
    usual_height,
    vague_prior,
)
from .outliers import LEFT_OUT_SIGMAS, Doubts, Tail, snoop
from .ranges import Ranges

FALSE_ALARM = 1e-4
"""Derived: at fifteen sets a second, a sound one is refused once in ten minutes."""
BACKLASH = 2.0
"""The Jacobian is taken at a point that follows the track only once it has moved by this many σ of
multipath. Otherwise its jitter would seem to show the biases, and a receiver at rest would drift
off, ever more sure of itself. Fitted on `canteen` and on simulated tags at rest."""
_LEVEL = np.diag((1.0, 1.0, 0.0))


class Fit(NamedTuple):
    """Readings, linearised about where they and the track together put the receiver."""

    position: Array
    held: Array
    """Where the Jacobian was taken."""
    residual: Array
    jacobian: Array
    noise: Array
    spread: Array
    """The covariance of the residual. Like the noise, it includes the doubts."""
    doubts: Doubts
    nis: float

    def residuals(self, ranges: Ranges, suspects: Container[int]) -> Residuals:
        """No path counts as more than significant, and a lone suspect not at all."""
        weighted = np.linalg.solve(self.spread, ranges.signs)
        scores, weights = self.residual @ weighted, (ranges.signs * weighted).sum(axis=0)
        doubts, most = self.doubts, weights.max()
        for path in np.flatnonzero(doubts.variances).tolist():
            if doubts.left_out != (path,) or ranges.ids[path] not in suspects:
                size = min(doubts.sizes[path], SIGNIFICANT_SIGMAS)
                scores[path], weights[path] = copysign(size * sqrt(most), scores[path]), most
        return Residuals(ranges.ids, scores, weights)


class Receiver:
    """The receiver as one hypothesis has it, at one time."""

    def __init__(
        self,
        state: State,
        sensor: Sensor,
        point: tuple[Array, Array],
        swing_m2: float,
        errors: AnchorErrors,
        tail_sigmas: float,
        held: Array | None,
    ) -> None:
        """`point` is its position with the whole Jacobian, and `held` that of the last `Fit`.

        `swing_m2` is the variance that an unknown heading adds.
        """
        context, lever_arm = state.context, sensor.lever_arm
        self.height = context.receiver_height
        if self.height is not None:
            self.height += lever_arm[2] - context.receiver_lever_arm()[2]
        self.position, self._position_jacobian = errors.phase_centre(*point)
        self._held = held
        velocity, velocity_jacobian = state.motion.point_velocity(lever_arm)
        self.velocity = np.array(velocity)
        self._velocity_jacobian = state.widened(velocity_jacobian)
        self._sway = np.eye(3) * sensor.settings["sway_sigma"] ** 2 + _LEVEL * swing_m2
        self._errors, self._tail = errors, Tail(tail_sigmas, sensor.settings["gate"])
        self._state_covariance = state.kalman.covariance
        self.covariance = self._spread(self._position_jacobian) + self._sway
        self.sigma = sqrt(self.covariance[:2, :2].trace())

    def redundancy(self, ranges: Ranges) -> int:
        """How many readings are left over to check a fix with."""
        return redundancy(ranges, self.height)

    def alone(self, ranges: Ranges, near: Array | None = None) -> Ranges:
        """For a fix without the track: the biases, the velocity and bobbing count as noise."""
        ranges, jacobian = self._errors.corrected(ranges.moving(self.velocity), False)
        near = vague_prior(ranges, self.height)[0] if near is None else near
        upwards = ranges.predict(near)[1][:, 2]
        jacobian += ranges.velocity_jacobian(near) @ self._velocity_jacobian
        return ranges.widened(
            self._spread(jacobian) + np.outer(upwards, upwards) * self._sway[2, 2]
        )

    def fix_near(self, ranges: Ranges, near: Array, doubts: Doubts | None) -> Solution | None:
        """The position from the readings alone, if they agree on one around that place."""
        spare, ranges = self.redundancy(ranges), self.alone(ranges, near)
        mean, vague = vague_prior(ranges, self.height)
        if doubts is None:
            predicted, slope = ranges.predict(near)
            spread = ranges.covariance + slope @ vague @ slope.T
            doubts = snoop(
                ranges, ranges.metres - predicted, spread, self._tail, spare // 2, spare // 2
            )
        if (spare := spare - len(doubts.left_out)) < 0:
            return None
        fix = gauss_newton(ranges.noisier(doubts.variances), near, mean, vague)
        return fix if _agrees(fix, spare) else None

    def fixes(self, ranges: Ranges, may_leave_out: bool) -> list[Solution]:
        """The same wherever it may be. There are several if they fit equally well."""
        spare, alone = self.redundancy(ranges), self.alone(ranges)
        found = fixes(alone, self.height)
        if found and not _agrees(found[0], spare):
            # A blunder throws the fix so far that no test about it can find the culprit.
            vast = ((np.abs(alone.metres).max() + np.ptp(alone.anchors)) / LEFT_OUT_SIGMAS) ** 2
            columns = alone.by_anchor()[1].T if may_leave_out and spare > 1 else ()
            trials = [fixes(alone.widened(vast * np.outer(s, s)), self.height) for s in columns]
            found = min(trials, key=lambda trial: trial[0].cost, default=[])
            found = found if found and _agrees(found[0], spare - 1) else []
        return found

    def sigmas_to(self, fix: Solution) -> float:
        """The Mahalanobis distance between the fix and the track, seen from above."""
        return _sigmas(fix.position - self.position, fix.covariance + self.covariance)

    def is_far_from(self, fix: Solution | None) -> bool:
        """Whether the fix and the track cannot both be right."""
        return fix is not None and bool(self.sigmas_to(fix) > self._tail.gate)

    def is_beyond_doubt(self, way: Array) -> bool:
        """Whether the track's own error cannot reach that far."""
        return _sigmas(way, self.covariance) > SIGNIFICANT_SIGMAS

    def fit(self, ranges: Ranges, found: Sequence[Solution], is_robust: bool = True) -> Fit:
        """An iterated update's last linearisation, searched from the track and from those fixes."""
        ranges, errors_jacobian = self._errors.corrected(ranges.moving(self.velocity))
        # Any reading can be explained by doubting it, so most of them must stay as they are.
        most, points = max(len(ranges) // 2, 1) if is_robust else 0, []
        for start in (Solution(self.position, self.covariance, 0.0), *found):
            doubts = self._linearized(ranges, errors_jacobian, start, most).doubts
            doubted = ranges.noisier(doubts.variances)
            point = self._most_probable(doubted, errors_jacobian, start.position)
            odds = len(doubts.left_out) + is_mirrored(ranges, point.position)
            points.append(point._replace(cost=point.cost + EQUALLY_GOOD * odds))
        best = min(points, key=lambda point: point.cost)
        return self._linearized(ranges, errors_jacobian, best, most)

    def _most_probable(self, ranges: Ranges, errors_jacobian: Array, start: Array) -> Solution:
        """For the errors as they are estimated. Were they free, the Jacobian would wander too."""
        cross = errors_jacobian @ self._state_covariance @ self._position_jacobian.T
        known = cross.T @ np.linalg.solve(self._spread(errors_jacobian) + ranges.covariance, cross)
        mean, covariance = self.position, self.covariance - known
        moved = ranges.velocity_jacobian(start) @ self._velocity_jacobian
        ranges = ranges.widened(self._spread(moved))
        height, sigma = usual_height(ranges)
        if self.height is None and covariance[2, 2] > sigma**2:
            gain = covariance[2] / (covariance[2, 2] + sigma**2)
            shift = gain * (height - mean[2])
            mean, covariance = mean + shift, covariance - np.outer(gain, covariance[2])
        return gauss_newton(ranges, start, mean, covariance)

    def _linearized(
        self, ranges: Ranges, errors_jacobian: Array, point: Solution, most: int
    ) -> Fit:
        (predicted, slope), held = ranges.predict(point.position), point.position
        if self._held is not None:
            (x, y, z), most_m = self._held - held, BACKLASH * self._errors.levels.multipath
            # Near the anchors' plane the height jitters by as much as it is in doubt.
            most_z = max(most_m, sqrt(self.covariance[2, 2]))
            kept = most_m / max(hypot(x, y), most_m)
            held = np.add(held, (kept * x, kept * y, min(max(z, -most_z), most_z)))
            slope = ranges.predict(held)[1]
        residual = ranges.metres - predicted - slope @ (self.position - point.position)
        jacobian = errors_jacobian + slope @ self._position_jacobian
        jacobian += ranges.velocity_jacobian(point.position) @ self._velocity_jacobian
        noise = ranges.covariance + slope @ self._sway @ slope.T
        noise += ranges.bending(point.position, point.covariance)
        spread = self._spread(jacobian) + noise
        # A manoeuvre moves several ranges at once, and must not be taken for their fault.
        manoeuvre = slope @ (_LEVEL @ self.covariance @ _LEVEL) @ slope.T * SIGNIFICANT_SIGMAS
        # A second path is left out only if those that remain can still check each other.
        most_left_out = max(self.redundancy(ranges) - 1, 1)
        doubts = snoop(ranges, residual, spread + manoeuvre, self._tail, most, most_left_out)
        doubted = (ranges.signs * doubts.variances) @ ranges.signs.T
        noise, spread = noise + doubted, spread + doubted
        nis = float(residual @ np.linalg.solve(spread, residual))
        return Fit(point.position, held, residual, jacobian, noise, spread, doubts, nis)

    def _spread(self, jacobian: Array) -> Array:
        return jacobian @ self._state_covariance @ jacobian.T


def _sigmas(way: Array, covariance: Array) -> float:
    return sqrt(abs(way[:2] @ np.linalg.solve(covariance[:2, :2], way[:2])))


def _agrees(fix: Solution, freedom: int) -> bool:
    return fix.cost < chi_squared_limit(max(freedom, 1), FALSE_ALARM)


def horizontal_sigma(fix: Solution) -> float:
    """The root of the summed variances of x and y."""
    return sqrt(fix.covariance[:2, :2].trace())


@cache
def chi_squared_limit(freedom: int, chance: float) -> float:
    """The cost that is exceeded with that chance."""
    from scipy.special import chdtri  # slow to load, and most runs have no use for it

    return float(chdtri(freedom, chance))
