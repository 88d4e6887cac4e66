"""Messages straight from the pages of a SQLite file (sqlite.org/fileformat2.html).

SQLite reaches rows through interior pages, which it often writes long after them. A cut can thus
hide every row from it, although they are all still there.
"""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from struct import error as StructError
from struct import unpack_from
from typing import BinaryIO

_TABLE_LEAF = b"\x0d"
_INTEGER_BYTES = {1: 1, 2: 2, 3: 3, 4: 4, 5: 6, 6: 8, 8: 0, 9: 0}
"""By serial type. Types 8 and 9 are the constants 0 and 1."""
_FIRST_BLOB_TYPE = 12

Row = tuple[int, int, int, bytes]
"""Row number, topic id, timestamp and data."""


def _varint(data: bytes, offset: int) -> tuple[int, int]:
    value = 0
    for at in range(offset, offset + 8):
        value = value << 7 | data[at] & 0x7F
        if data[at] < 0x80:
            return value, at + 1
    return value << 8 | data[offset + 8], offset + 9


def _message(record: bytes) -> tuple[int, int, bytes] | None:
    """The columns of a record that has the shape of a message: id, two integers and a blob."""
    start, offset = _varint(record, 0)
    types: list[int] = []
    while offset < start and len(types) < 5:
        kind, offset = _varint(record, offset)
        types.append(kind)
    if len(types) != 4 or types[0] or types[3] < _FIRST_BLOB_TYPE or types[3] % 2:
        return None
    integers = []
    for kind in types[1:3]:
        end = start + _INTEGER_BYTES[kind]
        integers.append(1 if kind == 9 else int.from_bytes(record[start:end], "big", signed=True))
        start = end
    return integers[0], integers[1], record[start:]


class Pages:
    """The whole pages of a file, numbered from 1."""

    def __init__(self, path: Path) -> None:
        self._path = path
        with open(path, "rb") as file:
            size, reserved, declared = unpack_from(">H2xB7xI", file.read(32).ljust(32), 16)
        self._size = size if size >= 512 else 65536
        self._usable = self._size - reserved
        self.count, rest = divmod(os.path.getsize(path), self._size)
        self.is_cut = bool(rest) or self.count < declared

    def rows(self, numbers: range) -> list[Row]:
        """The intact messages on those pages, in the order in which they were written."""
        with open(self._path, "rb") as file:
            return sorted(row for number in numbers for row in self._rows_on(file, number))

    def _page(self, file: BinaryIO, number: int) -> bytes:
        if not 0 < number <= self.count:
            return b""
        file.seek((number - 1) * self._size)
        return file.read(self._usable)

    def _rows_on(self, file: BinaryIO, number: int) -> Iterator[Row]:
        page = self._page(file, number)
        cells = unpack_from(">H", page, 3)[0] if page.startswith(_TABLE_LEAF) else 0
        for cell in range(min(cells, len(page) // 8)):
            with suppress(LookupError, StructError):
                size, offset = _varint(page, unpack_from(">H", page, 8 + 2 * cell)[0])
                row, offset = _varint(page, offset)
                record = self._record(file, page, offset, size)
                if len(record) == size and (message := _message(record)):
                    yield (row, *message)

    def _record(self, file: BinaryIO, page: bytes, offset: int, size: int) -> bytes:
        """A cell's payload, of which a large one has most on a chain of overflow pages."""
        most, least = self._usable - 35, (self._usable - 12) * 32 // 255 - 23
        if size <= most:
            return page[offset : offset + size]
        local = least + (size - least) % (self._usable - 4)
        local = local if local <= most else least
        record, seen = bytearray(page[offset : offset + local]), set()
        number = unpack_from(">I", page, offset + local)[0]
        while len(record) < size and number not in seen and (overflow := self._page(file, number)):
            seen.add(number)
            number = unpack_from(">I", overflow)[0]
            record += overflow[4:]
        return bytes(record[:size])
