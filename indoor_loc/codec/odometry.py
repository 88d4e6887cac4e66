"""Odometry of any kind as a twist in the axes of base_link."""

from collections.abc import Callable
from math import hypot, isfinite, nan

from ..measurements import Quaternion, Vector, WheelSpeed
from ..rotations import is_rotation, matrix_entries, normalized
from .layouts import Values
from .pose_differences import PoseDifferences, Sample
from .variances import UNMEASURED_VARIANCE, Unusable, measured, sigma_of

_Part = tuple[float | None, float | None]
"""A value and its standard deviation."""
_ABSENT: _Part = (None, None)
_NO_VARIANCES = (0.0,) * 6
_NEGLIGIBLE = 1e-3
"""A smaller share of an axis comes from the rounding of a mounting's angles."""


class OdometryReader:
    """One sensor's. Its twist is used once that has been anything but zero; till then, its poses.

    `rotation` gives the sensor's in base_link, or None where there is none.
    """

    def __init__(self, fields: frozenset[str], rotation: Callable[[], Quaternion | None]) -> None:
        self.pose: Sample | None = None
        """The newest, unless that was lost."""
        self._rotation = rotation
        self._is_twist_only = fields.isdisjoint(("x", "y")) and fields != {"yaw"}
        self._is_pose_only = fields.isdisjoint(("vx", "vy")) and not self._is_twist_only
        self._differences = PoseDifferences()
        self._gives_speed = self._gives_turn_rate = self._pose_moves = False

    def read(self, t: float, pose: Values, twist: Values) -> WheelSpeed | None:
        """The motion in a message's two parts, either of which may be empty.

        None while poses are being gathered. Raises Unusable for what is to be counted as lost.
        """
        before, self.pose = self.pose, _sample(t, pose)
        given = [_ABSENT] * 3
        if twist:
            given = self._in_base_link(twist[:3], twist[3:6], twist[6:] or _NO_VARIANCES)
        self._gives_speed |= bool(given[0][0] or given[1][0])
        self._gives_turn_rate |= bool(given[2][0])
        has_moved = has_turned = False
        if before and self.pose:
            has_moved = before.position != self.pose.position
            has_turned = before.orientation != self.pose.orientation
        if twist and (self._is_twist_only or (self._gives_speed and not self._is_pose_only)):
            # A zero that stays while the pose turns is a field that the driver never fills in.
            return _record(
                t, [*given[:2], _ABSENT] if has_turned and not self._gives_turn_rate else given
            )
        self._pose_moves |= has_moved or (has_turned and not self._gives_turn_rate)
        if self.pose is None:
            self._differences.restart()
            return _record(t, [_ABSENT] * 3 if self._pose_moves else given)
        if before and not self._pose_moves:
            self._differences.restart(rest=None if has_turned else self.pose)
            return _record(t, [(0.0, None) if part is _ABSENT else part for part in given])
        if before and (has_moved or has_turned) and t == before.t:
            raise Unusable("repeated stamp", "its poses give no speed, as their stamps stand still")
        derived = self._differences.add(self.pose)
        if derived is None:
            return None
        linear, angular = self._differences.variances
        variances = (linear,) * 3 + (angular,) * 3
        return _record(derived.t, self._in_base_link(derived.linear, derived.angular, variances))

    def _in_base_link(self, linear: Vector, angular: Vector, variances: Values) -> list[_Part]:
        rotation = self._rotation()
        if variances[0] < 0:
            return [_ABSENT] * 3
        if rotation is None:
            pairs = zip((*linear[:2], angular[2]), (*variances[:2], variances[5]), strict=True)
            return [_part(*pair) for pair in pairs]
        entries = matrix_entries(rotation)
        return [
            _projected(entries[:3], linear, variances[:3]),
            _projected(entries[3:6], linear, variances[:3]),
            _projected(entries[6:], angular, variances[3:]),
        ]


def _sample(t: float, pose: Values) -> Sample | None:
    if not (pose and isfinite(hypot(*pose[:3])) and is_rotation(pose[3:7])):
        return None
    if pose[7:] and not 0 <= pose[7] < UNMEASURED_VARIANCE:
        return None
    return Sample(t, pose[:3], normalized(pose[3:7]))


def _part(value: float, variance: float) -> _Part:
    return _ABSENT if measured(value, variance) is None else (value, sigma_of(variance))


def _projected(row: Values, vector: Vector, variances: Values) -> _Part:
    terms = [
        each for each in zip(row, vector, variances, strict=True) if abs(each[0]) > _NEGLIGIBLE
    ]
    if any(variance < 0 for _, _, variance in terms):
        return _ABSENT
    return _part(
        sum(share * value for share, value, _ in terms),
        sum(share * share * variance for share, _, variance in terms),
    )


def _record(t: float, parts: list[_Part]) -> WheelSpeed:
    (speed, sigma), (lateral, lateral_sigma), (turn_rate, turn_sigma) = parts
    if speed is None and lateral is None and turn_rate is None:
        raise Unusable(
            "lost odometry", "it has lost track: it is not finite, or its variances mark it absent"
        )
    speed = nan if speed is None else speed
    return WheelSpeed(t, speed, turn_rate, sigma, lateral, lateral_sigma, turn_sigma)
