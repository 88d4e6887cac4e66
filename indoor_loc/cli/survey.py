"""`indoor_loc survey`."""

import argparse
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

from ..errors import InputError
from ..evaluation.progress import watched
from ..evaluation.text_table import aligned
from ..geodesy import Datum
from ..parameters import Parameters
from ..recordings import open_recording, read_reference
from ..recordings.folders import is_phone_export
from ..site import Site
from ..site.site_file import check_floors
from ..survey.building import as_floor, floors_to_map, merged, with_heights, with_radio_map
from ..survey.folder import SurveyFolder
from ..survey.mapping import NothingHeardError, Survey, Surveys, map_site
from ..survey.readings import UNNAMED, Collector
from ..survey.summary import figures, floor_rows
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
    add(
        "--floor",
        metavar="NAME",
        help="add this floor to the site in DIR, or replace it; not needed if the marks name it",
    )
    add_parameter_options(parser)


def run(arguments: argparse.Namespace) -> None:
    """Map BLE and WiFi, write the site, and say how good the map is."""
    path, chosen = arguments.out / "site.yaml", arguments.floor and arguments.floor.strip()
    if chosen == "":
        raise InputError("--floor needs a name, such as F1")
    parameters = parameters_from(arguments).first_sensors_only()
    folder, given = SurveyFolder(arguments.out), site_from(parameters)
    if chosen:
        folder.site_with_floors()  # Refuse before the long work.
    # A site without floors is replaced, unless the marks turn out to be on another floor.
    building = merged(folder.site if folder.site.floors else Site(), given, ())
    stated = Datum(*parameters["datum"]) if parameters["datum"] else given.datum
    collector = _collect(arguments, parameters, building, stated or building.datum)
    marked = set(collector.floors()) - {UNNAMED}
    is_flat = not (chosen or building.floors) and len(marked | {folder.floor} - {None}) < 2
    kept = Site() if is_flat else folder.site_with_floors()
    if not is_flat and parameters["site"] and _is_same_site(Path(parameters["site"]), path):
        given = kept  # It is then the building, and not the plan of the new floor.
    if not stated and kept.datum not in (None, collector.datum):
        collector = _collect(arguments, parameters, building, kept.datum)
    _require_one_frame(collector, stated, given, kept, path)
    if is_flat:
        survey = map_site(collector, given)
        site, surveys = survey.site, Surveys({None: survey})
    else:
        floors = floors_to_map(collector.floors(), chosen, building)
        site = _site_of_floors(kept, given, floors, collector, path)
        site, surveys = _map_floors(collector, site, floors)
    verb = "Replaced" if is_flat and path.exists() else "Wrote"
    pictures = folder.write(site, surveys, min(marked, default=None))
    _print(site, surveys, collector)
    print(f"\n{verb} {path} and {', '.join(map(str, pictures))}")


def _is_same_site(given: Path, written: Path) -> bool:
    return given.resolve() in (written.resolve(), written.parent.resolve())


def _require_one_frame(
    collector: Collector, stated: Datum | None, given: Site, kept: Site, path: Path
) -> None:
    if kept.datum not in (None, collector.datum):
        raise InputError(
            f"{path}: has another datum than this survey, but all floors share one map frame; "
            "give the same datum or none, or choose another --out"
        )
    for name, site in ((collector.settings["site"], given), (path, kept)):
        if collector.datum and not (stated or kept.datum) and site.has_own_frame:
            raise InputError(
                f"{name}: has no datum, so references in latitude and longitude cannot be placed "
                "on its map; add one"
            )


def _collect(
    arguments: argparse.Namespace, parameters: Parameters, site: Site, datum: Datum | None
) -> Collector:
    collector = Collector(parameters, datum, site)
    paths = list(recordings_in(arguments.inputs))
    if arguments.reference:
        collector.add(read_reference(arguments.reference, paths, parameters, warn))
    for path in watched(paths, "Reading", lambda count: count / len(paths)):
        recording = open_recording([path], parameters, site)
        collector.add(record for _, record in recording)
        for note in recording.warnings:
            warn(note)
    return collector


def _site_of_floors(
    earlier: Site, given: Site, floors: Mapping[str, set[str]], collector: Collector, path: Path
) -> Site:
    """All that will be written, but for the new radio maps."""
    if not given.floors and len(floors) == 1:
        given = as_floor(given, *floors)
    elif not given.floors and given.has_own_frame:
        warn(
            f"{collector.settings['site']}: has no floors, so its plan and beacons are taken to "
            "be the same on every floor; if they are not, list them under 'floors'"
        )
    for name, marked in floors.items():
        if others := (marked - {name}) & {*earlier.elevations, *given.elevations}:
            warn(f"the marks are on floor {min(others)}, but --floor has them mapped as {name}")
    if unlisted := [name for name in floors if given.floors and name not in given.elevations]:
        warn(
            f"{collector.settings['site']}: has the floors {', '.join(given.elevations)}; "
            f"adding {', '.join(unlisted)} to them"
        )
    site = replace(merged(earlier, given, floors), datum=collector.datum)
    site = with_heights(site, collector.climbs, warn)
    check_floors(site, path)
    return site


def _map_floors(
    collector: Collector, site: Site, floors: Mapping[str, set[str]]
) -> tuple[Site, Surveys]:
    for marked, count in collector.floors().items():
        if not any(marked in own for own in floors.values()):
            collector.skipped["on other floors" if marked else "on no named floor"] += count
    surveys: Surveys = {}
    unheard: dict[str, NothingHeardError] = {}
    names = [name for name in site.elevations if name in floors]
    for name in watched(names, "Mapping", lambda count: (count - 1) / len(names)):
        try:
            surveys[name] = map_site(collector, site.on_floor(name), floors[name])
            site = with_radio_map(site, name, surveys[name].site.radio_map)
        except NothingHeardError as error:
            unheard[name] = error
    if not surveys:
        raise unheard[names[0]]
    for name in unheard:
        warn(f"floor {name} has too few scans for a radio map; survey more of it")
    return site, surveys


def recordings_in(inputs: list[Path]) -> Iterator[Path]:
    """A folder that is neither a bag nor a phone's export stands for what it holds."""
    for path in dict.fromkeys(inputs):
        is_bag = path.is_dir() and any(any(path.glob(mark)) for mark in _BAG_FILES)
        if not path.is_dir() or is_bag or is_phone_export(path):
            yield path
        elif held := sorted(each for each in path.iterdir() if not each.name.startswith(".")):
            yield from held
        else:
            raise InputError(f"{path}: is an empty folder; name the recordings")


def _print(site: Site, surveys: Surveys, collector: Collector) -> None:
    paragraphs = [_figures(survey, floor) for floor, survey in surveys.items()]
    if site.floors:
        paragraphs.append(aligned(floor_rows(site)))
    if skipped := [f"{count} {why}" for why, count in collector.skipped.items() if count]:
        paragraphs.append(f"Readings left out: {', '.join(skipped)}")
    print("\n\n".join(paragraphs))
    for floor, survey in surveys.items():
        for source, validation in survey.validations.items():
            if validation is None:
                what = f"{source} on floor {floor}" if floor else source
                warn(f"too few visits to cross-validate {what}; survey more walks or points")


def _figures(survey: Survey, floor: str | None) -> str:
    columns = {source: figures(survey, source) for source in survey.validations}
    labels = next(iter(columns.values()))
    rows = [[label, *(column[label] for column in columns.values())] for label in labels]
    return aligned([[f"Floor {floor}" if floor else "", *columns], *rows])
