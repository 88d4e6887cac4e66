"""Which absolute sources hold the position."""

from math import inf
from typing import NamedTuple

MIN_SHARE = 0.1
MIN_LASTING_S, MAX_LASTING_S = 2.0, 12.0


class _Hold(NamedTuple):
    share: float
    source: str
    t: float
    until: float


class Holds:
    """Each source's share in the position, as the Kalman gains have dealt it out. Immutable."""

    def __init__(self, holds: tuple[_Hold, ...] = ()) -> None:
        self._holds = holds

    def noted(self, source: str, t: float, gain: float) -> "Holds":
        """These, after `source` has taken away the part `gain` of the position's variance."""
        gain = min(max(gain, 1e-6), 1.0)
        share, lasting_s, others = gain, MIN_LASTING_S, []
        for hold in self._holds:
            if hold.source == source:
                share += hold.share * (1 - gain)
                # A slow source holds the track until its next report is overdue.
                if t - hold.t < MAX_LASTING_S:
                    lasting_s = max(lasting_s, 1.5 * (t - hold.t), hold.until - t)
            else:
                others.append(hold._replace(share=hold.share * (1 - gain)))
        others.append(_Hold(share, source, t, t + lasting_s))
        return Holds(tuple(sorted(others, reverse=True)))

    def last_used(self, sources: tuple[str, ...]) -> float:
        """When any of these last corrected the position, however little."""
        return max([hold.t for hold in self._holds if hold.source in sources], default=-inf)

    def at(self, t: float) -> tuple[str, ...]:
        """The sources that are current and matter, strongest first."""
        current = [hold for hold in self._holds if t <= hold.until]
        return tuple(
            [hold.source for hold in current if hold.share >= MIN_SHARE * current[0].share]
        )
