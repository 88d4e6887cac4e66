"""One component of the Gaussian sum: a motion model with its Kalman filter and a discrete label."""

from collections.abc import Callable, Collection, Mapping, Sequence
from math import hypot, log
from typing import Any

import numpy as np

from ...estimates import UNKNOWN_ANGLE_SIGMA_RAD
from ...geodesy import STANDARD_GRAVITY
from ...measurements import Vector
from ...rotations import TINY, ZERO, Array, add_scaled, difference, wrap_angle, yaw_of
from ..input.context import TIMEOUT_S, Context
from ..input.records import Notice
from ..input.sensor_buffer import Interval
from .aid_status import Standalone
from .kalman import GaussMarkov, Innovation, Kalman, identity
from .motion_model import Motion
from .particles import ImportanceUpdate
from .recorder import Node, Recorder
from .resets import Alignment, Quantity, Reset
from .state import State

RESET_SIGMAS = 100.0
"""Derived: a prior this many times wider than a measurement shifts the result by 0.01 %."""
MAX_YAW_SIGMA_RAD = UNKNOWN_ANGLE_SIGMA_RAD / 2
"""Derived: from here on, 2σ covers most of the circle, and a linear filter cannot hold it."""
KNOWN_VELOCITY_SIGMA_M_S = 3.0
"""Under this, a constraint no longer forces the velocity onto a guessed heading. Fitted on the
simulated tram."""

_AXES = {Quantity.POSITION: (0, 1), Quantity.HEIGHT: (2,)}


class Hypothesis(State):
    """Every change of state goes through here, so that the particles and the smoother follow."""

    PARTS = ("motion", "kalman", "statuses", "recorder")

    def __init__(self, context: Context, t: float, motion: Motion) -> None:
        self.context, self.t, self.motion, self.statuses = context, t, motion, {}
        variances = np.square(motion.initial_sigmas(context))
        variances[:3] = TINY**0.5
        self.kalman = Kalman(np.diag(variances))
        self.recorder: Recorder | None = None
        self.log_weight = 0.0
        self.lost = False
        """Whether more than a reset can mend has proved wrong."""
        self.turned_rad = 0.0
        """The sum of all turning that was sensed, without the corrections."""
        self.outbox: tuple[Any, ...] = ()
        """What it has to report, should it be the likeliest."""

    def predict(self, interval: Interval) -> None:
        """Move on to the interval's end."""
        node, motion = self._node(), self.motion
        yaw = yaw_of(motion.orientation)
        transition, noise = motion.predict(interval, self.context)
        metres = hypot(motion.velocity[0], motion.velocity[1]) * interval.dt
        self.t, self.travelled_m = interval.t, self.travelled_m + metres
        self.turned_rad += wrap_angle(yaw_of(motion.orientation) - yaw)
        self._link(node, self.kalman.predict(transition, noise, interval.dt, metres))
        is_vague = motion.oriented and self.variance(motion.yaw_column) > MAX_YAW_SIGMA_RAD**2
        if is_vague and self.anchored:
            # Only the likeliest may split again, or their number would grow twelvefold each time.
            if self.heading is Alignment.FULL and self.log_weight < 0:
                self.log_weight = log(TINY**2)
            self.forget_heading()

    def drive(self, change: Callable[[], tuple[Array, Array]]) -> None:
        """Let the motion model take an input of its own, which returns a transition and a noise."""
        node, yaw = self._node(), yaw_of(self.motion.orientation)
        self._link(node, self.kalman.predict(*change(), 0.0))
        self.turned_rad += wrap_angle(yaw_of(self.motion.orientation) - yaw)

    def declare(self, states: GaussMarkov) -> None:
        """See to it that these augmented states exist."""
        if not self.kalman.is_declared(states):
            node = None if states.names[0] in self.kalman.names else self._node()
            if (transition := self.kalman.declare(states)) is not None:
                self._link(node, transition)

    def update(self, innovation: Innovation, consider: Sequence[int] = ()) -> Array:
        """The Kalman update. Returns the correction."""
        prior = self.kalman.covariance
        correction, kept = self.kalman.update(innovation, consider)
        self.particles = self.particles and self.particles.after(kept)
        self._correct(correction)
        if consider and self.recorder:
            # The backward pass holds for optimal updates alone. So this one is recorded as such,
            # followed by a step that takes the withheld part back and adds its variance.
            residual, jacobian, noise, gain, *_ = innovation
            withheld = np.zeros_like(gain)
            withheld[consider, :] = gain[consider, :]
            self.recorder.add_correction(withheld.dot(residual))
            spread = jacobian.dot(prior).dot(jacobian.T) + noise
            covariance, node = self.kalman.covariance, self._new_node()
            node.covariance = covariance - withheld.dot(spread).dot(withheld.T)
            self.recorder.link(node, identity(len(covariance)), covariance)
        return correction

    def reweight(self, particles: ImportanceUpdate, weights: Array) -> Array:
        """The importance update. The Kalman filter takes the moments of the result."""
        correction, covariance, self.particles = particles.posterior(weights)
        self.particle_updates += 1
        self.kalman.replace(correction, covariance)
        self._correct(correction)
        return correction

    def _correct(self, correction: Array) -> None:
        self.motion.correct(correction.tolist()[: self.motion.size])
        if self.recorder:
            self.recorder.add_correction(correction)

    def inflate(self, sigmas: Mapping[int, float], reset: Reset | None = None) -> None:
        """Add variance to errors, by column."""
        node, variances = self._node(), np.zeros(self.kalman.size)
        variances[list(sigmas)] = np.square(list(sigmas.values()))
        self.kalman.covariance = self.kalman.covariance + np.diag(variances)
        self._link(node, identity(self.kalman.size), reset)

    def inflate_navigation(self, factor: float, position_sigma: float) -> None:
        """Multiply the variances of the pose and velocity, which have proved too small.

        The heading's stays within reach of a linear filter; the position gets `position_sigma` too.
        """
        node, motion, size = self._node(), self.motion, self.motion.yaw_column + 1
        factor = min(factor, (MAX_YAW_SIGMA_RAD / 3) ** 2 / (self.yaw_sigma**2 + TINY))
        covariance = self.kalman.covariance.copy()
        covariance[:size, :size] *= max(factor, 1.0)
        # A bias may be the cause: that of a gyro shows in the heading, an accelerometer's in speed.
        for columns, shown in (
            (motion.gyro_bias_columns, size - 1),
            (motion.accel_bias_columns, 3),
        ):
            covariance[columns, columns] += self.variance(shown) * max(factor - 1, 0) / TIMEOUT_S**2
        covariance[(0, 1), (0, 1)] += position_sigma**2
        self.kalman.covariance = covariance
        motion.note_inflation()
        self._link(node, identity(self.kalman.size))

    def reset(self, quantity: Quantity, standalone: Standalone, alignment: Alignment) -> None:
        """Move to what a measurement says, with a variance so large that its update decides."""
        reset, motion = Reset(quantity, self.alignment[quantity] < alignment), self.motion
        offset = standalone.offset.tolist()
        if quantity is Quantity.YAW:
            self.turn(offset[0], UNKNOWN_ANGLE_SIGMA_RAD, reset.is_alignment)
        elif quantity is Quantity.VELOCITY:
            # A wrong tilt, through gravity, is the usual cause.
            speed = hypot(*offset)
            sigmas = dict.fromkeys(motion.tilt_columns, speed / (STANDARD_GRAVITY * TIMEOUT_S))
            self.inflate(sigmas | dict.fromkeys((3, 4), speed), reset)
        else:
            node, axes = self._node(), _AXES[quantity]
            shift = (offset[0], offset[1], 0.0) if len(axes) == 2 else (0.0, 0.0, offset[-1])
            motion.position = add_scaled(motion.position, shift)
            is_reset = identity(motion.size)[axes, :].sum(axis=0)
            noise = is_reset * (RESET_SIGMAS * standalone.sigma) ** 2
            self._link(node, self.kalman.predict(np.diag(1.0 - is_reset), noise, 0.0), reset)
        self.align(quantity, max(alignment, self.alignment[quantity]))

    def align(self, quantity: Quantity, alignment: Alignment) -> None:
        """Say how firmly a quantity is now known. What sensors said of its old value is void."""
        self.alignment = {**self.alignment, quantity: alignment}
        if quantity is Quantity.POSITION:
            self.particles = None
        for status in self.statuses.values():
            if status.quantity is quantity:
                status.confirmations, status.run, status.has_offset = 0, None, False

    def leave_floor(self, models: Collection[Any], sigma_m: float) -> None:
        """Forget what these models have learnt of a floor, and add `sigma_m` to the position."""
        self.statuses = {key: each for key, each in self.statuses.items() if key not in models}
        own = tuple({f"_{model.name}_" for model in models})
        kalman, self.particles = self.kalman, None
        sigmas = {
            kalman.motion_size + index: kalman.prior_sigma(name)
            for index, name in enumerate(kalman.names)
            if name.startswith(own)
        }
        self.inflate(sigmas | dict.fromkeys((0, 1), sigma_m))

    def turn(self, angle: float, sigma: float, is_alignment: bool = True) -> None:
        """Swing the heading by `angle` about the pivot, and add `sigma` to its error."""
        self.reorient(lambda: self.motion.turn(angle), sigma, is_alignment)

    def reorient(
        self, change: Callable[[], Array], sigma: float, is_alignment: bool = True
    ) -> None:
        """Make a change to the motion model that redefines its heading; it returns a transition."""
        node, pivot = self._node(), self.pivot if self.anchored else ZERO
        before = self.motion.point(pivot)
        transition, variances = change(), np.zeros(self.motion.size)
        variances[self.motion.yaw_column] = sigma * sigma
        step = self._about(pivot, before, transition, variances, np.eye(self.motion.size))
        self._link(node, step, Reset(Quantity.YAW, is_alignment))

    def forget_heading(self) -> None:
        """Leave the heading to be found anew."""
        node, reset = self._node(), Reset(Quantity.YAW, self.heading < Alignment.FULL)
        self._link(node, self.kalman.predict(*self.motion.forget_heading(), 0.0), reset)
        self.alignment = {**self.alignment, Quantity.YAW: Alignment.NONE}

    def switch(self, motion: Motion, sigmas: Array | None = None) -> None:
        """Hand over to another motion model, which starts with `sigmas` where it adopts nothing."""
        node, previous, pivot = self._node(), self.motion, self.pivot if self.anchored else ZERO
        transition = motion.adopt(previous)
        sigmas = motion.initial_sigmas(self.context) if sigmas is None else sigmas
        variances = np.where(transition.any(axis=1), 0.0, np.square(sigmas))
        self.motion, self.label, self.velocity_known, self.standing = motion, {}, False, False
        # It is the heading of base_link that carries on, however the IMU turns out to be mounted.
        to_errors = np.eye(motion.size)
        to_errors[motion.yaw_column, motion.mount_columns] = -motion.attitude_jacobian()[
            2, motion.mount_columns
        ]
        step = self._about(pivot, previous.point(pivot), transition, variances, to_errors)
        self._link(node, step, None if previous.oriented else Reset(Quantity.YAW, True))
        if not previous.oriented:
            self.alignment = {**self.alignment, Quantity.YAW: Alignment.NONE}

    def _about(
        self,
        pivot: Vector,
        before: tuple[Vector, Array],
        transition: Array,
        variances: Array,
        to_errors: Array,
    ) -> Array:
        """Apply a transition such that the pivot's position, and the error of that, stay as before.

        Otherwise the next fix of the pivot would be taken for a measurement of the attitude.
        """
        place, jacobian = self.motion.point(pivot)
        self.motion.position = add_scaled(self.motion.position, difference(before[0], place))
        to_errors[:3, 3:] = -jacobian[:, 3:] @ to_errors[3:, 3:]
        transition = to_errors @ np.concatenate((before[1], transition[3:]))
        return self.kalman.predict(transition, (to_errors * variances) @ to_errors.T, 0.0)

    def find_velocity(self, correction: Array) -> None:
        """Take note of an update that may have shown the velocity in the map for the first time."""
        transition = self.motion.rebase(tuple(correction[3:6].tolist()))
        if transition is not None:
            self.drive(lambda: (transition, np.zeros(len(transition))))
        speed = hypot(*self.motion.velocity[:2])
        self.velocity_known = self.velocity_sigma < max(KNOWN_VELOCITY_SIGMA_M_S, speed / 2)

    def end_record(self) -> None:
        """Give the smoother a last node."""
        if self.recorder:
            self.recorder.add(self._new_node())

    def _node(self) -> Node | None:
        return self._new_node() if self.recorder else None

    def _new_node(self) -> Node:
        motion, sources = self.motion, self.active.at(self.t)
        outputs = (motion.output_jacobian(), self.kalman.covariance)
        flags = (self.anchored, self.oriented, sources, self.dispute_at(self.t))
        return Node(self.t, motion.kinematics(), *flags, *outputs)

    def _link(self, node: Node | None, transition: Array, reset: Reset | None = None) -> None:
        self.particles = self.particles and self.particles.after(transition)
        if reset:
            self.report(reset)
        if node and self.recorder:
            node.reset = reset
            self.recorder.link(node, transition, self.kalman.covariance)

    def report(self, *entries: Any) -> None:
        """Pass on updates, steps, notices or resets, should this hypothesis be the likeliest."""
        self.outbox += entries

    def warn(self, topic: str, text: str) -> None:
        """The same for a warning, which is given once for each topic."""
        self.report(Notice(topic, text))
