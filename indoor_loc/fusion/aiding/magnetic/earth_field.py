"""What an undisturbed magnetometer should read."""

from functools import lru_cache
from math import atan2, hypot, pi, radians
from typing import NamedTuple

from ....measurements import Vector
from ....signals.compass import shows_north
from ...input.context import Context

SECONDS_PER_YEAR = 365.25 * 86400
"""Derived."""
TOLERANCE = 0.25
"""How far the strength, as a share, and the dip, in radians, may be off. Fitted on `highway`."""


class EarthField(NamedTuple):
    """Strength and dip are None where the place is not known."""

    direction: float
    """Of magnetic north, counter-clockwise from the map's x axis."""
    strength: float | None = None
    dip: float | None = None

    def is_disturbed(self, field: Vector) -> bool:
        """Whether a reading, turned into level axes, cannot be the earth's field."""
        horizontal, strength = hypot(field[0], field[1]), hypot(*field)
        if not shows_north(horizontal, field[2]):
            return True
        if self.strength is None or self.dip is None:
            return False
        dip = atan2(-field[2], horizontal)
        return max(abs(strength / self.strength - 1), abs(dip - self.dip)) > TOLERANCE


def expected_field(context: Context, t: float, sensor: str = "mag") -> EarthField:
    """The World Magnetic Model at the datum, unless `mag.declination` overrides its direction."""
    datum, declination = context.datum, context.sensor(sensor).settings["declination"]
    if datum is None:
        return EarthField(pi / 2 - (declination or 0.0))
    modelled, strength, dip = _model(datum.latitude, datum.longitude, int(t / SECONDS_PER_YEAR))
    declination = modelled if declination is None else declination
    return EarthField(pi / 2 - declination - datum.yaw, strength, dip)


@lru_cache
def _model(latitude: float, longitude: float, years_since_1970: int) -> tuple[float, float, float]:
    from pygeomag import GeoMag

    year = 1970.5 + years_since_1970
    try:
        model = GeoMag(base_year=int(year))
        result = model.calculate(latitude, longitude, 0.0, year)
    except ValueError:
        # A clock that does not tell the date, or a date that no model covers: take the newest.
        model = GeoMag()
        result = model.calculate(latitude, longitude, 0.0, sum(model.life_span) / 2)
    return radians(result.d), result.f * 1e-9, radians(result.i)
