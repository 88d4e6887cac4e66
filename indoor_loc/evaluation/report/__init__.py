"""One HTML file that explains a run. Python decides what is shown; the scripts only draw it."""

from collections.abc import Mapping

from ...files.atomic import atomic_write
from ...files.text import PathLike
from ..outcome import Outcome
from ..track import Track
from .page import page
from .subject import Subject


def write_report(
    path: PathLike,
    outcome: Outcome,
    other_tracks: Mapping[str, Track] | None = None,
    title: str = "",
) -> None:
    """Write the report of a run that kept a journal, with other tracks to compare it with."""
    with atomic_write(path) as file:
        file.write(page(Subject(outcome, other_tracks or {}), title))
