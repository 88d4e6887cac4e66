"""`indoor_loc survey`."""

import argparse
from collections.abc import Iterator
from pathlib import Path

from ..errors import InputError
from ..evaluation.progress import watched
from ..evaluation.text_table import aligned
from ..files.atomic import cannot_write
from ..files.text import read_text
from ..geodesy import Datum
from ..recordings import open_recording, read_reference
from ..site import save_site
from ..site.site_file import SIGNATURE
from ..survey.mapping import Survey, map_site
from ..survey.picture import save_picture
from ..survey.readings import Collector
from ..survey.summary import figures
from .options import add_parameter_options, parameters_from, site_from, warn

_BAG_FILES = ("metadata.yaml", "*.mcap", "*.db3")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the options."""
    add = parser.add_argument
    add("inputs", nargs="+", type=Path, metavar="INPUT", help="recordings, or folders of them")
    add("--out", required=True, type=Path, metavar="DIR", help="where to write site.yaml")
    add(
        "--reference",
        metavar="FILE_OR_TOPIC",
        help="the surveyor's positions, for recordings that hold no waypoints or reference/pose",
    )
    add_parameter_options(parser)


def run(arguments: argparse.Namespace) -> None:
    """Map BLE and WiFi, write the site, and say how good the map is."""
    _require_replaceable(arguments.out)
    parameters = parameters_from(arguments).first_sensors_only()
    site, paths = site_from(parameters), list(recordings_in(arguments.inputs))
    collector = Collector(
        parameters, Datum(*parameters["datum"]) if parameters["datum"] else site.datum
    )
    if arguments.reference:
        collector.add(read_reference(arguments.reference, paths, parameters, warn))
    for path in watched(paths, "Reading", lambda count: count / len(paths)):
        recording = open_recording([path], parameters, site)
        collector.add(record for _, record in recording)
        for note in recording.warnings:
            warn(note)
    if collector.datum and not (site.datum or parameters["datum"]) and site.has_own_frame:
        raise InputError(
            f"{parameters['site']}: has no datum, so references in latitude and longitude cannot "
            "be placed on its map; add one"
        )
    survey = map_site(collector, site)
    try:
        written = save_site(survey.site, arguments.out)
        save_picture(survey, written.with_name("survey.png"))
    except OSError as error:
        raise cannot_write(arguments.out, error) from error
    _print(survey, collector)
    print(f"\nWrote {written} and {written.with_name('survey.png')}")


def _require_replaceable(folder: Path) -> None:
    if folder.is_file():
        raise InputError(f"{folder}: is a file; --out names a folder")
    path = folder / "site.yaml"
    if path.is_file() and SIGNATURE.strip() not in read_text(path):
        raise InputError(f"{path}: is your own, and would be overwritten; choose another --out")


def recordings_in(inputs: list[Path]) -> Iterator[Path]:
    """A folder that is not a bag stands for what it holds."""
    for path in dict.fromkeys(inputs):
        if not path.is_dir() or any(any(path.glob(mark)) for mark in _BAG_FILES):
            yield path
        elif held := sorted(each for each in path.iterdir() if not each.name.startswith(".")):
            yield from held
        else:
            raise InputError(f"{path}: is an empty folder; name the recordings")


def _print(survey: Survey, collector: Collector) -> None:
    columns = {source: figures(survey, source) for source in survey.validations}
    labels = next(iter(columns.values()))
    rows = [[label, *(column[label] for column in columns.values())] for label in labels]
    print(aligned([["", *columns], *rows]))
    if skipped := [f"{count} {why}" for why, count in collector.skipped.items() if count]:
        print(f"\nReadings left out: {', '.join(skipped)}")
    for source, validation in survey.validations.items():
        if validation is None:
            warn(f"too few visits to cross-validate {source}; survey more walks or points")
