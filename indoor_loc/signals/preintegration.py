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
    jitter: tuple[float, ...] = (0.0,) * 4
    """The variances that the rotation's axes and each of the velocity's would have, were all
    change from sample to sample white noise."""


_NOTHING = (0.0,) * 17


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
            self._sums = self._extended(dt, period / 2, rate, force)
            self._period = period
        elif self._period == 0.0 and period <= MAX_HOLD_S:
            self._period = period
        self._rate, self._force = rate, force
        self.sample_t = self._summed_until = t

    def peek(self, t: float) -> Increment | None:
        """The increment since the last `take`, with the newest sample held up to `t`."""
        held = min(t, self.hold_until) - self._summed_until
        sums = self._extended(held, 0.0, ZERO, ZERO) if held > 0 else self._sums
        dt, ax, ay, az, cx, cy, cz, vx, vy, vz, sx, sy, sz = sums[:13]
        if dt <= 0:
            return None
        velocity = None if self._force is None else (vx + sx, vy + sy, vz + sz)
        return Increment(dt, (ax + cx / 2, ay + cy / 2, az + cz / 2), velocity, sums[13:])

    def take(self, t: float) -> Increment | None:
        """Like `peek`, and start the next increment at `t`."""
        increment = self.peek(t)
        self._sums = _NOTHING
        self._summed_until = max(t, self._summed_until)
        return increment

    def _extended(
        self, dt: float, weight: float, rate: Vector, force: Vector | None
    ) -> tuple[float, ...]:
        """The sums after `dt` more seconds, of which the new sample stands for `weight`."""
        total, ax, ay, az, cx, cy, cz, vx, vy, vz, sx, sy, sz, jx, jy, jz, jv = self._sums
        x0, y0, z0 = self._rate
        x1, y1, z1 = rate
        x1, y1, z1 = (x1 - x0) * weight, (y1 - y0) * weight, (z1 - z0) * weight
        dax, day, daz = x0 * dt + x1, y0 * dt + y1, z0 * dt + z1
        x0, y0, z0 = self._force or force or ZERO
        x2, y2, z2 = force or ZERO
        x2, y2, z2 = (x2 - x0) * weight, (y2 - y0) * weight, (z2 - z0) * weight
        dvx, dvy, dvz = x0 * dt + x2, y0 * dt + y2, z0 * dt + z2
        mx, my, mz = ax + dax * 0.5, ay + day * 0.5, az + daz * 0.5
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
            sx + tx + (my * tz - mz * ty) * 0.5,
            sy + ty + (mz * tx - mx * tz) * 0.5,
            sz + tz + (mx * ty - my * tx) * 0.5,
            jx + 2.0 * x1 * x1,
            jy + 2.0 * y1 * y1,
            jz + 2.0 * z1 * z1,
            jv + (x2 * x2 + y2 * y2 + z2 * z2) / 1.5,
        )
