"""Guesses what unknown headings mean, for the user to check. No guess is ever acted on."""

import re
import shlex
from collections.abc import Iterable, Mapping, Set
from contextlib import suppress
from itertools import islice
from math import hypot
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...files.csv_tables import CsvTable, bracketed, plain_name
from ...geodesy import STANDARD_GRAVITY
from ...rotations import Array
from .table_columns import ACCELERATION, GYRO, MAGNETIC, UNITS
from .table_units import plain_unit

Guesses = Mapping[str, tuple[int, str]]
"""The index and the unit of a column, by its meaning."""

_TRIPLES = {
    ACCELERATION: "acc|^a.?[xyz]|^gf[xyz]|besch",
    GYRO: "gyr|angular|rot|rate|^g.?[xyz]",
    MAGNETIC: "mag|compass|^b[xyz]",
}
_UNKNOWN = -1
_SAMPLE_ROWS, _MOST_COLUMNS = 100, 200
_DERIVED = re.compile("lin(?!ear)|user|free|grav|bias|uncal|cov|std|sigma|vec|accuracy")
_SINGLES = {
    "t": "time|stamp|zeit|tick|utc|date|sec|^ms$",
    "lat": "(?<!re)lat(?!er|ch|en|iv|fo|io)|breite",
    "lon": "lon|lng|länge",
}


def likely_columns(table: CsvTable) -> dict[str, tuple[int, str]]:
    """The unused columns that look like a time, a fix or a sensor's three axes."""
    taken = set(table.columns.values())
    free = {i: heading for i, heading in enumerate(table.headings) if i not in taken}
    found: dict[str, int] = {}
    for name, pattern in _SINGLES.items():
        fitting = [i for i, heading in free.items() if re.search(pattern, _letters(heading))]
        if fitting and name not in table.columns:
            found[name] = fitting[0]
    if not found.keys() >= {"lat", "lon"}:
        found = {name: index for name, index in found.items() if name == "t"}
    for names, pattern in _TRIPLES.items():
        fitting = [
            index
            for index, heading in free.items()
            if index not in found.values()
            and not _DERIVED.search(plain_name(heading))
            and (re.search(pattern, _letters(heading)) or _unit(heading) in _own_units(names))
        ]
        axes = [next((i for i in fitting if _is_axis(free[i], axis)), -1) for axis in "xyz"]
        if names[0] not in table.columns and -1 not in axes and len(set(axes)) == 3:
            found |= dict(zip(names, axes, strict=True))
    return {name: (index, "") for name, index in found.items()}


def mapping_option(table: CsvTable, guesses: Guesses, scales: Mapping[str, float]) -> str:
    """The option that maps those columns, with the signs of the user's `scales`."""
    entries = [
        f"{name}={'-' * (scales.get(name, 1.0) < 0)}{_reference(table, index)}"
        + (f"[{unit}]" if unit else "")
        for name, (index, unit) in guesses.items()
    ]
    name = Path(table.path).name
    files = f"{name}: " if re.fullmatch(r"[^,;:=]+", name) and name.isprintable() else ""
    return f"--columns {shlex.quote(files + ', '.join(entries))}"


def example_option(table: CsvTable, guesses: Guesses, scales: Mapping[str, float]) -> str:
    """A whole mapping. What the headings leave open is guessed from the values, if it can be."""
    taken = {*table.columns.values(), *(index for index, _ in guesses.values())}
    values = {index: column for index, column in _first_values(table).items() if index not in taken}
    known = table.columns.keys() | guesses.keys()
    by_values = _by_values(values, known)
    time = guesses.get("t") or by_values.get("t") or (table.columns.get("t", _UNKNOWN), "")
    whole = {**by_values, **guesses}
    if known.union(whole).isdisjoint(("ax", "gx", "lat", "rssi")):
        whole |= dict.fromkeys((*ACCELERATION, *GYRO, "lat", "lon"), (_UNKNOWN, ""))
    return mapping_option(table, {"t": time} | whole, scales)


def _first_values(table: CsvTable) -> dict[int, Array]:
    """Of each column that holds numbers."""
    rows: list[list[str]] = []
    with suppress(InputError):
        rows.extend(row.cells for row in islice(table, _SAMPLE_ROWS))
    columns: dict[int, Array] = {}
    for index in range(min(len(table.headings), _MOST_COLUMNS)):
        with suppress(ValueError):
            numbers = [table.parse_number(cells[index]) for cells in rows if cells[index:]]
            column = np.array([n for n in numbers if n is not None and abs(n) < 1e30])
            columns |= {index: column} if len(column) else {}
    return columns


def _by_values(values: dict[int, Array], known: Set[str]) -> dict[str, tuple[int, str]]:
    found: dict[str, tuple[int, str]] = {}

    def runs(length: int) -> list[list[int]]:
        spans = (list(range(start, start + length)) for start in values)
        return [span for span in spans if values.keys() >= set(span)]

    def take(names: tuple[str, ...], spans: Iterable[list[int]], unit: str = "") -> None:
        if names[0] not in {*known, *found} and (span := next(iter(spans), None)):
            found.update({name: (index, unit) for name, index in zip(names, span, strict=True)})
            for index in span:
                del values[index]

    def size(span: list[int]) -> float:
        return hypot(*(np.median(values[index]) for index in span))

    def is_coordinate(index: int, limit_deg: float) -> bool:
        column = values[index][values[index] != 0]
        return len(column) > 0 and 1 < abs(column[0]) < limit_deg and np.ptp(column) < 0.05

    take(
        ("t",),
        (
            [i]
            for i, v in values.items()
            if (np.diff(v) >= 0).all() and 2 * len(set(v)) > len(v) > 1
        ),
    )
    for unit, gravity in (("", STANDARD_GRAVITY), ("g", 1.0)):
        fitting = [span for span in runs(3) if abs(size(span) / gravity - 1) < 0.1]
        # One axis may carry all of gravity, so of overlapping spans the first is the likeliest.
        take(ACCELERATION, fitting[:1], unit)
    take(
        ("lat", "lon"), (s for s in runs(2) if is_coordinate(s[0], 90) and is_coordinate(s[1], 180))
    )
    if "ax" in found:
        take(GYRO, (span for span in runs(3) if abs(span[0] - found["ax"][0]) == 3))
    return found


def _reference(table: CsvTable, index: int) -> str:
    """The heading, if it can stand in a mapping, or else the column's number."""
    if index == _UNKNOWN:
        return "COLUMN"
    heading = "".join(table.headings[index : index + 1]).strip()
    is_unique = [text.strip().casefold() for text in table.headings].count(heading.casefold()) == 1
    is_plain = re.fullmatch(r"[^-\d][^=;,\[\]]{0,60}", heading) and heading.isprintable()
    return heading if is_unique and is_plain else str(index + 1)


def _is_axis(heading: str, axis: str) -> bool:
    words = re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_\d]+", " ", heading).lower().split()
    return axis in words or plain_name(heading).endswith(axis)


def _letters(heading: str) -> str:
    return re.sub(r"[\W_]", "", heading.casefold())


def _unit(heading: str) -> str:
    return plain_unit(bracketed(heading))


def _own_units(names: tuple[str, ...]) -> set[str]:
    """Without those that two sensors share, such as g and G."""
    return {unit for unit in UNITS[names[0]] if names == ACCELERATION or unit not in UNITS["ax"]}
