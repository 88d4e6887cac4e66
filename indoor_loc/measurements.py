"""What goes into the estimator: plain records in SI units, with REP 103 axes.

`t` is the time of measurement in seconds. A record is never changed once it has been handed over;
the classes are not frozen only because that would triple the cost of making one.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import lru_cache
from inspect import isclass
from typing import ClassVar

Vector = tuple[float, float, float]
Quaternion = tuple[float, float, float, float]
"""x, y, z, w, as in ROS messages."""


@dataclass(slots=True)
class Measurement:
    """Base of every sensor reading. A subclass in this module that sets `source` adds a source."""

    source: ClassVar[str]
    t: float
    sensor: str = field(default="", kw_only=True)
    """Which sensor of that source took it: `gnss` is the first, `gnss2` the second, and so on."""


@dataclass(slots=True)
class Imu(Measurement):
    """One sample in the sensor's axes. A level sensor at rest reads +9.81 m/s² on z."""

    source: ClassVar[str] = "imu"
    sensor: str = field(default="imu", kw_only=True)
    acceleration: Vector | None
    angular_velocity: Vector | None = None
    orientation: Quaternion | None = None
    """The device's own estimate, from its axes to east-north-up."""
    yaw_sigma: float | None = None
    """Of that orientation about the vertical, where the driver gives it."""


@dataclass(slots=True)
class MagneticField(Measurement):
    """The field in tesla, in the sensor's axes."""

    source: ClassVar[str] = "mag"
    sensor: str = field(default="mag", kw_only=True)
    field: Vector


@dataclass(slots=True)
class Fix(Measurement):
    """A WGS 84 position in degrees, with the ellipsoidal height in metres."""

    latitude: float
    longitude: float
    altitude: float | None = None
    sigma: Vector | None = None
    """Standard deviations east, north and up. None, or a zero, takes the profile's."""
    valid: bool = True
    """False when the receiver itself says that it has no fix."""


@dataclass(slots=True)
class GnssFix(Fix):
    """A satellite fix of the antenna."""

    source: ClassVar[str] = "gnss"
    sensor: str = field(default="gnss", kw_only=True)


@dataclass(slots=True)
class GnssVelocity(Measurement):
    """The antenna's velocity east and north, and up where the receiver gives it."""

    source: ClassVar[str] = "gnss_velocity"
    sensor: str = field(default="gnss_velocity", kw_only=True)
    east: float
    north: float
    up: float | None = None
    sigma: float | None = None


@dataclass(slots=True)
class CellFix(Fix):
    """A coarse position from the mobile network."""

    source: ClassVar[str] = "cell"
    sensor: str = field(default="cell", kw_only=True)


@dataclass(slots=True)
class WheelSpeed(Measurement):
    """Odometry: the forward speed, negative in reverse. A reading without one is not used."""

    source: ClassVar[str] = "wheel"
    sensor: str = field(default="wheel", kw_only=True)
    speed: float
    turn_rate: float | None = None
    sigma: float | None = None
    lateral: float | None = None
    """The speed to the left. None is unmeasured, here and in `turn_rate`."""
    lateral_sigma: float | None = None
    turn_sigma: float | None = None


@dataclass(slots=True)
class RssiReading:
    """One transmitter heard once."""

    mac: str
    """Upper case with colons, as `canonical_mac` spells it."""
    rssi: float
    """dBm."""
    age: float = 0.0
    """Seconds before the scan's `t` at which it was heard."""
    uuid: bytes | None = None
    major: int | None = None
    minor: int | None = None
    tx_power: float | None = None
    """The advertised dBm at 1 m."""
    frequency: float | None = None
    """Hz."""


@dataclass(slots=True)
class RssiScan(Measurement):
    """Signal strengths that were reported together."""

    readings: tuple[RssiReading, ...]


@dataclass(slots=True)
class BleScan(RssiScan):
    """Bluetooth advertisements."""

    source: ClassVar[str] = "ble"
    sensor: str = field(default="ble", kw_only=True)


@dataclass(slots=True)
class WifiScan(RssiScan):
    """The result of a WiFi scan."""

    source: ClassVar[str] = "wifi"
    sensor: str = field(default="wifi", kw_only=True)


@dataclass(slots=True)
class TdoaReading:
    """Flight time from beacon `id` less that from `ref_id`, in seconds."""

    id: int
    ref_id: int
    tdoa: float
    stddev: float | None = None
    age: float = 0.0
    """Seconds before the set's `t` at which `id` was heard; matters to a moving receiver."""
    ref_age: float = 0.0
    """The same for `ref_id`."""


@dataclass(slots=True)
class TdoaSet(Measurement):
    """The time differences of one emission cycle."""

    source: ClassVar[str] = "tdoa"
    sensor: str = field(default="tdoa", kw_only=True)
    readings: tuple[TdoaReading, ...]


@dataclass(slots=True)
class RangeReading:
    """The distance to anchor `id` in metres, from a round trip. A MAC is its 48-bit integer."""

    id: int
    range: float
    stddev: float | None = None
    age: float = 0.0
    """Seconds before the set's `t` at which it was measured."""


@dataclass(slots=True)
class RangeSet(Measurement):
    """Two-way ranges that were reported together: UWB, or WiFi round-trip time."""

    source: ClassVar[str] = "range"
    sensor: str = field(default="range", kw_only=True)
    readings: tuple[RangeReading, ...]


@dataclass(slots=True)
class Pose(Measurement):
    """A pose in the map frame from another system, such as AMCL or SLAM. None is unmeasured."""

    source: ClassVar[str] = "pose"
    sensor: str = field(default="pose", kw_only=True)
    x: float
    y: float
    z: float | None = None
    yaw: float | None = None
    sigma: Vector | None = None
    """Standard deviations of x, y and z. None, or a zero, takes the profile's."""
    yaw_sigma: float | None = None
    floor: str | None = None
    """The name of one of the site's floors."""


@dataclass(slots=True)
class Heading(Measurement):
    """Where the sensor's x axis points, counter-clockwise from east: a dual-antenna receiver's."""

    source: ClassVar[str] = "heading"
    sensor: str = field(default="heading", kw_only=True)
    yaw: float
    sigma: float | None = None


@dataclass(slots=True)
class AirPressure(Measurement):
    """A barometer's reading in pascals."""

    source: ClassVar[str] = "baro"
    sensor: str = field(default="baro", kw_only=True)
    pressure: float


@dataclass(slots=True)
class Mounting:
    """Where a sensor sits: its pose in `base_link`. Parameters override it."""

    t: float
    source: str
    """The sensor's name, such as `gnss` or `gnss2`."""
    xyz: Vector = (0.0, 0.0, 0.0)
    rpy: Vector = (0.0, 0.0, 0.0)


@dataclass(slots=True)
class Reference:
    """A true position, for surveys and scoring. It is no `Measurement`, so it cannot be fused."""

    t: float
    position: tuple[float, float, float | None]
    """x, y, z in the map frame, or latitude, longitude, altitude if `geodetic`."""
    geodetic: bool = False
    yaw: float | None = None
    floor: str | None = None


Record = Measurement | Mounting | Reference
"""Whatever a recording can hold."""
Table = RssiScan | TdoaSet | RangeSet
"""A measurement that holds `readings`."""

SOURCES: tuple[str, ...] = tuple(
    kind.source
    for kind in list(globals().values())
    if isclass(kind) and issubclass(kind, Measurement) and hasattr(kind, "source")
)
"""The `source` of each class above, in their order."""
RADIOS = ("ble", "wifi")
"""The sources of an `RssiScan`."""
_SENSOR_NAME = re.compile(f"({'|'.join(SOURCES)})([2-9]|[1-9][0-9])?")


@lru_cache
def source_of(sensor: str) -> str | None:
    """The source that a sensor's name belongs to: `gnss` for `gnss2`; None for any other word."""
    match = _SENSOR_NAME.fullmatch(sensor)
    return match[1] if match else None


def in_sensor_order(sensors: Iterable[str]) -> list[str]:
    """Sensor names by source, and within a source by number."""
    return sorted(sensors, key=lambda name: (SOURCES.index(source_of(name) or ""), len(name), name))


def canonical_mac(text: str) -> str:
    """Spell a MAC address in upper case with colons; raise ValueError if it is none."""
    digits = text.strip().replace(":", "").replace("-", "").replace(".", "")
    try:
        octets = bytes.fromhex(digits)
    except ValueError:
        octets = b""
    if len(octets) != 6:
        raise ValueError(f"{text!r} is not a MAC address such as B8:27:EB:45:21:B4")
    return octets.hex(":").upper()


@lru_cache(maxsize=4096)
def anchor_id(text: str) -> int:
    """The id in a decimal number, one that starts with 0x, or a MAC; ValueError if it is none."""
    text = text.strip()
    if re.fullmatch(r"0[xX][0-9a-fA-F]{1,12}", text):
        return int(text, 16)
    # Twelve digits that start with a zero are a MAC without its colons.
    decimal = re.fullmatch(r"(?!0[0-9]{11}$)([0-9]{1,15})([.,]0{1,2})?", text)
    if decimal and int(decimal[1]) < 2**48:
        return int(decimal[1])
    try:
        if not re.search(r"\.[0-9]*[eE]|^-|^[0-9]*\.[0-9]*$", text):  # Not a spoilt number.
            return int(canonical_mac(text).replace(":", ""), 16)
    except ValueError:
        pass
    raise ValueError(
        f"{text[:40]!r} is not an id; write a whole number such as 7, a hexadecimal one such as "
        "0x0CA8, or a MAC address"
    )


def anchor_name(anchor: int) -> str:
    """An id as people read it: a MAC if it is too large for the 32 bits of any other id."""
    return (
        int(anchor).to_bytes(6, "big").hex(":").upper() if 2**32 <= anchor < 2**48 else str(anchor)
    )
