"""Text files in any usual encoding, plain, gzipped or zipped."""

import gzip
import logging
import os
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import BinaryIO
from zipfile import BadZipFile

from ..errors import InputError
from .archives import (
    EXPANSION_FREE_BYTES,
    MAX_EXPANSION,
    ZIP_MAGIC,
    archive_of,
    only_document,
    open_member,
)
from .encodings import Decoder

PathLike = str | os.PathLike[str]

MAX_TEXT_CHARACTERS = 256 * 2**20
MAX_LINE_CHARACTERS = 2**20
_BLOCK_BYTES = 2**16
_GZIP_MAGIC = b"\x1f\x8b"
_LOG = logging.getLogger(__name__)


def open_binary(path: PathLike) -> BinaryIO:
    """The file opened for reading, or an InputError that says why it cannot be."""
    try:
        return open(path, "rb")
    except FileNotFoundError:
        raise InputError(f"{path}: no such file; check the path") from None
    except IsADirectoryError:
        raise InputError(f"{path}: is a folder; name a file") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    except ValueError:
        raise InputError(f"{path!r} is not a path") from None


def is_zip(path: Path) -> bool:
    """Whether the file starts as a zip archive does."""
    with open_binary(path) as file:
        return file.read(4) in ZIP_MAGIC


class TextFile:
    """A text file that is read as a stream, any number of times.

    A zip archive that holds one document, such as a KMZ, reads as that document. A packed
    stream that breaks off is an error, unless there is a `warn` to report it to.
    """

    def __init__(self, path: PathLike, warn: Callable[[str], None] | None = None) -> None:
        self.path = path
        self.progress = 0.0
        """The share of the file that has been read."""
        self.ends_mid_line = False
        """Whether the line last given was the file's last and had no line end."""
        self._warn, self._has_noted_encoding = warn, False

    def blocks(self) -> Iterator[str]:
        """The text in pieces, with every line end as a newline."""
        decoder = Decoder(self._note_encoding)
        yield from map(decoder.decode, self.byte_blocks())
        yield decoder.decode(b"", final=True)

    def lines(self) -> Iterator[str]:
        """The lines, without their ends."""
        self.ends_mid_line = False
        rest, count = "", 0
        for block in self.blocks():
            *lines, rest = (rest + block).split("\n")
            count += len(lines)
            yield from lines
            if len(rest) > MAX_LINE_CHARACTERS:
                raise InputError(
                    f"{self.path}, line {count + 1}: longer than the limit of "
                    f"{MAX_LINE_CHARACTERS:,} characters; is this the right file?"
                )
        # A file system fills what a power loss left unwritten with zeros.
        if rest := rest.rstrip("\0\x1a"):
            self.ends_mid_line = True
            yield rest

    def head(self, characters: int = _BLOCK_BYTES) -> str:
        """The start of the text, for recognising its format."""
        text = ""
        for block in self.blocks():
            text += block
            if len(text) >= characters:
                break
        return text[:characters]

    def byte_blocks(self) -> Iterator[bytes]:
        """The content in pieces, unpacked but not decoded."""
        path = Path(self.path)
        if (archive := archive_of(path)) and is_zip(archive):
            yield from self._member_blocks(archive, path)
            return
        with open_binary(self.path) as raw:
            if not raw.seekable():
                raise InputError(f"{self.path}: is a pipe or a device; save it to a file first")
            size = max(os.fstat(raw.fileno()).st_size, 1)
            magic = raw.read(4)
            raw.seek(0)
            if magic in ZIP_MAGIC and (document := only_document(path)):
                yield from self._member_blocks(path, document)
                return
            read = gzip.GzipFile(fileobj=raw).read1 if magic[:2] == _GZIP_MAGIC else raw.read
            unpacked = 0
            while block := self._next_block(read):
                unpacked += len(block)
                if unpacked > max(EXPANSION_FREE_BYTES, MAX_EXPANSION * raw.tell()):
                    raise InputError(
                        f"{self.path}: unpacks to more than the limit of {MAX_EXPANSION} times "
                        "its size; if it is genuine, unpack it with gunzip first"
                    )
                self.progress = min(raw.tell() / size, 1.0)
                yield block

    def _member_blocks(self, archive: Path, path: Path) -> Iterator[bytes]:
        with open_member(archive, path) as (file, size):
            while block := self._next_block(file.read):
                self.progress = file.tell() / size
                yield block

    def _note_encoding(self, remark: str) -> None:
        if not self._has_noted_encoding:
            (self._warn or _LOG.warning)(f"{self.path}: {remark}")
        self._has_noted_encoding = True

    def _next_block(self, read: Callable[[int], bytes]) -> bytes:
        try:
            return read(_BLOCK_BYTES)
        except (EOFError, zlib.error, BadZipFile, OSError) as error:
            problem = f"{self.path}: cut short or damaged ({error})"
            if self._warn is None:
                raise InputError(f"{problem}; copy it again") from None
            self._warn(f"{problem}; read up to there")
            return b""


def read_text(path: PathLike, max_characters: int = MAX_TEXT_CHARACTERS) -> str:
    """A whole text file, with every line end as a newline."""
    blocks, length = [], 0
    for block in TextFile(path).blocks():
        blocks.append(block)
        length += len(block)
        if length > max_characters:
            raise InputError(
                f"{path}: larger than the limit of {max_characters:,} characters; "
                "is this the right file?"
            )
    return "".join(blocks)
