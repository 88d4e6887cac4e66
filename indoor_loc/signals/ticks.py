"""IMU samples of any rate and jitter, averaged onto one fixed grid of ticks."""

from math import inf, pi, sqrt, tan

from ..measurements import Imu, Vector
from ..rotations import ZERO

TICK_S, LONGEST_BRIDGED_GAP_S = 0.02, 0.5
"""Derived: a gait has nothing above 25 Hz, and a longer gap hides a whole step."""

_NOTHING = (*ZERO, *ZERO)


class Resampler:
    """Each tick holds the mean over the `TICK_S` that end at its time, so turns add up exactly."""

    def __init__(self) -> None:
        self._t = -inf
        self._first_t = 0.0
        self._ticks = 0
        self._filled_s = 0.0
        self._sums: tuple[float, ...] = _NOTHING
        self._acceleration: Vector | None = None
        self._rate: Vector | None = None
        self._rate_t = -inf

    def add(self, imu: Imu) -> list[Imu]:
        """The ticks that `imu` completes. After a gap the grid starts anew."""
        # Some devices send each sensor in a message of its own.
        acceleration = self._acceleration = imu.acceleration or self._acceleration
        if imu.angular_velocity is not None:
            self._rate, self._rate_t = imu.angular_velocity, imu.t
        elif imu.t - self._rate_t > LONGEST_BRIDGED_GAP_S:
            self._rate = None
        remaining_s = imu.t - self._t
        if acceleration is None or remaining_s <= 0:
            return []
        self._t = imu.t
        if remaining_s > LONGEST_BRIDGED_GAP_S:
            self._first_t, self._ticks, self._filled_s, self._sums = imu.t, 0, 0.0, _NOTHING
            return []
        (ax, ay, az), (gx, gy, gz) = acceleration, self._rate or ZERO
        (sum_ax, sum_ay, sum_az, sum_gx, sum_gy, sum_gz), ticks = self._sums, []
        while self._filled_s + remaining_s >= TICK_S - 1e-6:
            share = 1 - self._filled_s / TICK_S
            force = (sum_ax + share * ax, sum_ay + share * ay, sum_az + share * az)
            rate = (sum_gx + share * gx, sum_gy + share * gy, sum_gz + share * gz)
            remaining_s -= TICK_S - self._filled_s
            self._filled_s = sum_ax = sum_ay = sum_az = sum_gx = sum_gy = sum_gz = 0.0
            self._ticks += 1
            t = self._first_t + self._ticks * TICK_S
            ticks.append(
                Imu(t if t < imu.t else imu.t, force, self._rate and rate, imu.orientation)
            )
        self._filled_s += remaining_s
        share = remaining_s / TICK_S
        force = (sum_ax + share * ax, sum_ay + share * ay, sum_az + share * az)
        self._sums = (*force, sum_gx + share * gx, sum_gy + share * gy, sum_gz + share * gz)
        return ticks


class LowPass:
    """A second-order Butterworth filter over ticks, which starts settled at `level`."""

    def __init__(self, cutoff_hz: float, level: float = 0.0) -> None:
        k = tan(pi * cutoff_hz * TICK_S)
        norm = 1 + sqrt(2) * k + k * k
        self._b = k * k / norm
        self._a1 = 2 * (k * k - 1) / norm
        self._a2 = (1 - sqrt(2) * k + k * k) / norm
        self._z1 = level * (1 - self._b)
        self._z2 = level * (self._b - self._a2)

    def add(self, value: float) -> float:
        """The output after one more tick."""
        scaled = self._b * value
        output = scaled + self._z1
        self._z1 = 2.0 * scaled - self._a1 * output + self._z2
        self._z2 = scaled - self._a2 * output
        return output


class HighPass(LowPass):
    """The Butterworth filter that passes what `LowPass` stops, for an input settled at `level`."""

    def __init__(self, cutoff_hz: float, level: float = 0.0) -> None:
        super().__init__(cutoff_hz)
        self._b /= tan(pi * cutoff_hz * TICK_S) ** 2
        self._z1, self._z2 = -level * self._b, level * self._b

    def add(self, value: float) -> float:
        scaled = self._b * value
        output = scaled + self._z1
        self._z1 = -2.0 * scaled - self._a1 * output + self._z2
        self._z2 = scaled - self._a2 * output
        return output
