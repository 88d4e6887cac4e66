"""Dead reckoning from a carried IMU, which knows its movement only up to a turn and a scale."""

from cmath import exp as complex_exp
from cmath import phase, rect
from dataclasses import dataclass
from math import exp, hypot

import numpy as np

from ...measurements import Vector
from ...rotations import ZERO, Array, add_scaled, from_yaw, rotate, wrap_angle, yaw_of
from ..context import Context
from ..kalman import identity
from ..pacing import PACE_PERIOD_S, Pace
from ..senses import Interval
from .base import Kinematics, Motion

XY, VELOCITY, GAIN, LEAD = slice(0, 2), slice(3, 5), slice(6, 8), slice(11, 13)
SCALE, YAW, GYRO_BIAS, COMPASS_OFFSET, COMPASS_DEVIATION = range(6, 11)
SIZE = 13

GAP_S = 0.6
UNSENSED_TURN_RAD2_S = 0.1
GYRO_SCALE_RAD2_RAD = 1e-4
GYRO_BIAS_MEMORY_S = 300.0
POSE_CHANGE_SIGMA_RAD = 0.4
DEVIATION_LENGTH_M = 7.0
"""Steel bends the field differently after this distance."""
UNEVEN_STEP_SIGMA_M = 0.2
"""The error of the first step of a walk, and of shuffling between steps."""
CLIMB_SIGMA_M_S, CLIMB_MEMORY_S, BOB_M2_S = 0.06, 5.0, 0.002


def multiplier(factor: complex) -> tuple[tuple[float, float], tuple[float, float]]:
    """The matrix that multiplies x + iy by `factor`."""
    return ((factor.real, -factor.imag), (factor.imag, factor.real))


@dataclass(slots=True)
class Forget:
    """Tells the model to give up the place of the last step, and with `heading` that too."""

    heading: bool = False


class Reckoning(Motion):
    """Position and velocity, and the complex `gain` that takes the IMU's movement into the map.

    The gain's length is the scale of the stride, and its angle the heading of the IMU's frame.
    Once `oriented`, its errors are those of the log scale and the yaw. Until then they are its two
    components around a mean of zero: that is linear, so any heading is found without guessing.

    `lead` is the way gone since the last step. A fast source may move the track within a step;
    the step then corrects only what is still missing.
    """

    size = SIZE
    yaw_column = YAW
    velocity_column = 3

    def __init__(self, senses_acceleration: bool) -> None:
        self.velocity = ZERO
        self.gain, self.lead = 1 + 0j, 0j
        self.oriented = True
        self.gyro_bias = self.compass_offset = self.compass_deviation = 0.0
        self.pace: Pace | None = None
        self.silent_s = 0.0
        """The time since the last pace."""
        self._senses_acceleration = senses_acceleration
        self._heading = 0.0
        self._frame_yaw = 0.0
        """The gain's angle; until `oriented`, what it last was."""
        self._scale_is_new = False

    @property
    def scale(self) -> float:
        """The true distance per metre that the IMU reckons."""
        return abs(self.gain) if self.oriented else 1.0

    @property
    def gain_basis(self) -> complex:
        """The change of the gain per unit of its error."""
        return self.gain if self.oriented else 1 + 0j

    def initial_sigmas(self, context: Context) -> Array:
        settings, sigmas = context.parameters, np.full(SIZE, 1e-3)
        sigmas[VELOCITY] = 1.0
        sigmas[SCALE] = settings["reckoning.scale_sigma"]
        sigmas[GYRO_BIAS] = settings["reckoning.gyro_bias_sigma"]
        sigmas[COMPASS_DEVIATION] = settings["mag.sigma"]
        sigmas[LEAD] = UNEVEN_STEP_SIGMA_M
        return sigmas

    def predict(self, interval: Interval, context: Context) -> tuple[Array, Array]:
        dt, pace, settings = interval.dt, self.pace, context.parameters
        self.silent_s += dt
        if self.silent_s > GAP_S:
            pace = self.odom_speed = None
        vx, vy, vz = self.velocity
        self.position = add_scaled(self.position, self.velocity, dt)
        self.lead += complex(vx, vy) * dt
        transition, noise = _DRIFT * dt + identity(SIZE), np.zeros(SIZE)
        moving = not (pace and pace.still)
        metres = (abs(pace.speed) if pace else 0.0) * dt
        noise[XY] = settings["reckoning.position_drift"] ** 2 * metres
        transition[5, 5] = kept = exp(-dt / CLIMB_MEMORY_S) if moving else exp(-10 * dt)
        self.velocity = (vx, vy, vz * kept)
        noise[2] = BOB_M2_S * metres + 1e-6 * dt
        noise[5] = (CLIMB_SIGMA_M_S**2 * moving + 1e-8) * (1 - kept * kept)
        if moving:
            self._drift(transition, noise, dt, metres, pace, context)
        if self._scale_is_new:
            noise[SCALE], self._scale_is_new = settings["reckoning.scale_sigma"] ** 2, False
        density = pace.acceleration_density if pace else settings["motion.acceleration_sigma"] ** 2
        spread = (_TRAVEL * (dt * dt / 3) + _CROSS * (dt / 2) + _SPEED) * (density * dt)
        spread.ravel()[:: SIZE + 1] += noise
        return transition, spread

    def _drift(
        self,
        transition: Array,
        noise: Array,
        dt: float,
        metres: float,
        pace: Pace | None,
        context: Context,
    ) -> None:
        """Let the gain, the gyro's bias and the compass's deviation wander."""
        settings = context.parameters
        turning = settings["reckoning.heading_drift"] ** 2 * metres
        if pace is None or not pace.senses_turns:
            turning += UNSENSED_TURN_RAD2_S * dt * bool(self.pace)
        self._doubt_heading(transition, noise, turning)
        if self.oriented:
            noise[SCALE] += settings["reckoning.scale_drift"] ** 2 * metres
            transition[YAW, GYRO_BIAS] = -dt
            self.gain *= rect(1.0, -self.gyro_bias * dt)
        noise[GYRO_BIAS] = settings["reckoning.gyro_bias_sigma"] ** 2 * dt / GYRO_BIAS_MEMORY_S
        kept = exp(-metres / DEVIATION_LENGTH_M)
        self.compass_deviation *= kept
        transition[COMPASS_DEVIATION, COMPASS_DEVIATION] = kept
        noise[COMPASS_DEVIATION] = settings["mag.sigma"] ** 2 * (1 - kept * kept)
        self._orient()

    def _doubt_heading(self, transition: Array, noise: Array, variance: float) -> None:
        if self.oriented:
            noise[YAW] += variance
        else:
            # The mean of a vector that is turned at random shrinks.
            kept = exp(-variance / 2)
            self.gain *= kept
            transition[GAIN] *= kept
            noise[GAIN] += (1 - kept * kept) / 2

    def take(self, record: Pace | Forget, context: Context) -> tuple[Array, Array]:
        transition, noise = np.eye(SIZE), np.zeros(SIZE)
        if isinstance(record, Forget):
            self._forget(record, transition, noise)
            return transition, noise
        pace, previous = record, self.pace
        if previous is None:
            self._heading = pace.heading
            self._set_frame(yaw_of(self.orientation) - pace.heading)
        turn = wrap_angle(pace.heading - self._heading)
        self._follow(turn, pace.speed - (previous or pace).speed, pace, transition, noise)
        self._doubt_heading(transition, noise, GYRO_SCALE_RAD2_RAD * abs(turn) * (not pace.still))
        if pace.placed_t is not None:
            self._step(pace, context.parameters["step.sigma"], transition, noise)
        if self.silent_s > GAP_S or self._senses_acceleration:
            self._forget(Forget(), transition, noise)
        self.angular_velocity = (0.0, 0.0, turn / max(self.silent_s, PACE_PERIOD_S))
        self.pace, self.silent_s, self._heading = pace, 0.0, pace.heading
        self.odom_speed = pace.odom_speed * self.scale
        self._orient()
        if not pace.pose_changed:
            return transition, noise
        self._doubt_heading(transition, noise, POSE_CHANGE_SIGMA_RAD**2)
        spread = np.diag(noise)
        if self.oriented:
            # The compass sees the device as before. It is the way ahead that has become doubtful.
            spread[COMPASS_OFFSET, COMPASS_OFFSET] = POSE_CHANGE_SIGMA_RAD**2
            spread[YAW, COMPASS_OFFSET] = spread[COMPASS_OFFSET, YAW] = -(POSE_CHANGE_SIGMA_RAD**2)
        return transition, spread

    def _follow(
        self, turn: float, speeding: float, pace: Pace, transition: Array, noise: Array
    ) -> None:
        """Turn the velocity with the carrier, and allow for its change of speed."""
        rotation = rect(1.0, turn)
        gained = rect(speeding, pace.heading) if self._senses_acceleration else 0j
        vx, vy, vz = self.velocity
        velocity = complex(vx, vy) * rotation + self.gain * gained
        self.velocity = (velocity.real, velocity.imag, vz)
        transition[VELOCITY, VELOCITY] = multiplier(rotation)
        transition[VELOCITY, GAIN] = multiplier(self.gain_basis * gained)
        is_sensed = self._senses_acceleration and not pace.still
        noise[VELOCITY] = 0.0 if is_sensed else (0.7 * speeding) ** 2
        if pace.still and self.pace and not self.pace.still:
            noise[VELOCITY] += abs(velocity) ** 2

    def _step(self, pace: Pace, sigma: float, transition: Array, noise: Array) -> None:
        """Move the place of the last step on, which shortens the lead."""
        way = sum([rect(stride.length, stride.heading) for stride in pace.strides], 0j)
        self.lead -= self.gain * way
        transition[LEAD, GAIN] = multiplier(-self.gain_basis * way)
        in_stride = len(pace.strides) == 1 and self.pace is not None and self.pace.speed > 0.5
        noise[LEAD] = len(pace.strides) * sigma * sigma + (not in_stride) * UNEVEN_STEP_SIGMA_M**2

    def _forget(self, what: Forget, transition: Array, noise: Array) -> None:
        if what.heading:
            speed = hypot(*self.velocity[:2])
            self.gain, self.oriented, self.velocity = 0j, False, ZERO
            transition[GAIN], transition[3:6] = 0.0, 0.0
            noise[GAIN], noise[3:6] = 0.5, (speed**2 + 1e-4, speed**2 + 1e-4, 1e-4)
        self.lead, transition[LEAD], noise[LEAD] = 0j, 0.0, 0.5**2

    def settle_heading(self) -> Array:
        """Go over to errors of scale and yaw, now that the gain is clear; return the transition."""
        transition = np.eye(SIZE)
        transition[GAIN, GAIN] = multiplier(1 / self.gain)
        self.oriented = True
        self._orient()
        return transition

    def turn(self, angle: float, pivot: Vector) -> Array:
        transition, rotation = np.eye(SIZE), rect(1.0, angle)
        transition[YAW] = 0.0
        if self.oriented:
            self.velocity, self.lead = rotate(from_yaw(angle), self.velocity), self.lead * rotation
            transition[VELOCITY, VELOCITY] = transition[LEAD, LEAD] = multiplier(rotation)
        else:
            transition[SCALE], self._scale_is_new = 0.0, True
        self.gain, self.oriented = rect(self.scale, self._frame_yaw + angle), True
        self._orient()
        return transition

    def _set_frame(self, yaw: float) -> None:
        self._frame_yaw = yaw
        if self.oriented:
            self.gain = rect(self.scale, yaw)

    def _orient(self) -> None:
        if self.oriented:
            self._frame_yaw = phase(self.gain)
        self.orientation = from_yaw(self._frame_yaw + self._heading)

    def correct(self, error: list[float]) -> None:
        x, y, z, vx, vy, vz, scale, yaw, bias, offset, deviation, lead_x, lead_y = error
        self.position = add_scaled(self.position, (x, y, z))
        self.velocity = add_scaled(self.velocity, (vx, vy, vz))
        if self.oriented:
            scaled = self.gain * complex_exp(complex(max(-1.0, min(scale, 1.0)), yaw))
            self.gain = rect(max(0.1, min(abs(scaled), 5.0)), phase(scaled))
        else:
            self.gain += complex(scale, yaw)
            if self.pace and not self.pace.senses_turns and abs(self.gain) > 0.3:
                self._frame_yaw = phase(self.gain)  # the course is all the heading there is
        self.gyro_bias += bias
        self.compass_offset += offset
        self.compass_deviation += deviation
        self.lead += complex(lead_x, lead_y)
        self._orient()

    def kinematics(self, interval: Interval | None = None) -> Kinematics:
        position = add_scaled(self.position, self.velocity, interval.dt if interval else 0.0)
        return Kinematics(position, self.orientation, self.velocity, self.angular_velocity)

    def point(self, lever: Vector) -> tuple[Vector, Array]:
        if not self.oriented or not (lever[0] or lever[1]):
            return add_scaled(self.position, (0.0, 0.0, lever[2])), _POINT
        arm, jacobian = rotate(self.orientation, lever), _POINT.copy()
        jacobian[XY, YAW] = (-arm[1], arm[0])
        return add_scaled(self.position, arm), jacobian

    def point_velocity(self, lever: Vector) -> tuple[Vector, Array]:
        return self.velocity, _POINT_VELOCITY

    def attitude_jacobian(self) -> Array:
        return self.output_jacobian()[6:]

    def output_jacobian(self) -> Array:
        return _OUTPUT if self.oriented else _OUTPUT_WITHOUT_YAW

    def adopt(self, previous: Motion) -> Array:
        transition = super().adopt(previous)
        self.orientation = previous.orientation
        self.velocity, transition[3:6] = previous.point_velocity(ZERO)
        return transition

    def internals(self) -> dict[str, float]:
        return {
            "stride_scale": self.scale,
            "gyro_bias_z_rad_s": self.gyro_bias,
            "compass_offset_rad": wrap_angle(self.compass_offset),
        }


_POINT, _POINT_VELOCITY = np.eye(3, SIZE), np.eye(3, SIZE, 3)
_OUTPUT_WITHOUT_YAW = np.vstack((_POINT, _POINT_VELOCITY, np.zeros((3, SIZE))))
_OUTPUT = np.vstack((_OUTPUT_WITHOUT_YAW[:8], np.eye(1, SIZE, YAW)))
# Position and lead are moved by the same velocity.
_MOVED, _MOVING = np.eye(2, SIZE) + np.eye(2, SIZE, LEAD.start), _POINT_VELOCITY[:2]
_TRAVEL, _SPEED = _MOVED.T @ _MOVED, _MOVING.T @ _MOVING
_CROSS = _MOVED.T @ _MOVING + _MOVING.T @ _MOVED
_DRIFT = _MOVED.T @ _MOVING + _POINT[2:].T @ _POINT_VELOCITY[2:]
