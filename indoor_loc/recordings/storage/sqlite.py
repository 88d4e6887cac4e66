"""rosbag2's SQLite files, read by row number so that a broken page loses only its own rows."""

import os
import sqlite3
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import closing
from functools import partial
from typing import Any

from ...errors import InputError
from .chunks import Channel, Chunk, Message, StorageFile

MAGIC = b"SQLite format 3\0"
JOURNALS = ("-wal", "-journal")
"""Suffixes of the files in which SQLite keeps what a crash left unfinished."""
_ROWS_PER_CHUNK = 4096
_MAX_LOST_ROWS = 2**24
_BROKEN = (sqlite3.Error, UnicodeDecodeError, MemoryError)


def _page_bytes(start: bytes) -> int:
    size = int.from_bytes(start[16:18], "big")
    return size if size > 1 else 65536


def bytes_of_half_page(start: bytes, size: int) -> int:
    """What a file has of a last page that was cut. SQLite would read zeros for the rest of it."""
    return size % _page_bytes(start) if start.startswith(MAGIC) else 0


class SqliteFile(StorageFile):
    """A run of rows counts as a chunk."""

    def _connect(self) -> sqlite3.Connection:
        # Only a copy of ours may be written to, which replaying a journal needs.
        mode = "immutable=1" if self.path == self.name else "mode=rw"
        database = sqlite3.connect(f"{self.path.absolute().as_uri()}?{mode}", uri=True)
        # Without this, SQLite refuses a file that is shorter than its header says.
        database.execute("PRAGMA writable_schema=ON")
        return database

    def _scan(self) -> None:
        try:
            with closing(self._connect()) as database:
                tables = database.execute("SELECT name FROM sqlite_master WHERE type='table'")
                if not {("topics",), ("messages",)} <= set(tables):
                    raise sqlite3.DatabaseError("it has no tables of topics and messages")
                query = "SELECT id, name, type, serialization_format FROM topics"
                for number, *names in database.execute(query):
                    self.channels[number] = Channel.named(*map(str, names))
                self._is_cut = self._is_shorter_than_declared()
                self._list_chunks(database)
        except _BROKEN as error:
            raise InputError(f"{self.name}: not a readable bag ({error}); copy it again") from None
        if self._is_cut:
            self._report_cut(os.path.getsize(self.path))

    def _is_shorter_than_declared(self) -> bool:
        start = self._read(0, 32)
        return os.path.getsize(self.path) < int.from_bytes(start[28:], "big") * _page_bytes(start)

    def _list_chunks(self, database: sqlite3.Connection) -> None:
        first = 0
        while rows := list(self._rows(database, "topic_id, timestamp", first, None)):
            counts = Counter(topic for _, topic, _ in rows)
            load = partial(self._load, rows[0][0], rows[-1][0])
            times = [time for _, _, time in rows if isinstance(time, int)]
            self.chunks.append(Chunk(min(times, default=0), load, counts))
            first = rows[-1][0] + 1

    def _load(self, first: int, last: int, wanted: Collection[int]) -> list[Message]:
        ids = ",".join(str(number) for number in wanted if isinstance(number, int))
        columns = f"topic_id, timestamp, CASE WHEN topic_id IN ({ids}) THEN data END"
        messages = []
        with closing(self._connect()) as database:
            for row, topic, time, data in self._rows(database, columns, first, last):
                if topic in wanted and isinstance(time, int) and isinstance(data, bytes):
                    messages.append((time, self.channels[topic], data))
                elif (topic in wanted or topic not in self.channels) and not self._is_cut:
                    self._report_damage(f"row {row}", "not a message")
        return messages

    def _rows(
        self, database: sqlite3.Connection, columns: str, first: int, last: int | None
    ) -> Iterator[tuple[Any, ...]]:
        """Up to a chunk of rows from `first` on, each with its number, stepping over damage."""
        query = f"SELECT rowid, {columns} FROM messages WHERE rowid BETWEEN ? AND ? LIMIT ?"
        left, stride, limit = _ROWS_PER_CHUNK, 1, _ROWS_PER_CHUNK
        while left and stride < _MAX_LOST_ROWS:
            try:
                bounds = (first, 2**63 - 1 if last is None else last, min(left, limit))
                rows = database.execute(query, bounds).fetchall()
            except (*_BROKEN, OverflowError) as error:
                if limit > 1:
                    limit //= 2
                    continue
                if stride == 1 and not self._is_cut:
                    self._report_damage(f"row {first}", error)
                first, stride = first + stride, stride + 1 + stride // 8
                continue
            rows = [row for row in rows if row[0] >= first]
            if not rows:
                return
            yield from rows
            first, left, stride, limit = rows[-1][0] + 1, left - len(rows), 1, 2 * limit
