"""The headings that a plain table may use, and the units that they may give."""

from math import pi

from ..files.times import TICKS_PER_SECOND
from ..geodesy import STANDARD_GRAVITY

_DEGREE = pi / 180
_TIME_WORDS = "t time timestamp stamp unixtime epoch utc elapsed datetime"


def _axes(letter: str, words: str) -> dict[str, list[str]]:
    return {
        f"{letter}{axis}": [
            spelling for word in words.split() for spelling in (word + axis, axis + word)
        ]
        for axis in "xyz"
    }


def _words(**spellings: str) -> dict[str, list[str]]:
    return {name: others.split() for name, others in spellings.items()}


SPELLINGS = {
    "t": [
        *_TIME_WORDS.split(),
        *(word + unit for unit in TICKS_PER_SECOND for word in _TIME_WORDS.split()),
        *("timeutc", "utctime", "secondselapsed", "seconds", "sec", "millis", "ts"),
    ],
    **_axes("a", "acc accel acceleration accelerometer linearacceleration"),
    **_axes("g", "gyr gyro gyroscope angularvelocity angularrate w omega"),
    **_axes("m", "mag magn magnetometer magneticfield"),
    **_words(
        date="",
        lat="latitude latdeg latitudedeg latitudedegrees",
        lon="longitude long lng londeg longitudedeg longitudedegrees",
        alt="altitude elevation ele height altm altitudem",
        accuracy="horizontalaccuracy hacc accuracym accuracymeters sigma",
        hdop="",
        vdop="",
        geoidheight="",
        provider="",
        zone="utmzone",
        easting="utmeasting utmx",
        northing="utmnorthing utmy",
        mac="bssid macaddress address",
        rssi="rss rssidbm signal level",
        age="",
        ssid="",
        frequency="freq",
        source="type",
        speed="velocity groundspeed speedmps speedms",
        wheel_speed="",
        bearing="course cog bearingdegrees",
        x="posx positionx tx xm",
        y="posy positiony ty ym",
        z="posz positionz tz zm",
    ),
}

GROUPS = (
    ("ax", "ay", "az"),
    ("gx", "gy", "gz"),
    ("mx", "my", "mz"),
    ("lat", "lon"),
    ("zone", "easting", "northing"),
    ("mac", "rssi"),
    ("speed",),
    ("wheel_speed",),
    ("x", "y"),
)
"""Columns that make a record together."""

_LENGTH = {"m": 1.0, "cm": 0.01, "mm": 0.001, "km": 1000.0, "ft": 0.3048, "feet": 0.3048}
_SPEED = {"m/s": 1.0, "mph": 0.44704} | dict.fromkeys(("km/h", "kmh", "kph"), 1 / 3.6)
_SPEED |= dict.fromkeys(("kn", "kt", "knots"), 1852 / 3600)
_ACCELERATION = {"g": STANDARD_GRAVITY, "mg": STANDARD_GRAVITY / 1000}
UNITS = {
    **dict.fromkeys(("ax", "ay", "az"), _ACCELERATION),
    **dict.fromkeys(
        ("gx", "gy", "gz"), dict.fromkeys(("deg/s", "°/s", "º/s", "dps", "deg/sec"), _DEGREE)
    ),
    **dict.fromkeys(("x", "y", "z", "alt", "accuracy", "easting", "northing"), _LENGTH),
    **dict.fromkeys(("speed", "wheel_speed"), _SPEED),
    "bearing": {"rad": 1 / _DEGREE},
    "age": {"ms": 0.001},
}
"""The factor for each unit in brackets that is not the default."""
