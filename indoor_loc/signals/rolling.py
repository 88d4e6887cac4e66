"""The velocity of a wheelchair from an IMU alone, which may lie on it at any angle."""

from cmath import phase, rect
from math import hypot, inf

import numpy as np
from numpy.typing import ArrayLike

from ..geodesy import STANDARD_GRAVITY
from ..measurements import Quaternion
from ..rotations import IDENTITY, Array, inverse, multiply, rotate, wrap_angle
from .carried import Odometer, Stride
from .stationarity import Vibration
from .ticks import TICK_S

_USUAL_SPEED_M_S, _USUAL_SPEED_SIGMA_M_S = 0.5, 0.45
_QUIET_FORCE_M_S2, _QUIET_RATE_RAD_S = (0.07, 0.25), (0.035, 0.06)
"""Of a chair that moves, and the least and most that one at rest stirs. Fitted on the simulated
chair, as are all other figures in this file."""
_BATCH_TICKS = 5
"""Resource limit."""
_DT = _BATCH_TICKS * TICK_S
_NOISE = np.repeat(np.square((0.02, 0.008, 0.002)), 2) * _DT
"""Of velocity, tilt error and bias, each in x and y; the last two as accelerations. Fitted."""
_VELOCITY = np.eye(2, 6)
_FALSE_FORCE = np.eye(2, 6, 2) + np.eye(2, 6, 4)


def _clamped(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


class Rest:
    """Tells a standstill from gliding on a smooth floor, though the IMU is quiet in both."""

    def __init__(self) -> None:
        self._least_force = self._least_rate = inf
        self._quiet_s = 0.0
        self._vertical = STANDARD_GRAVITY
        self._rattle = self._rolling_rattle = 0.0
        self._earlier_velocity = 0j

    def feel(self, vertical: float) -> None:
        """Take one tick's vertical force."""
        self._rattle += 0.1 * ((vertical - self._vertical) ** 2 - self._rattle)
        self._vertical = vertical

    def judge(self, vibration: Vibration, velocity: complex, sigma: float) -> bool:
        """Whether the chair stands, given the integrated velocity and its error."""
        self._quiet_s = self._quiet_s + _DT if self._is_quiet(vibration) else 0.0
        if abs(velocity) > 0.15:
            self._rolling_rattle += (self._rattle - self._rolling_rattle) * _DT / 4.0
        patience_s = 0.2 if self._rattle < self._rolling_rattle / 5 else 30.0
        # A chair cannot stop without braking, however uncertain its speed has become.
        self._earlier_velocity += (velocity - self._earlier_velocity) * _DT / 2.0
        has_braked = abs(velocity - self._earlier_velocity) > 0.12
        negligible = 0.08 + 2 * sigma * min(1.0, self._quiet_s) * has_braked
        return self._quiet_s > 0 and (abs(velocity) < negligible or self._quiet_s > patience_s)

    def _is_quiet(self, vibration: Vibration) -> bool:
        """Within limits, a noisy sensor is measured against the quietest that it has been."""
        self._least_force = min(self._least_force * 1.0002, vibration.force_spread)
        self._least_rate = min(self._least_rate * 1.0002, vibration.rate_spread)
        force_limit = _clamped(2 * self._least_force, *_QUIET_FORCE_M_S2)
        rate_limit = _clamped(2 * self._least_rate, *_QUIET_RATE_RAD_S)
        return vibration.is_still(force_limit, rate_limit)


class RollingOdometer(Odometer):
    """A small Kalman filter on velocity, tilt error and accelerometer bias, in the chair's axes.

    Each stop clears its errors. In between, the wheels forbid sideslip, so that the sideways
    acceleration in a turn gives away the speed.
    """

    def __init__(self) -> None:
        super().__init__()
        self.compass.offset = None
        self.speed_sigma = self._sigma = _USUAL_SPEED_SIGMA_M_S
        self.ahead: complex | None = None
        """The way that the wheels roll, from the heading; None until they have shown it."""
        self._state = np.zeros(6)
        self._covariance = np.diag(np.repeat(np.square((0.8, 0.15, 0.1)), 2))
        self._force, self._ticks = 0j, 0
        self._heading: float | None = None
        self._spread, self._travel = 0j, 0j
        self._levelled_by = IDENTITY
        self._steady_s = self._moving_s = 0.0
        self._mean_force = self._steady_force = 0j
        self._rest = Rest()
        self._pose_changes = 0

    def mount(self, mounting: Quaternion) -> None:
        super().mount(mounting)
        self.compass.offset = 0.0

    def _advance(self, t: float, horizontal: complex, vertical: float) -> list[Stride]:
        self._force += horizontal / _BATCH_TICKS
        self._rest.feel(vertical)
        self._ticks += 1
        if self._ticks == _BATCH_TICKS:
            heading = self.misalignment.heading
            turn = 0.0 if self._heading is None else wrap_angle(heading - self._heading)
            self._predict(turn)
            self._constrain(turn / _DT)
            self._force, self._ticks, self._heading = 0j, 0, heading
        return []

    def _predict(self, turn: float) -> None:
        back = rect(1.0, -turn)
        rotation = np.array(((back.real, -back.imag), (back.imag, back.real)))
        transition = np.eye(6)
        transition[:2, :2] = rotation
        transition[2:4, 2:4] = rotation
        transition[:2, 2:4], transition[:2, 4:] = -_DT * rotation, -_DT * np.eye(2)
        gained = self._force * _DT * rect(1.0, -turn / 2)
        tilted = self._false_tilt()
        gained -= tilted * _DT / 2
        self._state = transition @ self._state
        self._state[:4] += (gained.real, gained.imag, tilted.real, tilted.imag)
        self._covariance = transition @ self._covariance @ transition.T + np.diag(_NOISE)
        handled = (
            self.vibration.rate_spread > 0.6 or self.misalignment.pose_changes > self._pose_changes
        )
        if handled or not self.attitude.senses_turns:
            # A phone that is picked up no longer moves with the chair, nor points as it did.
            self._covariance += np.diag(np.repeat((1.0, 0.02, 0.0), 2)) * _DT
            self._spread, self._travel = self._spread / 2, self._travel / 2
            self._pose_changes = self.misalignment.pose_changes

    def _false_tilt(self) -> complex:
        """The attitude takes speeding up for tilt. This much gravity has newly leaked in."""
        before, self._levelled_by = self._levelled_by, self.attitude.levelled_by()
        if self._heading is None:
            return 0j
        x, y, _ = rotate(multiply(self._levelled_by, inverse(before)), (0.0, 0.0, STANDARD_GRAVITY))
        return complex(x, y) * rect(1.0, -self.misalignment.heading)

    def _constrain(self, turn_rate: float) -> None:
        stands = self._rest.judge(self.vibration, complex(*self._state[:2]), self._sigma)
        self.still = stands and self.detects_rest
        self.attitude.tell_rest(self.still)
        if self.still:
            self._update(_VELOCITY, 0.01)
            self._steady_s = 0.0
        else:
            # Keeps the speed within reason when nothing else does.
            self._update(_VELOCITY, 10.0)
            self._cruise(turn_rate)
            if self.ahead is not None:
                sideways = np.array(((-self.ahead.imag, self.ahead.real, 0, 0, 0, 0),))
                # Away from the axle, a turn does move the IMU sideways.
                self._update(sideways, hypot(0.15, 1.5 * turn_rate))
        velocity = complex(*self._state[:2])
        self._sigma = float(self._covariance[0, 0] + self._covariance[1, 1]) ** 0.5
        self._learn_ahead(velocity, turn_rate)
        speed = abs(velocity) if self.ahead is None else (velocity / self.ahead).real
        # As the integrated speed loses its worth, the usual one takes over.
        usual_share = 1 / (1 + (_USUAL_SPEED_SIGMA_M_S / self._sigma) ** 4)
        self._moving_s = 0.0 if self.still else self._moving_s + _DT
        speed += usual_share * (_USUAL_SPEED_M_S * (self._moving_s > 1.5) - speed)
        self.speed_sigma = min(self._sigma, _USUAL_SPEED_SIGMA_M_S)
        self.velocity = 0j if self.still else rect(speed, self.misalignment.heading)

    def _cruise(self, turn_rate: float) -> None:
        """A force that stays the same is tilt or bias: no chair keeps on speeding up."""
        self._mean_force += (self._force - self._mean_force) * _DT / 0.5
        change = abs(self._mean_force - self._steady_force)
        if change > 0.1 or abs(turn_rate) > 0.1:
            self._steady_force, self._steady_s = self._mean_force, 0.0
        self._steady_s += _DT
        if self._steady_s > 1.5:
            self._update(_FALSE_FORCE, 0.1, (self._force.real, self._force.imag))

    def _learn_ahead(self, velocity: complex, turn_rate: float) -> None:
        if self._sigma > 0.5 * abs(velocity) or self.still:
            return
        weight = _DT / (1 + (self._sigma / 0.05) ** 2 + (turn_rate / 0.1) ** 2)
        self._spread += weight * velocity**2
        self._travel += weight * velocity
        if abs(self._spread) < 0.01:
            self.ahead = None
            return
        axis = rect(1.0, phase(self._spread) / 2)
        # A chair mostly goes forward.
        self.ahead = axis if (self._travel / axis).real >= 0 else -axis
        self.compass.offset = phase(self.ahead)

    def _update(self, jacobian: Array, sigma: float, measured: ArrayLike = 0.0) -> None:
        cross = self._covariance @ jacobian.T
        gain = cross @ np.linalg.inv(jacobian @ cross + sigma**2 * np.eye(len(jacobian)))
        self._state = self._state + gain @ (np.asarray(measured) - jacobian @ self._state)
        covariance = self._covariance - gain @ cross.T
        self._covariance = (covariance + covariance.T) / 2
