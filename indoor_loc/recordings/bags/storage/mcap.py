"""MCAP files (mcap.dev/spec), read from the front so that they need no intact end."""

import os
import zlib
from collections.abc import Collection, Iterator
from contextlib import suppress
from functools import partial
from struct import Struct, unpack_from
from struct import error as StructError
from typing import BinaryIO

from .chunks import Channel, Chunk, Message, StorageFile, offers_latching
from .compression import unpack

MAGIC = b"\x89MCAP0\r\n"
_FOOTER, _SCHEMA, _CHANNEL, _MESSAGE, _CHUNK, _MESSAGE_INDEX, _CHUNK_INDEX = range(2, 9)
_LAST_OPCODE, _FIRST_PRIVATE_OPCODE = 0x0F, 0x80
_RECORD = Struct("<BQ")
"""Opcode and length."""
_MESSAGE_FIELDS = Struct("<H4xQ8x")
"""Channel and log time."""
_CHUNK_FIELDS = Struct("<Q8xQI")
"""Start time, unpacked size and CRC."""
_FOOTER_BYTES = _RECORD.size + 20 + len(MAGIC)
_INDEX_ENTRY_BYTES = 16
_LOOSE_CHUNK_BYTES = 2**20
"""Messages outside any chunk are read in pieces of about this size."""


def _string(data: bytes, offset: int) -> tuple[str, int]:
    end = offset + 4 + unpack_from("<I", data, offset)[0]
    return data[offset + 4 : end].decode(errors="replace"), end


class McapFile(StorageFile):
    """Chunks are listed from their message indexes where they have them, else by reading them."""

    def _scan(self) -> None:
        self._schemas = {0: "no type"}
        with open(self.path, "rb") as file:
            self._add_listed(self._list_chunks(file), self._has_footer)

    def _list_chunks(self, file: BinaryIO) -> list[Chunk]:
        chunks: list[Chunk] = []
        loose_start = None
        for opcode, start, end in self._records(file):
            with suppress(StructError):  # The record that a cut went through.
                if opcode == _CHUNK:
                    load, loose_start = partial(self._load_chunk, start, end), None
                    chunks.append(Chunk(unpack_from("<Q", file.read(8))[0], load))
                elif opcode == _MESSAGE_INDEX and chunks:
                    channel, size = unpack_from("<HI", file.read(6))
                    chunks[-1].counts[channel] += size // _INDEX_ENTRY_BYTES
                elif opcode in (_SCHEMA, _CHANNEL):
                    self._define(opcode, self._read(start, end))
                elif opcode == _MESSAGE:
                    if loose_start is None or end - loose_start > _LOOSE_CHUNK_BYTES:
                        loose_start = start - _RECORD.size
                    else:
                        chunks.pop()
                    chunks.append(Chunk(0, partial(self._load_loose, loose_start, end)))
        return chunks

    def _records(self, file: BinaryIO) -> Iterator[tuple[int, int, int]]:
        """Each record's opcode, and where its content starts and ends, with the file there."""
        size, position = os.fstat(file.fileno()).st_size, len(MAGIC)
        self._has_footer = size > _FOOTER_BYTES and self._read(size - len(MAGIC), size) == MAGIC
        while position + _RECORD.size <= size:
            file.seek(position)
            opcode, length = _RECORD.unpack(file.read(_RECORD.size))
            start = position + _RECORD.size
            is_known = 0 < opcode <= _LAST_OPCODE or opcode >= _FIRST_PRIVATE_OPCODE
            if opcode == _FOOTER and start + length + len(MAGIC) >= size:
                return
            if is_known and (start + length <= size or not self._has_footer):
                position = min(start + length, size)
                yield opcode, start, position
            elif self._has_footer:
                self._report_damage(f"byte {position}", "not a record")
                position = self._next_intact_place(position, size)
            else:
                break
        if not self._has_footer:
            self._report_cut(min(position, size))

    def _next_intact_place(self, after: int, size: int) -> int:
        """Where the summary says that the next chunk starts, or else the summary itself."""
        summary_start = unpack_from("<Q", self._read(size - _FOOTER_BYTES, size), _RECORD.size)[0]
        if not after < summary_start < size:
            return size
        places, offset, summary = [summary_start], 0, self._read(summary_start, size)
        while offset + _RECORD.size + 24 <= len(summary):
            opcode, length = _RECORD.unpack_from(summary, offset)
            if opcode == _CHUNK_INDEX:
                places += unpack_from("<16xQ", summary, offset + _RECORD.size)
            offset += _RECORD.size + length
        return min(place for place in places if place > after)

    def _define(self, opcode: int, content: bytes) -> None:
        number = unpack_from("<H", content)[0]
        if opcode == _SCHEMA:
            self._schemas[number] = _string(content, 2)[0]
        elif number not in self.channels:
            schema = unpack_from("<H", content, 2)[0]
            topic, offset = _string(content, 4)
            encoding, offset = _string(content, offset)
            is_latched = offers_latching(content[offset:].decode(errors="replace"))
            if schema in self._schemas:
                kind = self._schemas[schema]
                self.channels[number] = Channel.named(topic, kind, encoding, is_latched)

    def _load_loose(self, start: int, end: int, wanted: Collection[int]) -> list[Message]:
        return self._messages(self._read(start, end), start, wanted)

    def _load_chunk(self, start: int, end: int, wanted: Collection[int]) -> list[Message]:
        record = self._read(start, end)
        try:
            _, size, crc = _CHUNK_FIELDS.unpack_from(record)
            method, offset = _string(record, _CHUNK_FIELDS.size)
            packed_size = unpack_from("<Q", record, offset)[0]
        except StructError:
            self._report_damage(f"byte {start}", "half a chunk")
            return []
        packed = record[offset + 8 : offset + 8 + packed_size]
        content, problem = unpack(method, packed)
        if len(packed) == packed_size:
            if crc and not problem and zlib.crc32(content) != crc:
                content, problem = b"", "wrong checksum"
            if problem or len(content) != size:
                self._report_damage(f"byte {start}", problem or "a chunk of the wrong size")
        return self._messages(content, start, wanted)

    def _messages(self, content: bytes, place: int, wanted: Collection[int]) -> list[Message]:
        messages, offset, size, channels = [], 0, len(content), self.channels
        record_at, message_at = _RECORD.unpack_from, _MESSAGE_FIELDS.unpack_from
        head, fields = _RECORD.size, _MESSAGE_FIELDS.size
        try:
            while offset < size:
                opcode, length = record_at(content, offset)
                start = offset + head
                offset = start + length
                if offset > size or not opcode:
                    raise StructError
                if opcode == _MESSAGE:
                    channel, time = message_at(content, start)
                    if channel in wanted:
                        messages.append((time, channels[channel], content[start + fields : offset]))
                    elif channel not in channels:
                        self._report_damage(f"byte {place}", "a message without a topic")
                elif opcode in (_SCHEMA, _CHANNEL):
                    self._define(opcode, content[start:offset])
        except StructError:
            if self._has_footer or offset < size:
                self._report_damage(f"byte {place}", "a broken record")
        return messages
