"""Rows of results, and their place in the docs."""

import re
from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Row:
    """One figure. `met` is None where there is no target to meet."""

    case: str
    target: str
    measured: str
    met: bool | None = None

    def markdown(self) -> str:
        """The row as a line of the table."""
        verdict = "" if self.met is None else "met" if self.met else "**missed**"
        cells = (self.case, self.target, self.measured, verdict)
        return "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |"


HEADER = "| Case | Target | Measured | Result |\n|---|---|---|---|"


def with_table(page: str, name: str, rows: Iterable[Row]) -> str:
    """The page with these rows between the markers of the case `name`, added if they are absent."""
    begin, end = f"<!-- begin {name} -->", f"<!-- end {name} -->"
    block = "\n".join((begin, HEADER, *(row.markdown() for row in rows), end))
    pattern = re.compile(f"{re.escape(begin)}.*?{re.escape(end)}", re.DOTALL)
    if pattern.search(page):
        return pattern.sub(lambda _: block, page)
    return f"{page.rstrip()}\n\n## {name}\n\n{block}\n"
