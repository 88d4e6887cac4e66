"""Where a surveyor was at any time, from reference marks and the steps between them."""

from collections.abc import Sequence

import numpy as np

from ..rotations import Array
from ..signals.pedometer import Stride

MAX_GAP_S = 180.0
"""Between marks that lie further apart in time, the way is unknown."""
MARGIN_S = 2.0
"""A mark holds for this long before the first and after the last."""
SAME_PLACE_M = 0.05
SHUFFLE_M_S = 0.05
NEIGHBOURING_LEGS = 3
MIN_FACING_M = 0.4


class Route:
    """People pause at marks and round corners, so the steps shape the way from one to the next."""

    def __init__(
        self, t: Array, xy: Array, strides: Sequence[Stride] = (), is_whole: bool = True
    ) -> None:
        """If these are all marks of a recording and lie at one place, they hold throughout it."""
        self._t, first = np.unique(t, return_index=True)
        self._marks = xy[first] @ (1, 1j)
        self._step_t = np.maximum.accumulate(
            [time for s in strides for time in (s.t - s.duration, s.t)] or [0.0]
        )
        steps = np.array([s.length * np.exp(1j * s.heading) for s in strides], complex)
        self._reckoned = np.append(0, np.repeat(np.cumsum(steps), 2))[: len(self._step_t)]
        self._walked = np.append(0, np.repeat(np.cumsum(abs(steps)), 2))[: len(self._step_t)]
        is_one_place = abs(self._marks - self._marks[0]).max() < SAME_PLACE_M
        self._stands = is_whole and is_one_place and not strides

    def at(self, t: Array) -> Array:
        """x and y at each time; NaN where it is unknown."""
        marks_t, marks = self._t, self._marks
        if len(marks) == 1:
            is_known = (abs(t - marks_t[0]) <= MARGIN_S) | self._stands
            return np.where(is_known[:, None], (marks[0].real, marks[0].imag), np.nan)
        leg = np.clip(np.searchsorted(marks_t, t) - 1, 0, len(marks) - 2)
        start, end = marks_t[leg], marks_t[leg + 1]
        is_bridged = (start <= t) & (t <= end) & (end - start <= MAX_GAP_S)
        nearest = np.where(t - start < end - t, start, end)
        is_known = is_bridged | (abs(t - nearest) <= MARGIN_S) | self._stands
        t = np.where(is_bridged, t, nearest)

        gain = self._gains()[leg]
        reckoned, whole = (gain * (self._way(time) - self._way(start)) for time in (t, end))
        share = (self._effort(t) - self._effort(start)) / (self._effort(end) - self._effort(start))
        place = marks[leg] + reckoned + share * (marks[leg + 1] - marks[leg] - whole)
        return np.where(is_known[:, None], np.column_stack((place.real, place.imag)), np.nan)

    def facing(self, t: Array) -> Array:
        """The yaw at each time at which the surveyor was walking; else NaN."""
        dx, dy = (self.at(t + 0.5) - self.at(t - 0.5)).T
        is_walking = abs(self._way(t + 0.5) - self._way(t - 0.5)) > MIN_FACING_M
        return np.where(is_walking, np.arctan2(dy, dx), np.nan)

    def _way(self, t: Array) -> Array:
        return np.interp(t, self._step_t, self._reckoned)

    def _effort(self, t: Array) -> Array:
        """What dead reckoning's error grows with: the distance, or with no steps the time."""
        return np.interp(t, self._step_t, self._walked) + SHUFFLE_M_S * (t - self._t[0])

    def _gains(self) -> Array:
        """By leg, the turn and scale that take the steps into the map, as a complex number."""
        marked, reckoned = np.diff(self._marks), np.diff(self._way(self._t))
        is_bridged = np.diff(self._t) <= MAX_GAP_S
        window = np.hanning(2 * NEIGHBOURING_LEGS + 3)[1:-1]

        def pooled(values: Array) -> Array:
            return np.convolve(values * is_bridged, window)[NEIGHBOURING_LEGS:-NEIGHBOURING_LEGS]

        return pooled(marked * reckoned.conj()) / (pooled(abs(reckoned) ** 2) + 1.0)
