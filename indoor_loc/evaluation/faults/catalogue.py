"""How each source can fail, and by how much."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import cos, degrees, inf, radians
from typing import Any

import numpy as np

from ...geodesy import EARTH_RADIUS_M
from ...measurements import (
    AirPressure,
    Fix,
    GnssVelocity,
    Heading,
    Imu,
    MagneticField,
    Measurement,
    Pose,
    RangeSet,
    RssiScan,
    TdoaSet,
    Vector,
    WheelSpeed,
)
from ...rotations import ZERO, add_scaled, from_rotation_vector, multiply, rotate, scaled

LATE_S = 2.0
_PASSING_S = 10.0
_JUMP_S = 3.0
_LONGEST_DRIFT_S = 60.0
_FIRST_ONLY_S = 1e-3
_FIRST_SAMPLES_S = 0.2
"""A fast sensor's start-up transient spans several samples."""


@dataclass
class Scene:
    """What a fault may need to know besides the reading."""

    held: Any
    """The sensor's last sound reading, or its first."""
    elsewhere: Any
    """Its reading half the recording away."""
    vertical: int
    """The axis of an IMU or magnetometer that is nearest the vertical."""
    signal_speed: float
    """Of TDOA, in m/s."""
    rng: np.random.Generator
    elapsed_s: float = 0.0

    @property
    def drift_s(self) -> float:
        """A drift levels off, so that its size does not depend on the recording's length."""
        return min(self.elapsed_s, _LONGEST_DRIFT_S)

    def axis(self, after_vertical: int) -> Vector:
        """The vertical unit vector for 0, and a level one for 1 or 2."""
        x, y, z = np.eye(3)[(self.vertical + after_vertical) % 3].tolist()
        return (x, y, z)


Change = Callable[[Any, Scene], Measurement | None]


@dataclass(frozen=True)
class Fault:
    """`change` gives what the sensor reports instead, or None for nothing."""

    change: Change
    duration_s: float = inf
    from_start: bool = False
    """Else it begins part of the way through."""

    @property
    def is_initial(self) -> bool:
        """Whether it concerns the first readings alone."""
        return self.from_start and self.duration_s < inf


def _common() -> dict[str, Fault]:
    return {
        "frozen": Fault(lambda r, s: replace(s.held, t=r.t), _PASSING_S),
        "late": Fault(lambda r, s: replace(r, t=r.t + LATE_S), from_start=True),
        "silent": Fault(lambda r, s: None, _PASSING_S),
    }


def _stretched(vector: Vector, axis: Vector, factor: float) -> Vector:
    return add_scaled(vector, axis, (factor - 1) * float(np.dot(vector, axis)))


def _gyro(change: Callable[[Vector, Scene], Vector]) -> Change:
    return lambda r, s: replace(
        r, angular_velocity=r.angular_velocity and change(r.angular_velocity, s)
    )


def _accelerometer(change: Callable[[Vector, Scene], Vector]) -> Change:
    return lambda r, s: replace(r, acceleration=r.acceleration and change(r.acceleration, s))


def _knocked(sample: Imu, scene: Scene) -> Imu:
    """About an axis that changes both the tilt and the heading."""
    axis = add_scaled(scene.axis(0), scene.axis(2))
    x, y, z, w = turn = from_rotation_vector(scaled(axis, radians(15) / 2**0.5))
    return replace(
        sample,
        acceleration=sample.acceleration and rotate(turn, sample.acceleration),
        angular_velocity=sample.angular_velocity and rotate(turn, sample.angular_velocity),
        orientation=sample.orientation and multiply(sample.orientation, (-x, -y, -z, w)),
    )


def _shocked(sample: Imu, scene: Scene) -> Measurement | None:
    pushed = _accelerometer(lambda v, s: add_scaled(v, s.axis(1), 20.0))(sample, scene)
    return _gyro(lambda v, s: add_scaled(v, s.axis(0), 2.0))(pushed, scene)


def _imu() -> dict[str, Fault]:
    return _common() | {
        "zeros": Fault(
            lambda r, s: replace(r, acceleration=ZERO, angular_velocity=ZERO), _PASSING_S
        ),
        "gyro_zeros": Fault(_gyro(lambda v, s: ZERO), from_start=True),
        "gyro_bias_step": Fault(_gyro(lambda v, s: add_scaled(v, s.axis(0), radians(2)))),
        "accel_bias_step": Fault(_accelerometer(lambda v, s: add_scaled(v, s.axis(1), 1.0))),
        "gyro_wrong_sign": Fault(_gyro(lambda v, s: _stretched(v, s.axis(0), -1)), from_start=True),
        "accel_wrong_sign": Fault(_accelerometer(lambda v, s: scaled(v, -1)), from_start=True),
        "gyro_wrong_scale": Fault(_gyro(lambda v, s: scaled(v, 2)), from_start=True),
        "accel_wrong_scale": Fault(_accelerometer(lambda v, s: scaled(v, 1.1)), from_start=True),
        "knocked": Fault(_knocked),
        "jump": Fault(_shocked, 0.2),
        "slow_drift": Fault(_gyro(lambda v, s: add_scaled(v, s.axis(0), radians(0.1) * s.drift_s))),
        "false_first": Fault(_shocked, _FIRST_SAMPLES_S, from_start=True),
    }


def _mag() -> dict[str, Fault]:
    def field(change: Callable[[Vector, Scene], Vector]) -> Change:
        return lambda r, s: replace(r, field=change(r.field, s))

    def added(reading: MagneticField, scene: Scene, microtesla: float) -> MagneticField:
        level = scaled(add_scaled(scene.axis(1), scene.axis(2)), 0.5**0.5)
        return replace(reading, field=add_scaled(reading.field, level, 1e-6 * microtesla))

    def turned(angle_deg: float) -> Change:
        return field(
            lambda v, s: rotate(from_rotation_vector(scaled(s.axis(0), radians(angle_deg))), v)
        )

    return _common() | {
        "zeros": Fault(field(lambda v, s: ZERO), _PASSING_S),
        "bias_step": Fault(lambda r, s: added(r, s, 20)),
        "wrong_sign": Fault(field(lambda v, s: _stretched(v, s.axis(1), -1)), from_start=True),
        "wrong_scale": Fault(field(lambda v, s: _stretched(v, s.axis(1), 2)), from_start=True),
        "knocked": Fault(turned(45)),
        "jump": Fault(lambda r, s: added(r, s, 100), _JUMP_S),
        "slow_drift": Fault(lambda r, s: added(r, s, s.drift_s)),
        "false_first": Fault(turned(180), _FIRST_SAMPLES_S, from_start=True),
    }


def moved(fix: Fix | Pose, east_m: float, north_m: float) -> Fix | Pose:
    """The fix that far away; for a pose, along x and y."""
    if isinstance(fix, Pose):
        return replace(fix, x=fix.x + east_m, y=fix.y + north_m)
    east_rad = east_m / (EARTH_RADIUS_M * cos(radians(fix.latitude)))
    latitude = fix.latitude + degrees(north_m / EARTH_RADIUS_M)
    return replace(fix, latitude=latitude, longitude=fix.longitude + degrees(east_rad))


def _position(step_m: float) -> dict[str, Fault]:
    def away(fix: Fix | Pose, steps: float) -> Fix | Pose:
        return moved(fix, 0.6 * steps * step_m, 0.8 * steps * step_m)

    def overstated(fix: Fix | Pose, scene: Scene) -> Fix | Pose:
        east, north = scene.rng.normal(0.0, 0.3 * step_m, 2).tolist()
        claimed = 0.003 * step_m
        return replace(moved(fix, east, north), sigma=(claimed, claimed, 0.0))

    return _common() | {
        "zeros": Fault(lambda r, s: replace(r, latitude=0.0, longitude=0.0), _PASSING_S),
        "bias_step": Fault(lambda r, s: away(r, 1)),
        "jump": Fault(lambda r, s: away(r, 5), _JUMP_S),
        "slow_drift": Fault(lambda r, s: away(r, 0.05 * s.drift_s)),
        "false_first": Fault(lambda r, s: away(r, 55), _FIRST_ONLY_S, from_start=True),
        "overstated": Fault(overstated, from_start=True),
    }


def _pose() -> dict[str, Fault]:
    def rescaled(pose: Pose, scene: Scene) -> Pose:
        return replace(
            pose, x=pose.x + 0.3 * (pose.x - scene.held.x), y=pose.y + 0.3 * (pose.y - scene.held.y)
        )

    def yaw(change: Callable[[float], float]) -> Change:
        return lambda r, s: r if r.yaw is None else replace(r, yaw=change(r.yaw))

    return _position(2.0) | {
        "zeros": Fault(lambda r, s: replace(r, x=0.0, y=0.0, yaw=r.yaw and 0.0), _PASSING_S),
        "wrong_sign": Fault(yaw(lambda angle: -angle), from_start=True),
        "wrong_scale": Fault(rescaled, from_start=True),
        "knocked": Fault(yaw(lambda angle: angle + radians(15))),
    }


def _heading() -> dict[str, Fault]:
    def turned(heading: Heading, angle_deg: float) -> Heading:
        return replace(heading, yaw=heading.yaw + radians(angle_deg))

    def overstated(heading: Heading, scene: Scene) -> Heading:
        return turned(replace(heading, sigma=radians(0.1)), scene.rng.normal(0.0, 10.0))

    return _common() | {
        "zeros": Fault(lambda r, s: replace(r, yaw=0.0), _PASSING_S),
        "wrong_sign": Fault(lambda r, s: replace(r, yaw=-r.yaw), from_start=True),
        "knocked": Fault(lambda r, s: turned(r, 15)),
        "jump": Fault(lambda r, s: turned(r, 90), _JUMP_S),
        "slow_drift": Fault(lambda r, s: turned(r, s.drift_s)),
        "false_first": Fault(lambda r, s: turned(r, 180), _FIRST_ONLY_S, from_start=True),
        "overstated": Fault(overstated, from_start=True),
    }


def _speed(reading: WheelSpeed | GnssVelocity, factor: float = 1, added: float = 0) -> Measurement:
    if isinstance(reading, WheelSpeed):
        turn_rate = reading.turn_rate and factor * reading.turn_rate
        return replace(reading, speed=factor * reading.speed + added, turn_rate=turn_rate)
    east, north = factor * reading.east + 0.6 * added, factor * reading.north + 0.8 * added
    return replace(reading, east=east, north=north)


def _velocity() -> dict[str, Fault]:
    def overstated(reading: WheelSpeed | GnssVelocity, scene: Scene) -> Measurement:
        return _speed(replace(reading, sigma=0.01), added=scene.rng.normal())

    return _common() | {
        "zeros": Fault(lambda r, s: _speed(r, 0), _PASSING_S),
        "bias_step": Fault(lambda r, s: _speed(r, added=1)),
        "wrong_sign": Fault(lambda r, s: _speed(r, -1), from_start=True),
        "wrong_scale": Fault(lambda r, s: _speed(r, 1.3), from_start=True),
        "jump": Fault(lambda r, s: _speed(r, added=3), _JUMP_S),
        "slow_drift": Fault(lambda r, s: _speed(r, added=0.05 * s.drift_s)),
        "false_first": Fault(lambda r, s: _speed(r, added=10), _FIRST_SAMPLES_S, from_start=True),
        "overstated": Fault(overstated, from_start=True),
    }


def _tables() -> dict[str, Fault]:
    def from_elsewhere(table: RssiScan | TdoaSet | RangeSet, scene: Scene) -> Measurement:
        return replace(scene.elsewhere, t=table.t)

    return _common() | {
        "jump": Fault(from_elsewhere, _JUMP_S),
        "false_first": Fault(from_elsewhere, _FIRST_ONLY_S, from_start=True),
    }


def _rssi() -> dict[str, Fault]:
    def levels(scan: RssiScan, factor: float = 1, added_db: float = 0) -> RssiScan:
        readings = (replace(each, rssi=factor * each.rssi + added_db) for each in scan.readings)
        return replace(scan, readings=tuple(readings))

    return _tables() | {
        "zeros": Fault(lambda r, s: levels(r, 0), _PASSING_S),
        "bias_step": Fault(lambda r, s: levels(r, added_db=-15)),
        "wrong_sign": Fault(lambda r, s: levels(r, -1), from_start=True),
        "wrong_scale": Fault(lambda r, s: levels(r, 1.3), from_start=True),
        "slow_drift": Fault(lambda r, s: levels(r, added_db=-0.5 * s.drift_s)),
    }


def _tdoa() -> dict[str, Fault]:
    def rescaled(factor: float) -> Change:
        return lambda r, s: replace(
            r, readings=tuple(replace(each, tdoa=factor * each.tdoa) for each in r.readings)
        )

    def lengthened(table: TdoaSet, scene: Scene, metres: float) -> TdoaSet:
        """The paths from the beacons with odd numbers."""
        delay_s = metres / scene.signal_speed
        readings = (
            replace(each, tdoa=each.tdoa + delay_s * (each.id % 2 - each.ref_id % 2))
            for each in table.readings
        )
        return replace(table, readings=tuple(readings))

    def overstated(table: TdoaSet, scene: Scene) -> TdoaSet:
        sigma_s = 0.1 / scene.signal_speed
        readings = (
            replace(each, tdoa=scene.rng.normal(each.tdoa, sigma_s), stddev=sigma_s / 100)
            for each in table.readings
        )
        return replace(table, readings=tuple(readings))

    return _tables() | {
        "zeros": Fault(rescaled(0), _PASSING_S),
        "bias_step": Fault(lambda r, s: lengthened(r, s, 0.3)),
        "wrong_sign": Fault(rescaled(-1), from_start=True),
        "wrong_scale": Fault(rescaled(1.3), from_start=True),
        "slow_drift": Fault(lambda r, s: lengthened(r, s, 0.015 * s.drift_s)),
        "overstated": Fault(overstated, from_start=True),
    }


def _ranges() -> dict[str, Fault]:
    def each(change: Callable[[int, float, Scene], float], stddev: float | None = None) -> Change:
        return lambda r, s: replace(
            r,
            readings=tuple(
                replace(one, range=change(one.id, one.range, s), stddev=stddev or one.stddev)
                for one in r.readings
            ),
        )

    def blocked(anchor: int, metres: float, scene: Scene) -> float:
        """The paths from one anchor in four."""
        return metres + (anchor % 4 == 1) * scene.rng.uniform(1.0, 2.0)

    return _tables() | {
        "zeros": Fault(each(lambda n, m, s: 0.0), _PASSING_S),
        "bias_step": Fault(each(lambda n, m, s: m + 1.0)),
        "blocked": Fault(each(blocked), _PASSING_S),
        "wrong_scale": Fault(each(lambda n, m, s: 1.3 * m), from_start=True),
        "slow_drift": Fault(each(lambda n, m, s: m + n % 2 * 0.015 * s.drift_s)),
        "overstated": Fault(each(lambda n, m, s: s.rng.normal(m, 0.5), 0.005), from_start=True),
    }


def _baro() -> dict[str, Fault]:
    def added(reading: AirPressure, pascals: float) -> AirPressure:
        """A metre of height is 12 Pa."""
        return replace(reading, pressure=reading.pressure + pascals)

    return _common() | {
        "zeros": Fault(lambda r, s: replace(r, pressure=0.0), _PASSING_S),
        "bias_step": Fault(lambda r, s: added(r, 50)),
        "wrong_scale": Fault(lambda r, s: replace(r, pressure=r.pressure / 100), from_start=True),
        "jump": Fault(lambda r, s: added(r, -100), _JUMP_S),
        "slow_drift": Fault(lambda r, s: added(r, -0.5 * s.drift_s)),
        "false_first": Fault(lambda r, s: added(r, 500), _FIRST_SAMPLES_S, from_start=True),
    }


FAULTS: dict[str, dict[str, Fault]] = {
    "imu": _imu(),
    "mag": _mag(),
    "gnss": _position(10.0),
    "gnss_velocity": _velocity(),
    "cell": _position(1000.0),
    "wheel": _velocity(),
    "heading": _heading(),
    "ble": _rssi(),
    "wifi": _rssi(),
    "tdoa": _tdoa(),
    "range": _ranges(),
    "pose": _pose(),
    "baro": _baro(),
}
"""By source, and then by name."""
