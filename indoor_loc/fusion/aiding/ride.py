"""Notices that a walker or a wheelchair is being carried by a vehicle, or has lost its IMU."""

from collections.abc import Callable
from itertools import pairwise
from math import hypot, inf

from ..context import Context
from ..motion.base import Motion
from ..motion.constant_velocity import ConstantVelocity
from ..motion.reckoning import Reckoning
from ..pacing import Pace
from ..records import MapFix, MapVelocity
from ..senses import Epoch
from ..track import Track
from .base import Aiding

MAX_GAP_S = 5.0
RIDING_SPEED_M_S = 2.0
"""Faster than this, beyond what the IMU accounts for."""
FIXES_TO_TELL = 5
ALIGHTING_S = 2.0
PARKED_S = 60.0


class Ride(Aiding):
    """Hands over to constant velocity for as long as the IMU cannot tell the movement."""

    sources = ("pace", "gnss", "gnss_velocity")

    def __init__(self, on_wheels: bool, without_imu: Callable[[Context], Motion]) -> None:
        self._without_imu = without_imu
        self._on_wheels = on_wheels
        self._riding = False
        self._reckoned_m = 0.0
        self._fixes: tuple[tuple[float, complex, float], ...] = ()
        """Time, position and `_reckoned_m` at the last few, a second or more apart."""
        self._fast_readings = 0
        self._fast_t = self._paced_t = -inf

    def on_epoch(self, track: Track, epoch: Epoch) -> None:
        if isinstance(track.motion, Reckoning) and track.motion.silent_s > MAX_GAP_S:
            track.switch(self._without_imu(track.context))

    def apply(self, track: Track, record: Pace | MapFix | MapVelocity) -> None:
        if isinstance(record, Pace):
            # On wheels, the IMU takes the vehicle's acceleration for the chair's own.
            own_speed = min(abs(record.speed), 0.5 if self._on_wheels else inf)
            self._reckoned_m += own_speed * min(record.t - self._paced_t, 0.5)
            self._paced_t = record.t
            if not isinstance(track.motion, Reckoning) and self._has_alighted(track, record):
                self._riding = False
                track.switch(Reckoning(self._on_wheels))
            return
        speed = (
            self._speed_of(record) if isinstance(record, MapFix) else self._doppler(track, record)
        )
        if speed:
            self._fast_t = record.t
            is_held_indoors = {*track.holds.at(record.t)[:1]} - {"gnss", "cell"}
            if isinstance(track.motion, Reckoning) and not is_held_indoors:
                self._riding = True
                track.switch(ConstantVelocity())
                track.loosen({0: 2 * speed, 1: 2 * speed, 3: 2 * speed, 4: 2 * speed})

    def _has_alighted(self, track: Track, pace: Pace) -> bool:
        if not self._riding:
            return True
        moves_itself = abs(pace.speed) > 0.3 and not self._on_wheels
        # In a tunnel the fixes stop too, but then nobody walks.
        if moves_itself:
            return pace.t - self._fast_t > ALIGHTING_S
        is_slow = hypot(*track.motion.kinematics().velocity) < RIDING_SPEED_M_S
        return pace.t - self._fast_t > PARKED_S and is_slow

    def _speed_of(self, fix: MapFix) -> float:
        """The speed of fixes that run steadily away, else zero. Outliers jump, and do not run."""
        if self._fixes and fix.t - self._fixes[-1][0] < 0.9:
            return 0.0
        entry = (fix.t, complex(*fix.position[:2]), self._reckoned_m)
        self._fixes = (*self._fixes[1 - FIXES_TO_TELL :], entry)
        (start_t, start, start_m), (_, end, end_m) = self._fixes[0], entry
        way, span_s = end - start, fix.t - start_t
        least_m = max(RIDING_SPEED_M_S * span_s, 2.5 * fix.covariance.trace() ** 0.5)
        if len(self._fixes) < FIXES_TO_TELL or abs(way) - 2 * (end_m - start_m) < least_m:
            return 0.0
        hops_m = [abs(b[1] - a[1]) for a, b in pairwise(self._fixes)]
        is_steady = abs(way) > 0.85 * sum(hops_m) and max(hops_m) < 0.65 * abs(way)
        return abs(way) / span_s if is_steady else 0.0

    def _doppler(self, track: Track, reading: MapVelocity) -> float:
        motion, speed = track.motion, hypot(*reading.velocity[:2])
        own = abs(motion.pace.speed) if isinstance(motion, Reckoning) and motion.pace else 0.0
        is_fast = speed - 1.5 * own > RIDING_SPEED_M_S + 3 * reading.sigma
        self._fast_readings = self._fast_readings + 1 if is_fast else 0
        return speed if self._fast_readings >= 2 else 0.0
