"""A table of distances between anchors, as someone measured and typed them."""

from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

from ..errors import InputError
from ..files.csv_tables import CsvTable, Row, plain_name
from ..measurements import anchor_id
from ..recordings.formats import format_of
from ..recordings.formats.table_columns import LENGTH_UNITS
from ..site.fields import number

_LENGTHS = {"distance": ("dist", "length"), "range": (), "height": ("z",)}
_SPELLINGS = {
    "id": ("from", "anchor", "a", "id1", "anchor1"),
    "ref_id": ("to", "ref", "b", "id2", "anchor2"),
    **{
        name: [word + unit for unit in ("", *LENGTH_UNITS) for word in (name, *others)]
        for name, others in _LENGTHS.items()
    },
}
_REQUIRED = (("id", "ref_id", "distance"), ("id", "ref_id", "range"))


class Baseline(NamedTuple):
    """One row: a length between two anchors, the height of the first, or both."""

    anchor: int
    other: int | None
    length_m: float | None
    is_ranged: bool = False
    """Measured by the anchors themselves, and so with their bias."""
    height_m: float | None = None


class _AnyTable(CsvTable):
    """A table with other columns is no error here, since it may be a recording."""

    has_required = True

    def _accept_unknown_header(self, required: Collection[Collection[str]]) -> None:
        self.has_required = False


def read_baselines(path: Path) -> list[Baseline] | None:
    """The rows; None if the file is no such table."""
    if format_of(path) != "plain_table":
        return None
    table = _AnyTable(path, _SPELLINGS, _REQUIRED)
    if not table.has_required:
        return None
    rows = [baseline for row in table for baseline in _baselines(row)]
    if not any(row.length_m for row in rows):
        raise InputError(f"{path}: has no distance; list a pair of anchors on each line")
    return rows


def _baselines(row: Row) -> list[Baseline]:
    lengths = {name: _metres(row, name) for name in ("distance", "range")}
    lengths = {name: metres for name, metres in lengths.items() if metres is not None}
    try:
        anchor = anchor_id(row.text("id"))
        other = anchor_id(row.text("ref_id")) if lengths else None
    except ValueError as error:
        raise InputError(f"{row.where}: {error}") from None
    if anchor == other or not all(metres and metres > 0 for metres in lengths.values()):
        raise InputError(f"{row.where}: give two different anchors, and a distance above zero")
    rows = [Baseline(anchor, other, metres, name == "range") for name, metres in lengths.items()]
    return [*rows, Baseline(anchor, None, None, height_m=_metres(row, "height"))]


def _metres(row: Row, name: str) -> float | None:
    if (value := row.number(name)) is None:
        return None
    table = row.table
    heading = plain_name(table.headings[table.columns[name]])
    endings = (heading.removeprefix(word) for word in (name, *_LENGTHS[name]))
    unit = table.unit(name) or next((end for end in endings if end in LENGTH_UNITS), "m")
    if unit not in LENGTH_UNITS:
        raise InputError(f"{table.path}: {name} is in {unit!r}; give it in m, cm, mm or ft")
    return number(value * LENGTH_UNITS[unit], f"{row.where}: {name}", -1e5, 1e5)
