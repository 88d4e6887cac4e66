"""Puts a fault into a recording, or takes a sensor out of it."""

from operator import itemgetter

import numpy as np

from ...measurements import Fix, Imu, Measurement, Pose, Record, source_of
from ..metrics import Window
from ..runner import Records
from ..studies.schedules import has_position
from .catalogue import FAULTS, Fault, Scene

SPEED_OF_SOUND = 343.0


def fault_of(sensor: str, name: str) -> Fault:
    """The fault of that name, for the sensor's source."""
    return FAULTS[source_of(sensor) or ""][name]


def is_reading(sensor: str, record: Record) -> bool:
    """Whether the record is the sensor's, and says something that could be falsified."""
    if not isinstance(record, Measurement) or record.sensor != sensor:
        return False
    return has_position(record) or not isinstance(record, Fix | Pose)


def injected(
    sensor: str, name: str, window: Window, records: Records, signal_speed: float = SPEED_OF_SOUND
) -> Records:
    """The records, with the fault in those of the sensor that arrive inside the window."""
    result = list(records)
    own = [(i, t, r) for i, (t, r) in enumerate(result) if is_reading(sensor, r)]
    faulty = [number for number, (_, t, _) in enumerate(own) if window[0] <= t < window[1]]
    if not faulty:
        return result
    held, change = own[max(faulty[0] - 1, 0)][2], fault_of(sensor, name).change
    scene = Scene(
        held, held, _vertical_axis(sensor, result), signal_speed, np.random.default_rng(0)
    )
    lost = set()
    for number in faulty:
        index, received, reading = own[number]
        scene.elapsed_s = received - window[0]
        scene.elsewhere = own[(number + len(own) // 2) % len(own)][2]
        if (changed := change(reading, scene)) is None:
            lost.add(index)
        else:
            # What is stamped late arrives late too, or the time of arrival would give it away.
            result[index] = (received + (changed.t - reading.t), changed)
    return sorted((each for i, each in enumerate(result) if i not in lost), key=itemgetter(0))


def withheld(sensor: str, window: Window, records: Records) -> Records:
    """The records, without those of the sensor that arrive inside the window."""
    for received, record in records:
        is_own = isinstance(record, Measurement) and record.sensor == sensor
        if not (is_own and window[0] <= received < window[1]):
            yield received, record


def _vertical_axis(sensor: str, records: Records) -> int:
    """A magnetometer is taken to share the axes of the IMU."""
    imu = sensor if source_of(sensor) == "imu" else "imu"
    samples = [r.acceleration for _, r in records if isinstance(r, Imu) and r.sensor == imu]
    known = [each for each in samples[::10] if each and np.isfinite(each).all()]
    return int(np.argmax(abs(np.median(known, axis=0)))) if known else 2
