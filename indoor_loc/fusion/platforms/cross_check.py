"""Compares what the IMU and the wheels both measure: the forward acceleration and the turn rate."""

from math import hypot

from ...forkable import Forkable
from ...measurements import Quaternion
from ...rotations import ZERO, add_scaled, difference, rotate, scaled
from ..aiding.vehicle.zupt import MAX_ACCELERATION_M_S2, MAX_GYRO_BIAS_RAD_S
from ..input.sensor_buffer import Epoch

QUICK_S, SLOW_S = 0.3, 2.0
"""Physical limits: vibration is quicker than a change of speed, and a change of slope is slower."""
CLEAR_TURN_RAD = MAX_GYRO_BIAS_RAD_S * SLOW_S


class CrossCheck(Forkable):
    """Each half of the IMU has to earn its trust once, by agreeing with the wheels."""

    def __init__(self) -> None:
        self.accelerometer_is_proven = self.gyro_is_proven = False
        self.accelerating_s = 0.0
        """How long the wheels have been seen to change their speed."""
        self.opposed_rad = 0.0
        """How much further the wheels have turned than the gyro, while the two contradict."""
        self._speed: float | None = None
        self._forces, self._accelerations = (ZERO, ZERO), (0.0, 0.0)
        self._gain, self._agreed_rad = ZERO, 0.0

    def add(self, epoch: Epoch, gyro_rate: float, mount: Quaternion | None) -> None:
        """`gyro_rate` is about the vertical. `mount` is None where it is only a guess."""
        wheel, imu = epoch.wheel, epoch.imu
        if not (wheel and imu):
            return
        turn_rate = wheel.turn_rate or 0.0
        # Wheels that skid turn more than the platform does, but never the other way.
        ratio = gyro_rate / turn_rate if abs(turn_rate) > MAX_GYRO_BIAS_RAD_S / 2 else None
        is_opposed = ratio is not None and (ratio < -0.5 or imu.rotation == ZERO)
        self.opposed_rad = (
            self.opposed_rad + (turn_rate - gyro_rate) * epoch.dt if is_opposed else 0.0
        )
        self._agreed_rad += abs(gyro_rate) * epoch.dt * ((ratio or 0.0) > 0.5)
        self.gyro_is_proven = self._agreed_rad > CLEAR_TURN_RAD
        if imu.velocity and not self.accelerometer_is_proven:
            self._compare_accelerations(
                scaled(imu.velocity, 1 / imu.dt), wheel.speed, epoch.dt, mount
            )

    def _compare_accelerations(
        self, force: tuple[float, float, float], speed: float, dt: float, mount: Quaternion | None
    ) -> None:
        """Both pass the same band-pass filter, and the one is regressed on the other."""
        if self._speed is None:
            self._speed, self._forces = speed, (force, force)
        acceleration, self._speed = (speed - self._speed) / dt, speed
        (quick, slow), (a, b) = self._forces, self._accelerations
        quick = add_scaled(quick, difference(force, quick), dt / QUICK_S)
        slow = add_scaled(slow, difference(force, slow), dt / SLOW_S)
        a, b = a + (acceleration - a) * dt / QUICK_S, b + (acceleration - b) * dt / SLOW_S
        self._forces, self._accelerations = (quick, slow), (a, b)
        if abs(a - b) > 2 * MAX_ACCELERATION_M_S2:
            gain = scaled(difference(quick, slow), 1 / (a - b))
            gain = scaled(gain, 1 / max(hypot(*gain) / 2, 1.0))
            self._gain = add_scaled(self._gain, difference(gain, self._gain), 2 * dt / SLOW_S)
            self.accelerating_s += dt
            forward = rotate(mount, self._gain)[0] if mount else hypot(*self._gain)
            self.accelerometer_is_proven = forward > 0.5
