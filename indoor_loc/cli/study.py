"""`indoor_loc study`."""

import argparse
import importlib
from pathlib import Path

from ..errors import InputError
from ..evaluation import studies
from ..evaluation.job import open_inputs
from ..evaluation.studies.bench import ABSOLUTE_SOURCES, Bench
from ..evaluation.studies.energy import Battery
from ..files.atomic import cannot_write
from .options import add_parameter_options, parameters_from, site_from, warn


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the options."""
    add = parser.add_argument
    summaries = "; ".join(f"{name}: {summary}" for name, summary in studies.STUDIES.items())
    add("name", choices=studies.STUDIES, metavar="NAME", help=summaries)
    add("inputs", nargs="+", metavar="INPUT", help="the recording, as for `run`")
    add(
        "--out",
        required=True,
        type=Path,
        metavar="DIR",
        help="the folder for NAME.csv and NAME.png",
    )
    add_parameter_options(parser)
    add("--reference", metavar="FILE_OR_TOPIC", help="default: the recording's own")
    add("--source", choices=ABSOLUTE_SOURCES, help="whose fixes to vary (default: the first found)")
    add("--jobs", type=int, metavar="N", help="processes (default: one for each core)")
    add = parser.add_argument_group(
        "filters of `faults`, each of which may be repeated"
    ).add_argument
    for kind in ("sensor", "fault"):
        only = f"only {kind}s whose name contains this"
        add(f"--{kind}", action="append", default=[], metavar="TEXT", help=only)
    add = parser.add_argument_group("battery model of `energy`, in per cent an hour").add_argument
    for option, default, meaning in (
        ("--gnss-cost", Battery.gnss_every_5_s, "of a GNSS fix every 5 s"),
        ("--cell-cost", Battery.cell_every_20_s, "of a cell fix every 20 s"),
        ("--fusion-cost", Battery.fusion, "of the inertial sensors and the filter"),
    ):
        add(
            option, type=float, default=default, metavar="X", help=f"{meaning} (default: {default})"
        )


def run(arguments: argparse.Namespace) -> None:
    """Run the study's trials, and write its table and its plot."""
    costs = (arguments.gnss_cost, arguments.cell_cost, arguments.fusion_cost)
    if not all(0 <= cost <= 1e4 for cost in costs):
        raise InputError("a battery cost must be between 0 and 10000 per cent an hour")
    if arguments.jobs is not None and arguments.jobs < 1:
        raise InputError(f"--jobs must be 1 or more, not {arguments.jobs}")
    bench = _bench(arguments)
    try:
        arguments.out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise cannot_write(arguments.out, error) from error
    module = importlib.import_module(f".{arguments.name.replace('-', '_')}", studies.__name__)
    options = {"energy": (Battery(*costs),), "faults": (arguments.sensor, arguments.fault)}
    try:
        result = module.study(bench, *options.get(arguments.name, ()))
    except InputError as error:
        raise InputError(f"{', '.join(arguments.inputs)}: {error}") from None
    print(result.text())
    for row in result.rows:
        row["scored_against"] = bench.scored_against
    name, stem = Path(arguments.inputs[0]).name, arguments.out / arguments.name
    setting = f"profile {bench.parameters['profile']}, method {bench.parameters['method']}"
    result.write(stem, f"{name}, {setting}, scored against the {bench.scored_against}")
    print(f"\nWrote {stem}.csv and {stem}.png")


def _bench(arguments: argparse.Namespace) -> Bench:
    parameters, inputs = parameters_from(arguments), arguments.inputs
    site = site_from(parameters)
    recording, truth = open_inputs(inputs, arguments.reference, parameters, site)
    bench = Bench(recording, parameters, site, truth, arguments.source, arguments.jobs)
    warnings = [*recording.warnings, *bench.warnings]
    if not bench.has_reference:
        warnings.append(
            "there is no reference, so the smoothed track stands in for it and the errors come out "
            "too small; give --reference"
        )
    for warning in warnings:
        warn(warning)
    return bench
