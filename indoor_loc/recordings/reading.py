"""What every reader is given, and what it gives back."""

import heapq
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from operator import itemgetter
from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import InputError
from ..files.text import TextFile
from ..files.xml_documents import Element, read_elements
from ..measurements import Record
from ..parameters import Parameters
from ..parameters.tables import MappedColumn

if TYPE_CHECKING:
    from ..site import Site

Arrival = tuple[float, Record]
"""A record and when it was received, on the recording's clock."""

MAX_WARNINGS = 100


@dataclass
class Notes:
    """What could not be read, so that nothing is lost in silence."""

    warnings: list[str] = field(default_factory=list)
    skipped: Counter[str] = field(default_factory=Counter)
    """Counts by reason."""
    guessed_units: dict[str, str] = field(default_factory=dict)
    """By the parameter that would state each."""
    mapped: set[MappedColumn] = field(default_factory=set)
    """The entries of `csv.columns` that some table has a column for."""

    def warn(self, text: str) -> None:
        """Note `text`, once."""
        if len(self.warnings) < MAX_WARNINGS and text not in self.warnings:
            self.warnings.append(text)

    def skip(self, reason: str, example: str) -> None:
        """Count one unreadable item; the first of each kind becomes a warning."""
        if not self.skipped[reason]:
            self.warn(f"{example}; skipped, like any other {reason}")
        self.skipped[reason] += 1


@dataclass
class Input:
    """One file to read. A reader is a function from this to arrivals in order of time."""

    path: Path
    parameters: Parameters
    site: "Site | None" = None
    notes: Notes = field(default_factory=Notes)
    progress: float = 0.0
    """From 0 to 1; the reader keeps it current."""
    start_of_others: Callable[[], float | None] = lambda: None
    """When the journey's other inputs start, for a file that has times but no date."""
    is_reference: bool = False
    """Whether the user named it as the truth, so that its fixes are references."""

    def lines(self) -> Iterator[tuple[int, str]]:
        """The numbered lines of a machine's log."""
        file = TextFile(self.path, self.notes.warn)
        for numbered in enumerate(file.lines(), 1):
            self.progress = file.progress
            yield numbered

    def elements(self) -> Iterator[Element]:
        """The elements of an XML file, each after its children."""
        file = TextFile(self.path, self.notes.warn)
        for element in read_elements(file, self.notes.warn):
            self.progress = file.progress
            yield element

    def skip_line(self, number: int, cause: object) -> None:
        """Count a line of a log that cannot be read."""
        self.notes.skip("unreadable line", f"{self.path}, line {number}: {str(cause)[:160]}")

    def error(self, problem: str) -> InputError:
        """The error for a file that cannot be used."""
        return InputError(f"{self.path}: {problem}")


def radios_of(site: "Site | None") -> dict[str, str]:
    """Whether each MAC that the site knows is `ble` or `wifi`."""
    radios: dict[str, str] = {}
    for floor in site.by_floor.values() if site else ():
        layers = floor.radio_map.layers if floor.radio_map else {}
        radios |= {mac: source for source, layer in layers.items() for mac in layer.index}
        radios |= {t.mac: "ble" for t in floor.ble} | {t.mac: "wifi" for t in floor.wifi}
    return radios


def usual_radio(site: "Site | None") -> str:
    """The source of readings that nothing else tells apart."""
    return "wifi" if set(radios_of(site).values()) == {"wifi"} else "ble"


def sorted_by_time(arrivals: Iterable[Arrival]) -> Iterator[Arrival]:
    """Sorts in memory, for a file in any order."""
    return iter(sorted(arrivals, key=itemgetter(0)))


def in_order(arrivals: Iterable[Arrival], window_s: float) -> Iterator[Arrival]:
    """Sorts what is at most `window_s` out of order; what is later still arrives late."""
    waiting: list[tuple[float, int, Record]] = []
    latest = float("-inf")
    for number, (received, record) in enumerate(arrivals):
        heapq.heappush(waiting, (received, number, record))
        while waiting[0][0] < received - window_s:
            due, _, record = heapq.heappop(waiting)
            latest = max(latest, due)
            yield latest, record
    for due, _, record in sorted(waiting):
        yield max(latest, due), record
