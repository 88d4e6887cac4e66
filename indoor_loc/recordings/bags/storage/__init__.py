"""The serialized messages of rosbag2 and ROS 1 bags, in order of receipt.

`rosbags` reads only bags that were closed properly, so the containers are read here.
"""

import re
import shutil
import tempfile
import weakref
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from functools import cached_property
from pathlib import Path

from ....errors import InputError
from ....files.text import open_binary
from ....files.yaml_documents import read_yaml
from ...reading import Notes
from . import mcap, ros1, sqlite
from .chunks import Channel, Message, StorageFile, in_time_order
from .compression import GZIP_MAGIC, ZSTD_MAGIC, unpack, unpack_file

_CONTAINERS: dict[bytes, type[StorageFile]] = {
    mcap.MAGIC: mcap.McapFile,
    sqlite.MAGIC: sqlite.SqliteFile,
    ros1.MAGIC: ros1.Ros1File,
}
_PACKING = {ZSTD_MAGIC: "zstd", GZIP_MAGIC: "gzip"}
_STORAGE_NAME = re.compile(r"[^.].*\.(mcap|db3|bag|bag\.active)(\.zstd?|\.gz)?", re.IGNORECASE)


def _start_of(path: Path) -> bytes:
    with open_binary(path) as file:
        return file.read(32)


def _in_natural_order(path: Path) -> list[str]:
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", path.name)]


class Bag:
    """Any number of bag folders and bag files, as one."""

    def __init__(self, paths: Iterable[Path], notes: Notes) -> None:
        self.paths = list(paths)
        self.progress = 0.0
        self._notes = notes
        self._files = [file for path in self.paths for file in self._open_all(path)]
        self.counts: Counter[Channel] = Counter()
        """How many messages each channel has; those without any are left out."""
        for file in self._files:
            for chunk in file.chunks:
                for number in file.channels.keys() & chunk.counts.keys():
                    self.counts[file.channels[number]] += chunk.counts[number]

    @property
    def name(self) -> str:
        """The inputs, to start a message with."""
        return ", ".join(map(str, self.paths))

    def messages(self, channels: Collection[Channel]) -> Iterator[Message]:
        """The messages of those channels."""
        for batch in in_time_order(self._files, channels, self._set_progress):
            for message in batch:
                # rosbag2 can compress each message; no plain one starts with these bytes.
                if message[2][:4] == ZSTD_MAGIC:
                    yield message[0], message[1], unpack("zstd", message[2])[0]
                else:
                    yield message

    def _set_progress(self, share: float) -> None:
        self.progress = share

    def _open_all(self, path: Path) -> list[StorageFile]:
        if not path.is_dir():
            is_metadata = path.suffix.lower() in (".yaml", ".yml")
            return self._open_all(path.parent) if is_metadata else [self._open(path)]
        files, errors = [], []
        for member in self._members(path):
            try:
                files.append(self._open(member))
            except InputError as error:
                errors.append(error)
                self._notes.warn(f"{error}; the bag's other files were read")
        if not files:
            raise errors[0]
        return files

    def _members(self, folder: Path) -> list[Path]:
        try:
            names = {path.name for path in folder.iterdir() if _STORAGE_NAME.fullmatch(path.name)}
        except OSError as error:
            raise InputError(f"{folder}: cannot be read: {error.strerror}") from None
        if not names:
            inner = sorted(str(path.parent) for path in folder.glob("*/metadata.yaml"))
            cure = f"name a bag in it, such as {inner[0]}" if inner else "name the files to read"
            raise InputError(f"{folder}: holds no .mcap, .db3 or .bag file; {cure}")
        if any(".bag" not in name.lower() for name in names):
            for missing in self._listed(folder):
                if not any(name.startswith(missing.removesuffix(".zstd")) for name in names):
                    self._notes.warn(f"{folder}: {missing} is listed but missing; read the rest")
        # Playing a compressed bag leaves an unpacked twin beside each file.
        names -= {f"{name}{suffix}" for name in names for suffix in (".zstd", ".zst", ".gz")}
        return sorted((folder / name for name in names), key=_in_natural_order)

    def _listed(self, folder: Path) -> list[str]:
        metadata = folder / "metadata.yaml"
        try:
            listed = read_yaml(metadata)["rosbag2_bagfile_information"]["relative_file_paths"]
            return [Path(name).name for name in listed]
        except (InputError, LookupError, TypeError):
            state = "is unreadable" if metadata.exists() else "is missing"
            self._notes.warn(f"{metadata} {state}; read every storage file in the folder")
            return []

    def _open(self, name: Path) -> StorageFile:
        try:
            path = self._readable_copy(name)
            start = _start_of(path)
            for magic, container in _CONTAINERS.items():
                if start.startswith(magic):
                    return container(path, name, self._notes)
        except OSError as error:
            raise InputError(f"{name}: cannot be read or unpacked: {error.strerror}") from None
        cause = "is empty" if not start else "is not MCAP, SQLite or a ROS 1 bag of format 2.0"
        raise InputError(f"{name}: {cause}")

    def _readable_copy(self, path: Path) -> Path:
        """The file itself, unless it must be unpacked or has a journal to be replayed."""
        start = _start_of(path)
        methods = [method for magic, method in _PACKING.items() if start.startswith(magic)]
        journals = [
            suffix
            for suffix in sqlite.JOURNALS
            if (journal := Path(f"{path}{suffix}")).is_file() and journal.stat().st_size
        ]
        if not methods and not journals:
            return path
        copy = Path(tempfile.mkdtemp(dir=self._scratch)) / "storage"
        if methods:
            unpack_file(methods[0], path, copy, self._notes)
        else:
            for suffix in ("", *journals):
                shutil.copyfile(f"{path}{suffix}", f"{copy}{suffix}")
        return copy

    @cached_property
    def _scratch(self) -> str:
        folder = tempfile.mkdtemp(prefix="indoor_loc-")
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        return folder
