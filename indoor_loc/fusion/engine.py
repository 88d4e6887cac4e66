"""The estimator proper. It sees clean records in time order, and nothing of how they arrived."""

from abc import ABC, abstractmethod
from math import floor, inf
from typing import Any

from ..estimates import Estimate, Update
from ..forkable import Forkable
from ..measurements import Imu, MagneticField, WheelSpeed
from ..rotations import ZERO, wrap_angle, yaw_of
from .aiding.pose import place
from .context import Context, Notice
from .hypotheses import blend, rank
from .platforms.base import Platform
from .records import Placement
from .senses import Senses
from .track import Track

MAX_SILENCE_S = 600.0
"""After this long without a measurement or an output, the track starts afresh."""
MAX_POSITION_SIGMA_M = 1e5
PLACEMENT_MEMORY_S = 2.0


class Engine(Forkable, ABC):
    """What a `Localizer` drives. It reports by appending to its context's journal."""

    @abstractmethod
    def process(self, record: Any) -> None:
        """Take in the next record; its `t` is no earlier than any before."""

    def process_all(self, records: list[Any]) -> None:
        """Take in several, in order."""
        for record in records:
            self.process(record)

    def advance(self, t: float) -> None:
        """Let time pass, exactly as a record at `t` would."""
        return

    @abstractmethod
    def estimate(self, t: float) -> tuple[Estimate, float | None] | None:
        """The estimate, and the sum of all sensed turning if there is any; changes nothing."""

    @property
    def anchored(self) -> bool:
        """Whether an absolute source has given the position."""
        return True

    @property
    def odom_speed(self) -> float | None:
        """The forward speed that `odom` is to follow in place of the estimate's velocity."""
        return None

    def finish(self) -> None:
        """Report whatever is still held back."""
        return

    def internals(self) -> dict[str, float]:
        """Learnt states by name."""
        return {}

    def internal_sigmas(self) -> dict[str, float]:
        """The standard deviations of some of them."""
        return {}


class FusionEngine(Engine):
    """Steps its tracks to each epoch, and to the time of each slow measurement."""

    PARTS = ("_platform", "_senses", "_tracks")

    def __init__(self, context: Context, platform: Platform) -> None:
        self._context, self._platform, self._senses = context, platform, Senses()
        self._tracks: tuple[Track, ...] = ()
        self._sources = {name for each in platform.aiding(context) for name in each.sources}
        self._epochs_per_s = platform.epochs_per_s
        self._epoch_t = -inf
        """When the next epoch ends."""
        self._placement: Placement | None = None

    def process(self, record: Any) -> None:
        if record.t > self._epoch_t:
            self.advance(record.t)
        kind = type(record)
        if kind is Imu:
            self._senses.imu.add(record)
        elif kind is WheelSpeed and "wheel" in self._sources:
            self._senses.add_wheel(record)
        elif kind is MagneticField and "mag" in self._sources:
            self._senses.add_field(record)
        else:
            self._apply(record)

    def process_all(self, records: list[Any]) -> None:
        # Nearly all are IMU samples within an epoch, which are handed on together.
        samples: list[Imu] = []
        for record in records:
            if type(record) is Imu and record.t <= self._epoch_t:
                samples.append(record)
                continue
            if samples:
                self._senses.imu.add(*samples)
                samples = []
            self.process(record)
        self._senses.imu.add(*samples)

    def advance(self, t: float) -> None:
        if t - self._epoch_t > MAX_SILENCE_S:
            self._start_afresh(t, keep_position=False)
            self._epoch_t = (floor(t * self._epochs_per_s) + 1) / self._epochs_per_s
        while self._epoch_t < t:
            self._close_epoch(self._epoch_t)
            self._epoch_t = (round(self._epoch_t * self._epochs_per_s) + 1) / self._epochs_per_s

    def _close_epoch(self, t: float) -> None:
        self._predict(t)
        epoch = self._senses.close_epoch(t, 1 / self._epochs_per_s)
        for track in self._tracks:
            for source in track.aiding:
                source.on_epoch(track, epoch)
        self._settle()
        leader = self._tracks[0].motion
        self._tracks = self._platform.steer(self._tracks, epoch)
        placement = self._placement
        has_switched = type(self._tracks[0].motion) is not type(leader)
        if has_switched and placement and t - placement.t < PLACEMENT_MEMORY_S:
            # The pose was set before there was a model with a heading to take it.
            self._tracks = self._tracks[:1]
            place(self._tracks[0], placement.pose)
        self._tracks = self._platform.split(self._tracks)

    def _predict(self, t: float) -> None:
        start = self._tracks[0].t
        if t - start > 1e-6:
            interval = self._senses.take(start, t)
            for track in self._tracks:
                track.predict(interval)

    def _apply(self, record: Any) -> None:
        self._predict(record.t)
        if isinstance(record, Placement):
            self._tracks, self._placement = self._tracks[:1], record
            place(self._tracks[0], record.pose)
        elif record.source in self._sources:
            for track in self._tracks:
                for source in track.aiding:
                    if record.source in source.sources:
                        source.apply(track, record)
        else:
            self._context.journal.append(Update(record.t, record.source, "unused by this profile"))
        self._settle()
        self._tracks = self._platform.split(self._tracks)

    def _settle(self) -> None:
        """Rank the tracks, and pass on what the best one has to say."""
        if len(self._tracks) > 1:
            self._tracks = rank(self._tracks)
        best, journal = self._tracks[0], self._context.journal
        journal.extend(best.outbox)
        for track in self._tracks:
            track.outbox = ()
        if len(self._tracks) == 1:
            best.log_weight = 0.0
            if best.recorder:
                journal.extend(best.recorder.drain())
        if not best.position_variance < MAX_POSITION_SIGMA_M**2:
            journal.append(
                Notice("diverged", "The position was lost, so the filter started afresh.")
            )
            self._start_afresh(best.t, keep_position=False)
        elif best.lost:
            self._start_afresh(best.t, keep_position=True)

    def _start_afresh(self, t: float, keep_position: bool) -> None:
        context, motion = self._context, self._platform.first_motion(self._context)
        track = Track(context, t, motion, self._platform.aiding(context))
        if self._tracks:
            old = self._tracks[0]
            self._end(old)
            track.turned = old.turned
            if keep_position:
                sigma = (old.position_variance / 2) ** 0.5
                track.loosen(dict.fromkeys(range(3), sigma), old.motion.point(ZERO)[0])
                track.anchored, track.holds = old.anchored, old.holds
        if context.parameters["height"] is not None:
            x, y, _ = motion.position
            motion.position = (x, y, context.parameters["height"] - context.receiver_lever()[2])
        self._tracks = (track,)

    def _end(self, track: Track) -> None:
        if track.recorder:
            track.recorder.end(track)
            self._context.journal.extend(track.recorder.drain())

    def estimate(self, t: float) -> tuple[Estimate, float | None] | None:
        if not self._tracks:
            return None
        best = self._tracks[0]
        estimate = blend(self._tracks, self._senses.peek(best.t, t))
        if best.motion.yaw_column is None:
            return estimate, None
        return estimate, best.turned + wrap_angle(estimate.yaw - yaw_of(best.motion.orientation))

    @property
    def anchored(self) -> bool:
        return bool(self._tracks) and self._tracks[0].anchored

    @property
    def odom_speed(self) -> float | None:
        return self._tracks[0].motion.odom_speed

    def finish(self) -> None:
        if self._tracks:
            self._close_epoch(self._epoch_t)
            for source in self._tracks[0].aiding:
                source.finish(self._tracks[0])
            self._settle()
            self._end(self._tracks[0])

    def internals(self) -> dict[str, float]:
        if not self._tracks:
            return {}
        best = self._tracks[0]
        nuisances = zip(best.kalman.names, best.kalman.nuisances.tolist(), strict=True)
        return best.motion.internals() | dict(nuisances)

    def internal_sigmas(self) -> dict[str, float]:
        if len(self._tracks) != 1:
            return {}
        covariance, columns = self._tracks[0].kalman.covariance, self._tracks[0].motion.columns
        return {name: covariance.item(column, column) ** 0.5 for name, column in columns.items()}
