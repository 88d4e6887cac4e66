"""The tram thesis's sensors: a level phone, read five times a second, with gravity filtered out."""

from cmath import phase, rect
from math import hypot, inf

from ..forkable import Forkable
from ..fusion.aiding.magnetic.earth_field import expected_field
from ..fusion.input.context import Context
from ..measurements import Imu, MagneticField, Quaternion, Vector
from ..rotations import IDENTITY, ZERO, add_scaled, difference, levelling, multiply, rotate, scaled

SAMPLE_PERIOD_S = 0.2
_LEVEL_COSINE = 0.8
"""An IMU that is tilted further than this against its mounting is levelled by gravity."""
_FIELD_LASTS_S = 1.0


class LevelImu(Forkable):
    """Sums faster samples, so that the filter sees their mean."""

    def __init__(self, context: Context) -> None:
        self.context = context
        self._gravity: Vector | None = None
        self._field: MagneticField | None = None
        self._t = -inf
        self._force = self._rate = ZERO
        self._summed_s = 0.0

    def add(self, sample: Imu | MagneticField) -> None:
        """Take a sample. The high-pass filter keeps its time constant at any rate."""
        if isinstance(sample, MagneticField):
            self._field = sample
            return
        dt, self._t = min(sample.t - self._t, SAMPLE_PERIOD_S), sample.t
        self._summed_s += dt
        self._rate = add_scaled(self._rate, sample.angular_velocity or ZERO, dt)
        if force := sample.acceleration:
            keep = self.context.parameters["loose_kalman.alpha"] ** (dt / SAMPLE_PERIOD_S)
            gravity = self._gravity or force
            self._gravity = add_scaled(gravity, difference(force, gravity), 1 - keep)
            self._force = add_scaled(self._force, difference(force, self._gravity), dt)

    def mean(self, yaw: float) -> tuple[Vector, float]:
        """The acceleration in the map and the turn rate, since `clear`."""
        if not self._summed_s:
            return ZERO, 0.0
        mount = self._mount()
        x, y, z = scaled(rotate(mount, self._force), 1 / self._summed_s)
        turned = complex(x, y) * rect(1.0, yaw)
        return (turned.real, turned.imag, z), rotate(mount, self._rate)[2] / self._summed_s

    def clear(self) -> None:
        """Start the next mean."""
        self._force, self._rate, self._summed_s = ZERO, ZERO, 0.0

    def azimuth(self, t: float) -> float | None:
        """The yaw in the map by the field's x and y alone, if there is a recent reading."""
        if self._field is None or t - self._field.t > _FIELD_LASTS_S:
            return None
        x, y, _ = rotate(self.context.sensor("mag").rotation or self._mount(), self._field.field)
        return expected_field(self.context, t).direction - phase(complex(x, y))

    def _mount(self) -> Quaternion:
        mount = self.context.sensor("imu").rotation or IDENTITY
        up = rotate(mount, self._gravity or ZERO)
        return mount if up[2] >= _LEVEL_COSINE * hypot(*up) else multiply(levelling(up), mount)
