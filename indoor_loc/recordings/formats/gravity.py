"""Puts gravity back into accelerations, for apps that save the two in separate files."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from ...files.archives import exists
from ...measurements import Imu
from ...parameters import Parameters
from ...rotations import add_scaled
from ..reading import Arrival, Input
from .plain_table import Table

_HOLD_S = 0.5
_SAME_MOMENT_S = 1e-3


def _without_acceleration(arrival: Arrival) -> Arrival | None:
    received, record = arrival
    if not isinstance(record, Imu):
        return arrival
    return (received, replace(record, acceleration=None)) if record.angular_velocity else None


def with_gravity(file: Input, linear: Iterator[Arrival], gravity_path: Path) -> Iterator[Arrival]:
    """Each acceleration plus the latest gravity. Without that, the phone's tilt is unknown."""
    if file.parameters["imu.gravity_removed"]:
        yield from linear
        return
    if not exists(gravity_path):
        file.notes.warn(
            f"{file.path}: has gravity removed, and no {gravity_path.name} lies beside it, so "
            "it is not used. Record the acceleration with gravity; if the phone lay flat, "
            "set imu.gravity_removed:=true"
        )
        yield from filter(None, map(_without_acceleration, linear))
        return
    table = Table(Input(gravity_path, Parameters(), notes=file.notes), is_gravity=True)
    samples = (record for _, record in table if isinstance(record, Imu) and record.acceleration)
    latest, following = None, next(samples, None)
    for received, record in linear:
        while following and following.t <= received + _SAME_MOMENT_S:
            latest, following = following, next(samples, None)
        if not (isinstance(record, Imu) and record.acceleration):
            yield received, record
        elif latest and latest.acceleration and received - latest.t < _HOLD_S:
            force = add_scaled(record.acceleration, latest.acceleration)
            yield received, replace(record, acceleration=force)
        else:
            file.notes.skipped["acceleration without a reading of gravity"] += 1
