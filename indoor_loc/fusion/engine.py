"""The estimator proper. It sees valid records in time order, and nothing of how they arrived."""

from collections.abc import Sequence
from math import dist, floor, hypot, inf
from typing import Any

import numpy as np

from ..estimates import NO_RESETS, Estimate, Resets, Update
from ..measurements import Imu, MagneticField, WheelSpeed, source_of
from ..rotations import wrap_angle, yaw_of
from .aiding.pose import pose_source
from .aiding.restored import RestoredCalibration
from .core import AidingSource, Model
from .core.dispute import Dispute
from .core.measurement_model import SHARP_SIGMA
from .core.recorder import Node
from .core.resets import Quantity, Reset
from .input.context import TIMEOUT_S, Context
from .input.records import ContextChange, Placement
from .input.sensor_buffer import MIN_STEP_S, WHEEL_TIMEOUT_S, SensorBuffer
from .input.timeline import MAX_SILENCE_S, Engine, Output
from .lane import Lane
from .motion.constant_velocity import SLOW_M_S
from .output.mixture import mixture
from .output.status import conclude
from .platforms.base import Fallback, Platform
from .selector import LaneSwitch, Selector

FALLBACK = "fallback"
_RESTORED = (RestoredCalibration("learnt"),)


class FusionEngine(Engine):
    """Steps its lanes to each epoch, and to the time of each slow measurement.

    The primary lane is that of the IMU in use. It gives the reports, and also the output unless the
    selector has found that the fallback, which uses no IMU, predicts the fixes better.
    """

    PARTS = ("_buffer", "_lanes", "_sources", "_selector")

    def __init__(self, context: Context, platform: type[Platform], smooth: bool) -> None:
        super().__init__(context)
        self._platform, self._smooth, self._buffer = platform, smooth, SensorBuffer()
        self._lanes: dict[str, Lane] = {}
        self._primary = self._leader = "imu"
        self._selector = Selector()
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
            self._publish()
            self._lanes = {self._primary: self._lanes[self._primary]}
            self._selector = Selector()
            self._lead(self._primary, t)
        else:
            self._add_lane(self._primary, t)
        self._epoch_t = (floor(t * self._platform.epochs_per_s) + 1) / self._platform.epochs_per_s

    def _add_lane(self, imu: str, t: float) -> None:
        primary = self._lanes.get(self._primary)
        lane = Lane(
            (Fallback if imu == FALLBACK else self._platform)(imu, self.context),
            self.context,
            t,
            primary.best if primary else None,
        )
        self._lanes[imu] = lane
        self._buffer.open(imu)
        if self._smooth:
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
            lanes[name].platform.drive(lanes[name].hypotheses, record)
        elif isinstance(record, Placement):
            for lane in lanes.values():
                lane.place(self._source(name).models, record.pose)
        else:
            source = self._source(name)
            if batch := source.take(record, lanes[self._primary].best, self.journal.append):
                self._offer(name, source.models, *batch)
        for lane in lanes.values():
            lane.settle()
        self._publish()
        if FALLBACK in lanes:
            self._choose_leader(record.t)

    def _offer(self, name: str, models: Sequence[Model], record: Any, count: int) -> None:
        lanes, best = self._lanes, self._lanes[self._primary].best
        second, is_vouched, sigma = None, False, inf
        if source_of(name) in Fallback.sources:
            if best.motion.senses_turns and FALLBACK not in lanes:
                self._add_lane(FALLBACK, best.t)
            second = lanes[FALLBACK].apply(models, record, count) if FALLBACK in lanes else None
        if second and (stated := lanes[FALLBACK].best.statuses[models[0]].newest):
            is_vouched = self._selector.vouches_for(name, second, stated.sigma < SHARP_SIGMA)
            sigma = max(lanes[FALLBACK].best.position_sigma, stated.sigma)
            self._share_noise(models[0])
        predicted = best.motion.point(best.pivot)[0]
        for imu, lane in lanes.items():
            score = lane.apply(models, record, count, is_vouched) if imu != FALLBACK else None
            if imu == self._primary and score and second and not self._has_other_sources():
                apart_m = dist(lanes[FALLBACK].best.motion.position[:2], predicted[:2])
                are_apart = apart_m > sigma * self.context.sensor(name).settings["gate"]
                is_suspect = best.t - best.misfit_t < TIMEOUT_S
                self._selector.compare(name, best.t, score, second, are_apart * (1 + is_suspect))

    def _share_noise(self, model: Model) -> None:
        """Noise that shows without any IMU is the sensor's own."""
        scale = self._lanes[FALLBACK].best.statuses[model].noise_scale
        for hypothesis in self._lanes[self._primary].hypotheses if scale > 1 else ():
            if status := hypothesis.statuses.get(model):
                status.noise_scale = max(status.noise_scale, scale)

    def _has_other_sources(self) -> bool:
        """Whether the primary lane is held by a sensor that the fallback does not hear."""
        best = self._lanes[self._primary].best
        return any(source_of(name) not in Fallback.sources for name in best.active.at(best.t)[:1])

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
            for source, record, count in due if imu != FALLBACK else ():
                lane.apply(source.models, record, count)
            lane.settle(epochs[imu])
        self._publish()
        if len(self._lanes) > 1:
            self._choose_imu(t)
            self._choose_leader(t)

    def _choose_imu(self, t: float) -> None:
        """The primary lane stays so for as long as its IMU reports."""
        driven = [imu for imu, lane in self._lanes.items() if lane.best.motion.is_driven]
        if driven and self._primary not in driven:
            self._lanes[driven[0]].continue_from(self._lanes[self._primary].best)
            self._primary = driven[0]

    def _choose_leader(self, t: float) -> None:
        selector, lane = self._selector, self._lanes[self._primary]
        if selector.nats:
            # Without fixes the fallback knows nothing. But a passenger's IMU knows less.
            fallback, is_moving = (
                self._lanes[FALLBACK].best,
                hypot(*lane.best.motion.velocity) > SLOW_M_S,
            )
            if self._has_other_sources() or (is_moving and not fallback.active.at(t)):
                selector.nats = 0.0
        leader = FALLBACK if selector.falls_back else self._primary
        if leader == self._leader:
            return
        if FALLBACK in (leader, self._leader):
            self._count(Quantity.POSITION, Quantity.VELOCITY, Quantity.YAW)
        if leader == FALLBACK and lane.best.motion.senses_turns:
            notice = lane.platform.blame(
                lane.best, self._lanes[FALLBACK].best.active.strongest or "gnss"
            )
            self.journal.extend([notice] if notice else [])
        self._lead(leader, selector.onset_t if leader == FALLBACK else t)

    def _lead(self, lane: str, since_t: float) -> None:
        self._leader = lane
        self.journal.extend([LaneSwitch(since_t, lane)] * self._smooth)

    def _count(self, *quantities: Quantity) -> None:
        counts = zip(Quantity, self._resets, strict=True)
        self._resets = Resets(*[count + (quantity in quantities) for quantity, count in counts])

    def _publish(self) -> None:
        for imu, lane in self._lanes.items():
            for entry in lane.outbox:
                if type(entry) is Reset:
                    self._count(*[entry.quantity] * (imu == self._leader))
                elif imu == self._primary or type(entry) is Node:
                    self.journal.append(entry)
            lane.outbox = ()

    def _estimate_of(self, imu: str, t: float) -> Estimate:
        lane = self._lanes[imu]
        return mixture(lane.hypotheses, self._buffer.peek(imu, lane.best.t, t))

    def estimate(self, t: float) -> Output | None:
        if not self._lanes:
            return None
        best, estimate = self._lanes[self._leader].best, self._estimate_of(self._leader, t)
        motion, dispute = best.motion, self._lanes[self._primary].best.dispute_at(t)
        disputes = [dispute] if dispute else []
        if self._selector.is_undecided:
            other = self._estimate_of(self._primary if self._leader == FALLBACK else FALLBACK, t)
            disputes.append(Dispute(t, t, np.subtract(other.position, estimate.position)))
        is_blind = t - self._sensed_t > WHEEL_TIMEOUT_S and not estimate.sources
        conclude(estimate, self.context, is_blind, disputes)
        estimate.resets, turned_rad = self._resets, None
        if motion.senses_turns:
            turned_rad = best.turned_rad + wrap_angle(estimate.yaw - yaw_of(motion.orientation))
        odom_speed = 0.0 if is_blind else motion.odom_speed
        return Output(estimate, turned_rad, odom_speed, best.anchored, best.drift())

    def finish(self) -> None:
        if self._lanes:
            self._close_epoch(self._epoch_t, is_last=True)
            for lane in self._lanes.values():
                lane.stop_recording()
            self._publish()

    def internals(self) -> dict[str, float]:
        if not self._lanes:
            return {}
        best = self._lanes[self._primary].best
        values = dict(zip(best.kalman.names, best.kalman.augmented.tolist(), strict=True))
        for model in best.statuses:
            values |= model.internals(best)
        return best.motion.internals() | values

    def internal_sigmas(self) -> dict[str, float]:
        lane = self._lanes.get(self._primary)
        if lane is None or len(lane.hypotheses) > 1:
            return {}
        states = lane.best.calibration().items()
        return {name: lane.best.variance(column) ** 0.5 for name, (column, _) in states}
