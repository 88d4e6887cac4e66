"""ROS 1 bags (format 2.0), read from the front so that they need no index."""

import os
import re
from collections.abc import Collection, Iterator
from functools import partial
from io import BytesIO
from mmap import ACCESS_READ, mmap
from struct import error as StructError
from struct import iter_unpack, unpack
from typing import BinaryIO

from .chunks import Channel, Chunk, Message, StorageFile
from .compression import unpack as decompress

MAGIC = b"#ROSBAG V2.0\n"
_MESSAGE, _BAG_HEADER, _INDEX, _CHUNK, _CHUNK_INFO, _CONNECTION = (bytes([n]) for n in range(2, 8))
_CHUNK_HEADER = re.compile(
    rb"[()]\0{3}(?:.\0{3}(?:op=\x05|size=.{4}|compression=(?:none|bz2|lz4))){3}", re.DOTALL
)
_MAX_HEADER_BYTES = 2**20
_BROKEN = (StructError, KeyError, ValueError)
_Header = dict[bytes, bytes]


def _number(data: bytes) -> int:
    return int(unpack("<I", data)[0])


def _nanoseconds(data: bytes) -> int:
    seconds, nanoseconds = unpack("<II", data)
    return int(seconds * 10**9 + nanoseconds)


def _fields(data: bytes) -> _Header:
    fields, offset = {}, 0
    while offset < len(data):
        start = offset + 4
        offset = start + _number(data[offset:start])
        name, value = data[start:offset].split(b"=", 1)
        fields[name] = value
    return fields


def _records(stream: BinaryIO, position: int, size: int) -> Iterator[tuple[_Header, int, int]]:
    """Each record's header, and where its data start and end, with the stream at the data."""
    while position < size:
        stream.seek(position)
        header = _fields(stream.read(min(_number(stream.read(4)), _MAX_HEADER_BYTES)))
        length = _number(stream.read(4))
        start = stream.tell()
        position = start + length
        yield header, start, position


class Ros1File(StorageFile):
    """Chunks are listed from the index records behind them, else by reading them."""

    def _scan(self) -> None:
        self._size = os.path.getsize(self.path)
        self._index_position = 0
        chunks: list[Chunk] = []
        with open(self.path, "rb") as file:
            position: int | None = len(MAGIC)
            while position is not None:
                position = self._list_chunks(file, position, chunks)
        if not self._is_closed:
            self._report_cut(self._size)
        self._add_listed(chunks, self._is_closed)

    @property
    def _is_closed(self) -> bool:
        return 0 < self._index_position <= self._size

    def _list_chunks(self, file: BinaryIO, position: int, chunks: list[Chunk]) -> int | None:
        """Goes on to the end, or else gives the place after a damaged stretch."""
        try:
            for header, start, end in _records(file, position, self._size):
                if end > self._size and self._is_closed:
                    raise ValueError
                if header[b"op"] == _CHUNK:
                    # The chunk that the recorder had open has no length yet, and runs to the end.
                    is_open = start == end and not self._is_closed
                    method = header[b"compression"].decode(errors="replace")
                    load = partial(self._load, method, start, self._size if is_open else end)
                    chunks.append(Chunk(2**63, load))
                    if is_open:
                        break
                elif end <= self._size:
                    self._note(header, self._read(start, end), chunks)
                position = end
        except _BROKEN:
            if chunks:
                chunks[-1].counts.clear()  # Some of its indexes may be gone.
            resumption = self._next_chunk(file, position)
            if resumption is not None:
                self._report_damage(f"byte {position}", "not a record")
            return resumption
        return None

    def _next_chunk(self, file: BinaryIO, after: int) -> int | None:
        with mmap(file.fileno(), 0, access=ACCESS_READ) as content:
            if found := _CHUNK_HEADER.search(content, after + 1):
                return found.start()
        return self._index_position if after < self._index_position < self._size else None

    def _note(self, header: _Header, data: bytes, chunks: list[Chunk]) -> None:
        if header[b"op"] == _BAG_HEADER:
            self._index_position = unpack("<Q", header[b"index_pos"])[0]
        elif header[b"op"] == _CONNECTION:
            self._define(header, data)
        elif header[b"op"] == _INDEX and chunks:
            times = [seconds * 10**9 + rest for seconds, rest in iter_unpack("<II4x", data)]
            chunks[-1].counts[_number(header[b"conn"])] += len(times)
            chunks[-1].start_ns = min([chunks[-1].start_ns, *times])

    def _define(self, header: _Header, data: bytes) -> None:
        number = _number(header[b"conn"])
        if number not in self.channels:
            fields = _fields(data)
            topic, kind = header[b"topic"], fields[b"type"]
            self.channels[number] = Channel.named(
                topic.decode(errors="replace"),
                kind.decode(errors="replace"),
                "ros1",
                fields.get(b"latching") == b"1",
            )

    def _load(self, method: str, start: int, end: int, wanted: Collection[int]) -> list[Message]:
        content, problem = decompress(method, self._read(start, min(end, self._size)))
        messages = []
        try:
            for header, first, last in _records(BytesIO(content), 0, len(content)):
                if last > len(content):
                    raise ValueError
                if header[b"op"] == _CONNECTION:
                    self._define(header, content[first:last])
                elif (number := _number(header[b"conn"])) in wanted:
                    time = _nanoseconds(header[b"time"])
                    messages.append((time, self.channels[number], content[first:last]))
                elif number not in self.channels:
                    problem = "a message without a topic"
        except _BROKEN:
            problem = problem or "a broken record"
        if problem and end < self._size:
            self._report_damage(f"byte {start}", problem)
        return messages
