"""What the three bag containers have in common: channels, and messages in chunks."""

import re
from bisect import bisect_right
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field
from operator import itemgetter
from pathlib import Path

from ...reading import Notes

MAX_CHUNK_BYTES = 2**30
_DURABILITY = re.compile(r"durability: *(\w+)")


def offers_latching(profiles: str) -> bool:
    """Whether every publisher in rosbag2's `offered_qos_profiles` was transient local."""
    durabilities = set(_DURABILITY.findall(profiles))
    return bool(durabilities) and durabilities <= {"1", "transient_local"}


@dataclass(frozen=True, eq=False)
class Channel:
    """A topic within one file."""

    topic: str
    """With one leading slash."""
    type: str
    """As ROS 2 spells it, such as sensor_msgs/msg/Imu."""
    encoding: str
    """Usually cdr or ros1."""
    is_latched: bool = False
    """Whether its publishers kept their last messages for late subscribers."""

    @classmethod
    def named(cls, topic: str, kind: str, encoding: str, is_latched: bool = False) -> "Channel":
        """A channel with its names in the usual spelling."""
        parts = kind.replace("::", "/").split("/")
        kind = "/msg/".join(parts) if len(parts) == 2 else "/".join(parts)
        kind = kind.replace("tf/msg/tfMessage", "tf2_msgs/msg/TFMessage")
        return cls("/" + topic.lstrip("/"), kind, encoding, is_latched)


Message = tuple[int, Channel, bytes]
"""The time of receipt in nanoseconds, the channel and the serialized message."""


@dataclass
class Chunk:
    """Messages that are loaded together. `load` is given the ids of the channels to keep."""

    start_ns: int
    load: Callable[[Collection[int]], list[Message]]
    counts: Counter[int] = field(default_factory=Counter)
    """Messages by channel id."""


class StorageFile:
    """One file of a bag. Making it lists its channels and chunks, and reports damage."""

    def __init__(self, path: Path, name: Path, notes: Notes) -> None:
        self.path = path
        self.name = name
        """What the user calls it; `path` may be an unpacked copy."""
        self.notes = notes
        self.channels: dict[int, Channel] = {}
        self.chunks: list[Chunk] = []
        self._scan()

    def _scan(self) -> None:
        raise NotImplementedError

    def _read(self, start: int, end: int) -> bytes:
        with open(self.path, "rb") as file:
            file.seek(start)
            return file.read(min(end - start, MAX_CHUNK_BYTES))

    def _add_listed(self, chunks: list[Chunk], file_is_whole: bool) -> None:
        """Adds chunks as their indexes describe them, and reads those whose indexes fall short."""
        for chunk in chunks:
            counts = +chunk.counts
            has_every_index = file_is_whole or chunk is not chunks[-1]
            if counts and has_every_index and all(number in self.channels for number in counts):
                self.chunks.append(Chunk(chunk.start_ns, chunk.load, counts))
            elif messages := chunk.load(self.channels):
                ids = {channel: number for number, channel in self.channels.items()}
                counts = Counter(ids[channel] for _, channel, _ in messages)
                self.chunks.append(Chunk(min(map(itemgetter(0), messages)), chunk.load, counts))

    def _report_damage(self, where: str, cause: object) -> None:
        self.notes.warn(
            f"{self.name}: damaged at {where} ({cause}); the messages there are missing"
        )

    def _report_cut(self, size: int) -> None:
        self.notes.warn(
            f"{self.name}: cut short at byte {size}, as by a power loss; "
            "its end is missing, and all before it was read"
        )


def in_time_order(
    files: list[StorageFile], wanted: Collection[Channel], report: Callable[[float], None]
) -> Iterator[list[Message]]:
    """The wanted messages in batches. Only chunks that overlap in time are held together."""
    chunks: list[tuple[Chunk, set[int]]] = []
    for file in files:
        ids = {number for number, channel in file.channels.items() if channel in wanted}
        chunks += [(chunk, ids) for chunk in file.chunks if not ids.isdisjoint(chunk.counts)]
    chunks.sort(key=lambda entry: entry[0].start_ns)
    waiting: list[Message] = []
    for done, (chunk, ids) in enumerate(chunks):
        ready = bisect_right(waiting, chunk.start_ns, key=itemgetter(0))
        yield waiting[:ready]
        report(done / len(chunks))
        waiting = waiting[ready:] + chunk.load(ids)
        waiting.sort(key=itemgetter(0))
    yield waiting
    report(1.0)
