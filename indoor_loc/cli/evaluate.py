"""`indoor_loc evaluate`."""

import argparse
import json
from dataclasses import asdict
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..evaluation.drops import parse_span
from ..evaluation.metrics import score
from ..evaluation.outcome import unknown_floors
from ..evaluation.text_table import score_table
from ..evaluation.track_files import read_track
from ..evaluation.truth import Truth
from ..parameters import Parameters
from ..recordings import read_reference
from ..site import load_site
from .options import add_column_option, column_mapping, warn

JSON_FORMAT = 1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the options."""
    add = parser.add_argument
    add("trajectory", metavar="TRAJECTORY", help="a CSV as `run` writes, or a TUM, GPX or KML file")
    add("--reference", required=True, metavar="FILE", help="t,x,y or t,lat,lon, TUM, GPX or a bag")
    add(
        "--window",
        action="append",
        default=[],
        metavar="FROM-TO",
        help="score only these seconds, counted from the trajectory's first row; may be repeated",
    )
    add("--site", metavar="FILE", help="its floors' heights tell the floor of a reference with z")
    add_column_option(parser)
    add("--json", action="store_true", help="print the figures as JSON")


def run(arguments: argparse.Namespace) -> None:
    """Print the horizontal errors of a trajectory, and how often its floor is right."""
    spans = [parse_span(text) for text in arguments.window]
    if (in_folder := Path(arguments.trajectory, "trajectory.csv")).is_file():
        arguments.trajectory = in_folder
    track = read_track(arguments.trajectory)
    if blank := int(np.isnan(track.columns("x", "lat") + track.columns("y", "lon")).all(1).sum()):
        warn(f"{arguments.trajectory}: {blank} rows have no position; left out")
    if earlier := len(track) - len(track.last_pass()):
        warn(
            f"{arguments.trajectory}: time jumps back after row {earlier}; only the rest is scored"
        )
    mapping = Parameters(column_mapping(arguments))
    truth = Truth(read_reference(arguments.reference, parameters=mapping, warn=warn))
    site = load_site(arguments.site) if arguments.site else None
    # A track need not visit every floor, so only names that are all different are suspect.
    visited = sorted(set(track.floor) - {""})
    is_suspect = visited and set(visited).isdisjoint(truth.floors())
    if is_suspect and (advice := unknown_floors(truth, visited, "track")):
        warn(advice)
    windows = [(track.t[0] + start, track.t[0] + end) for start, end in spans]
    try:
        result = score(track, truth, windows or None, site)
    except InputError as error:
        raise InputError(f"{arguments.trajectory} against {arguments.reference}: {error}") from None
    if arguments.json:
        print(json.dumps({"format": JSON_FORMAT, **asdict(result)}, indent=2))
        return
    print(score_table("Error, m", {"horizontal": result}))
    if result.outside:
        print(f"\nNot scored: {result.outside} references that the track does not cover.")
