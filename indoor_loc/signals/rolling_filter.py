"""Planar inertial navigation under the non-holonomic constraint (NHC), for an unknown mounting.

With the IMU's velocity u in its own levelled axes, the turn rate ω and the horizontal force f:

    du/dt = f − ω × u − tilt − bias,    NHC:  u · left = ω · arm

`arm` is how far the IMU sits ahead of the axle. For a given direction of the wheels this is linear,
so a bank of Kalman filters, one for each direction, needs neither a rest nor a first guess.
"""

from cmath import rect
from math import pi

import numpy as np

from ..rotations import Array

_DIRECTIONS = 36
"""Derived: over half a turn, they are at most 2.5° off, which is less than the tyres slip."""
VELOCITY, TILT, BIAS, GYRO_BIAS = (slice(first, first + 2) for first in range(0, 8, 2))
ARM, SIZE = range(8, 10)
_FIRST_SIGMAS = (1.5, 1.0, 0.15, 0.0, 0.3)
"""Physical limits of a chair and a MEMS part, in the order of the state. Tilt and gyro bias are
multiplied by gravity, so that they are an acceleration and its rate."""
_LEAST_LOG_WEIGHT, _EVIDENCE = -30.0, 0.3
"""So that a device which has slipped is followed; and the worth of one of ten constraints a second,
whose errors repeat. Fitted on the simulated chairs."""
_PUSH_S = 0.5
"""Physical limit: half of a slow push stroke."""
_OUTLIER_SIGMAS = 3.0
"""Derived: beyond this, a skid or a shove is likelier than noise."""

AXES = np.exp(1j * pi * np.arange(_DIRECTIONS) / _DIRECTIONS)
"""The line along which the wheels roll, in each filter."""
_ALONG, _ACROSS = np.zeros((2, _DIRECTIONS, SIZE))
_ALONG[:, VELOCITY] = np.column_stack((AXES.real, AXES.imag))
_ACROSS[:, VELOCITY] = np.column_stack((-AXES.imag, AXES.real))
_FALSE_FORCE = np.roll(_ALONG, TILT.start, axis=1) + np.roll(_ALONG, BIAS.start, axis=1)
_ROWS = np.broadcast_to(np.eye(SIZE)[:, None], (SIZE, _DIRECTIONS, SIZE))


def _matrix(factor: complex) -> Array:
    return np.array(((factor.real, -factor.imag), (factor.imag, factor.real)))


class RollingFilter:
    """Horizontal vectors are complex numbers in the IMU's levelled axes."""

    def __init__(self) -> None:
        self._states = np.zeros((_DIRECTIONS, SIZE))
        variances = np.repeat(np.square(_FIRST_SIGMAS), 2)[:SIZE]
        self._covariances = np.tile(np.diag(variances), (_DIRECTIONS, 1, 1))
        self._log_weights = np.zeros(_DIRECTIONS)
        self._speeding = self._half_smoothed = np.zeros(_DIRECTIONS)

    @property
    def weights(self) -> Array:
        """The probability of each of the `AXES`."""
        weights = np.exp(self._log_weights)
        return weights / weights.sum()

    @property
    def speeding(self) -> float:
        """The size of the acceleration along the way, averaged over a push stroke."""
        return float(self.weights @ abs(self._speeding))

    def speeds(self) -> tuple[Array, Array]:
        """Along each of the `AXES`, and their variances."""
        variances = np.einsum("ki,kij,kj->k", _ALONG, self._covariances, _ALONG)
        return (self._states * _ALONG).sum(axis=1), variances

    def predict(self, dt: float, turn: float, gained: complex) -> None:
        """`gained` is the integral of the force, in the axes as they are after the turn."""
        back = _matrix(rect(1.0, -turn))
        turning = _matrix(rect(dt * float(np.sinc(turn / (2 * pi))), -turn / 2))
        transition = np.eye(SIZE)
        transition[VELOCITY, VELOCITY] = transition[TILT, TILT] = back
        transition[VELOCITY, TILT], transition[VELOCITY, BIAS] = -dt * back, -turning
        transition[TILT, GYRO_BIAS], transition[VELOCITY, GYRO_BIAS] = turning, -dt / 2 * turning
        before, self._states = self._states, self._states @ transition.T
        covariances = transition @ self._covariances @ transition.T
        self._covariances = (covariances + covariances.transpose(0, 2, 1)) / 2
        self.shift(VELOCITY, gained)
        speeding = ((self._states - before) * _ALONG).sum(axis=1) / dt
        self._half_smoothed = self._half_smoothed + (speeding - self._half_smoothed) * dt / _PUSH_S
        self._speeding = self._speeding + (self._half_smoothed - self._speeding) * dt / _PUSH_S

    def shift(self, part: slice, change: complex) -> None:
        """Add a known change."""
        self._states[:, part] += (change.real, change.imag)

    def add_noise(self, *variances: float) -> None:
        """For velocity, tilt, bias, gyro bias and arm."""
        self._covariances += np.diag(np.repeat(variances, 2)[:SIZE])

    def expect_axis(self, sigma: float) -> None:
        """The wheels roll along x, give or take `sigma`. What was learnt of that is dropped."""
        self._log_weights = np.maximum(-((AXES.imag / sigma) ** 2) / 2, _LEAST_LOG_WEIGHT)

    def forget_motion(self) -> None:
        """Start velocity and tilt afresh."""
        moving = slice(VELOCITY.start, TILT.stop)
        self._states[:, moving] = self._covariances[:, moving] = self._covariances[..., moving] = 0
        self._speeding = self._half_smoothed = np.zeros(_DIRECTIONS)
        self.add_noise(*np.square(_FIRST_SIGMAS[:2]), 0.0, 0.0, 0.0)

    def forget_mounting(self) -> None:
        """Let every filter go on from the best estimate, as the device has been moved."""
        weights = self.weights
        self._states[:] = weights @ self._states
        self._covariances[:] = np.tensordot(weights, self._covariances, 1)
        self._states[:, ARM] = self._covariances[:, ARM] = self._covariances[:, :, ARM] = 0.0
        self._covariances[:, ARM, ARM] = _FIRST_SIGMAS[-1] ** 2
        self._log_weights = np.zeros(_DIRECTIONS)

    def measure(self, part: slice, value: complex, sigma: float) -> None:
        """An update of one pair of states."""
        self._update(_ROWS[part.start], value.real, sigma)
        self._update(_ROWS[part.start + 1], value.imag, sigma)

    def roll(self, turn_rate: float, sigma: float) -> None:
        """The NHC, which also weighs the directions."""
        costs = self._update(_ACROSS - turn_rate * _ROWS[ARM], 0.0, sigma, _OUTLIER_SIGMAS)
        log_weights = self._log_weights - _EVIDENCE * costs
        self._log_weights = np.maximum(log_weights - log_weights.max(), _LEAST_LOG_WEIGHT)

    def measure_speeds(self, speeds: Array, sigma: float) -> None:
        """Along each of the `AXES`."""
        self._update(_ALONG, speeds, sigma)

    def expect_steady_speed(self, sigma: float) -> None:
        """The mean acceleration is zero, give or take `sigma`. The rest is tilt and bias."""
        self._update(
            _FALSE_FORCE, (self._states * _FALSE_FORCE).sum(axis=1) + self._speeding, sigma
        )

    def _update(
        self, rows: Array, measured: Array | float, sigma: float, limit: float = np.inf
    ) -> Array:
        """One row for each filter, with Huber's weights. Returns the negative log likelihoods."""
        cross = (self._covariances @ rows[:, :, None])[:, :, 0]
        residuals = measured - (self._states * rows).sum(axis=1)
        variances = (cross * rows).sum(axis=1) + sigma * sigma
        variances *= np.maximum(1.0, abs(residuals) / np.sqrt(variances) / limit)
        gains = cross / variances[:, None]
        self._states += gains * residuals[:, None]
        self._covariances -= gains[:, :, None] * cross[:, None, :]
        return (residuals**2 / variances + np.log(variances)) / 2
