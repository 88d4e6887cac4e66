"""One walk through every sensor: street, building, the ultrasonic corridor, and out again."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from ..errors import InputError
from ..measurements import GnssFix, Record
from ..rotations import Array
from ..site import FloorPlan, Site
from . import corridor, gait, sensors
from .motion import Motion
from .radio import RadioField, transmitters_at
from .scenario import ORIGIN, Simulation, in_arrival_order

BUILDING = np.array(((-20.0, -8.0), (28.0, 37.0)))
"""Its lowest and highest corner."""
_WAY_IN = ((-62.0, -14.0), (-36.0, -14.0), (-28.0, 0.0), (-18.0, 0.0), (-10.0, 2.5), (-4.0, 0.0))
_WAY_OUT = ((20.0, 21.0), (17.0, 29.0), (20.0, 35.0), (20.0, 48.0), (28.0, 54.0), (58.0, 54.0))
_ROOMS = (
    # From x, to x, from y, to y: the doors, the lobby, the corridor's two arms and the back hall.
    (-21.0, -19.0, -1.5, 1.5),
    (18.5, 21.5, 36.0, 38.0),
    (-19.5, -3.0, -7.5, 7.5),
    (-3.0, 21.2, -1.2, 1.2),
    (18.8, 21.2, -1.2, 20.0),
    (12.0, 27.5, 20.0, 36.5),
)
_BLE = transmitters_at(
    [(x, y, 2.5) for x in (-19.0, -11.0, -3.5) for y in (-7.0, 7.0)]
    + [(x, y, 2.5) for x in (12.5, 27.0) for y in (20.5, 28.0, 36.0)]
    + [(7.0, 1.1, 2.5), (14.0, -1.1, 2.5), (21.1, 6.0, 2.5), (18.9, 12.0, 2.5)]
)
_WIFI = transmitters_at(
    [(x, y, 2.8) for x, y in ((-16, -4), (-7, 5), (5, -5), (12, 6), (25, -3), (25, 14), (14, 24))]
    + [(24.0, 33.0, 2.8), (0.0, 22.0, 2.8)],
    first=101,
)
_OUTER_WALL_DB = 12.0

# By the distance outside the wall: the true error of a fix, and what the receiver claims.
_GNSS_OUTSIDE_M = (-8.0, 0.0, 12.0)
_GNSS_TRUE_SIGMA_M = (20.0, 6.0, 2.0)
_GNSS_CLAIMED_SIGMA_M = (6.0, 3.0, 2.0)


def simulate(rng: Generator, *, profile: str = "thigh", floor_plan: bool = False) -> Simulation:
    """The IMU is on the `thigh` or `handheld`. Of the radio, only the positions are known."""
    if profile not in ("thigh", "handheld"):
        raise InputError(f"option profile must be thigh or handheld, not {profile!r}")
    walk_rng, imu_rng, gnss_rng, radio_rng, sound_rng = rng.spawn(5)
    waypoints = [*_WAY_IN, *corridor.waypoints(walk_rng), *_WAY_OUT]
    walk = gait.walk(walk_rng, waypoints, 1.2, {58.0: 3.0}, corridor.RECEIVER_HEIGHT_M)
    carried: list[Record] = []
    if profile == "thigh":
        carried += gait.thigh_samples(imu_rng, walk)
    else:
        for samples in gait.phone_samples(imu_rng, walk):
            carried += samples
    records = in_arrival_order(
        carried,
        _fixes(gnss_rng, walk.body),
        RadioField(radio_rng, "ble", _BLE, _wall_loss_db).scans(radio_rng, walk.body),
        RadioField(radio_rng, "wifi", _WIFI, _wall_loss_db).scans(radio_rng, walk.body),
        sensors.references(walk.body),
    )
    records += corridor.heard_cycles(sound_rng, walk.body)
    return Simulation(
        sorted(records, key=lambda arrival: arrival[0]),
        {"profile": profile, "height": corridor.RECEIVER_HEIGHT_M},
        Site(ORIGIN, _floor_plan() if floor_plan else None, None, _BLE, _WIFI, corridor.ULTRASOUND),
    )


def metres_outside(position: Array) -> Array:
    """The distance from the building's wall, negative inside, for positions of shape (n, 2+)."""
    beyond = np.maximum(BUILDING[0] - position[:, :2], position[:, :2] - BUILDING[1])
    return np.linalg.norm(np.maximum(beyond, 0), axis=1) + np.minimum(beyond.max(axis=1), 0)


def _wall_loss_db(position: Array) -> Array:
    return np.where(metres_outside(position) > 0, _OUTER_WALL_DB, 0.0)


def _fixes(rng: Generator, body: Motion) -> list[GnssFix]:
    """Near and inside the building the receiver goes on, far worse than it says and smoothly so."""
    t = body.times(1.0)
    outside_m = metres_outside(body.position(t))
    true = np.interp(outside_m, _GNSS_OUTSIDE_M, _GNSS_TRUE_SIGMA_M)
    claimed = np.interp(outside_m, _GNSS_OUTSIDE_M, _GNSS_CLAIMED_SIGMA_M).tolist()
    fixes = sensors.gnss_fixes(rng, body, t, true, 0.9, 20.0)
    return [
        replace(fix, sigma=(sigma, sigma, 1.5 * sigma))
        for fix, sigma in zip(fixes, claimed, strict=True)
    ]


def _floor_plan() -> FloorPlan:
    """Only the building; a plan says nothing of what lies beyond it."""
    resolution_m, origin = 0.1, BUILDING[0]
    columns, rows = np.rint((BUILDING[1] - origin) / resolution_m).astype(int)
    occupancy = np.full((rows, columns), 100, np.int8)
    cells = np.rint((_ROOMS - origin.repeat(2)) / resolution_m).astype(int).clip(0)
    for left, right, bottom, top in cells:
        occupancy[bottom:top, left:right] = 0
    return FloorPlan(occupancy, resolution_m, (origin[0], origin[1], 0.0))
