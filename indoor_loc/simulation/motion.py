"""The true motion of a rigid body, which can be sampled and differentiated at any time."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import CubicSpline
from scipy.ndimage import convolve1d
from scipy.spatial.transform import Rotation

from ..rotations import Array


class Motion:
    """Splines through poses in the map, given densely enough to follow the fastest movement.

    `t` has shape (n,); `position` and `rpy` (roll, pitch and yaw, as in URDF) have (n, 3).
    """

    def __init__(self, t: Array, position: Array, rpy: Array) -> None:
        self.start, self.end = float(t[0]), float(t[-1])
        self._knots = t
        self._position = CubicSpline(t, position)
        self._rpy = CubicSpline(t, np.unwrap(rpy, axis=0))

    def times(self, rate_hz: float) -> Array:
        """Evenly spaced times from the start to the end."""
        count = int((self.end - self.start) * rate_hz + 1e-6) + 1
        return self.start + np.arange(count) / rate_hz

    def position(self, t: ArrayLike) -> Array:
        """In the map."""
        return self._position(t)

    def velocity(self, t: ArrayLike) -> Array:
        """In the map."""
        return self._position(t, 1)

    def acceleration(self, t: ArrayLike) -> Array:
        """In the map, without gravity."""
        return self._position(t, 2)

    def attitude(self, t: ArrayLike) -> Rotation:
        """From the body's axes to the map's."""
        return Rotation.from_euler("xyz", self._rpy(t))

    def yaw(self, t: ArrayLike) -> Array:
        """Within [-π, π)."""
        return (self._rpy(t)[..., 2] + np.pi) % (2 * np.pi) - np.pi

    def angular_velocity(self, t: ArrayLike) -> Array:
        """In the body's axes."""
        roll, pitch, _ = self._rpy(t).T
        roll_rate, pitch_rate, yaw_rate = self._rpy(t, 1).T
        return np.array(
            (
                roll_rate - yaw_rate * np.sin(pitch),
                pitch_rate * np.cos(roll) + yaw_rate * np.cos(pitch) * np.sin(roll),
                yaw_rate * np.cos(pitch) * np.cos(roll) - pitch_rate * np.sin(roll),
            )
        ).T

    def at_offset(self, xyz: ArrayLike) -> "Motion":
        """The motion of the point that sits at `xyz` on this body."""
        t = self._knots
        lever_arm = self.attitude(t).apply(np.array(xyz, dtype=float))
        return Motion(t, self.position(t) + lever_arm, self._rpy(t))


def rolling(t: Array, speed: Array, rpy: Array) -> Motion:
    """A body that starts at the origin and moves along its own x axis, as wheels make it."""
    forward = Rotation.from_euler("xyz", rpy).apply([1.0, 0.0, 0.0])
    return Motion(t, integral(t, forward * speed[:, None]), rpy)


def integral(t: Array, rate: Array) -> Array:
    """The running integral over time, from zero."""
    return cumulative_trapezoid(rate, t, axis=0, initial=0.0)


def eased(t: Array, values: Array, duration_s: float) -> Array:
    """`values` with each corner rounded over that time. Flat stretches stay exactly flat."""
    window = np.hanning(2 * round(duration_s / (t[1] - t[0]) / 2) + 3)
    return convolve1d(values, window / window.sum(), axis=0, mode="nearest")
