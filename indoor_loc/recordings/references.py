"""True positions for scoring, from a file or from a topic."""

import os
from collections.abc import Callable, Iterable, Sequence
from math import isfinite
from pathlib import Path

from ..codec.decoding import reference_from_fix
from ..errors import InputError
from ..files.text import PathLike
from ..measurements import SOURCES, GnssFix, Reference
from ..parameters import Parameters
from .folders import formats_of
from .formats import BAG
from .recording import open_recording


def is_topic(file_or_topic: PathLike) -> bool:
    """Whether a reference is named by topic: nothing of that name exists, and it has no suffix."""
    return not os.path.lexists(file_or_topic) and not Path(file_or_topic).suffix


def read_reference(
    file_or_topic: PathLike,
    inputs: Iterable[PathLike] = (),
    parameters: Parameters | None = None,
    warn: Callable[[str], None] = lambda _: None,
) -> list[Reference]:
    """The references in a topic of the inputs, or in a file; failing those, the file's fixes."""
    parameters = parameters or Parameters()
    bags = [path for path, name in formats_of(map(Path, inputs)).items() if name == BAG]
    paths: Sequence[PathLike]
    if bags and is_topic(file_or_topic):
        paths, wanted = bags, {"reference.topic": str(file_or_topic)}
    else:
        paths, wanted = [file_or_topic], {"reference.topic": parameters["reference.topic"]}
    mapping = {"csv.columns": parameters["csv.columns"]}
    unwanted = {f"{source}.enabled": False for source in SOURCES}
    if paths is not bags and not _has_reference_topic(paths, Parameters(unwanted | wanted)):
        del unwanted["gnss.enabled"]
    recording = open_recording(paths, Parameters(unwanted | wanted | mapping))
    recording.take_as_reference()
    marks, fixes = [], []
    for _, record in recording:
        if isinstance(record, Reference):
            marks.append(record)
        elif isinstance(record, GnssFix):
            fixes.append(reference_from_fix(record))
    # A table with both kinds is a trajectory, whose x and y may be about another datum.
    if "plain_table" in recording.formats.values():
        marks = [mark for mark in marks if mark.geodetic] or marks
    chosen = marks or fixes
    usable = [r for r in chosen if isfinite(r.t + r.position[0] + r.position[1])]
    if not usable:
        raise InputError(f"{file_or_topic}: holds no position; a reference has t,x,y or t,lat,lon")
    for warning in recording.warnings:
        warn(warning)
    if len(usable) < len(chosen):
        warn(f"{file_or_topic}: {len(chosen) - len(usable)} references have no position; left out")
    return sorted(usable, key=lambda reference: reference.t)


def _has_reference_topic(paths: Sequence[PathLike], parameters: Parameters) -> bool:
    try:
        return "reference" in open_recording(paths, parameters).topics
    except InputError:
        return False
