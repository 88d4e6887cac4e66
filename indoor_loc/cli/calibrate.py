"""`indoor_loc calibrate`."""

import argparse
import importlib
import os
import sys
from pathlib import Path

from ..calibration.findings import Calibration, Evidence
from ..errors import InputError
from ..parameters import Parameters
from ..parameters.loading import write_parameter_file
from ..recordings import open_recording
from ..site import save_site
from .options import add_parameter_options, parameters_from, site_from

KINDS = {
    "imu": "at rest: biases, noise, Allan deviation, and the spread of GNSS and compass",
    "magnetometer": "turned every way, or driven in circles: hard and soft iron",
    "mounting": "from a drive: the IMU's rotation, gyro scale, and the delay of the fixes",
    "stride": "from walks of known length: the step length",
    "pathloss": "from a survey: each transmitter's power, exponent and position",
}
"""Each is the module of that name in `calibration`."""
_EACH_INPUT_APART = ("stride", "pathloss")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the options."""
    add = parser.add_argument
    kinds = "; ".join(f"{name}, {text}" for name, text in KINDS.items())
    add("kind", choices=KINDS, metavar="KIND", help=kinds)
    add("inputs", nargs="+", metavar="INPUT", help="bags, logs or tables")
    add("--out", type=Path, metavar="FILE", help="the parameter file (default: KIND.yaml)")
    add(
        "--distance",
        action="append",
        default=[],
        type=float,
        metavar="METRES",
        help="for stride: the length of every walk, or repeated, of each in turn",
    )
    add_parameter_options(parser)


def run(arguments: argparse.Namespace) -> None:
    """Calibrate, write the files and print the findings."""
    kind, inputs, parameters = arguments.kind, arguments.inputs, parameters_from(arguments)
    if arguments.distance and kind != "stride":
        raise InputError(f"--distance is for stride, not for {kind}")
    site, out = site_from(parameters), _output_path(arguments)
    journeys = [[each] for each in inputs] if kind in _EACH_INPUT_APART else [inputs]
    recordings = [open_recording(paths, parameters, site) for paths in journeys]
    module = importlib.import_module(f"..calibration.{kind}", __package__)
    named = inputs[0] + (f" and {len(inputs) - 1} more" if inputs[1:] else "")
    try:
        result = module.calibrate(Evidence(recordings, parameters, site, arguments.distance))
    except InputError as error:
        names_a_file = any(each in str(error) for each in inputs)
        raise error if names_a_file else InputError(f"{named}: {error}") from None
    for warning in dict.fromkeys(text for each in recordings for text in each.warnings):
        print(f"warning: {warning}", file=sys.stderr)
    written = _write(out, f"From `indoor_loc calibrate {kind}`.", result, parameters)
    print("\n\n".join(filter(None, ("\n".join(result.notes), _table(result), "\n".join(written)))))


def _output_path(arguments: argparse.Namespace) -> Path:
    out: Path = arguments.out or Path()
    if out.is_dir() or not out.suffix:
        out /= f"{arguments.kind}.yaml"
    site = parameters_from(arguments)["site"]
    for path in filter(None, (*arguments.inputs, site)):
        if os.path.realpath(path) == os.path.realpath(out):
            raise InputError(f"{out}: is an input; name another file with --out")
    return out


def _write(out: Path, title: str, result: Calibration, parameters: Parameters) -> list[str]:
    """What the user had set is kept, so that one calibration can build on another."""
    out.parent.mkdir(parents=True, exist_ok=True)
    values, written = parameters.given | result.values, [f"Parameters: {out}"]
    if result.site:
        values["site"] = save_site(result.site, out.with_name(f"{out.stem}_site"))
        written.append(f"Site:       {values['site']}")
    if "site" in values:
        # A node resolves a relative path from wherever it is started.
        values["site"] = os.path.abspath(values["site"])
    if result.plot:
        result.plot(picture := out.with_suffix(".png"))
        written.append(f"Plot:       {picture}")
    comments = {"": title} | {name: str(finding) for name, finding in result.findings.items()}
    comments |= {name: f"not determined: {why}" for name, why in result.undetermined.items()}
    write_parameter_file(out, values, comments)
    return written


def _table(result: Calibration) -> str:
    rows = {name: str(finding) for name, finding in result.findings.items()}
    rows |= {name: f"not determined: {why}" for name, why in result.undetermined.items()}
    width = max(map(len, rows), default=0)
    return "\n".join(f"{name:{width}}  {text}" for name, text in rows.items())
