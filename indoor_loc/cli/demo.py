"""`indoor_loc demo`."""

import argparse
import tempfile
from pathlib import Path

from ..errors import InputError
from ..evaluation.job import Job
from ..evaluation.metrics import score
from ..evaluation.output_folder import replacing_outputs
from ..evaluation.text_table import score_table
from ..evaluation.track import Track
from ..evaluation.track_files import read_track
from ..parameters import Parameters
from ..parameters.loading import read_parameter_file
from ..simulation import SCENARIOS
from .options import site_from
from .run import carry_out
from .simulate import add_scenario_options, save, scenario_help, simulation_from

_SHOWN = {"tram": {"route": True}}
"""Options that a demo turns on, unless `--set` says otherwise."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the options."""
    add = parser.add_argument
    add(
        "scenario",
        nargs="?",
        default="tram",
        choices=SCENARIOS,
        metavar="SCENARIO",
        help=scenario_help(),
    )
    add("--live", action="store_true", help="also play it through the ROS 2 nodes")
    add("--rate", type=float, default=5.0, help="with --live, times real time (default: 5)")
    add("--out", type=Path, default=Path("out/demo"), metavar="DIR", help="default: out/demo")
    add_scenario_options(parser)


def run(arguments: argparse.Namespace) -> None:
    """Simulate, write the bag, and localize from that bag as `run` would."""
    name, out = arguments.scenario, arguments.out
    if not 0 < arguments.rate <= 1000:
        raise InputError(f"--rate must be above 0 and at most 1000, not {arguments.rate:g}")
    print(f"Simulating {name}: {SCENARIOS[name]}.", flush=True)
    simulation = simulation_from(arguments, _SHOWN.get(name, {}))
    with replacing_outputs(out / "recording") as folder:
        config, truth = save(simulation, folder / name)
    bag = out / "recording" / name
    parameters = Parameters(read_parameter_file(bag.with_name(config.name)))
    live = {"live": _play(bag, parameters, arguments.rate)} if arguments.live else {}
    if live:
        scores = {label: score(track, simulation.references) for label, track in live.items()}
        print(score_table("Error, m", scores), end="\n\n")
    print(f"Localizing {bag}.\n", flush=True)
    site, title = site_from(parameters), f"Simulated {name.replace('_', ' ')}"
    job = Job([str(bag)], parameters, site, smooth=True, other_tracks=live, title=title)
    job.reference = str(bag.with_name(truth.name)) if truth else None
    carry_out(job, out)


def _play(bag: Path, parameters: Parameters, rate: float) -> Track:
    try:
        from ..ros.live import play
    except ImportError as error:
        raise InputError(
            f"--live needs ROS 2 ({error}); source its setup file, or install the `ros` extra"
        ) from None
    print(f"Playing {bag} through the nodes at {rate:g} times real time.\n", flush=True)
    with tempfile.TemporaryDirectory() as folder:
        return read_track(play(bag, parameters.given, folder, rate))
