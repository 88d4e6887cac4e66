"""Sums IMU samples into one turn and one velocity change, so that the filter steps rarely."""

from math import inf
from typing import NamedTuple

from ..forkable import Forkable
from ..measurements import Imu, Vector
from ..rotations import ZERO

MIN_HOLD_S = 0.15
"""A sample stands in for missing ones at least this long, and for three sample periods."""
MAX_HOLD_S = 0.5


class Increment(NamedTuple):
    """What the IMU measured over `dt` seconds, in its own axes at the start of them."""

    dt: float
    rotation: Vector
    """A rotation vector."""
    velocity: Vector | None
    """The integral of specific force, or None from a gyro alone."""


_NOTHING = (0.0,) * 13


class Preintegrator(Forkable):
    """Trapezoidal integration with coning and sculling terms."""

    def __init__(self) -> None:
        self.sample_t = -inf
        self._rate = ZERO
        self._force: Vector | None = None
        self._period = 0.0
        self._summed_until = -inf
        self._sums: tuple[float, ...] = _NOTHING

    @property
    def hold_until(self) -> float:
        """The time after which the stream has a gap."""
        return self.sample_t + min(max(MIN_HOLD_S, 3 * self._period), MAX_HOLD_S)

    def add(self, sample: Imu) -> None:
        """Integrate up to this sample, which must have an angular velocity."""
        rate, force, t = sample.angular_velocity, sample.acceleration, sample.t
        assert rate is not None
        period = t - self.sample_t
        if period <= MIN_HOLD_S or t <= self.hold_until:
            # The previous sample may have been held into this interval already.
            dt = t - self._summed_until
            self._sums = self._extended(dt, dt - period / 2, rate, force)
            self._period = period
        elif self._period == 0.0 and period <= MAX_HOLD_S:
            self._period = period
        self._rate, self._force = rate, force
        self.sample_t = self._summed_until = t

    def peek(self, t: float) -> Increment | None:
        """The increment since the last `take`, with the newest sample held up to `t`."""
        held = min(t, self.hold_until) - self._summed_until
        sums = self._extended(held, held, ZERO, ZERO) if held > 0 else self._sums
        dt, ax, ay, az, cx, cy, cz, vx, vy, vz, sx, sy, sz = sums
        if dt <= 0:
            return None
        velocity = None if self._force is None else (vx + sx, vy + sy, vz + sz)
        return Increment(dt, (ax + cx / 2, ay + cy / 2, az + cz / 2), velocity)

    def take(self, t: float) -> Increment | None:
        """Like `peek`, and start the next increment at `t`."""
        increment = self.peek(t)
        self._sums = _NOTHING
        self._summed_until = max(t, self._summed_until)
        return increment

    def _extended(
        self, dt: float, old_weight: float, rate: Vector, force: Vector | None
    ) -> tuple[float, ...]:
        total, ax, ay, az, cx, cy, cz, vx, vy, vz, sx, sy, sz = self._sums
        weight = dt - old_weight
        x0, y0, z0 = self._rate
        x1, y1, z1 = rate
        dax = x0 * old_weight + x1 * weight
        day = y0 * old_weight + y1 * weight
        daz = z0 * old_weight + z1 * weight
        x0, y0, z0 = self._force or force or ZERO
        x1, y1, z1 = force or ZERO
        dvx = x0 * old_weight + x1 * weight
        dvy = y0 * old_weight + y1 * weight
        dvz = z0 * old_weight + z1 * weight
        mx, my, mz = ax + dax / 2, ay + day / 2, az + daz / 2
        # m × dv turns this slice into the first axes; m × (m × dv) / 2 is the next order.
        tx, ty, tz = my * dvz - mz * dvy, mz * dvx - mx * dvz, mx * dvy - my * dvx
        return (
            total + dt,
            ax + dax,
            ay + day,
            az + daz,
            cx + ay * daz - az * day,
            cy + az * dax - ax * daz,
            cz + ax * day - ay * dax,
            vx + dvx,
            vy + dvy,
            vz + dvz,
            sx + tx + (my * tz - mz * ty) / 2,
            sy + ty + (mz * tx - mx * tz) / 2,
            sz + tz + (mx * ty - my * tx) / 2,
        )
