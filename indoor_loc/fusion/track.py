"""One hypothesis: a motion model, its Kalman filter and the sources that aid it."""

from collections.abc import Callable, Sequence
from math import inf, sqrt
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from ..estimates import Update
from ..forkable import Forkable
from ..measurements import Vector
from ..rotations import ZERO, Array, add_scaled, difference, wrap_angle, yaw_of
from .cloud import Cloud
from .context import Context, Notice
from .holds import Holds
from .kalman import Kalman, Nuisance, identity
from .motion.base import Motion
from .output_covariance import OutputCovariance
from .senses import Interval
from .smoother import Recorder

if TYPE_CHECKING:
    from .aiding.base import Aiding

KNOWN_VELOCITY_SIGMA_M_S = 3.0
CONSTRAINT_EVIDENCE = 0.2
"""The errors of constraints repeat from epoch to epoch, so each is worth only this much."""

Role = Literal["position", "velocity", "constraint", "hint"]
"""A position or velocity in the map; something every hypothesis is judged by; or neither."""


class Track(Forkable):
    """Every change of state goes through here, so that gating and smoothing exist once."""

    PARTS = ("motion", "kalman", "aiding", "recorder")

    def __init__(
        self, context: Context, t: float, motion: Motion, aiding: tuple["Aiding", ...]
    ) -> None:
        self.context, self.t, self.motion, self.aiding = context, t, motion, aiding
        variances = np.square(motion.initial_sigmas(context))
        variances[:3] = 1e-6
        self.kalman = Kalman(np.diag(variances))
        self.recorder = Recorder() if context.smooth else None
        self.log_weight = 0.0
        self.anchored = False
        """Whether an absolute source has given the position."""
        self.heading: Literal["unknown", "compass", "known"] = "unknown"
        self.velocity_known = False
        self.mount_quarters: int | None = None
        """Quarter turns by which this hypothesis has turned an IMU of unknown mounting."""
        self.standing = False
        self.lost = False
        """Set by a source that wants a fresh start."""
        self.turned = 0.0
        """The sum of all turning that was sensed, without the corrections."""
        self.holds = Holds()
        self.cloud: Cloud | None = None
        """The shape of the belief, where it is not Gaussian."""
        self.draws = 0
        """How often the cloud has been weighed."""
        self.outbox: tuple[Any, ...] = ()
        self._output: OutputCovariance | None = None

    def predict(self, interval: Interval) -> None:
        """Move on to the interval's end."""
        self._leave_node()
        yaw = yaw_of(self.motion.orientation)
        transition, noise = self.motion.predict(interval, self.context)
        self.t = interval.t
        self._moved(transition, noise, interval.dt, yaw)

    def feed_motion(self, record: Any) -> None:
        """Give the motion model a record of its own kind."""
        self._leave_node()
        yaw = yaw_of(self.motion.orientation)
        self._moved(*self.motion.take(record, self.context), 0.0, yaw)

    def _moved(self, transition: Array, noise: Array, dt: float, previous_yaw: float) -> None:
        self._transit(transition, noise, dt)
        self.turned += wrap_angle(yaw_of(self.motion.orientation) - previous_yaw)

    def switch(self, motion: Motion, sigmas: Array | None = None) -> None:
        """Hand over to another motion model, which starts with `sigmas` where it adopts nothing."""
        self._leave_node()
        pivot = self.pivot if self.anchored else ZERO
        place, jacobian = self.motion.point(pivot)
        transition = motion.adopt(self.motion)
        # A model without a heading ignores a level lever; it is the sensor that must stay put.
        motion.position = add_scaled(motion.position, difference(place, motion.point(pivot)[0]))
        sigmas = motion.initial_sigmas(self.context) if sigmas is None else sigmas
        self.motion, self.heading, self.velocity_known = motion, "unknown", False
        self.mount_quarters, self.standing = None, False
        variances = np.where(transition.any(axis=1), 0.0, np.square(sigmas))
        self._transit_about(pivot, jacobian, transition, variances)

    def turn(self, angle: float, sigma: float, pivot: Vector = ZERO) -> None:
        """Swing the heading by `angle`, about a point in `base_link`, and doubt it by `sigma`."""
        self.reshape(lambda: self.motion.turn(angle, self.motion.point(pivot)[0]), pivot, sigma)

    def reshape(
        self, change: Callable[[], Array], pivot: Vector = ZERO, yaw_sigma: float = 1e-4
    ) -> None:
        """Make a change to the motion model that redefines its heading; it returns a transition."""
        self._leave_node()
        variances = np.zeros(self.motion.size)
        variances[self.motion.yaw_column] = yaw_sigma * yaw_sigma
        self._transit_about(pivot, self.motion.point(pivot)[1], change(), variances)

    def _transit_about(
        self, pivot: Vector, old_jacobian: Array, transition: Array, variances: Array
    ) -> None:
        """Keep the pivot's error as it was, or its next fix would seem to show the attitude."""
        back = np.eye(self.motion.size)
        back[:3, 3:] = -self.motion.point(pivot)[1][:, 3:]
        transition = np.concatenate((old_jacobian, transition[3:]))
        self._transit(back @ transition, (back * variances) @ back.T, realigned=True)

    def loosen(self, sigmas: dict[int, float], shift: Vector = ZERO) -> None:
        """Add doubt to errors by column, and move the position without calling it a correction."""
        self._leave_node()
        self.motion.position = add_scaled(self.motion.position, shift)
        noise = np.zeros(self.motion.size)
        for column, sigma in sigmas.items():
            noise[column] = sigma * sigma
        self._transit(identity(self.motion.size), noise)

    def inflate(self, factor: float) -> None:
        """Multiply the variances of position, velocity and attitude, which proved too small."""
        motion = self.motion
        count = 3 if motion.velocity_column is None else motion.velocity_column + 3
        count = max(count, (motion.yaw_column or 0) + 1)
        noise = np.zeros((motion.size, motion.size))
        noise[:count, :count] = self.kalman.covariance[:count, :count] * (factor - 1)
        self._leave_node()
        self._transit(identity(motion.size), noise)

    def nuisance(self, states: Nuisance) -> tuple[int, list[float]]:
        """The first column and the values of a source's own states, added on first use."""
        kalman = self.kalman
        column = kalman.column(states)
        if column is None:
            self._leave_node()
            column = kalman.size
            self._link(kalman.add(states))
        start = column - kalman.motion_size
        return column, kalman.nuisances[start : start + len(states.names)].tolist()

    def fade(self, states: Nuisance, kept: float) -> None:
        """Let a source's own states forget all but the share `kept`, but not because of time."""
        column, _ = self.nuisance(states)
        self._leave_node()
        self._link(self.kalman.fade(slice(column, column + len(states.names)), kept))

    def widen(self, motion_jacobian: Array) -> Array:
        """A Jacobian with zero columns for the nuisance states, to be filled in."""
        jacobian = np.zeros((len(motion_jacobian), self.kalman.size))
        jacobian[:, : self.motion.size] = motion_jacobian
        return jacobian

    def fuse(
        self,
        source: str,
        residual: Array,
        jacobian: Array,
        noise: Array,
        gate: float,
        role: Role,
        spared: Sequence[int] = (),
    ) -> Update:
        """Gate and apply a measurement. The caller may amend the record, then `report` it.

        The errors in the columns `spared` are allowed for but not corrected (Schmidt's filter).
        """
        innovation = self.kalman.weigh(residual, jacobian, noise)
        nis, limit = innovation.nis, gate * gate
        if role == "constraint":
            self.log_weight -= CONSTRAINT_EVIDENCE * min(nis, limit) / 2
        elif role != "hint":
            self.log_weight -= (min(nis, limit) + innovation.log_determinant) / 2
        length, sigma = sqrt(residual.dot(residual)), sqrt(innovation.variance)
        update = Update(self.t, source, None, 1, length, sigma, sqrt(max(nis, 0.0)) / gate, 0.0)
        if not nis <= limit:
            update.rejection = "outlier"
            return update
        update.gain = max(0.0, 1 - sum(noise.diagonal().tolist()) / innovation.variance)
        withheld = self.kalman.spare(innovation, spared) if spared else None
        if self.cloud:
            self.cloud = self.cloud.after(identity(self.kalman.size) - innovation.gain @ jacobian)
        spread = self.position_variance
        error = self._take_up(self.kalman.update(innovation))
        if withheld and self.recorder:
            self.recorder.add_withheld(self, withheld)
        if role == "position":
            self.holds = self.holds.noted(source, self.t, 1 - self.position_variance / spread)
            self.motion.note_surprise(nis / len(residual))
        if not self.velocity_known and role in ("position", "velocity"):
            self._find_velocity(error)
        return update

    def replace(self, correction: Array, covariance: Array) -> None:
        """Adopt a posterior that was worked out elsewhere, such as by moment matching."""
        self.cloud = None
        self._take_up(self.kalman.replace(correction, covariance))

    def _take_up(self, correction: Array) -> list[float]:
        error: list[float] = correction[: self.motion.size].tolist()
        self.motion.correct(error)
        if self.recorder:
            self.recorder.add_correction(correction)
        return error

    def _find_velocity(self, error: list[float]) -> None:
        transition = self.motion.rebase(error)
        if transition is not None:
            self._leave_node()
            self._transit(transition, np.zeros(self.motion.size))
        vx, vy, _ = self.motion.kinematics().velocity
        enough = max(KNOWN_VELOCITY_SIGMA_M_S, sqrt(vx * vx + vy * vy) / 2)
        self.velocity_known = self.velocity_sigma < enough

    def _leave_node(self) -> None:
        if self.recorder:
            self.recorder.leave(self)

    def _transit(
        self, transition: Array, noise: Array, dt: float = 0.0, realigned: bool = False
    ) -> None:
        self._link(self.kalman.predict(transition, noise, dt), realigned)

    def _link(self, transition: Array, realigned: bool = False) -> None:
        if self.cloud:
            self.cloud = self.cloud.after(transition)
        if self.recorder:
            self.recorder.link(transition, self.kalman.covariance, realigned)

    def report(self, update: Update) -> None:
        """Pass on what became of a measurement, should this hypothesis lead."""
        self.outbox += (update,)

    def warn(self, topic: str, text: str) -> None:
        """Warn the user once per topic, should this hypothesis lead."""
        self.outbox += (Notice(topic, text),)

    @property
    def pivot(self) -> Vector:
        """The point in `base_link` whose place is best known, about which a heading may swing."""
        return self.context.lever(next(iter(self.holds.at(self.t)), "gnss"))

    @property
    def position_variance(self) -> float:
        """Summed over x and y."""
        covariance = self.kalman.covariance
        return covariance.item(0, 0) + covariance.item(1, 1)

    @property
    def velocity_sigma(self) -> float:
        """Along the worse horizontal axis, or near it."""
        column, covariance = self.motion.velocity_column, self.kalman.covariance
        if column is None:
            return 0.0
        return sqrt(max(covariance.item(column, column), covariance.item(column + 1, column + 1)))

    @property
    def yaw_sigma(self) -> float:
        """Infinite in a model without a heading."""
        column = self.motion.yaw_column
        return inf if column is None else sqrt(self.kalman.covariance.item(column, column))

    @property
    def oriented(self) -> bool:
        """Whether the yaw and its variance mean something in the map."""
        return self.motion.yaw_column is not None and (
            self.heading != "unknown" or not self.anchored
        )

    def output_covariance(self) -> OutputCovariance:
        """Worked out anew only when the filter's covariance has changed."""
        if not self._output or self._output.source is not self.kalman.covariance:
            self._output = OutputCovariance(self.kalman.covariance, self.motion.output_jacobian())
        return self._output
