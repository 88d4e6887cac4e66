"""All lanes: which of them gets which measurement, and which gives the output."""

from collections.abc import Sequence
from math import dist, hypot
from typing import Any

from ...estimates import NO_RESETS, Resets
from ...forkable import Forkable
from ...measurements import source_of
from ..core.hypothesis import Hypothesis
from ..core.measurement_model import SHARP_SIGMA, Model
from ..core.recorder import Node
from ..core.resets import Quantity, Reset
from ..input.context import TIMEOUT_S, Context
from ..motion.constant_velocity import SLOW_M_S
from ..platforms.base import Fallback, Platform
from .lane import Lane
from .selector import LaneSwitch, Selector

FALLBACK = "fallback"


class LaneBank(Forkable):
    """A lane is known by the name of its IMU.

    The primary lane is that of the IMU in use, and gives the reports. It also leads, and so gives
    the output, unless the selector has found that the fallback predicts the fixes better.
    """

    PARTS = ("lanes", "selector")

    def __init__(self, platform: type[Platform], smooth: bool, journal: list[Any]) -> None:
        self._platform, self._smooth, self._journal = platform, smooth, journal
        self.lanes: dict[str, Lane] = {}
        self.primary = self.leader = "imu"
        self.selector, self.resets = Selector(), NO_RESETS

    @property
    def best(self) -> Hypothesis:
        """The primary lane's likeliest hypothesis."""
        return self.lanes[self.primary].best

    def start(self, context: Context, t: float) -> None:
        """With one lane that knows nothing."""
        turned_rad = self.best.turned_rad if self.lanes else 0.0
        if self.lanes:
            self.finish()
            self._count(*Quantity)
        self.lanes, self.selector = {}, Selector()
        self.add(self.primary, context, t)
        self.best.turned_rad = turned_rad
        self._lead(self.primary, t)

    def add(self, name: str, context: Context, t: float) -> None:
        """A further lane starts where the primary one is."""
        agility = self._platform.fallback_agility
        platform = Fallback(name, agility) if name == FALLBACK else self._platform(name, context)
        self.lanes[name] = Lane(
            platform, context, t, self.best if self.lanes else None, self._smooth
        )

    def due(self, has_fix: bool) -> dict[str, Lane]:
        """The lanes to be stepped. While nobody asks for it, the fallback goes from fix to fix."""
        if has_fix or self._smooth or self.selector.nats:
            return self.lanes
        return {name: lane for name, lane in self.lanes.items() if name != FALLBACK}

    def place(self, models: Sequence[Model], pose: Any) -> None:
        """Go to where the user says, which settles every dispute."""
        self.selector = Selector()
        for lane in self.lanes.values():
            lane.place(models, pose)

    def apply(self, models: Sequence[Model], record: Any, count: int) -> None:
        """Offer a measurement to each lane that uses it, and compare their predictions."""
        name, best, second = models[0].name, self.best, None
        if source_of(name) in Fallback.sources:
            if best.motion.senses_turns and FALLBACK not in self.lanes:
                self.add(FALLBACK, best.context, best.t)
            if fallback := self.lanes.get(FALLBACK):
                second = fallback.apply(models, record, count)
        is_sound, at_stake_m = None, 0.0
        if second and fallback and (stated := fallback.best.statuses[models[0]]).newest:
            is_sound = self.selector.judge(name, second, stated.newest.sigma < SHARP_SIGMA)
            apart_m = dist(fallback.best.motion.position[:2], best.motion.point(best.pivot)[0][:2])
            sigma = max(fallback.best.position_sigma, stated.newest.sigma)
            at_stake_m = apart_m - sigma * best.context.sensor(name).settings["gate"]
            # Noise that shows without any IMU is the sensor's own.
            for each in self.lanes[self.primary].hypotheses if stated.noise_scale > 1 else ():
                if status := each.statuses.get(models[0]):
                    status.noise_scale = max(status.noise_scale, stated.noise_scale)
        for imu, lane in self.lanes.items():
            score = lane.apply(models, record, count, is_sound) if imu != FALLBACK else None
            if imu == self.primary and score and second and not self._has_other_sources():
                is_suspect = best.t - best.constraint_failed_t < TIMEOUT_S
                self.selector.compare(name, best.t, score, second, at_stake_m > 0, is_suspect)

    def _has_other_sources(self) -> bool:
        """Whether the primary lane is held by a sensor that the fallback does not hear."""
        strongest = self.best.active.at(self.best.t)[:1]
        return any(source_of(name) not in Fallback.sources for name in strongest)

    def publish(self, t: float) -> None:
        """Pass on what the lanes have to report, and choose the lanes to go on with."""
        self._drain()
        if len(self.lanes) == 1:
            return
        driven = [name for name, lane in self.lanes.items() if lane.best.motion.is_driven]
        if driven and self.primary not in driven:
            self.lanes[driven[0]].continue_from(self.best)
            self.primary = driven[0]
        selector, best = self.selector, self.best
        if selector.nats:
            # Without fixes the fallback knows nothing. But a passenger's IMU knows less.
            is_moving = hypot(*best.motion.velocity) > SLOW_M_S
            has_fixes = self.lanes[FALLBACK].best.active.at(t)
            if self._has_other_sources() or (is_moving and not has_fixes):
                selector.nats = 0.0
        leader = FALLBACK if selector.falls_back else self.primary
        if leader == self.leader:
            return
        if FALLBACK in (leader, self.leader):
            self._count(Quantity.POSITION, Quantity.VELOCITY, Quantity.YAW)
        if leader == FALLBACK and best.motion.senses_turns:
            fixes = self.lanes[FALLBACK].best.active.strongest or ""
            self.lanes[self.primary].platform.blame(best, fixes)
        self._lead(leader, selector.onset_t if leader == FALLBACK else t)

    def finish(self) -> None:
        """Report all that is held back."""
        for lane in self.lanes.values():
            lane.finish()
        self._drain()

    def _drain(self) -> None:
        for name, lane in self.lanes.items():
            for entry in lane.outbox:
                if type(entry) is Reset:
                    self._count(*[entry.quantity] * (name == self.leader))
                elif name == self.primary or type(entry) is Node:
                    self._journal.append(entry)
            lane.outbox = ()

    def _lead(self, name: str, since_t: float) -> None:
        self.leader = name
        if self._smooth:
            self._journal.append(LaneSwitch(since_t, name))

    def _count(self, *quantities: Quantity) -> None:
        counts = zip(Quantity, self.resets, strict=True)
        self.resets = Resets(*[count + (quantity in quantities) for quantity, count in counts])
