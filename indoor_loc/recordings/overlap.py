"""Whether several inputs fit together as one journey."""

from collections.abc import Callable, Iterator
from itertools import combinations

from ..measurements import Imu, Measurement, source_of
from .reading import Arrival

_ONE_DEVICE = ("imu", "mag", "gnss", "wheel")
"""Sources whose sensors cannot be in two inputs at once."""
_SHARED_S = 5.0
"""The parts of a split recording may overlap by this much."""

_Span = list[float]


class Overlaps:
    """Notes when each input has each sensor, and afterwards says what does not fit."""

    def __init__(self, warn: Callable[[str], None]) -> None:
        self._warn = warn
        self._spans: dict[str, dict[str, _Span]] = {}

    def watched(self, name: str, arrivals: Iterator[Arrival]) -> Iterator[Arrival]:
        """The same stream."""
        spans = self._spans[name] = {}
        for arrival in arrivals:
            received, record = arrival
            if isinstance(record, Measurement):
                is_gyro = isinstance(record, Imu) and record.acceleration is None
                spans.setdefault("gyro" if is_gyro else record.sensor, [received] * 2)[1] = received
            yield arrival

    def checked(self, merged: Iterator[Arrival]) -> Iterator[Arrival]:
        """The same stream, at whose end the warnings are given."""
        yield from merged
        inputs = {name: spans for name, spans in self._spans.items() if spans}
        for (a, in_a), (b, in_b) in combinations(inputs.items(), 2):
            for sensor in in_a:
                if (
                    source_of(sensor) in _ONE_DEVICE
                    and sensor in in_b
                    and _shared(in_a[sensor], in_b[sensor]) > _SHARED_S
                ):
                    self._warn(
                        f"{a} and {b} both hold {sensor} at the same times, and were mixed as if "
                        "from one sensor; if they are separate journeys, run each alone"
                    )
                    return
        for name, spans in inputs.items():
            others = [other for other in inputs.values() if other is not spans]
            # Parts of one log follow each other, but different sensors should run together.
            if others and all(
                spans.keys().isdisjoint(other) and _shared(_whole(spans), _whole(other)) < 0
                for other in others
            ):
                start, end = _whole(spans)
                self._warn(
                    f"{name} runs from {start:.1f} to {end:.1f} s, when no other input does, so "
                    "they are not fused; put them on the same clock"
                )
                return


def _shared(a: _Span, b: _Span) -> float:
    return min(a[1], b[1]) - max(a[0], b[0])


def _whole(spans: dict[str, _Span]) -> _Span:
    return [min(span[0] for span in spans.values()), max(span[1] for span in spans.values())]
