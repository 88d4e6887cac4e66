"""Some drivers publish their newest fix on a timer, each time with a fresh stamp."""

from math import hypot, inf

from ..measurements import Fix

MAX_REPUBLISH_PERIOD_S = 0.45
MAX_FIX_PERIOD_S = 2.5
MOVING_DEGREES = 3e-6
"""About 0.3 m. A parked receiver may rightly give the same place again."""


class RepeatedFixes:
    """Tells a stale copy from a platform that has stopped."""

    def __init__(self) -> None:
        self._place = (inf, inf)
        self._is_moving = False
        self._first_t = self._previous_t = -inf

    def is_stale(self, fix: Fix) -> bool:
        """Whether this fix is a quick copy of the last one, while the platform was moving."""
        since_s, self._previous_t = fix.t - self._previous_t, fix.t
        step = hypot(fix.latitude - self._place[0], fix.longitude - self._place[1])
        if step:
            self._is_moving = MOVING_DEGREES < step < inf
            self._place, self._first_t = (fix.latitude, fix.longitude), fix.t
            return False
        is_quick = 0 <= since_s < MAX_REPUBLISH_PERIOD_S
        return self._is_moving and is_quick and fix.t - self._first_t < MAX_FIX_PERIOD_S
