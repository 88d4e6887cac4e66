"""Any number of inputs, in any formats, as one journey."""

import heapq
import os
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain
from operator import itemgetter
from pathlib import Path
from typing import TYPE_CHECKING

from ..codec.fields import field_filter
from ..errors import InputError
from ..files.text import PathLike
from ..files.times import DAY_S
from ..measurements import Fix, Record, Reference
from ..parameters import Parameters
from ..parameters.tables import mapped_columns
from .folders import Choice
from .formats import BAG, OF_KNOWN_UNITS, PHONE_APPS, SENSOR_FILES, reader_for
from .formats.file_names import sensor_named_by
from .formats.phone_fixes import with_velocity_sigma
from .formats.unit_parameters import in_parameter_units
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
        self.guessed_units = self._notes.guessed_units
        """The parameters that would state the units that were told from a table's values."""
        self.warnings += parameters.topic_warnings()
        choice = Choice(paths, parameters, self._notes)
        self.formats = choice.formats
        """Of each file or bag that is read. A folder or a zip stands for the files in it."""
        self.unused_files = choice.unused
        """Those of a folder, a zip or an app's export that are passed over."""
        self._parameters, self._with_references = parameters, dict[Path, None]()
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

    @property
    def is_from_phone(self) -> bool:
        """Whether some input is the export of a phone app."""
        return not set(self.formats.values()).isdisjoint(PHONE_APPS)

    @property
    def reference_origin(self) -> str:
        """Where the references read so far came from, in words; empty if there were none."""
        topics = [f"the topic {self.topics['reference']}"] if "reference" in self.topics else []
        return " and ".join(topics + [f"the positions in {path}" for path in self._with_references])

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
        if name in OF_KNOWN_UNITS:
            arrivals = in_parameter_units(arrivals, file.parameters)
        if name in PHONE_APPS and "gnss_velocity.sigma" not in file.parameters.given:
            arrivals = with_velocity_sigma(arrivals)
        if first := next(arrivals, None):
            self._question_truth(file, first[1])
            for arrival in chain([first], arrivals):
                if type(arrival[1]) is Reference:
                    self._with_references[file.path] = None
                yield arrival
        elif name in SENSOR_FILES and len(self._files) > 1:
            if not any(text.startswith(str(file.path)) for text in self.warnings):
                self._notes.warn(f"{file.path}: holds no measurement that can be used")
        elif name != "wav":  # Silence is a valid thing to have recorded.
            causes = [text for text in self.warnings if text.startswith(str(file.path))]
            raise file.error("; ".join(["holds no measurement that can be used", *causes[:1]]))
        file.progress = 1.0
        if all(other.progress == 1.0 for other in self._files) and not file.is_reference:
            self._note_unmapped()

    def _question_truth(self, file: Input, first: Record) -> None:
        is_fused = isinstance(first, Fix) and len(self.formats) > 1
        if is_fused and sensor_named_by(file.path) == "truth":
            self._notes.warn(
                f"{file.path}: is named like a reference, but as an input its fixes are fused; to "
                "score against it, give it as --reference"
            )

    def _note_unmapped(self) -> None:
        for entry in mapped_columns(self._parameters["csv.columns"]):
            # A position may be meant for the reference, which is read apart.
            if (
                entry.heading
                and entry not in self._notes.mapped
                and entry.name not in ("x", "y", "z")
            ):
                table = entry.files or "table"
                self._notes.warn(
                    f"csv.columns: no {table} has the column {entry.heading!r}, so it gave "
                    f"no {entry.name}"
                )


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
