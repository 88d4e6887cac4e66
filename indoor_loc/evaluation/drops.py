"""Withholding measurements, to see how the estimator does without them."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from math import inf

from ..errors import InputError
from ..measurements import SOURCES, Fix, Measurement, Pose, Reference, source_of
from .metrics import Window
from .truth import Truth

_SAME_CLOCK_S = 5.0
_SPAN = re.compile(r"\s*(\d+\.?\d*|\.\d+)?\s*-\s*(\d+\.?\d*|\.\d+|inf)?\s*")


def parse_span(text: str) -> Window:
    """FROM-TO in seconds, where either end may be left open."""
    match = _SPAN.fullmatch(text)
    start, end = (float(match[1] or 0), float(match[2] or inf)) if match else (0.0, 0.0)
    if start >= end:
        raise InputError(f"{text!r} is no span of seconds; write FROM-TO, as in 120-150 or 20-")
    return start, end


@dataclass(frozen=True)
class Drop:
    """Withhold a sensor from `start` up to `end`, in seconds after its first message."""

    sensor: str
    start: float = 0.0
    end: float = inf

    @classmethod
    def parse(cls, text: str) -> "Drop":
        """From SOURCE:FROM-TO."""
        sensor, colon, span = text.partition(":")
        if not source_of(sensor) or not colon:
            raise InputError(
                f"--drop {text}: write SOURCE:FROM-TO, as in gnss:120-150, where SOURCE is one of "
                f"{', '.join(SOURCES)}, or a further sensor such as gnss2"
            )
        try:
            return cls(sensor, *parse_span(span))
        except InputError as error:
            raise InputError(f"--drop {text}: {error}") from None

    def __str__(self) -> str:
        return f"{self.sensor}:{self.start:g}-{'' if self.end == inf else f'{self.end:g}'}"


class Dropper:
    """Decides which measurements to withhold, counts them, and keeps their positions."""

    def __init__(self, drops: Iterable[Drop | str]) -> None:
        self.drops = [Drop.parse(drop) if isinstance(drop, str) else drop for drop in drops]
        self.sensors = {drop.sensor for drop in self.drops}
        self.counts: Counter[str] = Counter()
        self.withheld = Truth()
        self._first_time: dict[str, float] = {}
        self._idle = set(self.drops)

    def withholds(self, received: float, measurement: Measurement) -> bool:
        """Whether to keep this measurement, of one of `sensors`, from the estimator."""
        sensor = measurement.sensor
        t = measurement.t if abs(measurement.t - received) < _SAME_CLOCK_S else received
        # To the microsecond, so that rounding does not decide on a message at a window's edge.
        age = max(0.0, round(t - self._first_time.setdefault(sensor, t), 6))
        hits = [d for d in self.drops if d.sensor == sensor and d.start <= age < d.end]
        if hits:
            self._idle.difference_update(hits)
            self.counts[sensor] += 1
            self._keep_position(t, measurement)
        return bool(hits)

    def windows_of(self, sensor: str) -> list[Window]:
        """The sensor's drops on the recording's clock."""
        first = self._first_time.get(sensor)
        if first is None:
            return []
        return [(first + d.start, first + d.end) for d in self.drops if d.sensor == sensor]

    @property
    def warnings(self) -> list[str]:
        """One for each drop that met no message."""
        return [
            f"--drop {drop} withheld nothing: {drop.sensor} has no message then"
            for drop in self.drops
            if drop in self._idle
        ]

    def _keep_position(self, t: float, measurement: Measurement) -> None:
        if isinstance(measurement, Pose):
            self.withheld.append(Reference(t, (measurement.x, measurement.y, measurement.z)))
        elif isinstance(measurement, Fix) and measurement.source == "gnss" and measurement.valid:
            place = (measurement.latitude, measurement.longitude, measurement.altitude)
            if place[:2] != (0, 0):
                self.withheld.append(Reference(t, place, geodetic=True))
