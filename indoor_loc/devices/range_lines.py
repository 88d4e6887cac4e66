"""Two-way ranges in lines of text: those of a DWM1001's shell, and those of any other board."""

import re
from dataclasses import dataclass
from math import isfinite

from ..errors import InputError
from ..measurements import RangeReading, anchor_id

METRES_PER_UNIT = {"m": 1.0, "cm": 0.01, "mm": 0.001}

_METRES = r"-?\d{1,6}\.\d\d"
_ADDRESS = r"[0-9A-F]{4}"
_LEC_ANCHOR = rf",AN\d+,({_ADDRESS}),({_METRES},{_METRES},{_METRES}),({_METRES})"
_LES_ANCHOR = rf"({_ADDRESS})\[({_METRES},{_METRES},{_METRES})\]=({_METRES}) *"
_LEC = re.compile(rf"DIST,(\d\d?)(?:{_LEC_ANCHOR})*(?:,POS,.*)?")
_LES = re.compile(rf"(?:{_LES_ANCHOR})+(?:le_us=.*)?")

_CELL = re.compile(
    r"(?P<mac>(?:[0-9A-F]{2}[:-]){5}[0-9A-F]{2})"
    # A label may have two words, as "RX power:", unless the first could be an id or a unit.
    r"|(?:(?![A-F]+ |[cm]?m )[A-Z]+ )?[A-Z_]\w* ?[:=]"
    r"|(?P<value>[^,;|:=\s]+?)(?: ?(?P<unit>[cm]?m|dBm)\b)?(?=[,;|:=\s]|$)",
    re.IGNORECASE,
)
_HEX_ID_AND_COLON = re.compile(
    r"(?<![\w:-])(?!(?:[0-9A-F]{2}:){5}[0-9A-F]{2}(?![\w.]))([0-9A-F]{2,}) ?[:=]", re.IGNORECASE
)
"""Such as `A1:`, which would pass for a label. The start of a MAC is none."""


def parse_dwm1001(line: str) -> list[tuple[RangeReading, str]] | None:
    """The ranges of a `lec` or `les` line, each with the x,y,z that its anchor is set to.

    None for any other line. They have no checksum, so one must have exactly their form.
    """
    line = line.rpartition("dwm>")[2].strip()
    if match := _LEC.fullmatch(line):
        anchors = re.findall(_LEC_ANCHOR, line)
        if len(anchors) != int(match[1]):
            return None
    elif _LES.fullmatch(line):
        anchors = re.findall(_LES_ANCHOR, line)
    else:
        return None
    return [(RangeReading(int(name, 16), float(metres)), xyz) for name, xyz, metres in anchors]


@dataclass(frozen=True)
class RangeLayout:
    """What the values of a line are. A line may repeat them, for several anchors."""

    columns: tuple[str, ...] = ("id", "range")
    unit: str = "m"
    """Of the values that the line gives no unit."""
    has_hex_ids: bool = False

    def __post_init__(self) -> None:
        named = sorted(name for name in self.columns if name != "_")
        if named not in (["id", "range"], ["id", "range", "stddev"]):
            raise InputError(
                f"parameter columns is {','.join(self.columns)[:60]!r}; name id, range and "
                "optionally stddev, once each, with _ for any value to be ignored"
            )

    def parse(self, line: str) -> list[RangeReading] | None:
        """The ranges of a line; None if it holds anything else."""
        line = _HEX_ID_AND_COLON.sub(r"\1,", line) if self.has_hex_ids else line
        cells = [cell for cell in _CELL.finditer(line) if cell["mac"] or cell["value"]]
        width = len(self.columns)
        if not cells or len(cells) % width:
            return None
        try:
            return [
                self._reading(dict(zip(self.columns, cells[start:], strict=False)))
                for start in range(0, len(cells), width)
            ]
        except (ValueError, KeyError):
            return None

    def _reading(self, cells: dict[str, re.Match[str]]) -> RangeReading:
        name = cells["id"][0]
        if self.has_hex_ids and name.isalnum():
            name = "0x" + name.lower().removeprefix("0x")
        elif "." in name:
            raise ValueError(name)  # A range of 3.00 in the id's place.
        stddev = self._metres(cells["stddev"]) if "stddev" in cells else None
        return RangeReading(anchor_id(name), self._metres(cells["range"]), stddev or None)

    def _metres(self, cell: re.Match[str]) -> float:
        metres = float(cell["value"] or "") * METRES_PER_UNIT[(cell["unit"] or self.unit).lower()]
        if not isfinite(metres):
            raise ValueError(metres)
        return metres
