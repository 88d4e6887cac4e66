"""What a scenario returns, and what all scenarios share."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

from ..errors import InputError
from ..geodesy import Datum
from ..measurements import Record, Reference
from ..site import Site

START_TIME = 1_750_000_000.0
"""When every scenario begins: 2025-06-15 15:06:40 UTC."""
ORIGIN = Datum(40.513, -3.349, 600.0)
"""Where it takes place."""


@dataclass
class Simulation:
    """A recording with its truth, and what a user would have to know to localize it."""

    records: list[tuple[float, Record]]
    """Each with its time of arrival, in that order. The truth is among them as `Reference`."""
    parameters: dict[str, Any] = field(default_factory=dict)
    site: Site = field(default_factory=Site)

    @property
    def references(self) -> list[Reference]:
        """The truth alone."""
        return [record for _, record in self.records if isinstance(record, Reference)]


def in_arrival_order(*streams: Iterable[Record]) -> list[tuple[float, Record]]:
    """Merge streams whose records arrive at their own stamps; ties keep the streams' order."""
    return [(record.t, record) for record in sorted(chain(*streams), key=lambda record: record.t)]


def require_within(low: float, high: float, **options: float) -> None:
    """Refuse an option that lies outside the range."""
    for name, value in options.items():
        if not low <= value <= high:
            raise InputError(f"option {name} must be between {low:g} and {high:g}, not {value:g}")
