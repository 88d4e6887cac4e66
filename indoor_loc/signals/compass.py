"""Which way the level frame of an `Attitude` points, by magnetometer or by the device's word."""

from cmath import phase, rect
from dataclasses import dataclass
from math import hypot, pi

from ..measurements import Quaternion, Vector
from ..rotations import inverse, multiply, rotate, wrap_angle

_EARTH_FIELD_T = (15e-6, 100e-6)
"""Physical limit: the earth gives 22 to 67 µT, and a building adds to that and takes from it."""
_USUAL_DISTURBANCE, _MEMORY_READINGS, _AGREEMENT_RAD = 0.25, 60, 0.4
"""The ordinary change of the field indoors, as a share of its horizontal part; over how many
readings; and how far a device's own north may be off. Fitted on the mall's survey walks."""


def shows_north(horizontal_t: float, vertical_t: float) -> bool:
    """Whether a field could be the earth's, and is not too steep to have a direction."""
    least, most = _EARTH_FIELD_T
    return least < hypot(horizontal_t, vertical_t) < most and horizontal_t > least / 5


@dataclass(slots=True)
class Bearing:
    """The level frame's x axis, counter-clockwise from magnetic east."""

    yaw: float
    disturbance: float = 1.0
    """How many times the usual error to expect."""
    verified: bool = True
    """False for a device's orientation that no magnetometer backs: its zero may be anywhere."""
    pose_offset: float = 0.0
    """The part of `yaw` that allows for a device which does not point ahead."""


class Compass:
    """Averages between readings, and judges each by the field's strength and dip."""

    def __init__(self) -> None:
        self.offset: float | None = 0.0
        """Added to each bearing. None while it is unknown how the device sits on its carrier."""
        self._horizontal, self._vertical, self._fields = 0j, 0.0, 0
        self._device = 0j
        self._usual_field = (0.0, 0.0)
        self._readings = 0
        self._agreement = 0j

    def add_field(self, orientation: Quaternion, field: Vector) -> None:
        """Take a field in the sensor's axes, with the attitude at that time."""
        x, y, z = rotate(orientation, field)
        self._horizontal += complex(x, y)
        self._vertical += z
        self._fields += 1

    def add_device(self, orientation: Quaternion, device_orientation: Quaternion) -> None:
        """Take the device's own orientation, with the attitude at that time."""
        x, y, z, w = multiply(device_orientation, inverse(orientation))
        self._device += complex(1.0 - 2.0 * (y * y + z * z), 2.0 * (w * z + x * y))

    def read(self) -> Bearing | None:
        """The mean since the last reading, or None if nothing usable came."""
        bearing = self._choose()
        if bearing is None or self.offset is None:
            return None
        bearing.yaw = wrap_angle(bearing.yaw + self.offset)
        bearing.pose_offset = self.offset
        return bearing

    def _choose(self) -> Bearing | None:
        """The device's word, unless the magnetometer shows that its zero is not east."""
        magnetic, device = self._read_field(), self._device
        self._horizontal, self._vertical, self._fields, self._device = 0j, 0.0, 0, 0j
        if not device:
            return magnetic
        if magnetic is not None:
            self._agreement += rect(magnetic.disturbance**-2, magnetic.yaw - phase(device))
        if not self._agreement:
            return Bearing(phase(device), verified=False)
        if abs(phase(self._agreement)) > _AGREEMENT_RAD:
            return magnetic
        return Bearing(phase(device), magnetic.disturbance if magnetic else 1.0)

    def _read_field(self) -> Bearing | None:
        if not self._fields:
            return None
        horizontal, vertical = abs(self._horizontal) / self._fields, self._vertical / self._fields
        if not shows_north(horizontal, vertical):
            return None
        self._readings += 1
        weight = 1 / min(self._readings, _MEMORY_READINGS)
        usual_horizontal, usual_vertical = self._usual_field
        usual_horizontal += weight * (horizontal - usual_horizontal)
        usual_vertical += weight * (vertical - usual_vertical)
        self._usual_field = (usual_horizontal, usual_vertical)
        change = hypot(horizontal - usual_horizontal, vertical - usual_vertical) / usual_horizontal
        disturbance = hypot(1.0, (change / _USUAL_DISTURBANCE) ** 2)
        return Bearing(wrap_angle(pi / 2 - phase(self._horizontal)), disturbance)
