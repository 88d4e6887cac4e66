"""Unpacking that keeps whatever comes before a cut or damage, and knows where to stop."""

import io
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

from ....errors import InputError
from ...reading import Notes
from .chunks import MAX_CHUNK_BYTES

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
GZIP_MAGIC = b"\x1f\x8b"
MAX_BAG_EXPANSION = 1000
_EXPANSION_FREE_BYTES = 64 * 2**20
_BLOCK_BYTES = 2**18


def _unpacking(method: str, packed: BinaryIO) -> Any:
    if method == "zstd":
        if sys.version_info >= (3, 14):
            from compression import zstd
        else:
            from backports import zstd
        return zstd.ZstdFile(packed)
    if method == "lz4":
        import lz4.frame

        return lz4.frame.LZ4FrameFile(packed)
    if method == "bz2":
        import bz2

        return bz2.BZ2File(packed)
    if method == "gzip":
        import gzip

        return gzip.GzipFile(fileobj=packed)
    raise ValueError(f"unknown compression {method[:20]!r}")


def _blocks(method: str, packed: BinaryIO) -> Iterator[bytes]:
    """The unpacked content, ending in ValueError if the stream is broken."""
    stream = _unpacking(method, packed)
    while True:
        try:
            block = stream.read1(_BLOCK_BYTES)
        except Exception as error:  # Each library has errors of its own.
            raise ValueError(f"{method}: {error}") from None
        if not block:
            return
        yield block


def unpack(method: str, packed: bytes) -> tuple[bytes, str | None]:
    """As much of a chunk as can be had, and what went wrong if that is not all."""
    if method in ("", "none"):
        return packed, None
    blocks, size = [], 0
    try:
        for block in _blocks(method, io.BytesIO(packed)):
            blocks.append(block)
            size += len(block)
            if size > MAX_CHUNK_BYTES:
                return b"", f"a chunk is past the limit of {MAX_CHUNK_BYTES:,} bytes"
    except ValueError as error:
        return b"".join(blocks), str(error)
    return b"".join(blocks), None


def unpack_file(method: str, source: Path, target: Path, notes: Notes) -> None:
    """Unpack a file that was compressed as a whole."""
    with open(source, "rb") as packed, open(target, "wb") as unpacked:
        try:
            for block in _blocks(method, packed):
                unpacked.write(block)
                if unpacked.tell() > max(_EXPANSION_FREE_BYTES, MAX_BAG_EXPANSION * packed.tell()):
                    break
            else:
                return
        except ValueError as error:
            notes.warn(f"{source}: cut short or damaged ({error}); read up to there")
            return
    raise InputError(
        f"{source}: unpacks to more than the limit of {MAX_BAG_EXPANSION} times its size; "
        "if it is genuine, unpack it first"
    )
