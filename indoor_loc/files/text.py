"""Text files in any usual encoding, gzipped or not."""

import codecs
import gzip
import io
import os
import zlib
from collections.abc import Callable, Iterator
from typing import BinaryIO

from ..errors import InputError

PathLike = str | os.PathLike[str]

MAX_TEXT_CHARACTERS = 256 * 2**20
MAX_LINE_CHARACTERS = 2**20
MAX_EXPANSION = 250
"""How many times its own size gzip may unpack to."""
_EXPANSION_FREE_BYTES = 4 * 2**20
_BLOCK_BYTES = 2**16
_GZIP_MAGIC = b"\x1f\x8b"


def _read_as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return bytes(error.object[error.start : error.end]).decode("cp1252", "replace"), error.end


codecs.register_error("indoor_loc.cp1252", _read_as_windows_1252)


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


def _decoder_for(start: bytes) -> io.IncrementalNewlineDecoder:
    head = start[:64]
    half = len(head) // 2
    encoding, errors = "utf-8-sig", "indoor_loc.cp1252"
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding, errors = "utf-32", "replace"
    elif head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding, errors = "utf-16", "replace"
    elif half > 1 and head[1::2].count(0) > 0.8 * half and 0 not in head[::2]:
        encoding, errors = "utf-16-le", "replace"
    elif half > 1 and head[::2].count(0) > 0.8 * half and 0 not in head[1::2]:
        encoding, errors = "utf-16-be", "replace"
    return io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(encoding)(errors), True)


class TextFile:
    """A text file that is read as a stream, any number of times.

    A gzip stream that breaks off is an error, unless there is a `warn` to report it to.
    """

    def __init__(self, path: PathLike, warn: Callable[[str], None] | None = None) -> None:
        self.path = path
        self.progress = 0.0
        """The share of the file that has been read."""
        self.ends_mid_line = False
        """Whether the line last given was the file's last and had no line end."""
        self._warn = warn

    def blocks(self) -> Iterator[str]:
        """The text in pieces, with every line end as a newline."""
        decoder = None
        for block in self.byte_blocks():
            decoder = decoder or _decoder_for(block)
            yield decoder.decode(block)
        if decoder:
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
        with open_binary(self.path) as raw:
            if not raw.seekable():
                raise InputError(f"{self.path}: is a pipe or a device; save it to a file first")
            size = max(os.fstat(raw.fileno()).st_size, 1)
            is_gzip = raw.read(2) == _GZIP_MAGIC
            raw.seek(0)
            read = gzip.GzipFile(fileobj=raw).read1 if is_gzip else raw.read
            unpacked = 0
            while block := self._next_block(read):
                unpacked += len(block)
                if unpacked > max(_EXPANSION_FREE_BYTES, MAX_EXPANSION * raw.tell()):
                    raise InputError(
                        f"{self.path}: unpacks to more than the limit of {MAX_EXPANSION} times "
                        "its size; if it is genuine, unpack it with gunzip first"
                    )
                self.progress = min(raw.tell() / size, 1.0)
                yield block

    def _next_block(self, read: Callable[[int], bytes]) -> bytes:
        try:
            return read(_BLOCK_BYTES)
        except (EOFError, zlib.error, OSError) as error:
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
