"""A lane is one whole filter. The engine runs one for each IMU, and one that does without."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..forkable import Forkable
from ..rotations import ZERO, add_scaled, difference, wrap_angle, yaw_of
from .core import Alignment, Model, Quantity, monitor
from .core.gaussian_sum import reduced
from .core.hypothesis import Hypothesis
from .core.recorder import Recorder
from .core.resets import Reset
from .input.context import Context
from .input.records import Notice
from .input.sensor_buffer import Epoch, Interval
from .input.validation import MAX_DISTANCE_M
from .platforms.base import Hypotheses, Platform


class Lane(Forkable):
    """Its hypotheses are ranked, best first. What the best has to report waits in `outbox`."""

    PARTS = ("platform", "hypotheses")

    def __init__(
        self, platform: Platform, context: Context, t: float, previous: Hypothesis | None
    ) -> None:
        """It starts where `previous` is, if that is given."""
        self.platform = platform
        self.outbox: tuple[Any, ...] = ()
        self.hypotheses: Hypotheses = (self._first_hypothesis(context, t, previous),)

    @property
    def best(self) -> Hypothesis:
        """The likeliest hypothesis."""
        return self.hypotheses[0]

    def _first_hypothesis(
        self, context: Context, t: float, previous: Hypothesis | None
    ) -> Hypothesis:
        hypothesis = Hypothesis(context, t, self.platform.first_motion(context))
        motion, height = hypothesis.motion, context.parameters["height"]
        if previous:
            motion.position, hypothesis.turned_rad = (
                previous.motion.point(ZERO)[0],
                previous.turned_rad,
            )
            hypothesis.inflate(dict.fromkeys(range(3), previous.position_sigma))
            hypothesis.alignment = previous.alignment
            hypothesis.active, hypothesis.dispute = previous.active, previous.dispute
            # A compass may have caused the loss, so motion must confirm it first.
            for model, status in previous.statuses.items():
                if previous.lost and status.quantity is Quantity.YAW:
                    hypothesis.statuses[model] = status.fork()
            hypothesis.align(Quantity.YAW, Alignment.NONE)
        if height is not None:
            motion.position = (*motion.position[:2], height - context.receiver_lever_arm()[2])
            hypothesis.align(Quantity.HEIGHT, Alignment.FULL)
        return hypothesis

    def predict(self, interval: Interval) -> None:
        """Move on to the interval's end."""
        for hypothesis in self.hypotheses:
            hypothesis.predict(interval)

    def apply(
        self, models: Sequence[Model], record: Any, count: int = 1, is_vouched: bool = False
    ) -> monitor.Score | None:
        """Offer a record that stands for `count` messages to a sensor's models."""
        return monitor.apply(self.hypotheses, models, record, count, False, is_vouched)

    def place(self, models: Sequence[Model], pose: Any) -> None:
        """Reset the state to a pose, whatever is known."""
        self.hypotheses = self.hypotheses[:1]
        monitor.apply(self.hypotheses, models, pose, count=0, overrules=True)

    def settle(self, epoch: Epoch | None = None) -> None:
        """After a measurement or an epoch: rank the hypotheses, and let the platform steer."""
        if len(self.hypotheses) > 1:
            leader, self.hypotheses = self.best, reduced(self.hypotheses)
            turn = yaw_of(leader.motion.orientation) - yaw_of(self.best.motion.orientation)
            if abs(wrap_angle(turn)) > self.best.yaw_sigma:
                self.best.report(Reset(Quantity.YAW))
        self._collect()
        best = self.best
        if has_diverged := not best.position_sigma < MAX_DISTANCE_M:
            self.outbox += (
                Notice("diverged", "The position was lost, so the filter started afresh."),
            )
        if has_diverged or best.lost:
            self.restart(best.t, keep_position=not has_diverged)
        elif epoch:
            self.hypotheses = self.platform.steer(self.hypotheses, epoch)
        self.hypotheses = self.platform.split(self.hypotheses)

    def _collect(self) -> None:
        best = self.best
        self.outbox += best.outbox
        for hypothesis in self.hypotheses:
            hypothesis.outbox = ()
        if len(self.hypotheses) == 1:
            best.log_weight = 0.0
            self._drain()

    def _drain(self) -> None:
        for node in self.best.recorder.drain() if self.best.recorder else ():
            node.lane = self.platform.imu
            self.outbox += (node,)

    def restart(self, t: float, keep_position: bool) -> None:
        """Forget all that was learnt."""
        old, was_recording = self.best, self.best.recorder is not None
        self.stop_recording()
        hypothesis = self._first_hypothesis(old.context, t, old if keep_position else None)
        hypothesis.turned_rad, self.hypotheses = old.turned_rad, (hypothesis,)
        self.outbox += tuple(map(Reset, Quantity))
        if was_recording:
            self.start_recording()

    def start_recording(self) -> None:
        """From now on, report the nodes that the smoother needs."""
        for hypothesis in self.hypotheses:
            hypothesis.recorder = Recorder()

    def stop_recording(self) -> None:
        """Report all that is held back, and a last node."""
        self.best.end_record()
        self.outbox += self.best.outbox
        self._drain()
        for hypothesis in self.hypotheses:
            hypothesis.recorder, hypothesis.outbox = None, ()

    def continue_from(self, other: Hypothesis) -> None:
        """Take over from a lane whose pose was as good until now, so that nothing jumps."""
        motion = self.best.motion
        shift = difference(other.motion.point(ZERO)[0], motion.point(ZERO)[0])
        turn = wrap_angle(yaw_of(other.motion.orientation) - yaw_of(motion.orientation))
        is_decided = len(self.hypotheses) == 1 or not other.anchored
        for hypothesis in self.hypotheses:
            motion, before = hypothesis.motion, hypothesis.motion.point(ZERO)[0]
            if is_decided and other.oriented and hypothesis.oriented:
                hypothesis.drive(lambda m=motion: (m.turn(turn), np.zeros(m.size)))  # type: ignore[misc]
            moved = difference(motion.point(ZERO)[0], before)
            motion.position = add_scaled(motion.position, difference(shift, moved))
            hypothesis.turned_rad = other.turned_rad
