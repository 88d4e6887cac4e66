"""The velocity of a wheelchair from an IMU alone, which may lie on it at any angle."""

from cmath import phase, rect
from math import cos, hypot, inf, radians, sqrt

import numpy as np

from ..geodesy import STANDARD_GRAVITY
from ..measurements import Quaternion, Vector
from ..rotations import (
    IDENTITY,
    TINY,
    ZERO,
    Array,
    add_scaled,
    difference,
    inverse,
    multiply,
    rotate,
    wrap_angle,
)
from .carried import Odometer, Stride
from .rolling_filter import AXES, GYRO_BIAS, TILT, VELOCITY, RollingFilter
from .stationarity import Vibration
from .ticks import TICK_S

_USUAL_SPEED_M_S, _SPEED_SPREAD, _SPEED_MEMORY_S = 0.7, 0.5, 10.0
"""A chair's speed until its own is known, how much that varies as a share, and how slowly. Fitted
on the simulated chairs, as are all other figures in this file."""
_CRUISE_M_S2, _CRUISE_MEMORY_S, _MANOEUVRE = 0.07, 2.0, 1.5
"""The acceleration of a chair that holds its speed, and how long that lasts. Fitted."""
_QUIET_FORCE_M_S2, _QUIET_RATE_RAD_S, _USUAL_RATTLE_M_S2 = (0.07, 0.25), (0.035, 0.06), 0.3
"""The least and most that a chair at rest stirs, and how one that rolls rattles. Fitted."""
_NOISE, _NOISE_PER_RATTLE, _NOISE_PER_TURN = (0.01, 0.004, 0.002, 2e-4), (0.025, 0.015), 0.005
"""Per √s: of velocity, tilt, bias and gyro bias; of the first two per m/s² of rattle; and of the
tilt per rad/s. Fitted."""
_SIDESLIP_M_S, _SIDESLIP_PER_TURN_M, _SLIP_RAD_PER_M_S2 = 0.06, 0.035, 0.04
"""The NHC's error: on a straight, per turn rate, and per sideways acceleration. Fitted."""
_ROCKING_M_S, _ROCKING_RAD_S = 0.02, 0.005
"""How an occupant rocks a chair that stands. Fitted."""
_SHOWS_AHEAD_M = 0.2
"""The way after which forwards is told from backwards. Fitted."""
_BRISK_M_S, _BRISK_M_S2 = 3.0, 1.0
"""Physical limits of what anyone keeps up for long."""
_FASTEST_M_S, _EFFORTLESS_M_S2, _UNEARNED_M_S, _FAULT_SIGMAS = 8.0, 0.1, 1.8, (0.15, 0.15)
"""Physical limits: a racer's speed, the pull of a ramp, and what a motor gains in one go. And how
far a knock may move the biases, as in the filter's state."""
_LEVELLED_S = 1.0
"""Derived: a push stroke, over which the force averages to little more than gravity."""
_PICKED_UP = cos(radians(30))
"""Physical limit: a chair tilts less, even on its rear wheels."""
_BATCH_TICKS = 5
"""Resource limit."""
_DT = _BATCH_TICKS * TICK_S


def _clamped(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


class Rest:
    """Tells a standstill from gliding on a smooth floor, though the IMU is quiet in both."""

    def __init__(self) -> None:
        self._least_force = self._least_rate = inf
        self._quiet_s = 0.0
        self._vertical: float | None = None
        self._rattle, self._rolling_rattle = 0.0, _USUAL_RATTLE_M_S2**2
        self._rolled_s = self._earlier_speed = 0.0

    @property
    def rattle(self) -> float:
        """The change of the vertical force from tick to tick, in m/s²."""
        return sqrt(self._rattle)

    @property
    def rolling_share(self) -> float:
        """How much it rattles, beside what it does when it is known to roll."""
        return min(1.5, sqrt(self._rattle / (self._rolling_rattle + TINY)))

    def note_rolling(self, speed: float) -> None:
        """Hear of a speed that is beyond doubt."""
        if abs(speed) > 0.15:
            self._rolled_s = min(self._rolled_s + _DT, 4.0)
            self._rolling_rattle += (self._rattle - self._rolling_rattle) * _DT / self._rolled_s

    def feel(self, vertical: float) -> None:
        """Take one tick's vertical force."""
        self._rattle += 0.1 * ((vertical - (self._vertical or vertical)) ** 2 - self._rattle)
        self._vertical = vertical

    def judge(self, vibration: Vibration, bias_sigma: float, speed: float, sigma: float) -> bool:
        """Whether the chair stands, given the integrated speed and its error."""
        self._quiet_s = self._quiet_s + _DT if self._is_quiet(vibration, bias_sigma) else 0.0
        patience_s = 0.2 if self._rattle < self._rolling_rattle / 5 else 30.0
        # A chair cannot stop without braking, however uncertain its speed has become.
        self._earlier_speed += (speed - self._earlier_speed) * _DT / 2.0
        has_braked = abs(speed - self._earlier_speed) > 0.12
        negligible = 0.08 + 2 * sigma * min(1.0, self._quiet_s) * has_braked
        return self._quiet_s > 0 and (abs(speed) < negligible or self._quiet_s > patience_s)

    def _is_quiet(self, vibration: Vibration, bias_sigma: float) -> bool:
        """Within limits, a noisy sensor is measured against the quietest that it has been."""
        self._least_force = min(self._least_force * 1.0002, vibration.force_spread)
        self._least_rate = min(self._least_rate * 1.0002, vibration.rate_spread)
        force_limit = _clamped(2 * self._least_force, *_QUIET_FORCE_M_S2)
        rate_limit = _clamped(2 * self._least_rate, *_QUIET_RATE_RAD_S)
        turns = hypot(*vibration.rate) > rate_limit + 3 * bias_sigma
        return vibration.is_quiet(force_limit, rate_limit) and not turns


class RollingOdometer(Odometer):
    """Integrates the speed. Each stop clears its errors, and each turn gives it away.

    On a long straight only the habits of chairs hold it: they neither keep on speeding up, nor go
    much faster or slower than they did before.
    """

    def __init__(self, gyro_bias_sigma: float = 0.01) -> None:
        super().__init__(in_hand=False)
        self.compass.offset = None
        self.speed_sigma = _USUAL_SPEED_M_S
        self.turn_rate = 0.0
        self.wheel_speed: float | None = None
        """From odometry, while there is any."""
        self._filter, self._rest = RollingFilter(), Rest()
        self._filter.add_noise(0.0, 0.0, 0.0, (STANDARD_GRAVITY * gyro_bias_sigma) ** 2, 0.0)
        self._ahead = 1 + 0j
        """The way that the wheels roll, from the heading."""
        self._travel = 0j
        self._speed, self._usual_speed, self._usual_s = 0.0, _USUAL_SPEED_M_S, 1.0
        self._gained, self._turn, self._ticks = 0j, 0.0, 0
        self._heading: float | None = None
        self._levelled_by, self._bias = IDENTITY, ZERO
        self._up: Vector | None = None
        self._last_speed = self._unearned_m_s = 0.0
        self._unlevelled_s, self._doubtful_s = _LEVELLED_S, 0.0

    @property
    def is_guessing(self) -> bool:
        """Whether the speed has been more habit than measurement for some seconds."""
        return self._doubtful_s > _SPEED_MEMORY_S / 2

    def mount(self, mounting: Quaternion) -> None:
        super().mount(mounting)
        self._filter.expect_axis(0.1)
        self._travel, self.compass.offset = 10.0, 0.0

    def _advance(self, t: float, horizontal: complex, vertical: float) -> list[Stride]:
        heading = self.misalignment.heading
        turn = 0.0 if self._heading is None else wrap_angle(heading - self._heading)
        # A pivot turns by half a radian within a batch, so each tick is turned for itself.
        self._gained = (self._gained * rect(1.0, -turn / 2) + horizontal * TICK_S) * rect(
            1.0, -turn / 2
        )
        self._heading, self._turn, self._ticks = heading, self._turn + turn, self._ticks + 1
        self._rest.feel(vertical)
        if self._ticks == _BATCH_TICKS:
            self.turn_rate = self._turn / _DT
            self._predict()
            self._constrain(turn / TICK_S)
            self._conclude()
            self._gained, self._turn, self._ticks = 0j, 0.0, 0
        return []

    def _predict(self) -> None:
        self._filter.predict(_DT, self._turn, self._gained)
        # The attitude takes speeding up for tilt. This much gravity has newly leaked in.
        before, self._levelled_by = self._levelled_by, self.attitude.levelled_by()
        if self._unlevelled_s > 0:
            self._start()
        else:
            tilted = self._gravity_through(multiply(self._levelled_by, inverse(before)))
            self._filter.shift(TILT, tilted)
            self._filter.shift(VELOCITY, -tilted * _DT / 2)
        # What the attitude has learnt of the gyro's bias no longer tilts it.
        self._filter.shift(
            GYRO_BIAS, self._tilting(difference(self._bias, self.attitude.bias.rate))
        )
        self._bias = self.attitude.bias.rate
        velocity, tilt, bias, gyro_bias = _NOISE
        rattle = self._rest.rattle
        velocity = hypot(velocity, _NOISE_PER_RATTLE[0] * rattle, not self.attitude.senses_turns)
        tilt = hypot(tilt, _NOISE_PER_RATTLE[1] * rattle, _NOISE_PER_TURN * self.turn_rate)
        self._filter.add_noise(*np.square((velocity, tilt, bias, gyro_bias, 0.0)) * _DT)

    def _start(self) -> None:
        """A calm start is one from rest. Any other waits until gravity has shown the level."""
        self._filter.forget_motion()
        self._unlevelled_s -= _DT
        stir = max(self._rest.rattle, abs(self._gained) / _DT, abs(self.turn_rate))
        if stir < _USUAL_RATTLE_M_S2 / 3:
            self._unlevelled_s = 0.0
            self._filter.measure(VELOCITY, 0j, _USUAL_SPEED_M_S / 3)
            self._filter.measure(TILT, 0j, _USUAL_RATTLE_M_S2 / 3)

    def _gravity_through(self, rotation: Quaternion) -> complex:
        x, y, _ = rotate(rotation, (0.0, 0.0, STANDARD_GRAVITY))
        return complex(x, y) * rect(1.0, -self.misalignment.heading)

    def _tilting(self, rate: Vector) -> complex:
        """How fast gravity leaks in, if the gyro is off by `rate`."""
        x, y, _ = rotate(self.attitude.orientation, rate)
        return complex(y, -x) * rect(STANDARD_GRAVITY, -self.misalignment.heading)

    def _is_handled(self) -> bool:
        """Whether the device is being tilted, however fast the chair may be turning."""
        up = rotate(inverse(self.attitude.orientation), (0.0, 0.0, 1.0))
        self._up = add_scaled(self._up or up, difference(up, self._up or up), _DT / 2.0)
        return float(np.dot(up, self._up)) < _PICKED_UP * hypot(*self._up)

    def _has_run_away(self) -> bool:
        """Whether the speed cannot be true, as after a knock or a clipped sample."""
        speed, before, self._last_speed = abs(self._speed), self._last_speed, abs(self._speed)
        if speed > _FASTEST_M_S or (self.still and speed > 4 * self.speed_sigma + _SIDESLIP_M_S):
            return True
        # Speeding up for long takes push strokes. A chair that gains more is integrating a tilt.
        effort = _EFFORTLESS_M_S2 + min(self.vibration.force_spread, 4 * _BRISK_M_S2)
        self._unearned_m_s = max(0.0, self._unearned_m_s + speed - before - effort * _DT)
        return self._unearned_m_s > _UNEARNED_M_S

    def _restart(self) -> None:
        """Go on from the level that gravity shows, which never drifts, and from the habits."""
        self._filter.forget_motion()
        self._filter.forget_mounting()
        self._filter.add_noise(0.0, 0.0, *np.square(_FAULT_SIGMAS), 0.0)
        self._speed = self._last_speed = self._unearned_m_s = 0.0
        self._usual_speed, self._usual_s = _USUAL_SPEED_M_S, 1.0

    def _constrain(self, turn_rate: float) -> None:
        bias_sigma = sqrt(self.attitude.bias.variance)
        stands = self._rest.judge(self.vibration, bias_sigma, self._speed, self.speed_sigma)
        if self.wheel_speed is not None:
            stands = not self.wheel_speed and abs(self.turn_rate) < _QUIET_RATE_RAD_S[1]
        self.is_quiet = stands
        if self._has_run_away():
            self._restart()
        if self._is_handled():
            self._filter.forget_mounting()
            self._filter.add_noise(_DT, 0.02 * _DT, 0.02 * _DT, 0.0, 0.0)
            self._travel, self.compass.offset = 0j, None
        elif self.still:
            self._filter.measure(VELOCITY, 0j, _ROCKING_M_S)
            sigma = STANDARD_GRAVITY * hypot(_ROCKING_RAD_S, self.vibration.rate_spread)
            self._filter.measure(GYRO_BIAS, self._tilting(self.attitude.turn_rate), min(sigma, 1.0))
        else:
            slip = _SLIP_RAD_PER_M_S2 * self._speed**2
            self._filter.roll(
                turn_rate, hypot(_SIDESLIP_M_S, turn_rate * hypot(_SIDESLIP_PER_TURN_M, slip))
            )
        if self.wheel_speed is not None and abs(self._travel) > _SHOWS_AHEAD_M:
            # This keeps it ready for a gap in the odometry. The IMU may sit beside the middle.
            sigma = hypot(_SIDESLIP_M_S, 0.3 * turn_rate, 0.3 * self._filter.speeding) * 3
            self._filter.measure_speeds(self._signs() * self.wheel_speed, sigma)
        elif not self.still:
            self._expect_habits()

    def _expect_habits(self) -> None:
        """Each is a Gauss-Markov process, so one sample counts as dt / 2τ of a measurement."""
        sigma = hypot(_CRUISE_M_S2, _MANOEUVRE * min(self._filter.speeding, _BRISK_M_S2))
        self._filter.expect_steady_speed(sigma * sqrt(2 * _CRUISE_MEMORY_S / _DT))
        rolls = self._rest.rolling_share
        stir = min(1.0, max(rolls, self.vibration.force_spread / 0.4, abs(self.turn_rate) / 0.5))
        expected = self._usual_speed * rolls
        sigma = 0.1 + _SPEED_SPREAD * max(
            self._usual_speed * stir**2, expected, min(abs(self._speed), _BRISK_M_S) * stir
        )
        memory_s = 0.5 + _SPEED_MEMORY_S * stir**2
        self._filter.measure_speeds(self._signs() * expected, sigma * sqrt(2 * memory_s / _DT))

    def _signs(self) -> Array:
        """For each of the `AXES`, whether it points ahead or behind."""
        return np.where((AXES / self._ahead).real < 0, -1.0, 1.0)

    def _conclude(self) -> None:
        weights, (speeds, variances) = self._filter.weights, self._filter.speeds()
        # Squaring doubles the angle, so that both ends of an axis count alike.
        doubled = complex(weights @ AXES**2)
        axis = rect(1.0, phase(doubled) / 2)
        self._ahead = axis if (self._ahead / axis).real >= 0 else -axis
        speeds = speeds * self._signs()
        self._speed = float(weights @ speeds)
        self.speed_sigma = sqrt(weights @ (variances + (speeds - self._speed) ** 2))
        # A chair mostly goes forward. In a turn, an IMU beside the axle may not.
        forward = 1.0 if self.wheel_speed is None else 10 * self.wheel_speed
        straight_s = _DT / (1 + (self.turn_rate / 0.3) ** 2)
        trust = self._speed**4 / (self._speed**4 + (3 * self.speed_sigma) ** 4)
        # The cap keeps a speed that runs away from undoing a long history.
        capped = _clamped(self._speed, -_USUAL_SPEED_M_S, _USUAL_SPEED_M_S)
        self._travel += capped * self._ahead * forward * straight_s * trust
        if (self._travel / self._ahead).real < 0:
            self._ahead, self._speed = -self._ahead, -self._speed
        if trust > 0.5:
            self._usual_s = min(self._usual_s + straight_s, _SPEED_MEMORY_S)
            self._usual_speed += (abs(self._speed) - self._usual_speed) * straight_s / self._usual_s
            self._rest.note_rolling(self._speed)
        is_doubtful = self.speed_sigma > max(abs(self._speed), self._usual_speed) / 3
        self._doubtful_s = self._doubtful_s + _DT if is_doubtful else 0.0
        if abs(doubled) > 0.9 and abs(self._travel) > _SHOWS_AHEAD_M:
            self.compass.offset = phase(self._ahead)
        self.velocity = 0j if self.still else rect(self._speed, self.misalignment.heading)
