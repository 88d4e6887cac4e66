"""What a study gives: a table and a plot."""

import csv
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from ...files.atomic import atomic_write
from ...files.csv_tables import safe_cell
from ..metrics import Errors
from ..text_table import aligned

Row = dict[str, Any]


@dataclass
class Result:
    """Rows with the same keys, in which None is unknown, and their picture."""

    rows: list[Row]
    figure: Figure

    def text(self) -> str:
        """The table, for a terminal."""
        return aligned([list(self.rows[0]), *(_cells(row, 3) for row in self.rows)])

    def write(self, stem: Path, caption: str) -> None:
        """Write STEM.csv, and STEM.png with the caption under it."""
        self.figure.supxlabel(caption, fontsize=9, color="#5f6f86", parse_math=False, wrap=True)
        with atomic_write(stem.with_suffix(".png"), "wb") as file:
            self.figure.savefig(file, format="png", dpi=130)
        with atomic_write(stem.with_suffix(".csv")) as file:
            table = [list(self.rows[0]), *(_cells(row, 6) for row in self.rows)]
            csv.writer(file, lineterminator="\n").writerows(table)


def error_columns(found: Errors | None) -> Row:
    """The figures that most studies give for a trial."""
    score = found and found.score()
    lengths = ("rms", "mean", "median", "p95", "max")
    columns = {f"{name}_m": score and getattr(score, name) for name in lengths}
    return columns | {"inside_95": score and score.inside_95}


def column(rows: Sequence[Row], name: str) -> list[float]:
    """One column for plotting, with NaN where it is unknown."""
    return [float("nan") if row[name] is None else row[name] for row in rows]


def new_figure(title: str, panels: int = 1) -> tuple[Figure, list[Axes]]:
    """An empty figure in the style that all studies share."""
    figure = Figure(figsize=(4.5 + 3.5 * panels, 4.8), layout="constrained")
    figure.suptitle(title, fontweight="bold")
    axes = [figure.add_subplot(1, panels, number + 1) for number in range(panels)]
    for panel in axes:
        panel.spines[["top", "right"]].set_visible(False)
        panel.grid(color="#e2e8f0")
        panel.set_axisbelow(True)
    return figure, axes


def logarithmic(panel: Axes, name: str) -> None:
    """Make the axis "x" or "y" logarithmic, with plain numbers. Call it after plotting."""
    panel.set(**{f"{name}scale": "log"})
    axis = getattr(panel, f"{name}axis")
    low, high = sorted(axis.get_view_interval())
    steps = (1,) if high > 1e4 * low else (1, 2, 5) if high > 5 * low else range(1, 10)
    axis.set_major_locator(LogLocator(subs=tuple(steps)))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


def _cells(row: Row, digits: int) -> list[str]:
    def cell(value: Any) -> str:
        if isinstance(value, float):
            return f"{float(f'{value:.{digits}g}'):g}"
        return "" if value is None else safe_cell(value) if isinstance(value, str) else str(value)

    return list(map(cell, row.values()))
