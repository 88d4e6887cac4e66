"""Figures as aligned text."""

from collections.abc import Mapping, Sequence

from .metrics import Score

_HEADINGS = ("RMS", "mean", "median", "p75", "p95", "max", "in 95 %", "NEES", "points")


def metres(value: float) -> str:
    """A length to three or four significant digits, without its unit."""
    return f"{value:.{4 if value < 0.1 else 3 if value < 1 else 2 if value < 100 else 0}f}"


def _share(value: float | None) -> str:
    return "-" if value is None else f"{100 * value:.1f} %"


def _cells(score: Score) -> list[str]:
    return [
        *map(metres, (score.rms, score.mean, score.median, score.p75, score.p95, score.max)),
        _share(score.inside_95),
        "-" if score.mean_nees is None else f"{score.mean_nees:.3g}",
        str(score.count),
    ]


def score_rows(title: str, scores: Mapping[str, Score]) -> list[list[str]]:
    """The headings, and a row for each labelled score."""
    rows = [[title, *_HEADINGS, "right floor"]]
    rows += [[label, *_cells(each), _share(each.floor_right)] for label, each in scores.items()]
    has_floors = any(each.floor_right is not None for each in scores.values())
    return rows if has_floors else [row[:-1] for row in rows]


def score_table(title: str, scores: Mapping[str, Score]) -> str:
    """`score_rows` as text."""
    return aligned(score_rows(title, scores))


def aligned(rows: Sequence[Sequence[str]]) -> str:
    """The first column to the left and the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in rows
    )
