"""IMU preintegration: sums samples into one turn and one velocity change."""

from math import inf
from typing import NamedTuple

from ..forkable import Forkable
from ..measurements import Imu, Vector
from ..rotations import ZERO

MIN_HOLD_S, MAX_PERIOD_S = 0.15, 0.26
"""Physical limits: of the jitter in delivery, and of the period of a usable IMU. A sample stands in
for missing ones for the first, or for three periods."""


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


_NOTHING = (0.0,) * 14


class Preintegrator(Forkable):
    """Trapezoidal integration with coning and sculling terms.

    Samples wait until their sum is asked for, since one loop over many is twice as quick.
    """

    def __init__(self) -> None:
        self._waiting: tuple[Imu, ...] = ()
        self._sample_t = self._summed_until = -inf
        self._hold_s = MIN_HOLD_S
        self._rate = ZERO
        self._force: Vector | None = None
        self._sums: tuple[float, ...] = _NOTHING

    def add(self, *samples: Imu) -> None:
        """Take in the next samples; one without a gyro is of no use here."""
        self._waiting += samples

    def peek(self, t: float) -> Increment | None:
        """The increment since the last `take`, with the newest sample held up to `t`."""
        if self._waiting:
            self._sum_up()
        dt, ax, ay, az, cx, cy, cz, vx, vy, vz, jx, jy, jz, jv = self._sums
        held_until = self._sample_t + self._hold_s
        held = (t if t < held_until else held_until) - self._summed_until
        if held > 0.0:
            dt += held
            (wx, wy, wz), (fx, fy, fz) = self._rate, self._force or ZERO
            dax, day, daz = wx * held, wy * held, wz * held
            dvx, dvy, dvz = fx * held, fy * held, fz * held
            mx, my, mz = ax + dax * 0.5, ay + day * 0.5, az + daz * 0.5
            tx, ty, tz = my * dvz - mz * dvy, mz * dvx - mx * dvz, mx * dvy - my * dvx
            vx, vy, vz = vx + dvx + tx, vy + dvy + ty, vz + dvz + tz
            cx, cy, cz = (
                cx + my * daz - mz * day,
                cy + mz * dax - mx * daz,
                cz + mx * day - my * dax,
            )
            ax, ay, az = ax + dax, ay + day, az + daz
        if dt <= 0.0:
            return None
        # The next order of the velocity's turning, as for a steady rate: α × (α × v) / 6.
        tx, ty, tz = (ay * vz - az * vy) / 6.0, (az * vx - ax * vz) / 6.0, (ax * vy - ay * vx) / 6.0
        velocity = (vx + ay * tz - az * ty, vy + az * tx - ax * tz, vz + ax * ty - ay * tx)
        rotation = (ax + cx * 0.5, ay + cy * 0.5, az + cz * 0.5)
        jitter = (2.0 * jx, 2.0 * jy, 2.0 * jz, jv / 1.5)
        return Increment(dt, rotation, None if self._force is None else velocity, jitter)

    def take(self, t: float) -> Increment | None:
        """Like `peek`, and start the next increment at `t`."""
        increment = self.peek(t)
        self._sums = _NOTHING
        self._summed_until = max(t, self._summed_until)
        return increment

    def _sum_up(self) -> None:
        total, ax, ay, az, cx, cy, cz, vx, vy, vz, jx, jy, jz, jv = self._sums
        (wx, wy, wz), force = self._rate, self._force
        previous_t, summed_until, hold_s = self._sample_t, self._summed_until, self._hold_s
        for sample in self._waiting:
            if sample.angular_velocity is None:
                continue
            t, new_force, (x1, y1, z1) = sample.t, sample.acceleration, sample.angular_velocity
            period = t - previous_t
            if period <= hold_s:
                # The previous sample may have been held into this interval already.
                dt, half = t - summed_until, period * 0.5
                ex, ey, ez = (x1 - wx) * half, (y1 - wy) * half, (z1 - wz) * half
                dax, day, daz = wx * dt + ex, wy * dt + ey, wz * dt + ez
                jx, jy, jz = jx + ex * ex, jy + ey * ey, jz + ez * ez
                mx, my, mz = ax + dax * 0.5, ay + day * 0.5, az + daz * 0.5
                ax, ay, az = ax + dax, ay + day, az + daz
                cx += my * daz - mz * day
                cy += mz * dax - mx * daz
                cz += mx * day - my * dax
                total += dt
                if new_force:
                    (fx, fy, fz), (x2, y2, z2) = force or new_force, new_force
                    ex, ey, ez = (x2 - fx) * half, (y2 - fy) * half, (z2 - fz) * half
                    dvx, dvy, dvz = fx * dt + ex, fy * dt + ey, fz * dt + ez
                    jv += ex * ex + ey * ey + ez * ez
                    vx += dvx + my * dvz - mz * dvy
                    vy += dvy + mz * dvx - mx * dvz
                    vz += dvz + mx * dvy - my * dvx
            hold_s = 3.0 * period if MIN_HOLD_S < 3.0 * period < 3.0 * MAX_PERIOD_S else MIN_HOLD_S
            wx, wy, wz, force = x1, y1, z1, new_force
            previous_t = summed_until = t
        self._sums = (total, ax, ay, az, cx, cy, cz, vx, vy, vz, jx, jy, jz, jv)
        self._rate, self._force, self._waiting = (wx, wy, wz), force, ()
        self._sample_t, self._summed_until, self._hold_s = previous_t, summed_until, hold_s
