"""Any number of inputs, in any formats, as one journey."""

import heapq
import os
from collections import Counter
from collections.abc import Iterable, Iterator
from operator import itemgetter
from pathlib import Path
from typing import TYPE_CHECKING

from ..codec.fields import field_filter
from ..errors import InputError
from ..files.text import PathLike
from ..files.times import DAY_S
from ..parameters import Parameters
from .formats import BAG, format_of, reader_for
from .joining import joined
from .overlap import Overlaps
from .reading import Arrival, Input, Notes

if TYPE_CHECKING:
    from ..site import Site
    from .bags.reader import BagReader


class Recording:
    """Iterating gives (received, record) in order of receipt, as a stream, any number of times."""

    def __init__(self, paths: list[Path], parameters: Parameters, site: "Site | None") -> None:
        self._notes = Notes()
        self.warnings: list[str] = self._notes.warnings
        """What was damaged, missing or assumed. It grows while reading."""
        self.skipped: Counter[str] = self._notes.skipped
        """How many lines or messages could not be read, by reason."""
        self.warnings += parameters.topic_warnings()
        self.formats = {path: format_of(path) for path in paths}
        self._files = [
            Input(path, parameters, site, self._notes, start_of_others=self._dated_start)
            for path, name in self.formats.items()
            if name != BAG
        ]
        self.bags: BagReader | None = None
        if bag_paths := [path for path, name in self.formats.items() if name == BAG]:
            from .bags import reader

            self.bags = reader.BagReader(bag_paths, parameters, site, self._notes)
            if not self.bags.topics and not self._files:
                raise self.bags.nothing_to_read()
        self.topics: dict[str, str] = self.bags.topics if self.bags else {}
        """The topic that each sensor is read from, and the one under `reference`."""

    @property
    def progress(self) -> float:
        """The share that has been read."""
        shares = [file.progress for file in self._files]
        shares += [self.bags.progress] if self.bags else []
        return sum(shares) / max(len(shares), 1)

    def leave_out(self, format_name: str) -> list[Path]:
        """Read no file of that format, and say which ones those are."""
        self._files = [file for file in self._files if self.formats[file.path] != format_name]
        return [path for path, name in self.formats.items() if name == format_name]

    def take_as_reference(self) -> None:
        """Have the files read as true positions."""
        for file in self._files:
            file.is_reference = True

    def unused_topics(self) -> dict[tuple[str, str], int]:
        """How many messages the bags have of each topic and type that nothing reads."""
        counts: Counter[tuple[str, str]] = Counter()
        if not self.bags:
            return {}
        for channel, count in self.bags.bag.counts.items():
            if channel.topic not in self.topics.values() and not self.bags.holds_mountings(channel):
                counts[channel.topic, channel.type] += count
        return dict(sorted(counts.items()))

    def __iter__(self) -> Iterator[Arrival]:
        self.skipped.clear()
        if not self._files:
            return iter(self.bags or ())
        if len(self._files) == 1 and not self.bags:
            return joined(self._read(self._files[0]))
        overlaps = Overlaps(self._notes.warn)
        files = [overlaps.watched(str(file.path), self._read(file)) for file in self._files]
        bags = [overlaps.watched(self.bags.bag.name, iter(self.bags))] if self.bags else []
        return overlaps.checked(_merged([joined(_merged(files)), *bags]))

    def _dated_start(self) -> float | None:
        others = [path for path, name in self.formats.items() if name != "nmea_log"]
        file = self._files[0]
        first = next(iter(Recording(others, file.parameters, file.site)), None) if others else None
        return first[0] if first and first[0] > DAY_S else None

    def _read(self, file: Input) -> Iterator[Arrival]:
        file.progress = 0.0
        name = self.formats[file.path]
        arrivals = _with_wanted_fields(iter(reader_for(name)(file)), file.parameters)
        if first := next(arrivals, None):
            yield first
            yield from arrivals
        elif name != "wav":  # Silence is a valid thing to have recorded.
            causes = [text for text in self.warnings if text.startswith(str(file.path))]
            raise file.error("; ".join(["holds no measurement that can be used", *causes[:1]]))
        file.progress = 1.0


def _with_wanted_fields(arrivals: Iterator[Arrival], parameters: Parameters) -> Iterator[Arrival]:
    filters = {s: select for s in parameters.sensors if (select := field_filter(s, parameters))}

    def selected(arrival: Arrival) -> Arrival:
        select = filters.get(getattr(arrival[1], "sensor", ""))
        return (arrival[0], select(arrival[1])) if select else arrival

    return map(selected, arrivals) if filters else arrivals


def _merged(streams: list[Iterator[Arrival]]) -> Iterator[Arrival]:
    return streams[0] if len(streams) == 1 else heapq.merge(*streams, key=itemgetter(0))


def open_recording(
    paths: PathLike | Iterable[PathLike],
    parameters: Parameters | None = None,
    site: "Site | None" = None,
) -> Recording:
    """Recognise the inputs and choose their topics. A file named twice is read once."""
    given = [paths] if isinstance(paths, str | os.PathLike) else paths
    distinct = {os.path.realpath(path): Path(path) for path in given}
    if not distinct:
        raise InputError("no input; name a bag or a log")
    return Recording(list(distinct.values()), parameters or Parameters(), site)
