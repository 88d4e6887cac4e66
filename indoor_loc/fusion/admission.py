"""The way of a measurement, once its time is settled, through the checks into the timeline."""

from dataclasses import fields, replace
from math import inf
from typing import Any

import numpy as np

from ..estimates import Update
from ..measurements import Imu, Measurement, Pose
from .context import Context
from .imu_intake import ImuIntake
from .intake import Intake
from .platforms.base import FrontEnd
from .records import Placement
from .timeline import Timeline

TOO_LATE = "too late"
IMU_REPORT_PERIOD_S = 1.0


class Admission:
    """Serves one run. It counts the IMU's samples, since no aiding source reports on them."""

    def __init__(
        self, context: Context, intake: Intake, front_end: FrontEnd | None, timeline: Timeline
    ) -> None:
        self._ledger, self._front_end, self._timeline = context.ledger, front_end, timeline
        self._intake, self._imu_intake = intake, ImuIntake(context.parameters, context.ledger.warn)
        self._previous: dict[str, Measurement | None] = {}
        self._waiting_pose: Pose | None = None
        self._imu_count, self._imu_report_t = 0, -inf

    def enter(self, measurement: Measurement) -> str | None:
        """Queue it for the engine, or say in a few words why not."""
        previous = self._previous.get(measurement.source)
        is_imu = False
        record: Any
        try:
            if previous and previous.t == measurement.t and previous == measurement:
                return "duplicate"
            if isinstance(measurement, Imu):
                is_imu, record = True, self._imu_intake.clean(measurement)
            else:
                record = self._intake.clean(measurement)
        except ValueError:
            # An array has no truth value. Finding arrays this way costs tuples nothing.
            plain, plain_previous = _with_tuples(measurement), previous and _with_tuples(previous)
            if plain is measurement and plain_previous is previous:
                raise
            self._previous[measurement.source] = plain_previous
            return self.enter(plain)
        self._previous[measurement.source] = measurement
        if type(record) is str:
            return record
        if self._waiting_pose:
            self._timeline.insert(Placement(record.t, self._waiting_pose))
            self._waiting_pose = None
        if self._front_end:
            records = self._front_end.feed(record)
            if type(records) is str:
                return TOO_LATE if record.t < self._timeline.oldest_t else records
            accepted = False not in list(map(self._timeline.insert, records))
        else:
            accepted = self._timeline.insert(record)
        if accepted and is_imu:
            self._imu_count += 1
            if record.t >= self._imu_report_t:
                self._report_imu(record.t)
        return None if accepted else TOO_LATE

    def place(self, pose: Pose) -> None:
        """Move the track to a checked pose: now, or else at the first measurement."""
        now = max(self._timeline.newest_t, self._timeline.reached_t)
        if now == -inf:
            self._waiting_pose = pose
        else:
            self._timeline.insert(Placement(now, pose))

    def finish(self) -> None:
        """Pass on what is still held back, and finish the timeline."""
        for record in self._front_end.finish() if self._front_end else ():
            self._timeline.insert(record)
        self._timeline.finish()
        self._report_imu(self._timeline.newest_t)

    def _report_imu(self, t: float) -> None:
        if self._imu_count:
            self._ledger.enter(Update(t, "imu", None, self._imu_count))
        self._imu_count, self._imu_report_t = 0, t + IMU_REPORT_PERIOD_S


def _with_tuples(measurement: Measurement) -> Measurement:
    """A copy with tuples for its numpy arrays, or itself if it has none."""
    tuples: dict[str, Any] = {
        field.name: tuple(value.ravel().tolist())
        for field in fields(measurement)
        if isinstance(value := getattr(measurement, field.name), np.ndarray)
    }
    return replace(measurement, **tuples) if tuples else measurement
