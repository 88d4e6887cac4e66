"""A walker with a phone goes round an office floor that has beacons and access points."""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from ..site import FloorPlan, Site
from . import gait, sensors
from .radio import RadioField, transmitters_at
from .scenario import Simulation, in_arrival_order, require_within

HAND_HEIGHT_M = 1.2
_RESOLUTION_M = 0.1
_FLOOR_M = (40, 24)
CORRIDORS = (
    # From x, to x, from y, to y.
    (2.5, 37.5, 2.5, 5.5),
    (2.5, 37.5, 18.5, 21.5),
    (2.5, 5.5, 2.5, 21.5),
    (34.5, 37.5, 2.5, 21.5),
    (16.0, 24.0, 2.5, 21.5),
)
_WAY = ((8, 4), (36, 4), (36, 20), (22, 20), (18, 4), (4, 4), (4, 20), (30, 20))
BLE = transmitters_at(
    [(x, y, 2.5) for x in (3, 14, 26, 37) for y in (2.6, 21.4)]
    + [(x, 12, 2.5) for x in (2.6, 20, 37.4)]
)
WIFI = transmitters_at([(x, y, 2.8) for x in (10, 30) for y in (1, 12, 23)], first=101)


def simulate(
    rng: Generator,
    *,
    speed: float = 1.2,
    pocket: bool = True,
    compass: bool = True,
    floor_plan: bool = True,
) -> Simulation:
    """With `pocket`, the phone is put away halfway. Only the transmitters' positions are known."""
    require_within(0.5, 2.0, speed=speed)
    walk_rng, phone_rng, radio_rng = rng.spawn(3)
    walk = gait.walk(walk_rng, _WAY, speed, {35.0: 4.0, 95.0: 6.0}, HAND_HEIGHT_M)
    halfway_s = (walk.body.end - walk.body.start) / 2
    imus, fields = gait.phone_samples(phone_rng, walk, halfway_s if pocket else None)
    records = in_arrival_order(
        imus,
        fields if compass else [],
        RadioField(radio_rng, "ble", BLE).scans(radio_rng, walk.body),
        RadioField(radio_rng, "wifi", WIFI).scans(radio_rng, walk.body),
        sensors.references(walk.body),
    )
    plan = floor_plan_of(_FLOOR_M, CORRIDORS) if floor_plan else None
    site = Site(floor_plan=plan, ble=BLE, wifi=WIFI)
    return Simulation(records, {"profile": "handheld", "height": HAND_HEIGHT_M}, site)


def floor_plan_of(size_m: Sequence[float], corridors: Sequence[Sequence[float]]) -> FloorPlan:
    """Solid but for the corridors, each given as from x, to x, from y, to y."""
    columns, rows = (round(metres / _RESOLUTION_M) for metres in size_m)
    occupancy = np.full((rows, columns), 100, np.int8)
    for left, right, bottom, top in np.rint(np.divide(corridors, _RESOLUTION_M)).astype(int):
        occupancy[bottom:top, left:right] = 0
    return FloorPlan(occupancy, _RESOLUTION_M)
