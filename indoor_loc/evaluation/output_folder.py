"""An output folder that always holds the complete results of one run, and the user's own files."""

import json
import os
import shutil
import tempfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..errors import InputError
from ..files.atomic import atomic_write, cannot_write
from ..files.text import PathLike

MANIFEST = ".indoor_loc_outputs.json"
"""Names what the last run wrote, with checksums. Only those files are ever removed."""
_FORMAT = 1


@contextmanager
def replacing_outputs(folder: PathLike, inputs: Iterable[PathLike] = ()) -> Iterator[Path]:
    """A scratch folder whose files move into `folder` once the block has succeeded.

    What an earlier run wrote and this one does not is removed, unless it was edited since or is
    one of the `inputs`.
    """
    folder = Path(folder)
    is_new = not folder.exists()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(".partial", ".", folder))
    except OSError as error:
        raise cannot_write(folder, error) from error
    try:
        yield scratch
        _move_in(scratch, folder, {Path(path).resolve() for path in inputs})
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
        if is_new:
            with suppress(OSError):  # It has files unless the run failed.
                folder.rmdir()


def _move_in(scratch: Path, folder: Path, inputs: set[Path]) -> None:
    written = {
        path.relative_to(scratch).as_posix(): _checksum(path)
        for path in sorted(scratch.rglob("*"))
        if path.is_file()
    }
    for name in written:
        _require_replaceable(folder / name, inputs)
    for name, checksum in _earlier_outputs(folder).items():
        path = folder / name
        is_stale = name not in written and path.is_file() and path.resolve() not in inputs
        if is_stale and _checksum(path) == checksum:
            path.unlink()
            with suppress(OSError):  # A method's folder goes with its last file.
                path.parent.rmdir()
    for name in written:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        os.replace(scratch / name, folder / name)
    with atomic_write(folder / MANIFEST) as file:
        json.dump({"format": _FORMAT, "crc32": written}, file, indent=1)


def _require_replaceable(path: Path, inputs: set[Path]) -> None:
    if path.resolve() in inputs:
        raise InputError(f"{path}: is an input and would be overwritten; choose another --out")
    if path.is_dir() or path.parent.is_file():
        obstacle = path if path.is_dir() else path.parent
        raise InputError(f"{obstacle}: is in the way of an output; move it or choose another --out")


def _earlier_outputs(folder: Path) -> dict[str, int]:
    try:
        listed = json.loads((folder / MANIFEST).read_bytes())["crc32"].items()
        root = folder.resolve()
        return {name: crc for name, crc in listed if root in (folder / name).resolve().parents}
    except (OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError):
        return {}  # Without a readable list, nothing is known to be ours.


def _checksum(path: Path) -> int:
    checksum = 0
    with path.open("rb") as file:
        while block := file.read(1 << 20):
            checksum = zlib.crc32(block, checksum)
    return checksum
