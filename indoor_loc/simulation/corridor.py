"""A walker with an IMU on the thigh passes three ultrasonic units along a 37 m corridor."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from ..measurements import Record
from ..signals.ultrasound import Receiver
from ..site import Site
from ..site.ultrasound import Ultrasound
from . import gait, sensors
from .acoustic import Acoustics, Mirror, Path, ceiling_unit, record
from .motion import Motion
from .scenario import Simulation, in_arrival_order, require_within

START, CORNER, END = (0.0, 0.0), (20.0, 0.0), (20.0, 17.0)
HALF_WIDTH_M = 1.2
RECEIVER_HEIGHT_M = 1.0
COVERED_RADIUS_M = 3.1
"""A unit covers 30 m²."""
SNR_DB = 10.0
"""With this, all five beacons are just heard at that radius."""

ULTRASOUND = Ultrasound(
    (
        ceiling_unit("start", START, first_id=1, first_code=0),
        ceiling_unit("corner", CORNER, first_id=6, first_code=5),
        ceiling_unit("end", END, first_id=11, first_code=10),
    )
)
_WALLS = (
    # Beside each unit: the coordinate that a wall fixes, and its value.
    ((1, -HALF_WIDTH_M), (1, HALF_WIDTH_M)),
    ((1, -HALF_WIDTH_M), (0, CORNER[0] + HALF_WIDTH_M)),
    ((0, END[0] - HALF_WIDTH_M), (0, END[0] + HALF_WIDTH_M)),
)
_ACOUSTICS = Acoustics(directivity=2.0)
_EARSHOT_M = 6.0
_RATE_HZ = 100_000


def simulate(
    rng: Generator, *, speed: float = 1.2, snr_db: float = SNR_DB, imu: bool = True
) -> Simulation:
    """The walker's build, the leg, the IMU's place around it and one stop are drawn at random."""
    require_within(0.3, 2.0, speed=speed)
    require_within(-40, 100, snr_db=snr_db)
    walk_rng, imu_rng, sound_rng = rng.spawn(3)
    pauses = {rng.uniform(4, 33): rng.uniform(1, 3)}
    walk = gait.walk(walk_rng, waypoints(rng), speed, pauses, RECEIVER_HEIGHT_M)
    leg, angle = str(rng.choice(("left", "right"))), rng.uniform(-np.pi, np.pi)
    samples = gait.thigh_samples(imu_rng, walk, leg, angle) if imu else []
    records = in_arrival_order(samples, sensors.references(walk.body))
    records += heard_cycles(sound_rng, walk.body, snr_db)
    return Simulation(
        sorted(records, key=lambda arrival: arrival[0]),
        {"profile": "thigh" if imu else "tag", "height": RECEIVER_HEIGHT_M},
        Site(ultrasound=ULTRASOUND),
    )


def waypoints(rng: Generator) -> list[tuple[float, float]]:
    """Along the corridor, weaving from side to side as people do."""
    line = np.vstack((np.linspace(START, CORNER, 5), np.linspace(CORNER, END, 5)[1:]))
    return [(x, y) for x, y in (line + rng.uniform(-0.5, 0.5, line.shape)).tolist()]


def heard_cycles(
    rng: Generator, body: Motion, snr_db: float = SNR_DB
) -> list[tuple[float, Record]]:
    """Simulate the sound wherever a unit is within earshot, and pass it through the receiver."""
    t = body.times(10.0)
    receiver = Receiver(ULTRASOUND, _RATE_HZ)
    arrivals: list[tuple[float, Record]] = []
    for unit, walls in zip(ULTRASOUND.units, _WALLS, strict=True):
        away = body.position(t)[:, :2] - unit.beacons[0].position[:2]
        near = t[np.linalg.norm(away, axis=1) < _EARSHOT_M]
        start, duration_s = float(near[0]), float(near[-1] - near[0])
        mirrors = (*_ACOUSTICS.mirrors, *(Mirror(axis, at, 0.8) for axis, at in walls))
        sound = record(
            Ultrasound((unit,)),
            _from(start, body),
            duration_s,
            _RATE_HZ,
            rng,
            replace(_ACOUSTICS, snr_db=snr_db, mirrors=mirrors),
        )
        receiver.reset()
        cycles = receiver.feed(sound) + receiver.finish()
        arrivals += [(start + cycle.heard, cycle.tdoa_set(start)) for cycle in cycles]
    return arrivals


def _from(start: float, body: Motion) -> Path:
    return lambda seconds: body.position(start + seconds)
