"""Three floors with an atrium, and stairs and lifts: on foot, by wheelchair or as a robot."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.random import Generator

from ..errors import InputError
from ..measurements import Mounting, Record
from ..rotations import Array
from ..site import Floor, Site, Transmitter
from . import gait, indoor_robot, sensors, walker, wheelchair
from .motion import Motion, eased, integral
from .radio import RadioField, transmitters_at
from .route import Route, route
from .scenario import START_TIME, Simulation, in_arrival_order

HEIGHTS_M = {"F1": 0.0, "F2": 4.6, "F3": 8.2}
RECEIVER_HEIGHTS_M = {"handheld": walker.HAND_HEIGHT_M, "wheelchair": 0.75, "robot": 0.0}
LIFT_M_S, DOORS_S = 1.2, 3.0
FLOOR_LOSS_DB = {"ble": 12.0, "wifi": 17.0}
ATRIUM, ATRIUM_SHARE = (16.0, 24.0, 8.0, 16.0), 0.2
"""From x, to x, from y, to y; and how much of the loss between floors remains there."""

_STAIRWELL = (37.5, 43.5, 2.5, 7.5)
_TREAD_SHARE = 0.43
"""A step on stairs gains this much of one on the level."""
_STAIRS = ((49.0, 4.0), (49.0, 6.5), (36.0, 6.5))
_START, _ONWARDS = ((22, 4), (36, 4)), ((36, 20), (22, 20), (18, 4), (4, 4), (4, 20), (9, 20))
_LIFTS = (((36, 9), "F2"), ((13, 4), "F3"), ((4, 9), "F1"))
"""Where each is, and where it is taken to. A walker takes the stairs in place of the first."""


def simulate(
    rng: Generator, *, profile: str = "handheld", barometer: bool = True, heights: bool = True
) -> Simulation:
    """The site has the plans and the transmitters' positions; with `heights`, also the floors'."""
    if profile not in RECEIVER_HEIGHTS_M:
        known = ", ".join(RECEIVER_HEIGHTS_M)
        raise InputError(f"option profile must be one of {known}, not {profile!r}")
    way_rng, imu_rng, radio_rng, air_rng = rng.spawn(4)
    height_m = RECEIVER_HEIGHTS_M[profile]
    parameters: dict[str, Any] = {"profile": profile, "height": height_m}
    streams: list[Any]
    if profile == "handheld":
        walk = _walk(way_rng)
        body, streams = walk.body, [*gait.phone_samples(imu_rng, walk)]
    else:
        body = _ride(way_rng)
        streams = _wheeled_samples(imu_rng, body, profile, height_m)
        body = body.at_offset((0.0, 0.0, height_m))
    site = _site(heights)
    scans = [radio_field(radio_rng, site, name).scans(radio_rng, body) for name in FLOOR_LOSS_DB]
    truth = [
        replace(each, floor=_floor_at((each.position[2] or 0.0) - height_m))
        for each in sensors.references(body)
    ]
    pressures = sensors.air_pressures(air_rng, body) if barometer else []
    return Simulation(in_arrival_order(*streams, *scans, pressures, truth), parameters, site)


def _floor_at(z: float) -> str | None:
    """None on the way between two."""
    return next((name for name, height in HEIGHTS_M.items() if abs(z - height) < 0.15), None)


def _walk(rng: Generator) -> gait.Walk:
    waypoints = (*_START, *_STAIRS, *_ONWARDS)
    pauses = _pauses(waypoints, _LIFTS[1:], "F2")
    walk = gait.walk(rng, waypoints, 1.2, pauses, walker.HAND_HEIGHT_M)
    way, position = walk.route, walk.body.position(walk.route.t)
    # The flights are walked at full length, and then shortened to what their treads give.
    beyond_m = np.logaddexp(0.0, 2 * (way.xy[:, 0] - _STAIRWELL[0] - 1)) / 2
    position[:, 0] -= (1 - _TREAD_SHARE) * beyond_m
    climbed = integral(way.t, eased(way.t, way.speed * (beyond_m > 0.5), 1.0))
    position[:, 2] += climbed / climbed[-1] * HEIGHTS_M["F2"] + _lifted(way, _LIFTS[1:], "F2")
    return replace(walk, body=Motion(way.t, position, np.outer(way.heading, (0, 0, 1))))


def _ride(rng: Generator) -> Motion:
    waypoints = (*_START, *_ONWARDS)
    way = route(rng, waypoints, 0.9, _pauses(waypoints, _LIFTS, "F1"), easing_s=2.0)
    position = np.column_stack((way.xy, _lifted(way, _LIFTS, "F1")))
    return Motion(way.t, position, np.outer(way.heading, (0, 0, 1)))


def _rises_m(lifts: Any, start: str) -> list[float]:
    return np.diff([HEIGHTS_M[name] for name in (start, *(end for _, end in lifts))]).tolist()  # type: ignore[no-any-return]


def _pauses(waypoints: Any, lifts: Any, start: str) -> dict[float, float]:
    """The seconds spent in each lift, by the metres travelled until then."""
    way = route(np.random.default_rng(0), waypoints, 2.0)
    metres = [way.distance[np.hypot(*(way.xy - place).T).argmin()] for place, _ in lifts]
    seconds = [abs(rise) / LIFT_M_S + 2 * DOORS_S for rise in _rises_m(lifts, start)]
    return dict(zip(metres, seconds, strict=True))


def _lifted(way: Route, lifts: Any, start: str) -> Array:
    """How far the lifts have taken the rider by each time."""
    stops_t = way.t[1:][(way.speed[1:] == 0) & (way.speed[:-1] > 0)]
    height = np.zeros(len(way.t))
    for stop_t, rise in zip(stops_t, _rises_m(lifts, start), strict=False):
        height += rise * np.clip((way.t - stop_t - DOORS_S) * LIFT_M_S / abs(rise), 0, 1)
    return eased(way.t, height, 2.5)


def _wheeled_samples(rng: Generator, base: Motion, profile: str, height_m: float) -> list[Any]:
    if profile == "wheelchair":
        return [*wheelchair.phone_samples(rng, base, (0.0, 0.0, height_m))]
    mounting: list[Record] = [Mounting(START_TIME, "imu", indoor_robot.IMU_XYZ)]
    imu = base.at_offset(indoor_robot.IMU_XYZ)
    samples = sensors.imu_samples(rng, imu, 50.0, indoor_robot.CHEAP_IMU)
    return [mounting, samples, sensors.wheel_speeds(rng, base, 25.0, turn_gain=1.03)]


def _site(has_heights: bool) -> Site:
    """The floors are alike, so every transmitter has others right above or below it."""
    plan, floors = walker.floor_plan_of((44, 24), (*walker.CORRIDORS, _STAIRWELL)), []
    for index, (name, height) in enumerate(HEIGHTS_M.items()):
        ble = transmitters_at([each.position for each in walker.BLE], 1000 * index + 1)
        wifi = transmitters_at([each.position for each in walker.WIFI], 1000 * index + 101)
        contents = Site(floor_plan=plan, ble=ble, wifi=wifi)
        floors.append(Floor(name, contents, height if has_heights else None))
    return Site(floors=tuple(floors))


def radio_field(rng: Generator, site: Site, source: str) -> RadioField:
    """Of all floors, with the loss through the ceilings."""
    transmitters: list[Transmitter] = []
    storeys: list[int] = []
    for storey, floor in enumerate(site.floors):
        for each in getattr(floor.contents, source):
            x, y, z = each.position
            transmitters.append(replace(each, position=(x, y, z + HEIGHTS_M[floor.name])))
            storeys.append(storey)

    def loss_db(positions: Array) -> Array:
        (x, y, z), (left, right, bottom, top) = positions.T, ATRIUM
        storey = np.interp(
            z, np.repeat([*HEIGHTS_M.values()], 2) + [0, 1.5] * 3, [0, 0, 1, 1, 2, 2]
        )
        share = np.where((left < x) & (x < right) & (bottom < y) & (y < top), ATRIUM_SHARE, 1.0)
        return FLOOR_LOSS_DB[source] * share[:, None] * np.abs(storey[:, None] - storeys)  # type: ignore[no-any-return]

    return RadioField(rng, source, transmitters, loss_db)
