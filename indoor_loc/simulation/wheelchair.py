"""A powered wheelchair in a room of 5 × 3 m with eight beacons, or a manual one in a hall."""

from collections.abc import Iterable
from dataclasses import replace
from math import pi
from typing import Any

import numpy as np
from numpy.random import Generator

from ..errors import InputError
from ..measurements import Imu, MagneticField, Record, Vector
from ..site import Site
from . import manual_chair, sensors
from .motion import Motion, eased
from .noise import gauss_markov
from .radio import RadioField, transmitters_at
from .route import route
from .scenario import Simulation, in_arrival_order, require_within

PHONE_ERRORS = sensors.ImuErrors(gyro_bias=1e-3, accelerometer_vibration=0.5, gyro_vibration=0.03)
FRAME_ERRORS = replace(PHONE_ERRORS, accelerometer_bias=0.1, gyro_bias=0.005, scale=0.01)
"""An IMU that nobody has calibrated."""
_PHONE_XYZ = (0.15, 0.1, 0.75)
_STOPS = ((0.8, 0.7), (2.5, 0.7), (4.3, 0.7), (4.3, 2.3), (2.6, 2.3), (0.7, 2.2))
_BEACONS = transmitters_at(
    (x, y, 1.8) for x in (0.0, 2.5, 5.0) for y in (0.0, 1.5, 3.0) if (x, y) != (2.5, 1.5)
)


def simulate(
    rng: Generator,
    *,
    laps: int = 4,
    speed: float = 0.5,
    compass: bool = True,
    course: str = "room",
    wheel: bool = False,
) -> Simulation:
    """The truth is the phone's own place. Only the beacons' positions are known.

    Any other `course` is that of a manual chair, with no beacons. Its truth is the middle of the
    axle, which starts at the origin, and nothing says where the IMU sits.
    """
    if course not in (known := ("room", *manual_chair.COURSES)):
        raise InputError(f"option course must be one of {', '.join(known)}, not {course!r}")
    require_within(1, 1000, laps=laps)
    require_within(0.1, 1.0, speed=speed)
    ride_rng, phone_rng, radio_rng = rng.spawn(3)
    if course == "room":
        chair, xyz, errors = ride(ride_rng, laps, speed), _PHONE_XYZ, PHONE_ERRORS
    else:
        chair, errors = manual_chair.ride(ride_rng, course), FRAME_ERRORS
        xyz = (rng.uniform(-0.2, 0.4), rng.uniform(-0.2, 0.2), rng.uniform(0.2, 0.7))
    imus, fields = phone_samples(phone_rng, chair, xyz, errors)
    truth = chair.at_offset(xyz) if course == "room" else chair
    wheels = sensors.wheel_speeds(rng, chair, 20.0, 1.03) if wheel else []
    streams: list[Iterable[Record]] = [
        imus,
        fields if compass else [],
        wheels,
        sensors.references(truth),
    ]
    parameters: dict[str, Any] = {"profile": "wheelchair"}
    if course != "room":
        return Simulation(in_arrival_order(*streams), parameters)
    scans = RadioField(radio_rng, "ble", _BEACONS).scans(radio_rng, truth)
    parameters["height"] = xyz[2]
    return Simulation(in_arrival_order(*streams, scans), parameters, Site(ble=_BEACONS))


def ride(rng: Generator, laps: int, speed: float) -> Motion:
    """The point on the floor between the wheels. It goes round the room and stops now and then."""
    waypoints = [*_STOPS * laps, _STOPS[0]]
    distances = np.cumsum(rng.uniform(2.0, 7.0, 6 * laps))
    pauses = dict(zip(distances.tolist(), rng.uniform(2.0, 8.0, 6 * laps).tolist(), strict=True))
    way = route(rng, waypoints, speed, pauses, corner_m=2.0, easing_s=2.0)
    grid = np.arange(0.0, way.distance[-1] + 0.1, 0.01)
    unevenness = 0.004 * eased(grid, gauss_markov(rng, grid, 1.0, 2), 0.6)
    roll, pitch = (np.interp(way.distance, grid, slope) for slope in unevenness.T)
    position = np.column_stack((way.xy, 0 * way.t))
    return Motion(way.t, position, np.column_stack((roll, pitch, way.heading)))


def phone_samples(
    rng: Generator,
    chair: Motion,
    xyz: Vector = _PHONE_XYZ,
    errors: sensors.ImuErrors = PHONE_ERRORS,
) -> tuple[list[Imu], list[MagneticField]]:
    """The phone lies at a random angle, and the chair's steel bends the field."""
    rpy = (rng.uniform(-0.6, 0.6), rng.uniform(-0.6, 0.6), rng.uniform(-pi, pi))
    phone = chair.at_offset(xyz)
    return (
        sensors.imu_samples(rng, phone, 50.0, errors, rpy),
        sensors.magnetic_samples(rng, phone, 50.0, 4e-6, rpy),
    )
