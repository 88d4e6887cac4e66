"""Recognises a recording by its content. A new format is a module and a line in a table here."""

import importlib
import re
from collections.abc import Callable, Iterator
from pathlib import Path

from ...devices.ubx import NAV_PVT
from ...errors import InputError
from ...files.archives import ZIP_MAGIC, archive_of, exists, files_in
from ...files.text import TextFile, is_zip
from ..reading import Arrival, Input

BAG, FOLDER = "bag", "folder"
"""A folder, or a zip, has a file per sensor."""
SENSOR_FILES = ("sensor_logger", "phyphox")
PHONE_APPS = (*SENSOR_FILES, "ios_sensor_log", "gnss_logger")
OF_KNOWN_UNITS = ("ios_sensor_log", "gnss_logger", "xsens")
"""Their readers give SI units, whatever the parameters say."""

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
    "gnss_logger": r"^(# ?Fix,Provider,|Fix,(GPS|FLP|NLP|fused|network),-?\d)",
    "sensor_logger": r'^(?=(.*[,;\t])? *"?time"? *([,;\t]|$)).*\bseconds[_ ]elapsed\b'
    r'|\A\s*"?version"?[,;\t]"?device name\b',
    "ios_sensor_log": r"^(?=.*\bloggingTime\b).*Timestamp_since",
    "phyphox": r'\A\s*"Time \(s\)"[,;\t]"(?=.*\((m/s\^2|rad/s|.T|hPa|°)\)")'
    r'(?!(.*")?([agm]x|lat) ?\()',
    "xsens": r'^[ "]*(PacketCounter[ "]*[,;\t][ "]*)?SampleTimeFine[ "]*[,;\t]'
    r"|^//.*\n+(Packet)?Counter\t",
    "rtklib": r"^%\s*(GPST|UTC|JST)\b[\s,;]*(latitude\(|x-ecef|e-baseline)"
    r"|\A\s*\d{4}/\d\d/\d\d [\d:.]+( +-?\d+\.\d+){3} +[1-6] +\d+ +\d+\.\d{4} ",
    "nmea_log": r"\$[A-Z]{2}(GGA|RMC|GNS|GLL|GSA|GSV|VTG|GST),",
    "tum": r"\A(#.*\n|[ \t]*\n)*[ \t]*([-+.\de]+[ \t]+){7}[-+.\de]+[ \t]*$",
}
"""Each reader's module, and what the start of its text holds. Other text is a table."""

_BAG_FILE = re.compile(r"metadata\.yaml|.*\.(mcap|db3|bag)(\.\w+)?", re.IGNORECASE)
_UBX_FRAME = re.compile(rb"\xb5\x62[\x01\x02\x0a\x0d\x10]")
_CHANCE_FRAMES = 2
"""Any binary file may seem to hold this many."""
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"


def format_of(path: Path) -> str:
    """The name of the module that reads `path`, or `BAG` or `FOLDER`."""
    if path.is_dir():
        names = [each.name for each in path.iterdir()]
        is_bag = any(map(_BAG_FILE.fullmatch, names)) or any(path.glob("*/metadata.yaml"))
        return BAG if is_bag or not names else FOLDER
    file = TextFile(path, warn=lambda _: None)
    start = next(file.byte_blocks(), b"")
    has_several = start.startswith(ZIP_MAGIC) and not archive_of(path)
    if start.startswith(_OLD_WORKBOOK) or (has_several and _is_workbook(path)):
        raise InputError(f"{path}: is a workbook; export or save it as CSV")
    if has_several:
        return FOLDER
    for name, signature in _BINARY_FORMATS.items():
        if re.match(signature, start, re.DOTALL):
            if is_zip(archive_of(path) or path):
                raise InputError(f"{path}: a {name} cannot be read from a zip; unpack it")
            return name
    if NAV_PVT.search(start):
        return "ubx_log"
    return _text_format(path, file.head(), start)


def _text_format(path: Path, text: str, start: bytes) -> str:
    if not text.strip():
        raise InputError(f"{path}: is empty; check that the recorder wrote to it")
    if "rosbag2_bagfile_information" in text[:200]:
        return BAG
    for name, pattern in _TEXT_FORMATS.items():
        if re.search(pattern, text, re.MULTILINE | re.IGNORECASE):
            return name
    if len(_UBX_FRAME.findall(start)) > _CHANCE_FRAMES:
        return "ubx_log"
    if "\0" in text.rstrip("\0") or text.lstrip().startswith(("<", "{", "[{", "[\n")):
        raise InputError(
            f"{path}: not a known format; give a ROS bag, CSV, NMEA, UBX, GPX, KML, WAV or a "
            "phone app's export as CSV"
        )
    return "phyphox" if exists(path.parent / "meta" / "device.csv") else "plain_table"


def _is_workbook(archive: Path) -> bool:
    return any(path.name in ("workbook.xml", "content.xml") for path in files_in(archive))


def reader_for(name: str) -> Callable[[Input], Iterator[Arrival]]:
    """The `read` function of a format's module, which is loaded only now."""
    return importlib.import_module(f".{name}", __package__).read
