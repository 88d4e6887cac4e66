"""`csv.columns`: what the columns of a table mean, where their headings do not say."""

import re
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import InputError
from .declaration import Parameter

_ENTRY = re.compile(r"(?:^|[,;\n])\s*(?:([^,;:=\n]+):\s*)?([A-Za-z_]+)\s*=")
_SOURCE = re.compile(r"(-?)\s*(.*?)\s*(?:\[([^\[\]]*)\])?", re.DOTALL)


class MappedColumn(NamedTuple):
    """One `NAME=-HEADING[UNIT]`."""

    files: str
    """A pattern for the names of the files that it holds for; empty for all."""
    name: str
    sign: float
    heading: str
    """Or the column's number, from 1. Empty if no column is to have that meaning."""
    unit: str

    def holds_for(self, path: Path) -> bool:
        """Whether it is meant for that file."""
        pattern = self.files.casefold() or "*"
        return pattern == path.name.casefold() or fnmatchcase(path.name.casefold(), pattern)


def mapped_columns(text: str | None) -> list[MappedColumn]:
    """The entries of a value such as "imu.csv: t=Zeit[ms], ax=-AccY[g]; fix.csv: lat=2"."""
    before, *parts = _ENTRY.split(text or "")
    if before.strip():
        raise InputError(
            f"parameter csv.columns has {before[:40]!r}; write NAME=HEADING[UNIT] for each "
            'column, as in "t=Zeit[ms], ax=-AccY[g]"'
        )
    entries, files = [], ""
    for new_files, name, source in zip(parts[::3], parts[1::3], parts[2::3], strict=True):
        files = new_files.strip() if new_files else files
        match = _SOURCE.fullmatch(source.strip(",; \n"))
        assert match
        sign = -1.0 if match[1] else 1.0
        entries.append(MappedColumn(files, name.lower(), sign, match[2], (match[3] or "").strip()))
    return entries


class _ColumnMap(Parameter):
    def checked(self, value: Any) -> Any:
        mapped_columns(super().checked(value))
        return value


PARAMETERS = (
    _ColumnMap(
        "csv.columns",
        "text",
        None,
        "What the columns of a table mean, with signs and units, as in "
        "`t=Zeit[ms], ax=-AccY[g]`: see [formats.md](formats.md#mapping-columns).",
    ),
)
