"""Figures as aligned text."""

from collections.abc import Mapping, Sequence

from .metrics import Score

SCORE_HEADINGS = ("RMS", "mean", "median", "p75", "p95", "max", "in 95 %", "NEES", "points")


def metres(value: float) -> str:
    """A length to three or four significant digits, without its unit."""
    return f"{value:.{4 if value < 0.1 else 3 if value < 1 else 2 if value < 100 else 0}f}"


def score_cells(score: Score) -> list[str]:
    """The cells under `SCORE_HEADINGS`."""
    return [
        *map(metres, (score.rms, score.mean, score.median, score.p75, score.p95, score.max)),
        "-" if score.inside_95 is None else f"{100 * score.inside_95:.1f} %",
        "-" if score.mean_nees is None else f"{score.mean_nees:.3g}",
        str(score.count),
    ]


def score_table(title: str, scores: Mapping[str, Score]) -> str:
    """A row for each labelled score."""
    rows = [[label, *score_cells(score)] for label, score in scores.items()]
    return aligned([[title, *SCORE_HEADINGS], *rows])


def aligned(rows: Sequence[Sequence[str]]) -> str:
    """The first column to the left and the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in rows
    )
