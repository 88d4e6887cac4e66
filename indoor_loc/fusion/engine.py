"""The estimator proper. It sees valid records in time order, and nothing of how they arrived."""

from math import floor, inf
from typing import Any

from ..estimates import NO_RESETS, Resets, Update
from ..measurements import Imu, MagneticField, WheelSpeed, source_of
from ..rotations import wrap_angle, yaw_of
from .aiding.pose import pose_source
from .aiding.restored import RestoredCalibration
from .core import AidingSource
from .core.resets import Reset
from .input.context import Context
from .input.records import ContextChange, Placement
from .input.sensor_buffer import MIN_STEP_S, WHEEL_TIMEOUT_S, SensorBuffer
from .input.timeline import MAX_SILENCE_S, Engine, Output
from .lane import Lane
from .output.mixture import mixture
from .output.status import status_of
from .platforms.base import Platform

_RESTORED = (RestoredCalibration("learnt"),)


class FusionEngine(Engine):
    """Steps its lanes to each epoch, and to the time of each slow measurement.

    Every lane gets every measurement. The output is that of the primary lane.
    """

    PARTS = ("_buffer", "_lanes", "_sources")

    def __init__(self, context: Context, platform: type[Platform], smooth: bool) -> None:
        super().__init__(context)
        self._platform, self._smooth, self._buffer = platform, smooth, SensorBuffer()
        self._lanes: dict[str, Lane] = {}
        self._primary = "imu"
        self._sources: dict[str, AidingSource] = {}
        self._resets = NO_RESETS
        self._epoch_t = self._record_t = self._sensed_t = -inf
        """When the next epoch ends; the time of the newest record; and of the newest of motion."""

    def process(self, record: Any) -> None:
        t, kind = record.t, type(record)
        if kind is ContextChange:
            self._change_context(record)
            return
        if t - self._record_t > MAX_SILENCE_S:
            self._start(t)
        self._record_t = t
        self.advance(t)
        name, source = record.sensor, source_of(record.sensor)
        if source in ("imu", "wheel"):
            self._sensed_t = t
        if source == "imu" and name not in self._lanes:
            self._add_lane(name, self._lanes[self._primary].best.t)
        if kind is Imu:
            self._buffer.add_imu([record])
        elif source not in self._platform.sources and source != "imu" and kind is not Placement:
            self.journal.append(Update(t, name, "unused by this profile"))
        elif kind is WheelSpeed or kind is MagneticField:
            self._buffer.add(record)
        else:
            self._apply(record)

    def process_all(self, records: list[Any]) -> None:
        # Nearly all are samples of one IMU within an epoch, which are handed on together.
        samples: list[Imu] = []
        for record in records:
            if type(record) is Imu and record.t <= self._epoch_t and record.sensor == self._primary:
                samples.append(record)
                continue
            if samples:
                self._add_samples(samples)
                samples = []
            self.process(record)
        if samples:
            self._add_samples(samples)

    def _add_samples(self, samples: list[Imu]) -> None:
        self._buffer.add_imu(samples)
        self._record_t = self._sensed_t = samples[-1].t

    def _change_context(self, change: ContextChange) -> None:
        self.advance(change.t)
        self.context = change.applied_to(self.context)
        for lane in self._lanes.values():
            for hypothesis in lane.hypotheses:
                hypothesis.context = self.context

    def _start(self, t: float) -> None:
        if self._lanes:
            self._lanes[self._primary].restart(t, keep_position=False)
            self._lanes = {self._primary: self._lanes[self._primary]}
        else:
            self._add_lane(self._primary, t)
        self._epoch_t = (floor(t * self._platform.epochs_per_s) + 1) / self._platform.epochs_per_s

    def _add_lane(self, imu: str, t: float) -> None:
        primary = self._lanes.get(self._primary)
        lane = Lane(
            self._platform(imu, self.context), self.context, t, primary.best if primary else None
        )
        self._lanes[imu] = lane
        self._buffer.open(imu)
        if self._smooth and not primary:
            lane.start_recording()

    def advance(self, t: float) -> None:
        per_s, end = self._platform.epochs_per_s, min(t, self._record_t + MAX_SILENCE_S)
        while self._epoch_t < end:
            self._close_epoch(self._epoch_t)
            self._epoch_t = (round(self._epoch_t * per_s) + 1) / per_s

    def _predict(self, t: float) -> None:
        for imu, lane in self._lanes.items():
            if t - lane.best.t > MIN_STEP_S:
                lane.predict(self._buffer.take(imu, lane.best.t, t))

    def _source(self, name: str) -> AidingSource:
        if name not in self._sources:
            create = self._platform.sources.get(source_of(name) or name, pose_source)
            self._sources[name] = create(name, self.context)
        return self._sources[name]

    def _apply(self, record: Any) -> None:
        self._predict(record.t)
        name, lanes = record.sensor, self._lanes
        if name in lanes:
            lanes[name].platform.take(lanes[name].hypotheses, record)
        elif isinstance(record, Placement):
            for lane in lanes.values():
                lane.place(self._source(name).models, record.pose)
        else:
            source = self._source(name)
            batch = source.take(record, lanes[self._primary].best, self.journal.append)
            for lane in lanes.values():
                lane.platform.take(lane.hypotheses, record)
                if batch:
                    lane.apply(source.models, *batch)
        for lane in lanes.values():
            lane.settle()
        self._publish()

    def _close_epoch(self, t: float, is_last: bool = False) -> None:
        self._predict(t)
        epochs, means = self._buffer.close_epoch(t, 1 / self._platform.epochs_per_s)
        due = [(self._source(mean.sensor), mean, count) for mean, count in means]
        for source in self._sources.values():
            if batch := source.release(self._lanes[self._primary].best, is_last):
                due.append((source, *batch))
        for imu, lane in self._lanes.items():
            for models in lane.platform.constraints:
                lane.apply(models, epochs[imu])
            if self.context.learnt:
                lane.apply(_RESTORED, epochs[imu])
            for source, record, count in due:
                lane.apply(source.models, record, count)
            lane.settle(epochs[imu])
        self._publish()
        if len(self._lanes) > 1:
            self._choose_lane()

    def _choose_lane(self) -> None:
        """The primary lane stays so for as long as its IMU reports."""
        driven = [imu for imu, lane in self._lanes.items() if lane.best.motion.is_driven]
        if driven and self._primary not in driven:
            old, new = self._lanes[self._primary], self._lanes[driven[0]]
            old.stop_recording()
            self._publish()
            self._primary = driven[0]
            new.continue_from(old.best)
            if self._smooth:
                new.start_recording()

    def _publish(self) -> None:
        for imu, lane in self._lanes.items():
            for entry in lane.outbox if imu == self._primary else ():
                if type(entry) is Reset:
                    counts = enumerate(self._resets)
                    self._resets = Resets(*[n + (index == entry.quantity) for index, n in counts])
                else:
                    self.journal.append(entry)
            lane.outbox = ()

    def estimate(self, t: float) -> Output | None:
        if not self._lanes:
            return None
        lane = self._lanes[self._primary]
        best, motion = lane.best, lane.best.motion
        estimate = mixture(lane.hypotheses, self._buffer.peek(self._primary, best.t, t))
        estimate.resets, turned_rad = self._resets, None
        if motion.senses_turns:
            turned_rad = best.turned_rad + wrap_angle(estimate.yaw - yaw_of(motion.orientation))
        is_blind = t - self._sensed_t > WHEEL_TIMEOUT_S and not estimate.sources
        estimate.status = status_of(estimate, self.context, is_blind)
        odom_speed = 0.0 if is_blind else motion.odom_speed
        return Output(estimate, turned_rad, odom_speed, best.anchored, best.drift())

    def finish(self) -> None:
        if self._lanes:
            self._close_epoch(self._epoch_t, is_last=True)
            self._lanes[self._primary].stop_recording()
            self._publish()

    def internals(self) -> dict[str, float]:
        if not self._lanes:
            return {}
        best = self._lanes[self._primary].best
        augmented = zip(best.kalman.names, best.kalman.augmented.tolist(), strict=True)
        return best.motion.internals() | dict(augmented)

    def internal_sigmas(self) -> dict[str, float]:
        lane = self._lanes.get(self._primary)
        if lane is None or len(lane.hypotheses) > 1:
            return {}
        states = lane.best.calibration().items()
        return {name: lane.best.variance(column) ** 0.5 for name, (column, _) in states}
