"""The times of the output rows."""

from collections.abc import Iterator
from math import ceil, inf

from ..fusion.input.clocks import TIME_JUMP_S
from .track import MAX_GAP_S

_MAX_REPEATED_GAP_S = 5.0


class Grid:
    """Whole multiples of the period, so that a row's time depends on no start and no end."""

    def __init__(self, frequency: float) -> None:
        self._frequency = frequency
        self._index = 0
        self._now = self._furthest = -inf
        self._gaps: list[tuple[float, float]] = []
        self._jumps_back: list[tuple[float, float]] = []
        self.next_row = -inf
        self.earliest = -inf
        """While arrivals lie between this and `next_row`, `advance` has nothing to do."""

    def advance(self, received: float) -> Iterator[float]:
        """The rows that are due before something that arrives at `received` may be used."""
        before, self._now = self._now, received
        # On times that were covered once already, a clock that flaps must not fill each flap.
        longest_gap = MAX_GAP_S if before >= self._furthest else _MAX_REPEATED_GAP_S
        if before == -inf:
            self._seek(received)
        elif received < self.earliest or received > before + longest_gap:
            (self._gaps if received > before else self._jumps_back).append((before, received))
            yield from self.finish(before)
            self._seek(received)
        while self.next_row < received:
            yield self._take()
        self._furthest = max(self._furthest, received)
        self.earliest = received - TIME_JUMP_S

    def finish(self, end: float) -> Iterator[float]:
        """The rows up to the first that is not before `end`."""
        while self._now > -inf:
            row = self._take()
            yield row
            if row >= end:
                return

    @property
    def warnings(self) -> list[str]:
        """What was unusual about the recording's clock."""
        warnings = []
        if self._gaps:
            start, end = self._gaps[0]
            warnings.append(
                f"all sensors are silent for {end - start:.0f} s after t = {start:.1f}"
                f"{_and_more(self._gaps)}; the track has no rows there"
            )
        if self._jumps_back:
            start, end = self._jumps_back[0]
            warnings.append(
                f"time jumps back by {start - end:.1f} s at t = {start:.1f}"
                f"{_and_more(self._jumps_back)}; the rows follow it"
            )
        return warnings

    def _seek(self, t: float) -> None:
        self._index = ceil(t * self._frequency) - 2
        self._take()
        while self.next_row < t:
            self._take()

    def _take(self) -> float:
        row = self.next_row
        self._index += 1
        # Rounded as in the file, where a reader can then check what each row may have used.
        self.next_row = round(self._index / self._frequency, 6)
        return row


def _and_more(cases: list[tuple[float, float]]) -> str:
    return f" (the first of {len(cases)} times)" if len(cases) > 1 else ""
