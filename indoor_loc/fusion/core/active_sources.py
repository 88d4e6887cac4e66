"""Which absolute sensors hold the position."""

from collections.abc import Sequence
from math import inf
from typing import NamedTuple

from ...measurements import source_of
from ...rotations import TINY
from ..input.context import TIMEOUT_S

MIN_SHARE = 0.1
"""Of the strongest sensor's share; one with less is not worth naming. Fitted on the demos."""


class _Entry(NamedTuple):
    share: float
    sensor: str
    t: float
    until: float


class ActiveSources:
    """Each sensor's share in the position, as the Kalman gains have dealt it out. Immutable."""

    def __init__(self, entries: tuple[_Entry, ...] = ()) -> None:
        self._entries = entries
        self.strongest = entries[0].sensor if entries else None
        """The sensor with the largest share, however long ago it spoke."""
        self._all_current_until = min([entry.until for entry in entries], default=inf)
        self._named = _that_matter(entries)

    def noted(self, sensor: str, t: float, gain: float) -> "ActiveSources":
        """These, after `sensor` has taken away the part `gain` of the position's variance."""
        gain = min(max(gain, TINY), 1.0)
        share, lasting_s, others = gain, TIMEOUT_S / 2, []
        for entry in self._entries:
            if entry.sensor == sensor:
                share += entry.share * (1 - gain)
                # A slow sensor stays active until it has missed a report.
                if (period_s := t - entry.t) < 3 * TIMEOUT_S:
                    lasting_s = max(lasting_s, 2 * period_s, entry.until - t)
            else:
                others.append(_Entry(entry.share * (1 - gain), *entry[1:]))
        others.append(_Entry(share, sensor, t, t + lasting_s))
        return ActiveSources(tuple(sorted(others, reverse=True)))

    def were_used(self, sources: tuple[str, ...], t: float) -> bool:
        """Whether a sensor of these sources has lately corrected the position, however little."""
        for entry in self._entries:
            if t - entry.t < 2 * TIMEOUT_S and source_of(entry.sensor) in sources:
                return True
        return False

    def at(self, t: float) -> tuple[str, ...]:
        """The sensors that are current and matter, strongest first."""
        if t <= self._all_current_until:
            return self._named
        return _that_matter([entry for entry in self._entries if t <= entry.until])


def _that_matter(entries: Sequence[_Entry]) -> tuple[str, ...]:
    return tuple([each.sensor for each in entries if each.share >= MIN_SHARE * entries[0].share])
