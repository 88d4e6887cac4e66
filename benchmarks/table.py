"""Rows of results, and their place in the docs."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import groupby

OURS = "indoor_loc"
"""The heading of our own figure, beside which a row sets one or more baselines."""
NOT_MEASURED = "–"


@dataclass(frozen=True)
class Row:
    """One case: our figure and the baselines', each under its column's heading.

    For example `Row("Outages", {OURS: "1.7 m", "Last fix held": "140 m"}, "≤ 2.5 m", True)`.
    The target and whether it is `met` reach only the terminal and the exit status. A row that
    is not `shown` is a check of our own, which stays off the page altogether.
    """

    case: str
    columns: Mapping[str, str]
    target: str = ""
    met: bool | None = None
    shown: bool = True

    @property
    def missed(self) -> bool:
        """Whether the row has a target and falls short of it."""
        return self.met is not None and not self.met

    def line(self) -> str:
        """The row for the terminal, with its verdict."""
        figures = "; ".join(f"{heading}: {cell}" for heading, cell in self.columns.items())
        outcome = "MISSED" if self.missed else "met"
        verdict = "" if self.met is None else f"  [{outcome}: {self.target}]"
        return f"{self.case} | {figures}{verdict}"


def check(case: str, measured: str, target: str, met: bool) -> Row:
    """A row for the terminal only."""
    return Row(case, {OURS: measured}, target, met, shown=False)


def metres(value: float) -> str:
    """To three significant digits, and to the millimetre at most."""
    decimals = 0 if value >= 99.95 else 1 if value >= 9.995 else 2 if value >= 0.0995 else 3
    return f"{value:.{decimals}f} m"


def percent(share: float | None) -> str:
    """To the whole percent."""
    return NOT_MEASURED if share is None else f"{100 * share:.0f} %"


def markdown(rows: Iterable[Row]) -> str:
    """The shown rows as tables. A new table starts wherever the headings change."""
    tables = []
    for headings, group in groupby((row for row in rows if row.shown), lambda row: [*row.columns]):
        lines = [_line("Case", *headings), "|---" * (len(headings) + 1) + "|"]
        lines += [_line(row.case, *row.columns.values()) for row in group]
        tables.append("\n".join(lines))
    return "\n\n".join(tables)


def with_table(page: str, name: str, rows: Iterable[Row]) -> str:
    """The page with these rows between the markers of the case `name`, added if they are absent."""
    if not (tables := markdown(rows)):
        return page
    begin, end = f"<!-- begin {name} -->", f"<!-- end {name} -->"
    block = f"{begin}\n{tables}\n{end}"
    pattern = re.compile(f"{re.escape(begin)}.*?{re.escape(end)}", re.DOTALL)
    if pattern.search(page):
        return pattern.sub(lambda _: block, page)
    return f"{page.rstrip()}\n\n## {name}\n\n{block}\n"


def _line(*cells: str) -> str:
    return "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |"
