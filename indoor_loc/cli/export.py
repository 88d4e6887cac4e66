"""`indoor_loc export`."""

import argparse
from pathlib import Path

from ..errors import InputError
from ..evaluation.track_files import EXPORT_FORMATS, export_track, read_track


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the options."""
    parser.add_argument("trajectory", metavar="TRAJECTORY", type=Path, help="a CSV as `run` writes")
    parser.add_argument("--out", required=True, type=Path, metavar="FILE", help="the file to write")
    parser.add_argument("--format", choices=EXPORT_FORMATS, help="default: the ending of FILE")


def run(arguments: argparse.Namespace) -> None:
    """Write the trajectory in another format."""
    out = arguments.out
    kind = arguments.format or out.suffix.lower().lstrip(".")
    if kind not in EXPORT_FORMATS:
        raise InputError(f"{out}: end the name in .tum, .gpx or .kml, or give --format")
    if out.resolve() == arguments.trajectory.resolve():
        raise InputError(f"{out}: is the input; choose another --out")
    export_track(out, read_track(arguments.trajectory), kind)
    print(f"Wrote {out}")
