"""Transport-mode detection: notices that a walker or a wheelchair is carried by a vehicle."""

from itertools import pairwise
from math import hypot, inf
from typing import Any

from ...forkable import Forkable
from ...measurements import GnssVelocity, source_of
from ..core import SIGNIFICANT_SIGMAS, State
from ..core.recovery import MIN_RUN, RELAPSE_S
from ..input.context import TIMEOUT_S
from ..input.pdr_front_end import PERIOD_S, PdrIncrement
from ..input.records import MapFix
from ..motion.constant_velocity import SLOW_M_S

RIDING_SPEED_M_S = 2.0
"""Physical limit of a walk. A ride is faster than this, beyond what the IMU accounts for."""
STRAIGHTNESS = 0.85
"""Outliers jump about, and the fixes of a ride do not. Fitted on the simulated tram."""


class TransportModeDetector(Forkable):
    """Compares what GNSS says of the speed with what the IMU accounts for."""

    def __init__(self, on_wheels: bool) -> None:
        self.is_riding, self._on_wheels = False, on_wheels
        self._own_speed = self._reckoned_m = 0.0
        self._fixes: tuple[tuple[float, complex, float], ...] = ()
        """Time, position and `_reckoned_m` at the last few, about a second or more apart."""
        self._was_fast, self._fast_t = False, -inf

    def take(self, state: State, record: Any) -> float:
        """The speed of a ride that this record shows, else zero."""
        if isinstance(record, PdrIncrement):
            # On wheels, the IMU takes the vehicle's acceleration for the chair's own.
            self._own_speed = min(abs(record.speed), SLOW_M_S if self._on_wheels else inf)
            self._reckoned_m += self._own_speed * PERIOD_S
            self.is_riding = self.is_riding and not self._has_alighted(state)
            return 0.0
        speed = 0.0
        if isinstance(record, GnssVelocity):
            speed = self._doppler_speed(record)
        elif isinstance(record, MapFix) and source_of(record.sensor) == "gnss":
            speed = self._speed_of(record)
        self._fast_t = record.t if speed else self._fast_t
        if not speed or {*map(source_of, state.active.at(state.t)[:1])} - {"gnss", "cell"}:
            return 0.0
        self.is_riding = True
        return speed

    def _has_alighted(self, state: State) -> bool:
        # In a tunnel the fixes stop too, but then nobody walks.
        if self._own_speed > SLOW_M_S:
            return state.t - self._fast_t > TIMEOUT_S / 2
        is_slow = hypot(*state.motion.velocity) < RIDING_SPEED_M_S
        return is_slow and state.t - self._fast_t > 2 * RELAPSE_S

    def _speed_of(self, fix: MapFix) -> float:
        if self._fixes and fix.t - self._fixes[-1][0] < 1 - PERIOD_S:
            return 0.0
        entry = (fix.t, complex(*fix.position[:2]), self._reckoned_m)
        self._fixes = (*self._fixes[-MIN_RUN:], entry)
        (start_t, start, start_m), (_, end, end_m) = self._fixes[0], entry
        way_m, span_s = abs(end - start), fix.t - start_t
        least_m = max(RIDING_SPEED_M_S * span_s, SIGNIFICANT_SIGMAS * fix.covariance.trace() ** 0.5)
        if len(self._fixes) <= MIN_RUN or way_m - 2 * (end_m - start_m) < least_m:
            return 0.0
        hops_m = [abs(b[1] - a[1]) for a, b in pairwise(self._fixes)]
        is_steady = way_m > STRAIGHTNESS * sum(hops_m) and max(hops_m) < way_m * 2 / 3
        return way_m / span_s if is_steady else 0.0

    def _doppler_speed(self, reading: GnssVelocity) -> float:
        speed, margin = (
            hypot(reading.east, reading.north),
            SIGNIFICANT_SIGMAS * (reading.sigma or 0),
        )
        was_fast, self._was_fast = (
            self._was_fast,
            speed - 2 * self._own_speed > RIDING_SPEED_M_S + margin,
        )
        return speed if was_fast and self._was_fast else 0.0
