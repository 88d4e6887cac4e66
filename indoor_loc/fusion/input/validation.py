"""Refuses impossible measurements, converts units and fills in missing standard deviations."""

from collections.abc import Callable
from dataclasses import replace
from math import hypot, isfinite, pi
from typing import Any

import numpy as np

from ...geodesy import EARTH_RADIUS_M
from ...measurements import (
    AirPressure,
    Fix,
    GnssVelocity,
    Heading,
    MagneticField,
    Measurement,
    Pose,
    RangeSet,
    RssiScan,
    TdoaSet,
    WheelSpeed,
)
from ...rotations import ZERO, scaled
from ...signals.barometer import in_pascals
from .clocks import Warn
from .context import TIMEOUT_S, Sensor

MAX_READING = 900.0
"""Physical limit of any speed, acceleration, turn rate or angle on the ground, in SI units. It
also lies under the σ of 1,000 with which drivers mark an axis that they do not measure."""
MAX_DISTANCE_M = 1e5
"""Physical limit of an altitude, and of a range."""
MAX_FIELD_T = 0.01
"""Physical limit of a magnetometer's range."""
MIN_SIGMA = 1e-3
"""Physical limit: no fix, pose or speed is better than this, in its own unit."""
RSSI_RANGE_DBM = (-130.0, 0.0)
"""Physical limit of a receiver's range."""
TESLA_PER_UNIT = {"T": 1.0, "uT": 1e-6, "gauss": 1e-4}
"""Derived from the units' definitions."""

NOT_FINITE = "not finite or impossible"


def validated(measurement: Measurement, sensor: Sensor, warn: Warn) -> Any:
    """The measurement as the engine needs it, or a few words on why it cannot be used.

    A kind that has no entry in `_VALIDATORS` passes as it is.
    """
    for kind, validate in _VALIDATORS:
        if isinstance(measurement, kind):
            return validate(measurement, sensor, warn)
    return measurement


def _sigma_or(given: float | None, default: float) -> float:
    return max(min(given, EARTH_RADIUS_M), MIN_SIGMA) if given and given > 0 else default


def _if_below(value: float | None, limit: float = MAX_READING) -> float | None:
    return value if value is not None and abs(value) < limit else None


def _wheel(reading: WheelSpeed, sensor: Sensor, warn: Warn) -> WheelSpeed | str:
    turn_rate = _if_below(reading.turn_rate) if (reading.turn_sigma or 0) < MAX_READING else None
    lateral = _if_below(reading.lateral) if (reading.lateral_sigma or 0) < MAX_READING else None
    # Drivers often claim the encoder's resolution, which says nothing of slip.
    sigma = max(_sigma_or(reading.sigma, 0.0), sensor.settings["sigma"])
    if not abs(reading.speed) < MAX_READING:
        return NOT_FINITE
    if sigma > MAX_READING:
        return "no speed"
    return WheelSpeed(reading.t, reading.speed, turn_rate, sigma, lateral, sensor=sensor.name)


def _field(reading: MagneticField, sensor: Sensor, warn: Warn) -> MagneticField | str:
    settings = sensor.settings
    field = scaled(reading.field, TESLA_PER_UNIT[settings["unit"]])
    strength = hypot(*field)
    if isfinite(strength) and strength > MAX_FIELD_T:
        warn(
            f"{sensor.name} unit",
            f"The magnetometer reads {strength:.3g} where the earth's field is 5e-5 T, so "
            f"it is not used. If it reports µT or gauss, set {sensor.name}.unit.",
        )
    if not 0 < strength < MAX_FIELD_T:
        return NOT_FINITE
    if settings["hard_iron"]:
        field = tuple(np.subtract(field, settings["hard_iron"]).tolist())
    if settings["soft_iron"]:
        field = tuple((np.reshape(settings["soft_iron"], (3, 3)) @ field).tolist())
    return MagneticField(reading.t, field, sensor=sensor.name)


def _fix(fix: Fix, sensor: Sensor, warn: Warn) -> Fix | str:
    if not fix.valid or (fix.latitude == 0 and fix.longitude == 0):
        return "no fix"
    if not (abs(fix.latitude) <= 90 and abs(fix.longitude) <= 360):
        return NOT_FINITE
    given = ZERO if fix.sigma is None else fix.sigma
    east, north = (_sigma_or(value, sensor.settings["sigma"]) for value in given[:2])
    # All satellites lie on one side of the receiver, so the height is about twice as vague.
    up = _sigma_or(given[2], 2 * max(east, north))
    return replace(fix, altitude=_if_below(fix.altitude, MAX_DISTANCE_M), sigma=(east, north, up))


def _velocity(reading: GnssVelocity, sensor: Sensor, warn: Warn) -> GnssVelocity | str:
    if not hypot(reading.east, reading.north) < MAX_READING:
        return NOT_FINITE
    sigma = _sigma_or(reading.sigma, sensor.settings["sigma"])
    # Drivers that know only speed and course write a zero for the climb.
    return replace(reading, up=_if_below(reading.up) or None, sigma=sigma)


def _pose(pose: Pose, sensor: Sensor, warn: Warn) -> Pose | str:
    if not hypot(pose.x, pose.y) < 2 * EARTH_RADIUS_M:
        return NOT_FINITE
    given = ZERO if pose.sigma is None else pose.sigma
    x, y, z = (_sigma_or(value, sensor.settings["sigma"]) for value in given)
    yaw_sigma = _sigma_or(pose.yaw_sigma, sensor.settings["yaw_sigma"])
    height = _if_below(pose.z, MAX_DISTANCE_M) if z < MAX_READING else None
    yaw = _if_below(pose.yaw) if yaw_sigma < pi / 2 else None
    floor = None if pose.floor is None else str(pose.floor)
    return replace(pose, z=height, yaw=yaw, sigma=(x, y, z), yaw_sigma=yaw_sigma, floor=floor)


def _heading(heading: Heading, sensor: Sensor, warn: Warn) -> Heading | str:
    sigma = _sigma_or(heading.sigma, sensor.settings["sigma"])
    return replace(heading, sigma=sigma) if abs(heading.yaw) + sigma < MAX_READING else NOT_FINITE


def _pressure(reading: AirPressure, sensor: Sensor, warn: Warn) -> AirPressure | str:
    pascals = in_pascals(reading.pressure)
    return NOT_FINITE if pascals is None else AirPressure(reading.t, pascals, sensor=sensor.name)


def _scan(scan: RssiScan, sensor: Sensor, warn: Warn) -> RssiScan | str:
    low, high = RSSI_RANGE_DBM
    readings = [r for r in scan.readings if low < r.rssi < high and isfinite(r.age)]
    return _with_readings(scan, readings)


def _differences(table: TdoaSet, sensor: Sensor, warn: Warn) -> TdoaSet | str:
    readings = [r for r in table.readings if abs(r.tdoa) + abs(r.age) + abs(r.ref_age) < TIMEOUT_S]
    return _with_readings(table, readings)


def _ranges(table: RangeSet, sensor: Sensor, warn: Warn) -> RangeSet | str:
    # Near an anchor, a negative bias gives a sound range below zero.
    readings = [
        r for r in table.readings if abs(r.range) < MAX_DISTANCE_M and abs(r.age) < TIMEOUT_S
    ]
    return _with_readings(table, readings)


def _with_readings(table: Any, readings: list[Any]) -> Any:
    if not readings:
        return impossible_reading(table) if table.readings else "empty"
    return replace(table, readings=tuple(readings))


def impossible_reading(table: Measurement) -> str:
    """The words under which readings are counted that `validated` has left out of a table."""
    return "impossible RSSI" if isinstance(table, RssiScan) else NOT_FINITE


_VALIDATORS: tuple[tuple[type[Measurement], Callable[[Any, Sensor, Warn], Any]], ...] = (
    (WheelSpeed, _wheel),
    (MagneticField, _field),
    (Fix, _fix),
    (GnssVelocity, _velocity),
    (Pose, _pose),
    (Heading, _heading),
    (AirPressure, _pressure),
    (RssiScan, _scan),
    (TdoaSet, _differences),
    (RangeSet, _ranges),
)
