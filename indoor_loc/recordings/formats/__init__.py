"""Recognises a recording by its content. A new format is a module and a line in a table here."""

import importlib
import re
from collections.abc import Callable, Iterator
from pathlib import Path

from ...errors import InputError
from ...files.text import TextFile
from ..reading import Arrival, Input

BAG = "bag"

_BINARY_FORMATS = {
    BAG: rb"\x89MCAP|SQLite format 3\0|#ROSBAG V|\x28\xb5\x2f\xfd",
    "wav": rb"(RIFF|RIFX|RF64)....WAVE",
}
"""Each reader's module, and how its files start."""

_TEXT_FORMATS = {
    "gpx": r"\A\s*(?=<)[\s\S]*?<(\w+:)?gpx[\s>]",
    "kml": r"\A\s*(?=<)[\s\S]*?<(\w+:)?kml[\s>]",
    "mall_trace": r"^\d+\tTYPE_[A-Z]",
    "get_sensor_data": r"^(ACCE|GYRO|MAGN|AHRS|PRES|GNSS|WIFI|BLE4|POSI); ?-?\d",
    "nmea_log": r"\$[A-Z]{2}(GGA|RMC|GNS|GLL|GSA|GSV|VTG|GST),",
    "tum": r"\A(#.*\n|[ \t]*\n)*[ \t]*([-+.\de]+[ \t]+){7}[-+.\de]+[ \t]*$",
}
"""Each reader's module, and what the start of its text holds. Other text is a table."""


def format_of(path: Path) -> str:
    """The name of the module that reads `path`."""
    if path.is_dir():
        return BAG
    file = TextFile(path, warn=lambda _: None)
    start = next(file.byte_blocks(), b"")
    for name, signature in _BINARY_FORMATS.items():
        if re.match(signature, start, re.DOTALL):
            return name
    text = file.head()
    if start.startswith(b"PK\x03\x04"):
        raise InputError(
            f"{path}: is a zip archive; unpack it (a KMZ holds a KML), or save a workbook as CSV"
        )
    if not text.strip():
        raise InputError(f"{path}: is empty; check that the recorder wrote to it")
    if "rosbag2_bagfile_information" in text[:200]:
        return BAG
    for name, pattern in _TEXT_FORMATS.items():
        if re.search(pattern, text, re.MULTILINE | re.IGNORECASE):
            return name
    if "\0" in text.rstrip("\0") or text.lstrip().startswith(("<", "{")):
        raise InputError(
            f"{path}: not a known format; give a ROS bag, NMEA, GPX, KML, CSV, WAV or a phone log"
        )
    return "plain_table"


def reader_for(name: str) -> Callable[[Input], Iterator[Arrival]]:
    """The `read` function of a format's module, which is loaded only now."""
    return importlib.import_module(f".{name}", __package__).read
