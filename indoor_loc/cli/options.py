"""What the commands that read recordings share."""

import argparse
import sys
from typing import Any

from ..parameters import Parameters
from ..parameters.general import PROFILES
from ..parameters.loading import parse_assignment, read_parameter_file
from ..parameters.tables import mapped_columns
from ..site import Site, load_site


def add_parameter_options(parser: argparse.ArgumentParser) -> None:
    """Add `--profile`, `--site`, `--config`, `--columns` and `-p`."""
    parser.add_argument(
        "--profile",
        metavar="NAME",
        help=f"the platform: {', '.join(PROFILES)} (default: vehicle, but `run` and `inspect` "
        "recognise a walk or a phone's journey)",
    )
    parser.add_argument("--site", metavar="FILE", help="datum, floor plan, beacons and radio map")
    parser.add_argument("--config", metavar="FILE", help="a ROS parameter file, as the nodes take")
    add_column_option(parser)
    parser.add_argument(
        "-p",
        "--param",
        action="append",
        default=[],
        metavar="NAME:=VALUE",
        help="set one parameter; may be repeated",
    )


def add_column_option(parser: argparse.ArgumentParser) -> None:
    """Add `--columns`."""
    parser.add_argument(
        "--columns",
        action="append",
        default=[],
        metavar="MAPPING",
        help="what a table's columns mean, as in 't=Zeit[ms], ax=-AccY[g]'; may be repeated",
    )


def column_mapping(arguments: argparse.Namespace) -> dict[str, str]:
    """The parameter that `--columns` sets, if it is given."""
    # A file's name holds until the next, so the parts without one come first.
    parts = sorted(
        arguments.columns, key=lambda part: any(e.files for e in mapped_columns(part)[:1])
    )
    return {"csv.columns": "; ".join(parts)} if parts else {}


def parameters_from(arguments: argparse.Namespace) -> Parameters:
    """The file's values, overridden by the other options, and those by `-p`."""
    given: dict[str, Any] = read_parameter_file(arguments.config) if arguments.config else {}
    if arguments.config and not given:
        warn(f"{arguments.config}: sets no parameter, so all have their defaults")
    for name in ("profile", "site"):
        if getattr(arguments, name) is not None:
            given[name] = getattr(arguments, name)
    given.update(column_mapping(arguments))
    given.update(map(parse_assignment, arguments.param))
    return Parameters(given)


def site_from(parameters: Parameters) -> Site:
    """The site that the parameters name, or the empty one."""
    return load_site(parameters["site"]) if parameters["site"] else Site()


def warn(text: str) -> None:
    """Tell the user of something that does not stop the command."""
    print(f"warning: {text}", file=sys.stderr)
