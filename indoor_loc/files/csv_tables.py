"""CSV files read by their header, however a spreadsheet or a logger saved them."""

import csv
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from itertools import islice
from statistics import median_high
from typing import Any

from ..errors import InputError
from .text import PathLike, TextFile

MAX_TITLE_LINES = 100
_DELIMITERS = ",;\t| "
_SAMPLE_LINES = 200
_NO_VALUE = frozenset(("", "-", "--", "na", "n/a", "#n/a", "null", "none"))
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?])")
"""A spreadsheet's errors, such as #REF!, are none."""
_UNIT = re.compile(r"[(\[]([^()\[\]]{0,40})[)\]]")
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+([^\d{mark}]\d*)?") for mark in ".,"
}
_DECIMAL = re.compile(r"[-+]?[\d.,]*([.,])\d+([eE][-+]?\d+)?")
_VALUE = re.compile(r"\s*([-+−]?[.,]?\d|nan\s*$)", re.IGNORECASE)
_MOST_HEADINGS = 40
_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-"} | dict.fromkeys("\xa0\u202f\u2009'’\u200b°"))


def plain_name(heading: str) -> str:
    """A heading in lower case, without its unit and its punctuation."""
    return re.sub(r"[\W_]", "", _UNIT.sub("", heading).casefold())


def bracketed(heading: str) -> str:
    """What a heading gives in brackets, in lower case; empty if nothing."""
    match = _UNIT.search(heading)
    return match[1].strip().lower() if match else ""


def safe_cell(text: str) -> str:
    """`text` as a cell that a spreadsheet will not run as a formula. Quoting is left to `csv`."""
    is_formula = text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r"))
    return f"'{text}" if is_formula else text


class Row:
    """One line of a table. A column that the table lacks reads as empty."""

    __slots__ = ("cells", "line", "table")

    def __init__(self, table: "CsvTable", line: int, cells: list[str]) -> None:
        self.table, self.line, self.cells = table, line, cells

    @property
    def where(self) -> str:
        """The file and line, to start a message with."""
        return f"{self.table.path}, line {self.line}"

    def text(self, name: str) -> str:
        """The cell, trimmed."""
        try:
            return self.cells[self.table.columns[name]].strip()
        except LookupError:
            return ""

    def number(self, name: str) -> float | None:
        """The cell's value, None if it is empty, or an InputError if it is no number."""
        text = self.text(name)
        if not text:
            return None
        try:
            return self.table.parse_number(text)
        except ValueError as error:
            raise InputError(f"{self.where}: {name} is {text[:40]!r}, {error}") from None

    def required_number(self, name: str) -> float:
        """As `number`, but an empty cell is an error too."""
        value = self.number(name)
        if value is None:
            raise InputError(f"{self.where}: {name} is empty; fill it in or delete the line")
        return value


class CsvTable:
    """The rows under the first line that has one of the `required` sets of columns.

    `spellings` maps each column's name to its other headings. Letter case, punctuation and a unit
    in brackets do not count. Where a file has several headings for a column, the earliest spelling
    wins. Titles above the header, empty rows, `#` comments and repeated headers are passed over.
    A file without a header is refused, unless there are `default_headings` for it.
    """

    def __init__(
        self,
        path: PathLike,
        spellings: Mapping[str, Iterable[str]],
        required: Collection[Collection[str]],
        warn: Callable[[str], None] | None = None,
        default_headings: Sequence[str] = (),
    ) -> None:
        self.path = path
        self.file = TextFile(path, warn)
        self.columns: dict[str, int] = {}
        """The index of each known column that the file has."""
        self.headings: list[str] = []
        self._spellings = {
            name: [plain_name(heading) for heading in (name, *others)]
            for name, others in spellings.items()
        }
        self._delimiter = ","
        start = list(islice(self.file.lines(), MAX_TITLE_LINES + _SAMPLE_LINES))
        self._header_line = self._find_header(start[:MAX_TITLE_LINES], required)
        if not self._header_line and not self._fit_headings(start, default_headings):
            self._header_line = self._find_unknown_header(start)
            self._accept_unknown_header(required)
        self._decimal_mark = self._find_decimal_mark(start[self._header_line :])

    @property
    def has_header(self) -> bool:
        """False if its columns go by number."""
        return self.headings[:2] != ["1", "2"] and bool(self.headings)

    def found(self) -> str:
        """What the file has for a header, as the middle of a message."""
        if self.has_header:
            names = [repr(text.strip()[:60]) for text in self.headings[:_MOST_HEADINGS]]
            return f"has the columns {', '.join(names)}" + ", ..." * (
                len(names) < len(self.headings)
            )
        first = next((line for line in self.file.lines() if line.strip()), "")
        return f"no header in its first {MAX_TITLE_LINES} lines (it starts with {first[:100]!r})"

    def unit(self, name: str) -> str:
        """What the column's heading gives in brackets, in lower case; empty if nothing."""
        return bracketed(self.headings[self.columns[name]])

    def parse_number(self, text: str) -> float | None:
        """A number as this file spells them; None for N/A and the like, else ValueError."""
        if self._decimal_mark != ",":
            try:
                return float(text)
            except ValueError:
                pass
        if text.lower() in _NO_VALUE:
            return None
        text = re.sub(r"(?<=\d) (?=\d{3}(?!\d))", "", text.translate(_TYPOGRAPHY))
        grouping = "." if self._decimal_mark == "," else ","
        if self._decimal_mark is None and _is_ambiguous(text):
            raise ValueError("where the comma may mark decimals or thousands; use a decimal point")
        if _GROUPED[grouping].fullmatch(text):
            text = text.replace(grouping, "")
        try:
            return float(text.replace(",", "."))
        except ValueError:
            raise ValueError("which is not a number; correct it or delete the line") from None

    def __iter__(self) -> Iterator[Row]:
        lines = islice(self.file.lines(), self._header_line, None)
        reader = self._split(
            "" if line[:1] == "#" and _COMMENT.match(line) else line for line in lines
        )
        width, line = len(self.headings), self._header_line
        try:
            for cells in reader:
                first_line, line = line + 1, self._header_line + reader.line_num
                if line > first_line and "".join(cells).count(self._delimiter) >= width - 1:
                    raise csv.Error("a quotation mark is not closed")
                if len(cells) > width and "".join(cells[width:]).strip():
                    raise csv.Error(f"{len(cells)} cells under {width} headings")
                if "".join(cells).strip() and cells != self.headings:
                    yield Row(self, first_line, cells)
        except csv.Error as error:
            raise InputError(
                f"{self.path}, line {line}: {error}; "
                f"put quotation marks round any cell that holds {self._delimiter!r}"
            ) from None

    def _split(self, lines: Iterable[str]) -> Any:
        if self._delimiter == " ":
            lines = (line.replace("\t", " ").strip() for line in lines)
        return csv.reader(lines, delimiter=self._delimiter, skipinitialspace=True)

    def _match(self, headings: list[str]) -> dict[str, int]:
        plain = {plain_name(text): index for index, text in reversed(list(enumerate(headings)))}
        return {
            name: plain[found[0]]
            for name, spellings in self._spellings.items()
            if (found := [spelling for spelling in spellings if spelling in plain])
        }

    def _find_header(self, lines: list[str], required: Collection[Collection[str]]) -> int:
        for number, line in enumerate(lines, 1):
            # The spaces in a line with commas are those within its headings.
            delimiters = _DELIMITERS.strip(" ") if re.search("[,;]", line) else _DELIMITERS
            for self._delimiter in delimiters:
                self.headings = self._cells(line.lstrip("#% "))
                self.columns = self._match(self.headings)
                if any(all(name in self.columns for name in names) for names in required):
                    self._refuse_repeated_headings(number)
                    return number
        return 0

    def _find_unknown_header(self, lines: list[str]) -> int:
        """The line above the first row of values. Without one, the columns go by number."""
        filled = [(number, line) for number, line in enumerate(lines, 1) if line.strip()]
        later = [line for _, line in filled[len(filled) // 2 :]] or [""]
        usual = [mark for mark in "\t;|," if 2 * sum(mark in line for line in later) > len(later)]
        self._delimiter = (usual or [" "])[0]
        self.headings, header_line = [], 0
        width = median_high(len(self._cells(line)) for line in later)
        for number, line in filled[:MAX_TITLE_LINES]:
            cells = self._cells(line.lstrip("#% "))
            values = [cell for cell in cells if cell.strip()]
            if len(cells) < max(width - 1, 2) or not values:
                continue
            if 3 * sum(bool(_VALUE.match(cell)) for cell in values) <= len(values):
                self.headings, header_line = cells, number
            elif not _COMMENT.match(line):
                if not self.headings:
                    self.headings, header_line = [str(n + 1) for n in range(width)], number - 1
                break
        self.columns = self._match(self.headings)
        return header_line

    def _accept_unknown_header(self, required: Collection[Collection[str]]) -> None:
        """Raises, unless a subclass can make something of it."""
        wanted = " or ".join(map(",".join, required))
        raise InputError(f"{self.path}: {self.found()}; name the columns {wanted}")

    def _cells(self, line: str) -> list[str]:
        try:
            return next(self._split([line]), [])
        except csv.Error:
            return []

    def _fit_headings(self, lines: list[str], headings: Sequence[str]) -> bool:
        """Whether some delimiter gives the first row a cell for each heading."""
        first = next((line for line in lines if line.strip() and not line.startswith("#")), "")
        self.headings, self.columns = list(headings), self._match(list(headings))
        for self._delimiter in _DELIMITERS:
            if headings and len(self._cells(first)) == len(headings):
                return True
        return False

    def _refuse_repeated_headings(self, line: int) -> None:
        headings = [heading.strip().casefold() for heading in self.headings]
        for index in self.columns.values():
            if headings.count(headings[index]) > 1:
                raise InputError(
                    f"{self.path}, line {line}: two columns are headed "
                    f"{self.headings[index]!r}; rename or delete one"
                )

    def _find_decimal_mark(self, lines: list[str]) -> str | None:
        """The mark that the first rows use; None if a comma could still be either."""
        votes, has_comma = {".": 0, ",": 0}, False
        try:
            for cells in self._split(lines):
                for index in self.columns.values():
                    text = "".join(cells[index : index + 1]).strip().translate(_TYPOGRAPHY)
                    if match := _DECIMAL.fullmatch(text):
                        has_comma |= "," in text
                        if not _is_ambiguous(text) and text.count(match[1]) == 1:
                            votes[match[1]] += 1
        except csv.Error:
            pass  # Reported with its line when the rows are read.
        if any(votes.values()):
            return "," if votes[","] > votes["."] else "."
        return "," if has_comma and self._delimiter == ";" else None


def _is_ambiguous(text: str) -> bool:
    return bool(re.fullmatch(r"[-+]?[1-9]\d{0,2}[.,]\d{3}", text))
