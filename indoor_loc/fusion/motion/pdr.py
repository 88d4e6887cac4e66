"""Pedestrian dead reckoning (PDR). A carried IMU knows its movement up to a turn and a scale.

With horizontal vectors as complex numbers, a movement d in the IMU's level frame is g · d in the
map. The length of the factor g is the scale of the stride, and its angle the frame's heading.
"""

from cmath import exp as complex_exp
from cmath import phase, rect
from math import exp, hypot

import numpy as np

from ...measurements import Vector
from ...rotations import TINY, ZERO, Array, add_scaled, from_yaw, rotate, wrap_angle, yaw_of
from ...signals.ticks import LONGEST_BRIDGED_GAP_S
from ..core import identity
from ..core.motion_model import Motion
from ..input.context import TIMEOUT_S, Context
from ..input.pdr_front_end import PERIOD_S, PdrIncrement
from ..input.sensor_buffer import Interval
from .constant_velocity import SLOW_M_S, noise_terms, white_acceleration

X, Y, Z, VX, VY, VZ, SCALE, YAW, GYRO_BIAS, MISALIGNMENT, LEAD_X, LEAD_Y = range(12)
ARM, SLIP_X, SLIP_Y, SIZE = range(12, 16)
SLIP = slice(SLIP_X, SIZE)
XY, VELOCITY, FACTOR, LEAD = (slice(first, first + 2) for first in (X, VX, SCALE, LEAD_X))

GYRO_BIAS_MEMORY_S = 300.0
"""The time in which the bias drifts by its σ. Fitted on the mall's survey walks."""
BIAS_SHOWS_S = 10.0
"""How long a bias has been at work when the tilt gives it away. Derived for 0.02 rad/s."""
POSE_SIGMA_RAD = 0.4
"""The error of a device's pose on the body, where it has to be guessed. Fitted likewise."""
UNEVEN_STEP_SIGMA_M = 0.2
"""The error of the first step of a walk, and of shuffling between steps. Fitted likewise."""
CLIMB_SIGMA_M_S, BOB_M2_PER_M = 0.06, 0.002
"""The vertical speed, and the bobbing of the body. Fitted on the simulated corridor."""
SLIP_LENGTH_M = 1.4
"""Physical limit: what the IMU misses, such as a step aside, goes on for a stride."""
AXIS_WANDER = 0.5
"""No two turns share their axis: this share of the arm's σ, per √rad. Fitted on `yard`."""
WHEEL_TURN_SIGMA = 0.05
"""Per √rad. A physical limit: the track between two soft tyres is known no better."""
MAX_SCALE = 5.0
"""Physical limit of the ratio between a true stride and the modelled one, either way."""


def set_multiplier(matrix: Array, row: int, column: int, factor: complex) -> None:
    """Make the 2×2 block from that cell on multiply x + iy by `factor`."""
    matrix[row, column] = matrix[row + 1, column + 1] = factor.real
    matrix[row, column + 1], matrix[row + 1, column] = -factor.imag, factor.imag


def _slip_sigma(context: Context) -> float:
    """Over a long way, slip of this size adds up as `position_drift` says."""
    return context.parameters["reckoning.position_drift"] / (2 * SLIP_LENGTH_M) ** 0.5


class Pdr(Motion):
    """Position, velocity, the scale-and-heading `factor`, and the gyro's bias about the vertical.

    While `oriented`, the factor's errors are those of the log scale and the yaw. Otherwise they are
    its two components around a mean of zero: that is linear, so it finds any heading unaided.

    `lead` is the way gone since the last step. A fast source may move the track within a step; the
    step then corrects only what is still missing. `misalignment` is the angle from the way ahead
    to where the front end takes it to be. `arm` is how far the tracked point lies ahead of the axis
    about which its carrier turns, as a phone in an outstretched hand does. `slip` is the movement
    per metre that the IMU misses, a Gauss-Markov process in the map.
    """

    size, yaw_column, gyro_bias_columns = SIZE, YAW, (GYRO_BIAS,)

    def __init__(self, senses_acceleration: bool) -> None:
        self.factor, self.lead, self.slip = 1 + 0j, 0j, 0j
        self.gyro_bias = self.misalignment = self.arm = 0.0
        self.increment: PdrIncrement | None = None
        """The newest one."""
        self._senses_acceleration = senses_acceleration
        self._heading = 0.0
        self._frame_yaw = 0.0
        """The factor's angle; while not `oriented`, what it last was."""
        self._scale_is_new = False
        self._unseen_bias_variance = 0.0

    @property
    def scale(self) -> float:
        """The true distance per metre that the IMU reckons."""
        return abs(self.factor) if self.oriented else 1.0

    @property
    def factor_basis(self) -> complex:
        """The change of the factor per unit of its error."""
        return self.factor if self.oriented else 1 + 0j

    def initial_sigmas(self, context: Context) -> Array:
        settings, sigmas = context.parameters, np.zeros(SIZE)
        sigmas[VELOCITY], sigmas[LEAD] = 1.0, UNEVEN_STEP_SIGMA_M
        sigmas[SCALE] = settings["reckoning.scale_sigma"]
        sigmas[GYRO_BIAS] = settings["reckoning.gyro_bias_sigma"]
        sigmas[ARM] = settings["reckoning.lever_arm_sigma"]
        sigmas[SLIP] = _slip_sigma(context)
        return sigmas

    def predict(self, interval: Interval, context: Context) -> tuple[Array, Array]:
        dt, increment, settings = interval.dt, self.increment, context.parameters
        self.undriven_s += dt
        if self.undriven_s > LONGEST_BRIDGED_GAP_S:
            increment, self.odom_speed, self.is_driven = None, None, False
        vx, vy, vz = self.velocity
        self.position = add_scaled(self.position, self.velocity, dt)
        self.lead += complex(vx, vy) * dt
        transition, noise = _DRIFT * dt + identity(SIZE), np.zeros(SIZE)
        moving = not (increment and increment.still)
        metres = (abs(increment.speed) if increment else 0.0) * dt
        self._add_slip(metres, _slip_sigma(context), transition, noise)
        transition[VZ, VZ] = kept = exp(-dt / TIMEOUT_S) * moving
        self.velocity = (vx, vy, vz * kept)
        noise[Z], noise[VZ] = BOB_M2_PER_M * metres, CLIMB_SIGMA_M_S**2 * (1 - kept**2) * moving
        if moving or self._unseen_bias_variance > settings["reckoning.gyro_bias_sigma"] ** 2:
            turning = settings["reckoning.heading_drift"] ** 2 * metres
            if self.increment and not (increment and increment.senses_turns):
                turning += settings["motion.turn_sigma"] ** 2 * dt
            self._add_heading_noise(transition, noise, turning)
            if self.oriented:
                noise[SCALE] += settings["reckoning.scale_drift"] ** 2 * metres
                transition[YAW, GYRO_BIAS] = -dt
                self.factor *= rect(1.0, -self.gyro_bias * dt)
            noise[GYRO_BIAS] = settings["reckoning.gyro_bias_sigma"] ** 2 * dt / GYRO_BIAS_MEMORY_S
            self._orient()
        if self._scale_is_new:
            noise[SCALE], self._scale_is_new = settings["reckoning.scale_sigma"] ** 2, False
        density = settings["motion.acceleration_sigma"] ** 2
        density = increment.acceleration_density if increment else density
        spread = white_acceleration(_NOISE_TERMS, density, dt)
        spread.ravel()[:: SIZE + 1] += noise
        return transition, spread

    def _add_slip(self, metres: float, sigma: float, transition: Array, noise: Array) -> None:
        kept = exp(-metres / SLIP_LENGTH_M)
        self.position = add_scaled(self.position, (self.slip.real, self.slip.imag, 0.0), metres)
        self.slip *= kept
        transition[X, SLIP_X] = transition[Y, SLIP_Y] = metres
        transition[SLIP_X, SLIP_X] = transition[SLIP_Y, SLIP_Y] = kept
        noise[SLIP_X] = noise[SLIP_Y] = sigma * sigma * (1 - kept * kept)

    def _add_heading_noise(self, transition: Array, noise: Array, variance: float) -> None:
        if self.oriented:
            noise[YAW] += variance
        else:
            # The mean of a vector that is turned at random shrinks.
            kept = exp(-variance / 2)
            self.factor *= kept
            transition[FACTOR] *= kept
            noise[FACTOR] += (1 - kept * kept) / 2

    def take(self, increment: PdrIncrement, context: Context) -> tuple[Array, Array]:
        """Take in what the IMU has told. Returns a transition and a noise, as `predict` does."""
        transition, noise, settings = identity(SIZE).copy(), np.zeros(SIZE), context.parameters
        if self.increment is None:
            self._heading = increment.heading
            self._frame_yaw = yaw_of(self.orientation) - increment.heading
            self.factor = rect(self.scale, self._frame_yaw) if self.oriented else self.factor
        turn = wrap_angle(increment.heading - self._heading)
        self._follow(turn, increment, transition, noise)
        if not increment.pose_changed:
            self._swing(rect(1.0, increment.heading) - rect(1.0, self._heading), transition)
            sigma = AXIS_WANDER * settings["reckoning.lever_arm_sigma"] * (not increment.still)
            noise[X] = noise[Y] = sigma * sigma * abs(turn)
        sigma = WHEEL_TURN_SIGMA if increment.turns_by_wheels else settings["imu.gyro_scale_sigma"]
        scale_noise = sigma * sigma * abs(turn) * (not increment.still)
        self._add_heading_noise(transition, noise, scale_noise)
        self._allow_for_bias(increment.gyro_bias_variance, transition, noise)
        if increment.placed_t is not None:
            self._step(increment, settings["step.sigma"], transition, noise)
        if self.undriven_s > LONGEST_BRIDGED_GAP_S or self._senses_acceleration:
            self.forget_lead(transition, noise)
        self.angular_velocity = (0.0, 0.0, turn / max(self.undriven_s, PERIOD_S))
        self.increment, self._heading = increment, increment.heading
        self.odom_speed = increment.odom_speed * self.scale
        self.is_driven, self.undriven_s = True, 0.0
        self._orient()
        if not increment.pose_changed:
            return transition, noise
        self._add_heading_noise(transition, noise, POSE_SIGMA_RAD**2)
        spread = np.diag(noise)
        if self.oriented:
            # The device points as it did. It is the way ahead that has become uncertain.
            spread[MISALIGNMENT, MISALIGNMENT] = POSE_SIGMA_RAD**2
            spread[YAW, MISALIGNMENT] = spread[MISALIGNMENT, YAW] = -(POSE_SIGMA_RAD**2)
        return transition, spread

    def _follow(
        self, turn: float, increment: PdrIncrement, transition: Array, noise: Array
    ) -> None:
        """Turn the velocity with the carrier, and allow for its change of speed."""
        rotation, previous = rect(1.0, turn), self.increment or increment
        speeding = increment.speed - previous.speed
        gained = rect(speeding, increment.heading) if self._senses_acceleration else 0j
        vx, vy, vz = self.velocity
        velocity = complex(vx, vy) * rotation + self.factor * gained
        self.velocity = (velocity.real, velocity.imag, vz)
        set_multiplier(transition, VX, VX, rotation)
        if gained:
            set_multiplier(transition, VX, SCALE, self.factor_basis * gained)
        is_sensed = self._senses_acceleration and not increment.still
        noise[VX] = noise[VY] = 0.0 if is_sensed else speeding**2 / 2
        if increment.still and not previous.still:
            noise[VELOCITY] += abs(velocity) ** 2

    def _allow_for_bias(self, variance: float, transition: Array, noise: Array) -> None:
        """What the front end's filter takes out at a rest is no longer this one's to find."""
        before, self._unseen_bias_variance = self._unseen_bias_variance, variance
        kept = variance / before if variance < before else 1.0
        self.gyro_bias *= kept
        transition[GYRO_BIAS, GYRO_BIAS] = kept
        noise[GYRO_BIAS] = variance - kept * kept * before
        if self.increment and variance > before:
            self._add_heading_noise(transition, noise, (variance - before) * BIAS_SHOWS_S**2)

    def _swing(self, chord: complex, transition: Array) -> None:
        """Move the tracked point around the turning axis, by `chord` for each metre of the arm."""
        moved = self.factor * chord
        self.position = add_scaled(self.position, (moved.real, moved.imag, 0.0), self.arm)
        transition[X, ARM], transition[Y, ARM] = moved.real, moved.imag
        set_multiplier(transition, X, SCALE, self.factor_basis * chord * self.arm)

    def _step(self, increment: PdrIncrement, sigma: float, transition: Array, noise: Array) -> None:
        """Move the place of the last step on, which shortens the lead."""
        strides = increment.strides
        way = sum([rect(stride.length, stride.heading) for stride in strides], 0j)
        self.lead -= self.factor * way
        set_multiplier(transition, LEAD_X, SCALE, -self.factor_basis * way)
        in_stride = len(strides) == 1 and self.increment and self.increment.speed > SLOW_M_S
        noise[LEAD] = len(strides) * sigma * sigma + (not in_stride) * UNEVEN_STEP_SIGMA_M**2

    def forget_lead(self, transition: Array, noise: Array) -> tuple[Array, Array]:
        """Give up the place of the last step, and enter that in a transition and its noise."""
        self.lead, transition[LEAD], noise[LEAD] = 0j, 0.0, (2 * UNEVEN_STEP_SIGMA_M) ** 2
        return transition, noise

    def forget_heading(self) -> tuple[Array, Array]:
        transition, noise, speed = np.eye(SIZE), np.zeros(SIZE), hypot(*self.velocity[:2])
        self.factor, self.oriented, self.velocity = 0j, False, (0.0, 0.0, self.velocity[2])
        transition[FACTOR] = transition[VELOCITY] = 0.0
        noise[FACTOR], noise[VELOCITY] = 0.5, speed**2 + TINY
        return self.forget_lead(transition, noise)

    def settle_heading(self) -> Array:
        """Go over to errors of scale and yaw, once the factor is clear; return the transition."""
        transition = np.eye(SIZE)
        set_multiplier(transition, SCALE, SCALE, 1 / self.factor)
        self.oriented = True
        self._orient()
        return transition

    def turn(self, angle: float) -> Array:
        transition, rotation = super().forget_heading()[0], rect(1.0, angle)
        if self.oriented:
            self.velocity, self.lead = rotate(from_yaw(angle), self.velocity), self.lead * rotation
            set_multiplier(transition, VX, VX, rotation)
            set_multiplier(transition, LEAD_X, LEAD_X, rotation)
        else:
            transition[SCALE], self._scale_is_new = 0.0, True
        self.factor, self.oriented = rect(self.scale, self._frame_yaw + angle), True
        self._orient()
        return transition

    def _orient(self) -> None:
        if self.oriented:
            self._frame_yaw = phase(self.factor)
        self.orientation = from_yaw(self._frame_yaw + self._heading)

    def correct(self, error: list[float]) -> None:
        x, y, z, vx, vy, vz, scale, yaw, bias, misalignment, lead_x, lead_y, arm, *slip = error
        (px, py, pz), (u, v, w) = self.position, self.velocity
        self.position, self.velocity = (px + x, py + y, pz + z), (u + vx, v + vy, w + vz)
        if self.oriented:
            scaled = self.factor * complex_exp(complex(max(-1.0, min(scale, 1.0)), yaw))
            self.factor = rect(max(1 / MAX_SCALE, min(abs(scaled), MAX_SCALE)), phase(scaled))
        else:
            self.factor += complex(scale, yaw)
            has_no_gyro = self.increment and not self.increment.senses_turns
            if has_no_gyro and abs(self.factor) > 1 / MAX_SCALE:
                self._frame_yaw = phase(self.factor)  # the course is all the heading there is
        self.gyro_bias += bias
        self.misalignment += misalignment
        self.lead += complex(lead_x, lead_y)
        self.arm += arm
        self.slip += complex(*slip)
        self._orient()

    def point(self, lever_arm: Vector) -> tuple[Vector, Array]:
        if not self.oriented or not (lever_arm[0] or lever_arm[1]):
            return add_scaled(self.position, (0.0, 0.0, lever_arm[2])), _POINT
        arm, jacobian = rotate(self.orientation, lever_arm), _POINT.copy()
        jacobian[XY, YAW] = (-arm[1], arm[0])
        return add_scaled(self.position, arm), jacobian

    def output_jacobian(self) -> Array:
        return _OUTPUT if self.oriented else _OUTPUT_WITHOUT_YAW

    def adopt(self, previous: Motion) -> Array:
        transition = super().adopt(previous)
        self.velocity, transition[VX : VZ + 1] = previous.point_velocity(ZERO)
        return transition

    def internals(self) -> dict[str, float]:
        return {
            "stride_scale": self.scale,
            "gyro_bias_z_rad_s": self.gyro_bias,
            "misalignment_rad": wrap_angle(self.misalignment),
            "lever_arm_m": self.arm * self.scale,
        }


_POINT, _POINT_VELOCITY = np.eye(3, SIZE), np.eye(3, SIZE, VX)
_OUTPUT_WITHOUT_YAW = np.vstack((_POINT, _POINT_VELOCITY, np.zeros((3, SIZE))))
_OUTPUT = np.vstack((_OUTPUT_WITHOUT_YAW[:-1], np.eye(1, SIZE, YAW)))
# Position and lead are moved by the same velocity.
_MOVED, _MOVING = np.eye(2, SIZE) + np.eye(2, SIZE, LEAD_X), _POINT_VELOCITY[:2]
_NOISE_TERMS = noise_terms(_MOVED, _MOVING)
_DRIFT = _MOVED.T @ _MOVING + _POINT[2:].T @ _POINT_VELOCITY[2:]
