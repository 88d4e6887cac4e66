"""`indoor_loc simulate`."""

import argparse
import os
import shlex
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..files.atomic import atomic_write
from ..files.yaml_documents import parse_yaml
from ..parameters.loading import write_parameter_file
from ..recordings.bags.writer import write_bag
from ..simulation import SCENARIOS, Simulation, options_of, simulate
from ..site import Site, save_site

_KINDS = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the options."""
    parser.add_argument("scenario", choices=SCENARIOS, metavar="SCENARIO", help=scenario_help())
    parser.add_argument("--out", required=True, type=Path, metavar="BAG", help="the bag to write")
    add_scenario_options(parser)


def add_scenario_options(parser: argparse.ArgumentParser) -> None:
    """Add `--seed` and `--set`."""
    parser.add_argument("--seed", type=int, default=0, help="chooses the noise (default: 0)")
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="OPTION:=VALUE",
        help="change the scenario, as in duration:=60; an unknown option lists them all",
    )


def scenario_help() -> str:
    """Each scenario in a few words."""
    return "; ".join(f"{name}: {summary}" for name, summary in SCENARIOS.items())


def run(arguments: argparse.Namespace) -> None:
    """Write the bag, and print the command that localizes it."""
    config, truth = save(simulation_from(arguments, {}), arguments.out)
    command = ["indoor_loc", "run", str(arguments.out), "--config", str(config), "--out", "out"]
    command += ["--reference", str(truth)] if truth else []
    print(f"Wrote {arguments.out}. To localize it:\n\n  {shlex.join(command)}")


def simulation_from(arguments: argparse.Namespace, preset: dict[str, Any]) -> Simulation:
    """The simulation that the command line asks for, which overrides the `preset` options."""
    defaults = options_of(arguments.scenario) | preset
    options = preset | dict(_option(text, defaults) for text in arguments.set)
    return simulate(arguments.scenario, arguments.seed, **options)


def save(simulation: Simulation, bag: Path) -> tuple[Path, Path | None]:
    """Write BAG, and beside it BAG.site/ and BAG.yaml. Return the latter, and any table of truth.

    A pose in a bag cannot name its floor, so truth that has floors is also written as a table.
    """
    write_bag(bag, simulation.records)
    bag = bag if bag.name not in ("", "..") else bag.resolve()
    parameters, config = dict(simulation.parameters), bag.with_name(f"{bag.name}.yaml")
    if simulation.site != Site():
        site = save_site(simulation.site, bag.with_name(f"{bag.name}.site"))
        parameters["site"] = os.path.relpath(site, bag.parent)
    write_parameter_file(config, parameters)
    if not any(each.floor for each in simulation.references):
        return config, None
    truth = bag.with_name(f"{bag.name}.reference.csv")
    with atomic_write(truth) as file:
        file.write("t,x,y,z,floor\n")
        for each in simulation.references:
            x, y, z = each.position
            file.write(f"{each.t:.6f},{x:.4f},{y:.4f},{z or 0:.4f},{each.floor or ''}\n")
    return config, truth


def _option(text: str, defaults: dict[str, Any]) -> tuple[str, Any]:
    name, separator, spelt = text.partition(":=")
    if not separator or name not in defaults:
        known = ", ".join(f"{name}:={default}" for name, default in defaults.items())
        raise InputError(f"--set {text}: write OPTION:=VALUE; the options and defaults are {known}")
    kind, value = type(defaults[name]), parse_yaml(spelt, f"--set {name}")
    if kind is float and type(value) is int and abs(value) < 1e300:
        value = float(value)
    if kind in _KINDS and (type(value) is not kind or (kind is float and not abs(value) < 1e300)):
        raise InputError(f"--set {text}: {name} must be {_KINDS[kind]}")
    return name, value
