"""The way of each measurement into the timeline: clock, validation, map frame and front end."""

from collections.abc import Callable, Iterable
from dataclasses import fields, replace
from math import inf, isfinite
from typing import Any, Protocol

import numpy as np

from ...errors import InputError
from ...estimates import SINGLE_READINGS, Update
from ...geodesy import Datum
from ...measurements import SOURCES, Fix, Measurement, Pose, Table, source_of
from .clocks import SensorClock, Warn
from .context import Context
from .georeference import Georeferencer
from .imu_validation import ImuValidator
from .records import ContextChange, MapFix, Placement
from .timeline import Timeline
from .validation import impossible_reading, validated

TOO_LATE = "too late"


class FrontEnd(Protocol):
    """Signal processing that sees each measurement once, as it arrives, and is not rewound."""

    def feed(self, record: Any, context: Context) -> Iterable[Any] | str:
        """The records, each with a `t` and a `sensor`, to go in its place; or why it is refused."""

    def finish(self) -> Iterable[Any]:
        """The records that it still holds at the end of the input."""


class _Port:
    """What is remembered of one sensor's stream."""

    def __init__(self, name: str, context: Context, warn: Warn) -> None:
        sensor, parameters = context.sensor(name), context.parameters
        self.enabled, self.delay_s = sensor.settings["enabled"], sensor.settings["delay"]
        self.clock = SensorClock(sensor, parameters["max_lateness"], warn)
        self.georeferencer = Georeferencer()
        needs_gyro = parameters["profile"] in ("vehicle", "robot")
        self.imu: Callable[[Any], Any] | None = None
        """What validates its samples, if it is an IMU."""
        if sensor.source == "imu":
            self.imu = ImuValidator(sensor, needs_gyro, warn).validated
        self.previous: Measurement | None = None
        self.uncounted, self.count_t = 0, -inf


class Admission:
    """Serves one run. It counts what it turns away, and the IMU samples that it lets through."""

    def __init__(
        self,
        timeline: Timeline,
        front_end: FrontEnd | None,
        count: Callable[[Update], None],
        warn: Warn,
    ) -> None:
        self.timeline, self._front_end, self._count, self._warn = timeline, front_end, count, warn
        self.context = timeline.engine.context
        """With every change that has arrived, whether or not the engine has reached it."""
        self._ports: dict[str, _Port] = {}
        self._datum_t = -inf if self.context.datum else inf
        self._waiting_pose: Pose | None = None

    def add(self, measurement: Measurement, received: float | None) -> str | None:
        """Queue it for the engine, or count it and say in a few words why not."""
        port, t = self._ports.get(measurement.sensor) or self._open(measurement), measurement.t
        rejection: str | None = "disabled"
        if port.enabled:
            t = (t if received is None else port.clock.time_of(t, received)) - port.delay_s
            timed = measurement if t == measurement.t else replace(measurement, t=t)
            rejection = self._admit(timed, port) if isfinite(t) else "no time"
        if rejection:
            t = t if isfinite(t) else self.timeline.newest_t
            self._count(Update(t, measurement.sensor, rejection))
        elif port.imu:
            port.uncounted += 1
            if t >= port.count_t:
                self._count_samples(measurement.sensor, t)
        return rejection

    def _open(self, measurement: Measurement) -> _Port:
        name, source = measurement.sensor, measurement.source
        if source not in SOURCES or source_of(name) != source:
            raise InputError(
                f"{name!r} cannot be the sensor of a {type(measurement).__name__}; "
                f"name it {source}, {source}2, {source}3 and so on"
            )
        port = self._ports[name] = _Port(name, self.context, self._warn)
        return port

    def _admit(self, measurement: Measurement, port: _Port) -> str | None:
        previous = port.previous
        try:
            if previous and previous.t == measurement.t and previous == measurement:
                return "duplicate"
            record = port.imu(measurement) if port.imu else self._validated(measurement, port)
        except ValueError:
            # An array has no truth value. Finding arrays this way costs tuples nothing.
            plain, port.previous = _with_tuples(measurement), previous and _with_tuples(previous)
            if plain is measurement and port.previous is previous:
                raise
            return self._admit(plain, port)
        port.previous = measurement
        if type(record) is str:
            return record
        if self._waiting_pose:
            self.timeline.insert(Placement(record.t, self._waiting_pose))
            self._waiting_pose = None
        if self._front_end is None:
            return None if self.timeline.insert(record) else TOO_LATE
        if self.timeline.is_too_late(record.t):
            return TOO_LATE
        records = self._front_end.feed(record, self.context)
        if isinstance(records, str):
            return records
        for each in records:
            self.timeline.insert(each)
        return None

    def _validated(self, measurement: Measurement, port: _Port) -> Any:
        record = validated(measurement, self.context.sensor(measurement.sensor), self._warn)
        if isinstance(record, Fix):
            return self._in_map(record, port.georeferencer)
        if isinstance(record, Table) and isinstance(measurement, Table):
            reason = SINGLE_READINGS + impossible_reading(record)
            if dropped := len(measurement.readings) - len(record.readings):
                self._count(Update(record.t, record.sensor, reason, dropped))
        return record

    def _in_map(self, fix: Fix, georeferencer: Georeferencer) -> MapFix | str:
        if georeferencer.is_stale(fix):
            return "repeats the last fix"
        if self.timeline.is_too_late(fix.t):
            return TOO_LATE
        datum = self.context.datum or self._first_datum(fix)
        if datum is None:
            return "the site has no datum"
        # An origin that has been published must stay, but an earlier fix makes it hold earlier.
        if fix.t < self._datum_t:
            self.change(fix.t, datum=datum)
        return georeferencer.in_map(fix, datum)

    def _first_datum(self, fix: Fix) -> Datum | None:
        if self.context.site.has_own_frame:
            self._warn(
                "no datum",
                f"The site has no datum, so {fix.sensor} cannot be placed on its map and is not "
                "used. Add a datum to the site file, or set the parameter datum.",
            )
            return None
        datum, timeline = Datum(fix.latitude, fix.longitude, fix.altitude or 0.0), self.timeline
        timeline.catch_up(timeline.newest_t)
        output = timeline.engine.estimate(timeline.reached_t)
        if not (output and output.anchored):
            return datum
        self._warn(
            "guessed datum",
            "The map was in use before the first fix and there is no datum, so its x axis is "
            "taken to point east. Set the parameter datum if it does not.",
        )
        return Datum(*datum.to_geodetic(np.negative(output.estimate.position)).tolist())

    def change(self, t: float | None = None, **changes: Any) -> None:
        """Change the context from `t` on; by default, after the newest record."""
        timeline = self.timeline
        change = ContextChange(
            max(timeline.newest_t, timeline.oldest_t) if t is None else t, changes
        )
        self.context = change.applied_to(self.context)
        if "datum" in changes:
            self._datum_t = change.t
        timeline.insert(change)
        for name, port in self._ports.items():
            port.enabled = self.context.sensor(name).settings["enabled"]

    def place(self, pose: Pose) -> None:
        """Move the track to a pose: now, or else at the first measurement."""
        checked = validated(pose, self.context.sensor("pose"), self._warn)
        if isinstance(checked, str):
            raise InputError(f"cannot set a pose that is {checked}")
        now = max(self.timeline.newest_t, self.timeline.reached_t)
        if now == -inf:
            self._waiting_pose = checked
        else:
            self.timeline.insert(Placement(now, checked))

    def finish(self) -> None:
        """Pass on what is still held back, and finish the timeline."""
        self.timeline.finish([*self._front_end.finish()] if self._front_end else [])
        for name in self._ports:
            self._count_samples(name, self.timeline.newest_t)

    def _count_samples(self, name: str, t: float) -> None:
        """Once a second, since an update for each would swamp the observer."""
        port = self._ports[name]
        if port.uncounted:
            self._count(Update(t, name, None, port.uncounted))
        port.uncounted, port.count_t = 0, t + 1.0


def _with_tuples(measurement: Measurement) -> Measurement:
    """A copy with tuples for its numpy arrays, or itself if it has none."""
    tuples: dict[str, Any] = {
        field.name: tuple(value.ravel().tolist())
        for field in fields(measurement)
        if isinstance(value := getattr(measurement, field.name), np.ndarray)
    }
    return replace(measurement, **tuples) if tuples else measurement
