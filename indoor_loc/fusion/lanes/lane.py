"""A lane is one whole filter. The engine runs one for each IMU, and one that does without."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...forkable import Forkable
from ...rotations import ZERO, add_scaled, difference, wrap_angle, yaw_of
from ..aiding.routes.follower import RouteFollower
from ..aiding.routes.labels import apart_from_routes, leave_map
from ..core import Alignment, Model, Quantity, monitor
from ..core.gaussian_sum import reduced
from ..core.hypothesis import Hypothesis
from ..core.recorder import Node, Recorder
from ..core.resets import Reset
from ..input.context import Context
from ..input.sensor_buffer import Epoch, Interval
from ..input.validation import MAX_DISTANCE_M
from ..platforms.base import Hypotheses, Platform
from .solution_separation import Subfilter

CHECKPOINT_S = 60.0
"""Resource limit: the smoother takes the best hypothesis's past once that is at least this old."""


class Lane(Forkable):
    """Its hypotheses are ranked, best first. What the best has to report waits in `outbox`."""

    PARTS = ("platform", "hypotheses", "_subfilter", "_routes")

    def __init__(
        self,
        platform: Platform,
        context: Context,
        t: float,
        previous: Hypothesis | None,
        smooth: bool,
    ) -> None:
        """It starts where `previous` is, if that is given. With `smooth`, it reports its nodes."""
        self.platform, self._smooth = platform, smooth
        self.outbox: tuple[Any, ...] = ()
        self._subfilter: Subfilter | None = None
        self._checkpoint_t = t
        self._start(context, t, previous)

    @property
    def best(self) -> Hypothesis:
        """The likeliest hypothesis."""
        return self.hypotheses[0]

    @property
    def starts(self) -> Hypotheses:
        """The hypotheses, less those that differ from the best only in their route."""
        return apart_from_routes(self.hypotheses)

    def _start(self, context: Context, t: float, previous: Hypothesis | None) -> None:
        hypothesis = Hypothesis(context, t, self.platform.first_motion(context))
        motion, height = hypothesis.motion, context.parameters["height"]
        if previous:
            motion.position = previous.motion.point(ZERO)[0]
            hypothesis.inflate(dict.fromkeys(range(3), previous.position_sigma))
            hypothesis.alignment = {**previous.alignment, Quantity.YAW: Alignment.NONE}
            hypothesis.active, hypothesis.dispute = previous.active, previous.dispute
            hypothesis.turned_rad = previous.turned_rad
        if previous and previous.lost:
            # A compass may have caused the loss, so motion must confirm it first.
            headings = previous.statuses.items()
            hypothesis.statuses = {k: each for k, each in headings if each.quantity is Quantity.YAW}
            hypothesis.align(Quantity.YAW, Alignment.NONE)
        elif previous and previous.oriented and self.platform.uses_imu:
            hypothesis.turn(yaw_of(previous.motion.orientation), previous.yaw_sigma)
            hypothesis.align(Quantity.YAW, previous.heading)
        if height is not None:
            motion.position = (*motion.position[:2], height - context.receiver_lever_arm()[2])
            hypothesis.align(Quantity.HEIGHT, Alignment.FULL)
        hypothesis.recorder = Recorder() if self._smooth else None
        self.hypotheses: Hypotheses = (hypothesis,)
        self._routes = RouteFollower() if self.platform.keeps_to_routes else None

    def change_context(self, context: Context) -> None:
        """Go on with other parameters or mountings."""
        for hypothesis in self.hypotheses:
            hypothesis.context = context
        if self._subfilter:
            self._subfilter.lane.change_context(context)

    def predict(self, interval: Interval) -> None:
        """Move on to the interval's end."""
        for hypothesis in self.hypotheses:
            hypothesis.predict(interval)
        if self._subfilter:
            self._subfilter.lane.predict(interval)

    def drive(self, increment: Any) -> None:
        """Take in a record that the front end has made of this lane's IMU."""
        self.platform.drive(self.hypotheses, increment)
        if self._subfilter:
            self._subfilter.lane.drive(increment)

    def apply(
        self, models: Sequence[Model], record: Any, count: int = 1, is_sound: bool | None = None
    ) -> monitor.Score | None:
        """Offer a record that stands for `count` messages to a sensor's models."""
        best, name, before = self.best, models[0].name, None
        if self._subfilter:
            if self._subfilter.hears(name):
                monitor.apply(self._subfilter.lane.hypotheses, models, record, count)
        elif models[0].quantity is Quantity.POSITION and best.motion.is_driven and best.oriented:
            # The second best is often kept although the heading is settled.
            before = self.fork() if len(self.starts) <= 2 else None
        score = monitor.apply(self.hypotheses, models, record, count, False, is_sound)
        dispute = best.dispute
        if before and dispute and not dispute.sensor and dispute is not before.best.dispute:
            before.hypotheses, before._smooth, before.best.recorder = (before.best,), False, None
            self._subfilter = Subfilter(before, name, dispute)
        return score

    def place(self, models: Sequence[Model], pose: Any) -> None:
        """Reset the state to a pose, whatever is known."""
        self.hypotheses, self.best.dispute, self._subfilter = self.hypotheses[:1], None, None
        leave_map(self.best)
        self._routes = self._routes and RouteFollower()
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
            best.warn("diverged", "The position was lost, so the filter started afresh.")
        if has_diverged or best.lost:
            best.report(*map(Reset, Quantity))
            self.finish()
            self._start(best.context, best.t, None if has_diverged else best)
            self.best.turned_rad = best.turned_rad
            self._subfilter = None if has_diverged else self._subfilter
        elif epoch:
            self.hypotheses = self.platform.steer(self.hypotheses, epoch)
            if self._routes:
                self.hypotheses = self._routes.follow(self.hypotheses, epoch)
        self.hypotheses = self.platform.split(self.hypotheses)
        if self._subfilter:
            self._separate(self._subfilter, epoch)

    def _separate(self, subfilter: Subfilter, epoch: Epoch | None) -> None:
        is_over = subfilter.is_over()
        subfilter.lane.settle(epoch)
        subfilter.lane.outbox = ()
        dispute = subfilter.dispute_with(self.best)
        if is_over:
            self._subfilter, dispute = None, None
        elif not dispute:
            return
        for hypothesis in self.hypotheses:
            own = hypothesis.dispute_at(hypothesis.t)
            if not (own and own.sensor and (not dispute or own.size > dispute.size)):
                hypothesis.dispute = dispute

    def _collect(self) -> None:
        best = self.best
        self.outbox += best.outbox
        for hypothesis in self.hypotheses:
            hypothesis.outbox = ()
        nodes: Sequence[Node] = ()
        if len(self.hypotheses) == 1:
            best.log_weight = 0.0
            nodes = best.recorder.drain() if best.recorder else ()
        elif self._routes and best.recorder and best.t > self._checkpoint_t:
            # A route map keeps rivals for good, and their pasts cannot all wait in memory.
            self._checkpoint_t = best.t + CHECKPOINT_S
            for hypothesis in reversed(self.hypotheses):
                (ended := hypothesis.fork()).end_record()
                assert hypothesis.recorder and ended.recorder
                nodes = hypothesis.recorder.checkpoint(ended.recorder, best.recorder)
        for node in nodes:
            node.lane = self.platform.imu
        self.outbox += tuple(nodes)

    def finish(self) -> None:
        """Report all that is held back, and a last node."""
        self.best.end_record()
        self.hypotheses = self.hypotheses[:1]
        self._collect()

    def continue_from(self, other: Hypothesis) -> None:
        """Take over from a lane whose pose was as good until now, so that nothing jumps."""
        motion = self.best.motion
        shift = difference(other.motion.point(ZERO)[0], motion.point(ZERO)[0])
        turn = wrap_angle(yaw_of(other.motion.orientation) - yaw_of(motion.orientation))
        is_decided = len(self.starts) == 1 or not other.anchored
        for hypothesis in self.hypotheses:
            motion, before = hypothesis.motion, hypothesis.motion.point(ZERO)[0]
            if is_decided and other.oriented and hypothesis.oriented:
                hypothesis.drive(lambda m=motion: (m.turn(turn), np.zeros(m.size)))  # type: ignore[misc]
            moved = difference(motion.point(ZERO)[0], before)
            motion.position = add_scaled(motion.position, difference(shift, moved))
            hypothesis.turned_rad = other.turned_rad
