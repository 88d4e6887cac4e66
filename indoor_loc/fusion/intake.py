"""Where measurements enter: each is checked, completed and put in the map frame."""

from collections.abc import Callable
from dataclasses import replace
from math import hypot, isfinite
from typing import Any

import numpy as np

from ..estimates import SINGLE_READINGS
from ..geodesy import Datum
from ..measurements import (
    Fix,
    GnssVelocity,
    MagneticField,
    Measurement,
    Pose,
    RssiScan,
    TdoaSet,
    Vector,
    WheelSpeed,
)
from ..rotations import ZERO, Array, from_yaw, scaled, to_matrix
from .context import Context
from .records import MapFix, MapVelocity
from .repeated_fixes import RepeatedFixes

MAX_SPEED_M_S = 600.0
MAX_TURN_RATE_RAD_S = 100.0
MAX_ALTITUDE_M = 1e5
MAX_DISTANCE_M = 1e7
MAX_FIELD_T = 0.01
TESLA_PER_UNIT = {"uT": 1e-6, "gauss": 1e-4}
MIN_SIGMA = 1e-3
"""No fix or pose is believed to better than this, in its own unit."""
UNMEASURED_SIGMA = 900.0
"""Drivers mark an axis that they do not measure by a variance of about 1e6 or more."""
VERTICAL_SIGMA_RATIO = 2.0
RSSI_RANGE_DBM = (-130.0, 0.0)
SAME_AXES_DEGREES = 0.002

NOT_FINITE = "not finite or impossible"


def _sigma_or(given: float | None, default: float) -> float:
    return max(min(given, 1e6), MIN_SIGMA) if given and given > 0 else default


def _if_below(value: float | None, limit: float) -> float | None:
    return value if value is not None and abs(value) < limit else None


class Intake:
    """Each method returns the record for the engine, or a few words on why there is none."""

    def __init__(self, context: Context, position_in_map: Callable[[], Vector | None]) -> None:
        self._context, self._position_in_map = context, position_in_map
        self._warn = context.ledger.warn
        self._repeats = RepeatedFixes()
        self._altitude: float | None = None
        self._place: tuple[float, float] | None = None
        self._axes: tuple[float, float, Array] | None = None

    def clean(self, measurement: Measurement) -> Any:
        """A kind that is not named here passes as it is; the IMU has its own intake."""
        if isinstance(measurement, WheelSpeed):
            return self._wheel(measurement)
        if isinstance(measurement, Fix):
            return self._fix(measurement)
        if isinstance(measurement, MagneticField):
            return self._field(measurement)
        if isinstance(measurement, GnssVelocity):
            return self._velocity(measurement)
        if isinstance(measurement, Pose):
            return self.pose(measurement)
        if isinstance(measurement, RssiScan):
            return self._scan(measurement)
        if isinstance(measurement, TdoaSet):
            return self._differences(measurement)
        return measurement

    def _wheel(self, reading: WheelSpeed) -> WheelSpeed | str:
        if not abs(reading.speed) < MAX_SPEED_M_S:
            return NOT_FINITE
        sigma = _sigma_or(reading.sigma, 0.0)
        if sigma > UNMEASURED_SIGMA:
            return "no speed"
        # Drivers often claim the encoder's resolution, which says nothing of slip.
        sigma = max(sigma, self._context.parameters["wheel.sigma"])
        turn_rate = _if_below(reading.turn_rate, MAX_TURN_RATE_RAD_S)
        return WheelSpeed(reading.t, reading.speed, turn_rate, sigma)

    def _field(self, reading: MagneticField) -> MagneticField | str:
        settings = self._context.parameters
        if settings["mag.unit"] != "T":
            field = scaled(reading.field, TESLA_PER_UNIT[settings["mag.unit"]])
            reading = MagneticField(reading.t, field)
        strength = hypot(*reading.field)
        if isfinite(strength) and strength > MAX_FIELD_T:
            self._warn(
                "mag unit",
                f"The magnetometer reads {strength:.3g} where the earth's field is 5e-5 T, so "
                "it is not used. If it reports µT or gauss, set mag.unit.",
            )
        if not 0 < strength < MAX_FIELD_T:
            return NOT_FINITE
        if settings["mag.hard_iron"] is None and settings["mag.soft_iron"] is None:
            return reading
        corrected = np.subtract(reading.field, settings["mag.hard_iron"] or 0.0)
        if settings["mag.soft_iron"]:
            corrected = np.reshape(settings["mag.soft_iron"], (3, 3)) @ corrected
        return MagneticField(reading.t, tuple(corrected.tolist()))

    def _fix(self, fix: Fix) -> MapFix | str:
        if not fix.valid or (fix.latitude == 0 and fix.longitude == 0):
            return "no fix"
        if not (abs(fix.latitude) <= 90 and abs(fix.longitude) <= 360):
            return NOT_FINITE
        if fix.source == "gnss" and self._repeats.is_stale(fix):
            return "repeats the last fix"
        altitude = _if_below(fix.altitude, MAX_ALTITUDE_M)
        datum = self._context.datum or self._found_datum(fix, altitude)
        if datum is None:
            return "the site has no datum"
        if altitude is not None and fix.source == "gnss":
            self._altitude = altitude
        level = datum.altitude if self._altitude is None else self._altitude
        x, y, z = datum.to_map(fix.latitude, fix.longitude, level).tolist()
        self._place = (fix.latitude, fix.longitude)
        default = self._context.parameters[f"{fix.source}.sigma"]
        given = fix.sigma or (0.0, 0.0, 0.0)
        east, north = _sigma_or(given[0], default), _sigma_or(given[1], default)
        up = _sigma_or(given[2], VERTICAL_SIGMA_RATIO * max(east, north))
        covariance = np.array(((east * east, 0.0), (0.0, north * north)))
        if datum.yaw and east != north:
            turn = to_matrix(from_yaw(-datum.yaw))[:2, :2]
            covariance = turn @ covariance @ turn.T
        return MapFix(fix.t, fix.source, (x, y, z), covariance, None if altitude is None else up)

    def _found_datum(self, fix: Fix, altitude: float | None) -> Datum | None:
        context = self._context
        if context.site.has_own_frame:
            self._warn(
                "no datum",
                f"The site has no datum, so {fix.source} cannot be placed on its map and is not "
                "used. Add a datum to the site file, or set the parameter datum.",
            )
            return None
        datum = Datum(fix.latitude, fix.longitude, altitude or 0.0)
        if position := self._position_in_map():
            self._warn(
                "guessed datum",
                "The map was in use before the first fix and there is no datum, so its x axis is "
                "taken to point east. Set the parameter datum if it does not.",
            )
            datum = Datum(*datum.to_geodetic(np.negative(position)).tolist())
        context.datum = datum
        return datum

    def _velocity(self, reading: GnssVelocity) -> MapVelocity | str:
        if not hypot(reading.east, reading.north) < MAX_SPEED_M_S:
            return NOT_FINITE
        if self._context.datum is None or self._place is None:
            return "before the first fix"
        latitude, longitude = self._place
        if not self._axes or hypot(latitude - self._axes[0], longitude - self._axes[1]) > (
            SAME_AXES_DEGREES
        ):
            self._axes = (latitude, longitude, self._context.datum.enu_to_map(latitude, longitude))
        up = _if_below(reading.up, MAX_SPEED_M_S)
        velocity = (self._axes[2] @ (reading.east, reading.north, up or 0.0)).tolist()
        sigma = _sigma_or(reading.sigma, self._context.parameters["gnss_velocity.sigma"])
        # Drivers that know only speed and course write a zero for the climb.
        return MapVelocity(reading.t, tuple(velocity if up else velocity[:2]), sigma)

    def pose(self, pose: Pose) -> Pose | str:
        """The pose with every deviation filled in."""
        if not hypot(pose.x, pose.y) < MAX_DISTANCE_M:
            return NOT_FINITE
        settings, given = self._context.parameters, ZERO if pose.sigma is None else pose.sigma
        x, y, z = (_sigma_or(value, settings["pose.sigma"]) for value in given)
        yaw_sigma = _sigma_or(pose.yaw_sigma, settings["pose.yaw_sigma"])
        height = _if_below(pose.z, MAX_ALTITUDE_M) if z < UNMEASURED_SIGMA else None
        yaw = _if_below(pose.yaw, 1e3) if yaw_sigma < 2 else None
        return Pose(pose.t, pose.x, pose.y, height, yaw, (x, y, min(z, 1e3)), yaw_sigma)

    def _scan(self, scan: RssiScan) -> RssiScan | str:
        low, high = RSSI_RANGE_DBM
        readings = tuple([r for r in scan.readings if low < r.rssi < high and isfinite(r.age)])
        return self._with_readings(scan, readings, "impossible RSSI")

    def _differences(self, table: TdoaSet) -> TdoaSet | str:
        readings = tuple(
            [r for r in table.readings if abs(r.tdoa) < 10 and abs(r.age) + abs(r.ref_age) < 10]
        )
        return self._with_readings(table, readings, NOT_FINITE)

    def _with_readings(self, table: Any, readings: tuple[Any, ...], reason: str) -> Any:
        dropped = len(table.readings) - len(readings)
        if not readings:
            return reason if dropped else "empty"
        if dropped:
            self._context.count(table.t, table.source, SINGLE_READINGS + reason, dropped)
            return replace(table, readings=readings)
        return table
