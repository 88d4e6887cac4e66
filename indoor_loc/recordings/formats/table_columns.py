"""The headings that a plain table may use, and the units that they may give."""

import re
from math import pi

from ...devices.nmea import KNOT_M_S
from ...errors import InputError
from ...files.csv_tables import CsvTable, plain_name
from ...files.times import TICKS_PER_SECOND
from ...geodesy import STANDARD_GRAVITY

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


_HEADINGS = {
    "t": [
        *_TIME_WORDS.split(),
        *(word + unit for unit in TICKS_PER_SECOND for word in _TIME_WORDS.split()),
        *("timeutc", "utctime", "secondselapsed", "seconds", "sec", "millis", "ts", "date"),
    ],
    **_axes("a", "acc accel acceleration accelerometer linearacceleration arss"),
    **_axes("g", "gyr gyro gyroscope angularvelocity angularrate w omega wrss"),
    **_axes("m", "mag magn magnetometer magneticfield"),
    **_words(
        date="",
        lat="latitude",
        lon="longitude long lng",
        alt="altitude elevation ele height",
        accuracy="horizontalaccuracy hacc accuracymeters sigma",
        hdop="",
        vdop="",
        geoidheight="",
        provider="",
        zone="utmzone",
        easting="utmeasting utmx",
        northing="utmnorthing utmy",
        mac="bssid macaddress address",
        rssi="rss signal level",
        id="anchor anchorid beaconid mac bssid macaddress address",
        ref_id="ref refanchor referenceid referenceanchor",
        range="distance dist",
        tdoa="timedifference",
        stddev="std sigma rangestddev distancestddev tdoastddev",
        age="",
        ssid="",
        frequency="freq",
        source="type",
        speed="velocity groundspeed",
        wheel_speed="",
        bearing="course cog",
        pressure="airpressure barometricpressure atmosphericpressure barometer baro fluidpressure",
        floor="floorid floorname storey",
        x="posx positionx tx",
        y="posy positiony ty",
        z="posz positionz tz",
    ),
}

GROUPS = (
    ("ax", "ay", "az"),
    ("gx", "gy", "gz"),
    ("mx", "my", "mz"),
    ("lat", "lon"),
    ("zone", "easting", "northing"),
    ("mac", "rssi"),
    ("id", "range"),
    ("id", "ref_id", "tdoa"),
    ("speed",),
    ("wheel_speed",),
    ("pressure",),
    ("x", "y"),
)
"""Columns that make a record together."""

_LENGTH = {"m": 1.0, "cm": 0.01, "mm": 0.001, "km": 1000.0, "ft": 0.3048, "feet": 0.3048}
_DURATION = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "μs": 1e-6, "ns": 1e-9, "ps": 1e-12}
_DURATION |= dict.fromkeys(("sec", "seconds"), 1.0)
LENGTH_UNITS = _LENGTH | dict.fromkeys(("meters", "metres"), 1.0)
_SPEED = {"ms": 1.0, "mps": 1.0, "mph": 0.44704, "kmh": 1 / 3.6, "kph": 1 / 3.6}
_SPEED |= dict.fromkeys(("kn", "kt", "knots"), KNOT_M_S)
_ACCELERATION = {"ms2": 1.0, "mps2": 1.0, "g": STANDARD_GRAVITY, "mg": STANDARD_GRAVITY / 1000}
_TURN_RATE = {"rads": 1.0, "radps": 1.0} | dict.fromkeys(("degs", "dps", "degsec"), _DEGREE)
_FIELD = dict.fromkeys(("ut", "μt", "nt", "t", "gauss"), 1.0)
"""Told from the size of the values instead, which leaves no doubt."""
_ANGLE = {"deg": 1.0, "degrees": 1.0, "rad": 1 / _DEGREE}
_UNITS: dict[str, dict[str, float]] = {
    **dict.fromkeys(("ax", "ay", "az"), _ACCELERATION),
    **dict.fromkeys(("gx", "gy", "gz"), _TURN_RATE),
    **dict.fromkeys(("mx", "my", "mz"), _FIELD),
    **dict.fromkeys(("x", "y", "z", "alt", "accuracy", "easting", "northing"), _LENGTH),
    **dict.fromkeys(("speed", "wheel_speed"), _SPEED),
    **dict.fromkeys(("lat", "lon", "bearing"), _ANGLE),
    "range": LENGTH_UNITS,
    **dict.fromkeys(("tdoa", "age"), _DURATION),
    "stddev": LENGTH_UNITS | _DURATION,
    "pressure": {"pa": 1.0, "kpa": 1e3} | dict.fromkeys(("hpa", "mbar", "mb"), 100.0),
    "rssi": {"dbm": 1.0},
}
"""The factor to our unit, for each unit that a heading may end in or give in brackets."""

SPELLINGS = {
    name: [word + unit for unit in ("", *_UNITS.get(name, ())) for word in (name, *words)]
    + [f"field{word}" for word in words]  # As `rostopic echo -p` heads them.
    for name, words in _HEADINGS.items()
}


def unit_factor(table: CsvTable, name: str) -> float:
    """What a column's values are multiplied by, going by the unit in its heading."""
    units = _UNITS.get(name, {})
    return next((units[unit] for unit in _stated_units(table, name) if unit in units), 1.0)


def checked_factors(table: CsvTable, name: str) -> tuple[float, float]:
    """The factors of `range` or `tdoa` and of its `stddev`, which by default has the same unit.

    Nothing in these values betrays a wrong unit, so one that does not suit is refused.
    """
    units, factors = _UNITS[name], [1.0]
    for column in (name, "stddev"):
        stated = _stated_units(table, column) if column in table.columns else []
        if stated and stated[0] not in units:
            raise InputError(
                f"{table.path}: {column} is in {stated[0][:20]!r}; give it in one of "
                f"{', '.join(units)}"
            )
        factors.append(units[stated[0]] if stated else factors[-1])
    return factors[1], factors[2]


def _stated_units(table: CsvTable, name: str) -> list[str]:
    """What the heading has in brackets, then any unit that it ends in."""
    heading = plain_name(table.headings[table.columns[name]])
    words = [plain_name(word) for word in (name, *_HEADINGS[name])]
    endings = [heading.removeprefix(word) for word in words if heading.startswith(word)]
    bracketed = plain_name(re.sub("[°º]", "deg", table.unit(name)))
    return [bracketed] * bool(bracketed) + [e for e in endings if e in _UNITS.get(name, ())]
