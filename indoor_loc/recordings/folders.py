"""Which files to read, where a journey comes as a file per sensor: in a folder, a zip or a list."""

import re
from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from itertools import combinations, islice
from pathlib import Path

from ..errors import InputError
from ..files.archives import archive_of, exists, files_in, only_document
from ..files.text import TextFile, is_zip
from ..parameters import Parameters
from .formats import BAG, FOLDER, SENSOR_FILES, format_of, sensor_logger
from .formats.file_names import sensor_named_by, words_in
from .formats.table_advice import likely_columns
from .formats.table_header import SensorTable
from .reading import Input, Notes

Formats = dict[Path, str]
"""The format of each file; empty where it has none."""

_EUROC_IMU = ("imu0", "data.csv")
_TABLES = ("plain_table", "phyphox")
_TEXT_SUFFIXES = {".csv", ".tsv", ".txt", ".gz", ".log", ".nmea", ".ubx", ".pos", ".gpx", ".kml"}
_MOST_FILES = 200
"""Of those that may be logs, in one journey's folder. Each is opened several times."""
_DEEPEST_FOLDER = 32
_NO_DATA = re.compile(
    r"(readme|licen[sc]e)\b.*|.*\.(md|pdf)|desktop\.ini|thumbs\.db", re.IGNORECASE
)
_CONTENTS = {"ax": "accelerations", "gx": "turn rates", "lat": "fixes", "easting": "fixes"}
"""What two files of one journey cannot both hold, by a column that gives it."""
_COLUMNS_OF_FORMAT = {"xsens": ("ax", "gx")} | dict.fromkeys(
    ("gpx", "kml", "nmea_log", "ubx_log", "rtklib"), ("lat",)
)


class Choice:
    """The files behind the paths that the user named."""

    def __init__(self, paths: list[Path], parameters: Parameters, notes: Notes) -> None:
        self._parameters, self._notes = parameters, notes
        self._tables: dict[Path, SensorTable] = {}
        self._refusals: list[str] = []
        self.formats: Formats = {}
        """Of each file or bag to read."""
        self.unused: list[Path] = []
        """The files that are passed over."""
        named = formats_of(map(_unwrapped, paths))
        self.unused += self._needless(named)
        for path, name in named.items():
            if name == FOLDER:
                self._add_folder(path)
            elif path not in self.unused:
                self.formats[path] = name or format_of(path)  # Which says what is wrong with it.

    def _needless(self, named: Formats) -> list[Path]:
        """A shell pattern names all of an app's files, also those that are empty or of no use."""
        side_by_side: defaultdict[Path, Formats] = defaultdict(dict)
        for path, name in named.items():
            if name in SENSOR_FILES or (path.is_file() and not path.stat().st_size):
                side_by_side[path.parent][path] = name
        needless = []
        for export in side_by_side.values():
            if len(export) > 1 and (chosen := self._of_an_app(export)):
                needless += [path for path in export if path not in chosen]
        return needless

    def _add_folder(self, folder: Path) -> None:
        files, folders = _contents(folder)
        logs = [path for path in files if path.suffix.lower() in _TEXT_SUFFIXES]
        if len(logs) > _MOST_FILES:
            raise InputError(
                f"{folder}: holds more than the limit of {_MOST_FILES} logs; name the files of one "
                "journey"
            )
        formats = formats_of(logs)
        if set(formats.values()).isdisjoint(SENSOR_FILES):
            chosen = self._of_one_journey(folder, formats)
        else:
            chosen = self._of_an_app(formats)
        if not chosen:
            cure = "name the files to read" if folder.is_dir() else "unpack it, if it holds a bag"
            if folders and not logs:
                cure = f"name one of its folders, such as {folders[0]}"
            problem = f"{folder}: holds no .mcap, .db3 or .bag file and no readable log; {cure}"
            raise InputError("\n".join([problem, *self._refusals[:3]]))
        self.formats |= {path: formats[path] for path in chosen}
        self.unused += [path for path in files if path not in chosen]

    def _of_an_app(self, formats: Formats) -> list[Path]:
        """Others' files that lie beside the app's, such as a script's results, are left alone."""
        own = [path for path, name in formats.items() if name in SENSOR_FILES and _has_rows(path)]
        if "sensor_logger" in formats.values():
            return sensor_logger.wanted(own)
        return self._best_tables(own, warns=False)

    def _of_one_journey(self, folder: Path, formats: Formats) -> list[Path]:
        unwanted = ["", BAG, FOLDER]
        unwanted += ["nmea_log"] * ("gnss_logger" in formats.values())  # It saves its fixes twice.
        paths = [path for path, name in formats.items() if name not in unwanted]
        truths = [p for p in paths if sensor_named_by(p) == "truth" or formats[p] == "tum"]
        for path in truths if len(truths) < len(paths) else ():
            self._notes.warn(f"{path}: is not read; to score against it, give it as --reference")
            paths.remove(path)
        tables = self._best_tables([path for path in paths if formats[path] in _TABLES], warns=True)
        contents = {}
        for path in paths:
            if path in tables or formats[path] not in _TABLES:
                table = self._tables.get(path)
                columns = (
                    table.columns if table else _COLUMNS_OF_FORMAT.get(formats[path], _CONTENTS)
                )
                contents[path] = {_CONTENTS[name] for name in columns if name in _CONTENTS}
        for a, b in combinations(contents, 2):
            if shared := contents[a] & contents[b]:
                raise InputError(
                    f"{folder}: {a.name} and {b.name} both hold {min(shared)}; name the files of "
                    "one journey"
                )
        return list(contents)

    def _best_tables(self, paths: list[Path], warns: bool) -> list[Path]:
        """Those that can be read, without what a better file has too."""
        sensors = {path: sensor_named_by(path) for path in paths if self._is_readable(path, warns)}
        calibrated = [
            name for path, name in sensors.items() if "uncalibrated" not in words_in(path)
        ]
        return [
            path
            for path, name in sensors.items()
            if not (name == "linear acceleration" and "acceleration" in sensors.values())
            and not ("uncalibrated" in words_in(path) and name in calibrated)
        ]

    def _is_readable(self, path: Path, warns: bool) -> bool:
        """Only an unreadable table that may hold one of our sensors gets a warning."""
        table = None
        try:
            table = self._tables[path] = SensorTable(Input(path, self._parameters))
            table.require_records()
        except InputError as error:
            self._refusals.append(str(error))
            is_expected = sensor_named_by(path) in ("gravity", "orientation")
            may_be_of_use = (
                not table
                or not table.has_header
                or table.doubts
                or likely_columns(table).keys() - {"t"}
            )
            if warns and may_be_of_use and not is_expected:
                self._notes.warn(str(error))
            return False
        return True


def is_phone_export(folder: Path) -> bool:
    """Whether a folder holds one recording of Sensor Logger or phyphox."""
    tables = [path for path in _contents(folder)[0] if path.suffix.lower() == ".csv"]
    return not set(formats_of(tables).values()).isdisjoint(SENSOR_FILES)


def _unwrapped(path: Path) -> Path:
    """The file in a zip that holds only one, since its name may say which sensor it is."""
    with suppress(InputError):
        if not archive_of(path) and path.is_file() and is_zip(path):
            return only_document(path) or path
    return path


def _contents(folder: Path, depth: int = 0) -> tuple[list[Path], list[Path]]:
    """The files and folders in a folder or a zip, or in the one folder that it merely wraps."""
    if folder.is_dir():
        inside = sorted(p for p in folder.iterdir() if not p.name.startswith((".", "__MACOSX")))
        files, folders = [p for p in inside if p.is_file()], [p for p in inside if p.is_dir()]
    else:
        inside = files_in(folder)
        files = [path for path in inside if path.parent == folder]
        folders = sorted({folder / path.relative_to(folder).parts[0] for path in inside} - {*files})
    if exists(imu := folder.joinpath(*_EUROC_IMU)):
        return [imu], []
    is_wrapper = len(folders) == 1 and all(_NO_DATA.fullmatch(path.name) for path in files)
    if is_wrapper and depth < _DEEPEST_FOLDER and not folders[0].is_symlink():
        return _contents(folders[0], depth + 1)
    return files, folders


def formats_of(paths: Iterable[Path]) -> Formats:
    """Without an error for those that cannot be read."""
    formats = dict.fromkeys(paths, "")
    for path in formats:
        with suppress(InputError):
            formats[path] = format_of(path)
    return formats


def _has_rows(path: Path) -> bool:
    return len(list(islice(filter(str.strip, TextFile(path, lambda _: None).lines()), 2))) > 1
