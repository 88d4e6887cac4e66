"""The units that a table's headings, or the user, may give."""

import re
import unicodedata
from math import isfinite, pi

from ...devices.nmea import KNOT_M_S
from ...files.times import DAY_S, TICKS_PER_SECOND
from ...geodesy import STANDARD_GRAVITY

Units = dict[str, float]
"""The factor to our unit, by a unit's plain spelling."""


def _units(*spellings: tuple[str, float]) -> Units:
    return {word: factor for words, factor in spellings for word in words.split()}


LENGTH = _units(
    ("m", 1.0),
    ("cm", 0.01),
    ("mm", 0.001),
    ("km", 1000.0),
    ("ft feet", 0.3048),
    ("meters metres", 1.0),
)
DURATION = _units(
    ("s", 1.0), ("ms", 1e-3), ("us", 1e-6), ("ns", 1e-9), ("ps", 1e-12), ("sec seconds", 1.0)
)
TIME = {unit: 1 / ticks for unit, ticks in TICKS_PER_SECOND.items()}
TIME |= _units(("min", 60.0), ("days", DAY_S), ("hhmmss", 1.0), ("hhmmssmmm", 1e-3))
SPEED = _units(
    ("ms mps ms1 msec", 1.0),
    ("kmh kph kmph", 1 / 3.6),
    ("mph", 0.44704),
    ("kn kt kts knots", KNOT_M_S),
    ("cms", 0.01),
    ("mms", 0.001),
)
ACCELERATION = _units(
    ("ms2 mps2 mss msec2", 1.0),
    ("g gs", STANDARD_GRAVITY),
    ("mg", STANDARD_GRAVITY / 1000),
    ("cms2", 0.01),
    ("fts2", 0.3048),
)
TURN_RATE = _units(
    ("rads radps rads1 radsec radpersec", 1.0),
    ("degs dps degsec degps degreess degreessec", pi / 180),
    ("mdps", pi / 180e3),
    ("mrads", 1e-3),
)
FIELD = _units(("ut microt microtesla nt t tesla gauss g", 1.0), ("mgauss mg", 0.1), ("mt", 1e3))
"""To one of tesla, gauss, microtesla and nanotesla, which the size of the values tells apart."""
ANGLE = _units(("deg degrees degn dege dd wgs84 ddmm", 1.0), ("rad radians", 180 / pi))
PRESSURE = _units(
    ("pa", 1.0), ("hpa mbar mb millibar", 100.0), ("kpa", 1e3), ("bar", 1e5), ("inhg", 3386.389)
)
SIGNAL = _units(("dbm db", 1.0))
ALL_UNITS = {*LENGTH, *DURATION, *TIME, *SPEED, *ACCELERATION, *TURN_RATE, *FIELD, *ANGLE}
ALL_UNITS |= {*PRESSURE, *SIGNAL, "hz", "v", "mv", "degc", "lx"}

_LETTERS = str.maketrans(
    dict(zip("μмскчрадгПп", "umskhradgpp", strict=True))
    | {"°": "deg", "º": "deg", "米": "m", "秒": "s", "度": "deg"}
)
_SCALED = re.compile(r"(.*?)\s*(?:^|([*/]))\s*(\d[\d.]*(?:e[-+]?\d+)?)")


def plain_unit(text: str) -> str:
    """A unit as the tables above spell it: `ms2` for `m/s²`."""
    text = unicodedata.normalize("NFKC", text.casefold().translate(_LETTERS))
    return re.sub(r"[\W_]", "", text)


def scaled_unit(text: str) -> tuple[str, float]:
    """The plain unit and the factor in a text such as `g/16384`, `deg*1e-7` or `0.01`."""
    match = _SCALED.fullmatch(text.lower())
    try:
        factor = float(match[3]) ** (-1 if match[2] == "/" else 1) if match else 1.0
    except (ValueError, ArithmeticError):
        factor = 0.0
    if match and factor and isfinite(factor):
        return plain_unit(match[1]), factor
    return plain_unit(text), 1.0
