"""Changes of height from air pressure, without those that weather and doors feign."""

from itertools import groupby, pairwise
from math import inf, log
from statistics import median
from typing import NamedTuple

from ..forkable import Forkable

PRESSURE_RANGE_PA = (25e3, 130e3)
"""Physical limit, from the highest summit to a deep mine."""
SCALE_HEIGHT_M = 8580.0
"""Derived: R·T/g for dry air at 20 °C. Air that is 10 K colder makes a climb seem 3.5 % larger."""
PERIOD_S = 0.5
"""Resource limit: the least time between two results."""
WINDOW_S = 4.0
"""Physical limit: the pressure wave of a door lasts under half of this, so a median removes it."""
WEATHER_M_S = 0.01
"""Physical limit: 4 hPa an hour, as in a storm. A slower change is taken for weather."""
ACCELERATION_M_S2 = 2.0
"""Physical limit of a lift. A more abrupt change is a step in the pressure, as between rooms."""
CLIMB_SIGMAS = 4.0
"""Derived: noise departs this far from the level once in 15,000 independent readings."""


class Altitude(NamedTuple):
    """The height above the place of the first reading, as it was `age_s` ago."""

    height_m: float
    age_s: float
    rise_m: float
    """Since the previous result."""
    speed: float
    is_climbing: bool
    """Up or down."""


def in_pascals(pressure: float) -> float | None:
    """Many drivers give hPa or kPa, which the size tells apart. None if it is impossible."""
    low, high = PRESSURE_RANGE_PA
    return next((pressure * unit for unit in (1, 100, 1000) if low < pressure * unit < high), None)


def pressure_altitude_m(pascals: float) -> float:
    """By the hypsometric equation. Only differences of it mean anything."""
    return -SCALE_HEIGHT_M * log(pascals)


class Altimeter(Forkable):
    """A running median, less a drift that follows it slowly while the height stays level."""

    def __init__(self) -> None:
        self._readings: tuple[tuple[float, float], ...] = ()
        self._heights: tuple[tuple[float, float], ...] = ()
        """The results of the last window, with their times."""
        self._t, self._drift_m, self._level_m = -inf, 0.0, 0.0
        self._is_climbing = False

    def add(self, t: float, pascals: float, sigma_m: float) -> Altitude | None:
        """Take in a reading whose noise is `sigma_m`. Returns a result if one is due."""
        self._readings += ((t, pressure_altitude_m(pascals)),)
        dt = t - self._t
        # Readings that come once a period must not miss their turn through jitter.
        if dt < 0.9 * PERIOD_S:
            return None
        self._t = t
        self._readings = tuple([each for each in self._readings if t - each[0] <= WINDOW_S])
        middle_t, altitude_m = map(median, zip(*self._readings, strict=True))
        if not self._heights:
            self._drift_m, self._heights = altitude_m, ((t, 0.0),)
            return Altitude(0.0, 0.0, 0.0, 0.0, False)
        last_m, least_m = self._heights[-1][1], CLIMB_SIGMAS * sigma_m
        if not self._is_climbing:
            jump_m = altitude_m - self._drift_m - last_m
            if abs(jump_m) > least_m + ACCELERATION_M_S2 * max(dt, self._longest_hold_s()) ** 2:
                self._drift_m += jump_m
            most_m = WEATHER_M_S * dt
            self._drift_m += min(max(altitude_m - self._drift_m - self._level_m, -most_m), most_m)
        height_m = altitude_m - self._drift_m
        recent = [each for each in self._heights if t - each[0] <= WINDOW_S] or self._heights[-1:]
        if self._is_climbing and all(abs(height_m - then_m) < sigma_m for _, then_m in recent):
            self._is_climbing, self._level_m = False, height_m
        self._is_climbing |= abs(height_m - self._level_m) > least_m
        self._heights, (first_t, first_m) = (*recent, (t, height_m)), recent[0]
        speed = (height_m - first_m) / (t - first_t)
        return Altitude(height_m, t - middle_t, height_m - last_m, speed, self._is_climbing)

    def _longest_hold_s(self) -> float:
        """Across a gap, or where a log repeats a slow sensor's value, even a lift seems to jump."""
        changes_t = [next(run)[0] for _, run in groupby(self._readings, lambda each: each[1])]
        times = [self._t - WINDOW_S, *changes_t, self._t]
        return max(after - before for before, after in pairwise(times))
