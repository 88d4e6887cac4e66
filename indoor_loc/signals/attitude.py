"""The attitude of a carried IMU in a level frame whose yaw is arbitrary and drifts slowly."""

from math import hypot

import numpy as np

from ..measurements import Imu, Quaternion, Vector
from ..rotations import (
    IDENTITY,
    ZERO,
    add_scaled,
    difference,
    inverse,
    levelling,
    multiply,
    normalized,
    rotate,
)
from .gyro_bias import LEVELLING_S, GyroBias
from .ticks import TICK_S

_GRAVITY_AVERAGING_S = 1.0
"""Derived: two steps, over which the sway cancels."""


class Attitude:
    """Follows the gyro if there is one, else the device's own orientation, else gravity alone.

    The gyro goes first because a device's orientation swings with every magnetic disturbance.
    """

    def __init__(self) -> None:
        from vqf import BasicVQF

        self.orientation: Quaternion = IDENTITY
        """From the sensor's axes to the level frame."""
        self.senses_turns = False
        self.turn_rate = ZERO
        """The gyro's reading less the bias that was found at rest."""
        # Learning the bias on the move mistakes speeding up for drift, and spoils the heading.
        self.bias = GyroBias(0.0)
        self._filter = BasicVQF(TICK_S, tauAcc=LEVELLING_S)
        self._readings = np.zeros(6)
        self._gyro_and_force = (self._readings[:3], self._readings[3:])
        self._gravity: Vector = ZERO
        self._pose = IDENTITY
        self._follows_device = False

    def add(self, tick: Imu, is_at_rest: bool) -> None:
        """Advance by one tick of a `Resampler`."""
        assert tick.acceleration is not None
        self.senses_turns = tick.angular_velocity is not None or tick.orientation is not None
        self.turn_rate = ZERO
        self._follows_device = self.senses_turns and tick.angular_velocity is None
        if tick.angular_velocity is not None:
            self.bias.add(tick.angular_velocity, is_at_rest)
            self.turn_rate = difference(tick.angular_velocity, self.bias.rate)
            self._readings[:] = (*self.turn_rate, *tick.acceleration)
            self._filter.update(*self._gyro_and_force)
            w, x, y, z = self._filter.getQuat6D().tolist()
            self.orientation = (x, y, z, w)
        elif tick.orientation is not None:
            self.orientation = normalized(tick.orientation)
        else:
            change = difference(tick.acceleration, self._gravity)
            self._gravity = add_scaled(self._gravity, change, TICK_S / _GRAVITY_AVERAGING_S)
            # Levelling from a fixed pose, unlike tick by tick, lets no swaying add up to a turn.
            up = rotate(self._pose, self._gravity)
            self.orientation = normalized(multiply(levelling(up), self._pose))
            if up[2] < hypot(up[0], up[1]):
                self._pose = self.orientation

    def levelled_by(self) -> Quaternion:
        """All the corrections that gravity has made to the gyro's attitude so far."""
        if self._follows_device:
            return IDENTITY
        w, x, y, z = self._filter.getQuat3D().tolist()
        return multiply(self.orientation, inverse((x, y, z, w)))
