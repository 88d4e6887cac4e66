"""Motion without an IMU: the constant-velocity model, driven by white acceleration.

Along each axis, F = [[1, dt], [0, 1]] and Q = q · [[dt³/3, dt²/2], [dt²/2, dt]].
"""

from functools import cache
from math import atan2, exp, hypot, inf

import numpy as np

from ...measurements import Vector
from ...rotations import ZERO, Array, add_scaled, from_yaw, multiply, scaled
from ..core import adapted, identity
from ..core.adaptation import MAX_INFLATION
from ..core.motion_model import Motion
from ..input.context import TIMEOUT_S, Context
from ..input.sensor_buffer import Interval

VERTICAL_SHARE = 0.1
"""Physical limit: a steep slope. It scales the vertical speed and acceleration."""
SLOW_M_S = 0.3
"""Physical limit: nobody travels more slowly, so under this the velocity shows no course."""
INDOOR_SPEED_SIGMA_M_S, INDOOR_MEMORY_S, STRAIGHT_M, SHUFFLE_M2_S = 0.5, 15.0, 6.0, 0.03
"""Indoors: the first speed, the time for which a velocity lasts, the way between corners, and the
position's own random walk. Fitted on `office`."""


def noise_terms(position: Array, velocity: Array) -> Array:
    """For `white_acceleration`, from the Jacobians of what it moves and what it speeds up."""
    cross = position.T @ velocity
    return np.array((position.T @ position, cross + cross.T, velocity.T @ velocity))


def white_acceleration(terms: Array, density: float, dt: float) -> Array:
    """Q for an acceleration of that spectral density."""
    factors = np.array((density * dt**3 / 3, density * dt * dt / 2, density * dt))
    return factors.dot(terms.reshape(3, -1)).reshape(terms.shape[1:])  # type: ignore[no-any-return]


_POINT, _VELOCITY = np.eye(3, 7), np.eye(3, 7, 3)
_DRIFT, _SPEED = _POINT.T @ _VELOCITY, _VELOCITY.T @ _VELOCITY
_AXES = np.diag((1.0, 1.0, VERTICAL_SHARE))
_NOISE_TERMS = noise_terms(_AXES @ _POINT, _AXES @ _VELOCITY)


@cache
def _output_jacobian(size: int, oriented: bool) -> Array:
    return np.vstack((np.eye(6, size), np.zeros((2, size)), np.eye(1, size, 6) * oriented))


class ConstantVelocity(Motion):
    """The yaw is the course, except for a while after a sensor or another model has given one.

    The process noise rises above its parameter while the innovations show harder manoeuvres. Where
    only signal strengths hold the track, it is that of something that moves slowly indoors.
    """

    size, yaw_column = 7, 6
    senses_turns = oriented = False

    def __init__(self, least_agility: float = 1.0) -> None:
        """The agility is the factor on the variance that `motion.acceleration_sigma` gives."""
        self._agility = self._least_agility = least_agility
        self._since_fix_s = inf
        self._is_indoors = self._starts_indoors = False

    def initial_sigmas(self, context: Context) -> Array:
        speed = context.parameters["motion.initial_speed_sigma"]
        climb = speed * VERTICAL_SHARE if context.parameters["height"] is None else 0.0
        return np.array((*ZERO, speed, speed, climb, 0.0))

    def predict(self, interval: Interval, context: Context) -> tuple[Array, Array]:
        dt, settings, speed = interval.dt, context.parameters, hypot(*self.velocity[:2])
        self.position = add_scaled(self.position, self.velocity, dt)
        self._since_fix_s += dt
        transition = identity(len(_DRIFT)) + _DRIFT * dt
        if self._is_indoors:
            # Corners come every few metres, so the faster it goes, the sooner its velocity changes.
            kept = exp(-dt / INDOOR_MEMORY_S)
            self.velocity = scaled(self.velocity, kept)
            transition[3, 3] = transition[4, 4] = transition[5, 5] = kept
            density = settings["motion.roaming_sigma"] ** 2 + speed**3 / STRAIGHT_M
            noise = white_acceleration(_NOISE_TERMS, density, dt)
            noise += _NOISE_TERMS[0] * (SHUFFLE_M2_S * dt)
        else:
            density = settings["motion.acceleration_sigma"] ** 2 * self._agility
            noise = white_acceleration(_NOISE_TERMS, density, dt)
        if self._starts_indoors:
            transition[:, 3:6], self._starts_indoors = 0.0, False
            noise += _SPEED * INDOOR_SPEED_SIGMA_M_S**2
        noise[-1, -1] = (settings["motion.turn_sigma"] ** 2 + speed / STRAIGHT_M) * dt
        return transition, noise

    def correct(self, error: list[float]) -> None:
        dx, dy, dz, dvx, dvy, dvz, yaw = error
        self.position = add_scaled(self.position, (dx, dy, dz))
        vx, vy, _ = self.velocity = add_scaled(self.velocity, (dvx, dvy, dvz))
        if self.oriented:
            self.orientation = multiply(from_yaw(yaw), self.orientation)
        elif hypot(vx, vy) > SLOW_M_S:
            self.orientation = from_yaw(atan2(vy, vx))

    def turn(self, angle: float) -> Array:
        self.orientation, self.oriented = multiply(from_yaw(angle), self.orientation), True
        return super().forget_heading()[0]

    def forget_heading(self) -> tuple[Array, Array]:
        self.oriented = False
        return super().forget_heading()

    def note_fix(self, nis_per_row: float, position_sigma: float) -> None:
        self._since_fix_s, self._is_indoors = 0.0, False
        # It follows quickly, but only innovations that are clearly too large.
        self._agility = adapted(self._agility, nis_per_row * 2 / 3, 3.0, self._least_agility)
        self.is_manoeuvring = self._agility > MAX_INFLATION / 3

    def note_scan(self) -> None:
        self._starts_indoors |= self._since_fix_s == inf and not self._is_indoors
        self._is_indoors = self._since_fix_s > TIMEOUT_S / 2

    def point(self, lever_arm: Vector) -> tuple[Vector, Array]:
        # Only the lever arm's height has a direction that stays known.
        x, y, z = self.position
        return (x, y, z + lever_arm[2]), identity(self.size)[:3]

    def output_jacobian(self) -> Array:
        return _output_jacobian(self.size, self.oriented)

    def adopt(self, previous: Motion) -> Array:
        transition = super().adopt(previous)
        self.oriented = previous.oriented
        self.velocity, transition[3:6] = previous.point_velocity(ZERO)
        return transition
