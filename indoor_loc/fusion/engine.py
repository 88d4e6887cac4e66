"""The estimator proper. It sees valid records in time order, and nothing of how they arrived."""

from dataclasses import replace
from math import floor, inf
from typing import Any

import numpy as np

from ..estimates import Estimate, Update
from ..measurements import AirPressure, Imu, MagneticField, RssiScan, WheelSpeed, source_of
from ..rotations import wrap_angle, yaw_of
from .aiding.gnss.buildings import INDOOR_SOURCES
from .aiding.pose import pose_source
from .aiding.restored import RestoredCalibration
from .core import AidingSource
from .core.dispute import Dispute
from .floors.arrival import unseen_run_m
from .floors.tracker import FloorTracker
from .input.context import Context, Level
from .input.pdr_front_end import STEADY_PERIOD_S
from .input.records import ContextChange, Placement
from .input.sensor_buffer import MIN_STEP_S, WHEEL_TIMEOUT_S, SensorBuffer
from .input.timeline import MAX_SILENCE_S, Engine, Output
from .lanes.bank import FALLBACK, LaneBank
from .lanes.lane import Lane
from .output.mixture import mixture
from .output.status import conclude
from .platforms.base import ON_FLOOR, Fallback, Platform

_RESTORED = (RestoredCalibration("learnt"),)


class FusionEngine(Engine):
    """Steps the lanes to each epoch, and to the time of each slow measurement."""

    PARTS = ("_buffer", "_bank", "_sources", "_floors")

    def __init__(self, context: Context, platform: type[Platform], smooth: bool) -> None:
        super().__init__(context)
        self._platform, self._buffer = platform, SensorBuffer()
        self._bank = LaneBank(platform, smooth, self.journal)
        self._sources: dict[str, AidingSource] = {}
        self._epoch_t = self._record_t = self._sensed_t = -inf
        """When the next epoch ends; the time of the newest record; and of the newest of motion."""
        self._increment_t = -inf
        self._floors, self._smooth = FloorTracker(context), smooth

    def process(self, record: Any) -> None:
        t, kind, bank = record.t, type(record), self._bank
        if kind is ContextChange:
            self._change_context(record)
            return
        if t - self._record_t > MAX_SILENCE_S:
            self._follow_floor(t, None)
            bank.start(self.context, t)
            self._epoch_t = (
                floor(t * self._platform.epochs_per_s) + 1
            ) / self._platform.epochs_per_s
        self._record_t = t
        self.advance(t)
        name, source = record.sensor, source_of(record.sensor)
        if source == "imu" and self._platform.uses_imu:
            self._sensed_t = t
            if name not in bank.lanes:
                bank.add(name, self.context, bank.best.t)
        if kind is Imu:
            self._buffer.add_imu([record])
        elif source not in self._platform.sources and source != "imu" and kind is not Placement:
            self.journal.append(Update(t, name, "unused by this profile"))
        elif kind is WheelSpeed or kind is MagneticField:
            self._sensed_t = t if kind is WheelSpeed else self._sensed_t
            self._buffer.add(record)
        elif kind is AirPressure:
            self._follow_floor(t, record)
            self._source(name).take(record, bank.best, self.journal.append)
        else:
            self._apply(record)

    def process_all(self, records: list[Any]) -> None:
        # Nearly all are samples of one IMU within an epoch, which are handed on together.
        samples: list[Imu] = []
        bank = self._bank
        for record in records:
            if type(record) is Imu and record.t <= self._epoch_t and record.sensor == bank.primary:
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
        self._record_t = samples[-1].t
        self._sensed_t = self._record_t if self._platform.uses_imu else self._sensed_t

    def _change_context(self, change: ContextChange) -> None:
        self.advance(change.t)
        self._set_context(change.applied_to(self.context))

    def _set_context(self, context: Context) -> None:
        self.context = context
        for lane in self._bank.lanes.values():
            lane.change_context(context)

    def _follow_floor(self, t: float, record: Any) -> None:
        """Let the floor tracker hear the record, and show the models the floor that it chooses."""
        was_sure = self._floors.was_sure
        self._floors.hear(record, self.context)
        old, new = self.context.level, self._floors.level
        if new == old:
            return
        self._set_context(replace(self.context, level=new))
        if self._smooth:
            self.journal.append(self._floors.switch(t))
        if new.floor is not None and (new.floor, new.height_m) != (old.floor, old.height_m):
            self._change_maps(old, was_sure)
        for lane in self._bank.lanes.values():
            lane.apply(ON_FLOOR, None)

    def _change_maps(self, old: Level, was_sure: bool) -> None:
        """The sources that depend on the floor are dropped, and made anew when they next report."""
        self._set_context(replace(self.context, site=self._floors.site()))
        names = [name for name in self._sources if source_of(name) in INDOOR_SOURCES]
        models = [model for name in names for model in self._sources.pop(name).models]
        new, by_lift = self.context.level, self._floors.is_in_lift
        for lane in self._bank.lanes.values():
            for each in lane.hypotheses:
                each.leave_floor(models, unseen_run_m(each, old, new, was_sure, by_lift))

    def advance(self, t: float) -> None:
        per_s, end = self._platform.epochs_per_s, min(t, self._record_t + MAX_SILENCE_S)
        while self._epoch_t < end:
            self._close_epoch(self._epoch_t)
            self._epoch_t = (round(self._epoch_t * per_s) + 1) / per_s

    def _is_recent(self, t: float) -> bool:
        """Whether a front end's increments step the only lane, so that maps need no step."""
        return t - self._increment_t < STEADY_PERIOD_S and len(self._bank.lanes) == 1

    def _predicted(self, t: float, has_fix: bool) -> dict[str, Lane]:
        lanes = self._bank.due(has_fix)
        for imu, lane in lanes.items():
            if t - (start_t := lane.best.t) > MIN_STEP_S:
                lane.predict(self._buffer.take(imu, start_t, t))
        return lanes

    def _source(self, name: str) -> AidingSource:
        if name not in self._sources:
            create = self._platform.sources.get(source_of(name) or name, pose_source)
            self._sources[name] = create(name, self.context)
        return self._sources[name]

    def _apply(self, record: Any) -> None:
        name, bank = record.sensor, self._bank
        lanes = bank.lanes
        # A scan's readings are compared with the place at their own time in any case.
        if not (isinstance(record, RssiScan) and self._is_recent(record.t)):
            lanes = self._predicted(record.t, source_of(name) in (*Fallback.sources, None))
        self._follow_floor(record.t, record)
        if name in lanes:
            lanes[name].drive(record)
            self._increment_t = record.t
        elif isinstance(record, Placement):
            bank.place(self._source(name).models, record.pose)
        elif own := self._floors.on_this_floor(record, self.journal.append):
            source = self._source(name)
            if batch := source.take(own, bank.best, self.journal.append):
                bank.apply(source.models, *batch)
        for lane in bank.lanes.values():
            lane.settle()
        bank.publish(record.t)

    def _close_epoch(self, t: float, is_last: bool = False) -> None:
        lanes = self._bank.lanes if self._is_recent(t) else self._predicted(t, has_fix=False)
        epochs, means = self._buffer.close_epoch(lanes, t, 1 / self._platform.epochs_per_s)
        due, best = [], self._bank.best
        for mean, count in means:
            due.append((self._source(mean.sensor), mean, count))
        for source in self._sources.values():
            if batch := source.release(best, is_last):
                due.append((source, *batch))
        for imu, lane in lanes.items():
            epoch = epochs[imu]
            for models in lane.platform.constraints:
                if models[0].is_due(epoch):
                    lane.apply(models, epoch)
            if self.context.learnt:
                lane.apply(_RESTORED, epoch)
            for source, record, count in due if imu != FALLBACK else ():
                lane.apply(source.models, record, count)
            lane.settle(epoch)
        self._bank.publish(t)

    def _estimate_of(self, imu: str, t: float) -> Estimate:
        lane = self._bank.lanes[imu]
        return mixture(lane.hypotheses, self._buffer.peek(imu, lane.best.t, t))

    def estimate(self, t: float) -> Output | None:
        bank = self._bank
        if not bank.lanes:
            return None
        lane = bank.lanes[bank.leader]
        hypotheses, best = lane.hypotheses, lane.hypotheses[0]
        interval = self._buffer.peek(bank.leader, best.t, t)
        estimate, motion, is_anchored = mixture(hypotheses, interval), best.motion, best.anchored
        dispute = (best if bank.leader == bank.primary else bank.best).dispute_at(t)
        disputes = [dispute] if dispute else []
        if (bank.selector.nats and bank.selector.is_undecided) or (
            dispute and bank.leader == FALLBACK
        ):
            other = self._estimate_of(bank.primary if bank.leader == FALLBACK else FALLBACK, t)
            offset = np.subtract(other.position, estimate.position)[:2]
            if dispute and bank.leader == FALLBACK:
                disputes = [dispute._replace(offset=dispute.offset[:2] + offset)]
            disputes += [Dispute(t, t, offset)] * bank.selector.is_undecided
        is_blind = t - self._sensed_t > WHEEL_TIMEOUT_S and not estimate.sources
        conclude(estimate, self.context, is_blind, disputes)
        estimate.floor = self.context.level.floor
        if (variance := self._floors.height_variance()) and not self._has_gnss_height(estimate):
            estimate.covariance = estimate.covariance + np.diag((0.0, 0.0, variance))
        estimate.resets, turned_rad = bank.resets, None
        if motion.senses_turns:
            turned_rad = best.turned_rad + wrap_angle(
                yaw_of(estimate.orientation) - yaw_of(motion.orientation)
            )
        odom_speed = 0.0 if is_blind else motion.odom_speed
        if odom_speed is None and is_anchored and len(hypotheses) > 2 and len(lane.starts) > 2:
            # The mean velocity of rival headings says nothing of the motion in base_link.
            wheel = interval.wheel
            if not (wheel and wheel.lateral):
                odom_speed = wheel.speed if wheel else float(np.hypot(*motion.velocity[:2]))
        return Output(estimate, turned_rad, odom_speed, is_anchored, best.drift())

    def _has_gnss_height(self, estimate: Estimate) -> bool:
        """If so, it does not matter which floor the platform is on, or how high that lies."""
        has_fixes = any(source_of(name) == "gnss" for name in estimate.sources)
        return has_fixes and self.context.receiver_height is None

    def finish(self) -> None:
        if self._bank.lanes:
            self._close_epoch(self._epoch_t, is_last=True)
            self._bank.finish()

    def internals(self) -> dict[str, float]:
        if not self._bank.lanes:
            return {}
        best = self._bank.best
        states = zip(best.kalman.names, best.kalman.augmented.tolist(), strict=True)
        values = {name: value for name, value in states if not name.startswith("_")}
        for model in best.statuses:
            values |= model.internals(best)
        return best.motion.internals() | values | self._floors.internals()

    def internal_sigmas(self) -> dict[str, float]:
        lane = self._bank.lanes.get(self._bank.primary)
        if lane is None or len(lane.starts) > 1:
            return {}
        states = lane.best.calibration().items()
        return {name: lane.best.variance(column) ** 0.5 for name, (column, _) in states}
