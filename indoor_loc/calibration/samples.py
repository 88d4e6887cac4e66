"""A journey's readings as arrays, checked and in SI units, with no earlier calibration applied."""

from array import array
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from math import inf, isfinite
from typing import Any

import numpy as np

from ..errors import InputError
from ..fusion.input.context import Context
from ..fusion.input.georeference import Georeferencer
from ..fusion.input.imu_validation import ImuValidator
from ..fusion.input.validation import validated
from ..fusion.output.statistics import Statistics
from ..geodesy import Datum
from ..measurements import GnssFix, Imu, MagneticField, Measurement, Mounting, WheelSpeed
from ..parameters import Parameters
from ..rotations import Array, to_matrix
from ..site import Site
from .findings import Evidence

_CORRECTIONS = (
    "imu.accel_bias",
    "imu.gyro_bias",
    "imu.gyro_scale",
    "mag.hard_iron",
    "mag.soft_iron",
)


def raw_context(parameters: Parameters, site: Site) -> Context:
    """Surroundings in which to run the estimator's own checks on the data."""
    datum = Datum(*parameters["datum"]) if parameters["datum"] else site.datum
    return Context(parameters, site, datum)


class Samples:
    """Each table has the columns t, x, y, z, in time order. The wheel's x is its speed."""

    def __init__(self, evidence: Evidence) -> None:
        settings = evidence.parameters.updated(dict.fromkeys(_CORRECTIONS))
        self.context = raw_context(settings, Site(datum=evidence.site.datum))
        self._statistics, self._georeferencer = Statistics(None), Georeferencer()
        self._imu = ImuValidator(self.context.sensor("imu"), False, self._statistics.warn)
        self._values = {name: array("d") for name in ("accel", "gyro", "mag", "gnss", "wheel")}
        self._rejected: Counter[str] = Counter()
        for recording in evidence.recordings:
            for _, record in recording:
                if isinstance(record, Mounting):
                    self.context = self.context.with_mounting(record)
                elif isinstance(record, Imu | MagneticField | GnssFix | WheelSpeed):
                    self._add(record)

    def _add(self, reading: Measurement) -> None:
        sensor = self.context.sensor(reading.source)
        if reading.sensor != sensor.name or not sensor.settings["enabled"]:
            return
        if isinstance(reading, Imu):
            clean: Any = self._imu.validated(reading)
        else:
            clean = validated(reading, sensor, self._statistics.warn)
        if isinstance(clean, GnssFix) and self._georeferencer.is_stale(clean):
            clean = "repeats the last fix"
        if isinstance(clean, str) or not isfinite(reading.t):
            self._rejected[
                f"{reading.source}: {clean if isinstance(clean, str) else 'no time'}"
            ] += 1
        elif isinstance(clean, Imu):
            self._append("accel", clean.t, clean.acceleration)
            self._append("gyro", clean.t, clean.angular_velocity)
        elif isinstance(clean, MagneticField):
            self._append("mag", clean.t, clean.field)
        elif isinstance(clean, WheelSpeed):
            self._append("wheel", clean.t, (clean.speed, 0.0, 0.0))
        else:
            datum = self.context.datum or Datum(
                clean.latitude, clean.longitude, clean.altitude or 0.0
            )
            self.context = replace(self.context, datum=datum)
            self._append("gnss", clean.t, self._georeferencer.in_map(clean, datum).position)

    def _append(self, name: str, t: float, vector: Iterable[float] | None) -> None:
        if vector is not None:
            self._values[name].extend((t, *vector))

    def table(self, name: str) -> Array:
        """That of `accel`, `gyro`, `mag`, `gnss` (in the map) or `wheel`."""
        table = np.array(self._values[name]).reshape(-1, 4)
        return table[np.argsort(table[:, 0], kind="stable")]

    def up_for_magnetometer(self, span: tuple[float, float] = (-inf, inf)) -> Array | None:
        """The unit vector in its axes, which are the IMU's unless both have a mounting."""
        forces = between(self.table("accel"), *span)[:, 1:]
        imu, mag = (self.context.sensor(name).rotation for name in ("imu", "mag"))
        if not len(forces):
            return None if mag is None else to_matrix(mag)[2]
        up = forces.mean(axis=0) / np.linalg.norm(forces.mean(axis=0))
        return to_matrix(mag).T @ to_matrix(imu) @ up if imu and mag else up

    @property
    def notes(self) -> list[str]:
        """What was wrong with the data."""
        counts = [f"Left out {count} × {why}." for why, count in self._rejected.items()]
        return [*self._statistics.warnings, *counts]

    def error(self, text: str) -> InputError:
        """An error that also names what was wrong with the data."""
        return InputError(". ".join([text, " ".join(self.notes)]) if self.notes else text)


def between(table: Array, start: float, end: float) -> Array:
    """The rows of a table in that span of time."""
    first, last = np.searchsorted(table[:, 0], (start, end))
    return table[first:last]


def samples_per_independent(residuals: Array) -> float:
    """How many samples in a row are worth one, since their errors are alike."""
    centred = residuals - residuals.mean()
    if len(centred) < 10 or not centred.any():
        return 1.0
    power = np.abs(np.fft.rfft(centred, 2 * len(centred))) ** 2
    correlation = np.fft.irfft(power)[: len(centred)] / centred.dot(centred)
    return max(1.0, 2 * float(correlation[: np.argmax(correlation <= 0)].sum()) - 1)
