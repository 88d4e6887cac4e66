"""rosbag2's SQLite files: through SQLite if they are whole, and else page by page."""

import os
import sqlite3
from collections import Counter
from collections.abc import Collection, Iterable
from contextlib import closing
from functools import partial
from typing import Any

from ....errors import InputError
from .chunks import Channel, Chunk, Message, StorageFile, offers_latching
from .sqlite_pages import Pages

MAGIC = b"SQLite format 3\0"
JOURNALS = ("-wal", "-journal")
"""Suffixes of the files in which SQLite keeps what a crash left unfinished."""
_ROWS_PER_CHUNK = 4096
_PAGES_PER_CHUNK = 256
_BROKEN = (sqlite3.Error, UnicodeDecodeError, MemoryError)


class SqliteFile(StorageFile):
    """A run of rows, or of pages, counts as a chunk."""

    def _connect(self) -> closing[sqlite3.Connection]:
        # Only a copy of ours may be written to, which replaying a journal needs.
        mode = "immutable=1" if self.path == self.name else "mode=rw"
        database = sqlite3.connect(f"{self.path.absolute().as_uri()}?{mode}", uri=True)
        # Without this, SQLite refuses a file that is shorter than its header says.
        database.execute("PRAGMA writable_schema=ON")
        return closing(database)

    def _scan(self) -> None:
        self._list_channels()
        pages = Pages(self.path)
        if pages.is_cut:
            self._report_cut(os.path.getsize(self.path))
        else:
            try:
                self.chunks = self._list_rows()
                return
            except _BROKEN as error:
                self._report_damage("some of its pages", error)
        runs = (range(n, n + _PAGES_PER_CHUNK) for n in range(1, pages.count + 1, _PAGES_PER_CHUNK))
        self._add_listed([Chunk(0, partial(self._load_pages, pages, run)) for run in runs], False)

    def _list_channels(self) -> None:
        try:
            with self._connect() as database:
                tables = database.execute("SELECT name FROM sqlite_master WHERE type='table'")
                if not {("topics",), ("messages",)} <= set(tables):
                    raise sqlite3.DatabaseError("it has no tables of topics and messages")
                columns = [row[1] for row in database.execute("PRAGMA table_info(topics)")]
                offers = "offered_qos_profiles" if "offered_qos_profiles" in columns else "''"
                query = f"SELECT rowid, name, type, serialization_format, {offers} FROM topics"
                for number, *row in database.execute(query):
                    topic, kind, encoding, profiles = map(str, row)
                    is_latched = offers_latching(profiles)
                    self.channels[number] = Channel.named(topic, kind, encoding, is_latched)
        except _BROKEN as error:
            raise InputError(f"{self.name}: not a readable bag ({error}); copy it again") from None

    def _list_rows(self) -> list[Chunk]:
        chunks = []
        with self._connect() as database:
            query = "SELECT rowid, topic_id, timestamp FROM messages ORDER BY rowid"
            cursor = database.execute(query)
            while rows := cursor.fetchmany(_ROWS_PER_CHUNK):
                start = min((time for _, _, time in rows if isinstance(time, int)), default=0)
                load = partial(self._load_rows, rows[0][0], rows[-1][0])
                chunks.append(Chunk(start, load, Counter(topic for _, topic, _ in rows)))
        return chunks

    def _load_rows(self, first: int, last: int, wanted: Collection[int]) -> list[Message]:
        data = f"CASE WHEN topic_id IN ({','.join(map(str, wanted))}) THEN data END"
        query = (
            f"SELECT rowid, topic_id, timestamp, {data} FROM messages WHERE rowid BETWEEN ? AND ?"
        )
        try:
            with self._connect() as database:
                return self._messages(database.execute(query, (first, last)), wanted)
        except _BROKEN as error:
            if not 0 < last - first < 2 * _ROWS_PER_CHUNK:
                self._report_damage(f"row {first}", error)
                return []
        middle = (first + last) // 2
        return self._load_rows(first, middle, wanted) + self._load_rows(middle + 1, last, wanted)

    def _load_pages(self, pages: Pages, numbers: range, wanted: Collection[int]) -> list[Message]:
        return self._messages(pages.rows(numbers), wanted)

    def _messages(self, rows: Iterable[tuple[Any, ...]], wanted: Collection[int]) -> list[Message]:
        messages = []
        for row, topic, time, data in rows:
            if topic in wanted and isinstance(time, int) and isinstance(data, bytes):
                messages.append((time, self.channels[topic], data))
            elif topic in wanted or topic not in self.channels:
                self._report_damage(f"row {row}", "not a message")
        return messages
