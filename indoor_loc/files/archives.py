"""Zip archives, read in place. A file in one has a path such as `walk.zip/Location.csv`."""

import os
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import IO

from ..errors import InputError

ZIP_MAGIC = (b"PK\x03\x04", b"PK\x05\x06")
MAX_EXPANSION = 250
"""How many times its own size an archive or a gzipped file may unpack to."""
EXPANSION_FREE_BYTES = 4 * 2**20
_ENCRYPTED = 0x1


def archive_of(path: Path) -> Path | None:
    """The file that `path` lies within, if it does."""
    return next((parent for parent in path.parents if os.path.isfile(parent)), None)


def files_in(place: Path) -> list[Path]:
    """The files at any depth of an archive, or of a folder in one, without hidden ones."""
    archive = archive_of(place) or place
    with _opened(archive) as opened:
        return sorted(path for path in _members(archive, opened) if place in path.parents)


def exists(path: Path) -> bool:
    """Whether there is such a file, on the disk or in an archive."""
    archive = archive_of(path)
    return path in files_in(archive) if archive else os.path.isfile(path)


def in_any_case(folder: Path, name: str) -> Path:
    """The file at that relative path, whatever its letter case. It may not exist."""
    wanted = folder / name
    if exists(wanted):
        return wanted
    is_packed = archive_of(wanted) is not None
    files = files_in(folder) if is_packed else folder.glob("/".join("*" * len(Path(name).parts)))
    return next((path for path in files if str(path).lower() == str(wanted).lower()), wanted)


def only_document(archive: Path) -> Path | None:
    """The one file that an archive holds, or the main document of a KMZ."""
    files = sorted(files_in(archive), key=lambda path: (path.name != "doc.kml", len(path.parts)))
    if len(files) > 1 and (archive.suffix.lower() == ".kmz" or files[0].name == "doc.kml"):
        files = [path for path in files if path.suffix.lower() == ".kml"][:1]
    return files[0] if len(files) == 1 else None


@contextmanager
def open_member(archive: Path, path: Path) -> Iterator[tuple[IO[bytes], int]]:
    """A file in an archive, and its size. Reading it never gives more than that."""
    with _opened(archive) as opened:
        member = _members(archive, opened).get(path)
        if member is None:
            raise InputError(f"{path}: no such file in the archive; check the path")
        # Python unpacks the other methods in steps of unlimited size.
        is_usual = member.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
        if member.flag_bits & _ENCRYPTED or not is_usual:
            raise InputError(f"{path}: is encrypted or unusually packed; unpack it first")
        try:
            file = opened.open(member)
        except (zipfile.BadZipFile, NotImplementedError, ValueError, OSError) as error:
            raise _damaged(archive, error) from None
        with file:
            yield file, member.file_size


def _opened(archive: Path) -> zipfile.ZipFile:
    try:
        opened = zipfile.ZipFile(archive)
    except (zipfile.BadZipFile, NotImplementedError, ValueError, OSError) as error:
        raise _damaged(archive, error) from None
    unpacked = sum(member.file_size for member in opened.infolist())
    if unpacked > max(EXPANSION_FREE_BYTES, MAX_EXPANSION * archive.stat().st_size):
        opened.close()
        raise InputError(
            f"{archive}: unpacks to more than the limit of {MAX_EXPANSION} times its size; "
            "if it is genuine, unpack it with unzip first"
        )
    return opened


def _members(archive: Path, opened: zipfile.ZipFile) -> dict[Path, zipfile.ZipInfo]:
    members = {}
    for member in opened.infolist():
        name = member.filename.replace("\\", "/")
        parts = PurePosixPath(name.lstrip("/")).parts
        is_hidden = any(part.startswith((".", "__MACOSX")) for part in parts)
        if parts and not is_hidden and not name.endswith("/"):
            members[archive.joinpath(*parts)] = member
    return members


def _damaged(archive: Path, error: Exception) -> InputError:
    return InputError(f"{archive}: is no zip archive, or is cut short ({error}); copy it again")
