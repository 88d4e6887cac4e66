"""The columns that a plain table may have, and the headings that they go by."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from ...files.csv_tables import bracketed, plain_name
from . import table_units as units
from .table_units import LENGTH, Units, plain_unit

LENGTH_UNITS = LENGTH
ACCELERATION, GYRO, MAGNETIC = ("ax", "ay", "az"), ("gx", "gy", "gz"), ("mx", "my", "mz")
GRAVITY, POSITION = ("gravity_x", "gravity_y", "gravity_z"), ("x", "y", "z")
GROUPS = (
    ACCELERATION,
    GYRO,
    MAGNETIC,
    ("lat", "lon"),
    ("zone", "easting", "northing"),
    ("mac", "rssi"),
    ("id", "range"),
    ("id", "ref_id", "tdoa"),
    ("speed",),
    ("wheel_speed",),
    ("gnss_speed", "bearing"),
    ("ve", "vn"),
    ("pressure",),
    ("x", "y"),
)
"""Columns that make a record together."""


def _axes(names: tuple[str, ...], words: str) -> dict[str, str]:
    return {
        name: " ".join(f"{word}{axis} {axis}{word} {word}{axis}axis" for word in words.split())
        for name, axis in zip(names, "xyz", strict=True)
    }


_HEADINGS = {
    "t": "time timestamp stamp unixtime epoch utc elapsed datetime timeutc utctime secondselapsed "
    "seconds sec millis micros ts times timestamps stamps epochs unixtimestamp epochtime "
    "elapsedtime milliseconds secs headerstamp timesincestartin "
    "zeit temps tiempo время 时间 時間 時刻 시간 date",
    **_axes(ACCELERATION, "acc accel acceleration accelerometer linearacceleration arss"),
    **_axes(
        GYRO, "gyr gyro gyroscope angularvelocity angvel angularrate rotationrate w omega wrss"
    ),
    **_axes(MAGNETIC, "mag magn magnetometer magneticfield"),
    **_axes(GRAVITY, "grav"),
    "date": "",
    "nanosec": "nsec nsecs stampnanosec headerstampnanosec headerstampnsecs timestampnanosec",
    "lat": "latitude latitud breitengrad широта 纬度 緯度 위도",
    "lon": "longitude long lng longitud längengrad долгота 经度 經度 経度 경도",
    "alt": "altitudewgs84 altitude elevation ele height höhe высота 高度",
    "accuracy": "horizontalaccuracy hacc accuracymeters sigma",
    "vertical_accuracy": "vacc",
    "hdop": "",
    "vdop": "",
    "provider": "",
    "zone": "utmzone",
    "easting": "utmeasting utmx",
    "northing": "utmnorthing utmy",
    "mac": "bssid macaddress address",
    "rssi": "rss signal level",
    "id": "anchor anchorid beaconid mac bssid macaddress address",
    "ref_id": "ref refanchor referenceid referenceanchor",
    "range": "distance dist",
    "tdoa": "timedifference",
    "stddev": "std sigma rangestddev distancestddev tdoastddev",
    "age": "",
    "ssid": "",
    "frequency": "freq",
    "source": "type",
    "speed": "velocity groundspeed",
    "wheel_speed": "",
    "gnss_speed": "gpsspeed locationspeed sog speedoverground",
    "speed_accuracy": "",
    "bearing": "course cog courseoverground direction track heading",
    "bearing_accuracy": "courseaccuracy",
    "ve": "vele veleast velocityeast veast",
    "vn": "veln velnorth velocitynorth vnorth",
    "vu": "velu velup velocityup vup",
    "pressure": "airpressure barometricpressure atmosphericpressure barometer baro fluidpressure",
    "floor": "floorid floorname storey",
    "x": "posx positionx tx prsrx xaxis",
    "y": "posy positiony ty prsry yaxis",
    "z": "posz positionz tz prsrz zaxis",
}
"""Of several headings for a column, the earliest wins. `arss`, `wrss` and `prsr` are EuRoC's."""
for _name, _word in zip(GYRO, ("rollrate", "pitchrate", "yawrate"), strict=True):
    _HEADINGS[_name] += f" {_word}"
NAMES = tuple(_HEADINGS)

UNITS: dict[str, Units] = {
    "t": units.TIME,
    **dict.fromkeys(ACCELERATION + GRAVITY, units.ACCELERATION),
    **dict.fromkeys(GYRO, units.TURN_RATE),
    **dict.fromkeys(MAGNETIC, units.FIELD),
    **dict.fromkeys((*POSITION, "alt", "easting", "northing", "range"), LENGTH),
    **dict.fromkeys(("accuracy", "vertical_accuracy"), LENGTH),
    **dict.fromkeys(("speed", "wheel_speed", "gnss_speed", "speed_accuracy"), units.SPEED),
    **dict.fromkeys(("ve", "vn", "vu"), units.SPEED),
    **dict.fromkeys(("lat", "lon", "bearing", "bearing_accuracy"), units.ANGLE),
    **dict.fromkeys(("tdoa", "age"), units.DURATION),
    "stddev": LENGTH | units.DURATION,
    "pressure": units.PRESSURE,
    "rssi": units.SIGNAL,
}
"""Those that each column's heading may end in or give in brackets."""

_PREFIXES = ("", "field", "imu", "gps", "gnss", "location", "raw")
"""What may stand before a heading. `rostopic echo -p` puts `field.` there."""
_WORDS: defaultdict[str, list[tuple[str, int]]] = defaultdict(list)
for _name, _others in _HEADINGS.items():
    for _rank, _word in enumerate([plain_name(_name), *_others.split()]):
        _WORDS[_word].append((_name, _rank))
for _name, _axis in zip(ACCELERATION, "xyz", strict=True):
    # Physics Toolbox has gravity in gFx, and not in the ax beside it.
    _WORDS[f"gf{_axis}"].append((_name, -1))
_LONGEST_HEADING = 40


BARE_X = ("x", "xaxis")
"""Headings that do not say what they are an axis of."""


class Meaning(NamedTuple):
    """What a heading may stand for. Of several for one column, the lowest `rank` wins."""

    name: str
    rank: tuple[int, bool, int]
    unit: str


def meanings(heading: str) -> Iterator[Meaning]:
    """Each column that a heading names, with the unit that it states."""
    plain, in_brackets = plain_name(heading), plain_unit(bracketed(heading))
    for level, prefix in enumerate(_PREFIXES if len(plain) <= _LONGEST_HEADING else ()):
        rest = plain.removeprefix(prefix)
        for end in range(len(rest), 0, -1) if plain.startswith(prefix) else ():
            ending = plain_unit(rest[end:])
            implied = rest if rest in units.TIME else ""
            found = [
                Meaning(name, (level, bool(ending), rank), in_brackets or ending or implied)
                for name, rank in _WORDS.get(rest[:end], ())
                if not ending or _may_end_in(name, ending)
            ]
            if found:
                yield from found
                return


def _may_end_in(name: str, unit: str) -> bool:
    # The unit of a bare axis tells which sensor it belongs to.
    is_sensors = len(unit) > 1 and unit in units.ACCELERATION | units.TURN_RATE | units.FIELD
    return unit in UNITS.get(name, ()) or (name in POSITION and is_sensors)
