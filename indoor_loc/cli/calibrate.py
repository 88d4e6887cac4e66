"""`indoor_loc calibrate`."""

import argparse
import importlib
import os
from pathlib import Path

from ..calibration.baselines import Baseline, read_baselines
from ..calibration.findings import Calibration, Evidence
from ..calibration.one_floor import calibrate_floor
from ..errors import InputError
from ..files.atomic import cannot_write
from ..parameters import Parameters
from ..parameters.loading import write_parameter_file
from ..recordings import open_recording, read_reference
from ..site import save_site
from .options import add_parameter_options, parameters_from, site_from, warn
from .survey import recordings_in

KINDS = {
    "imu": "at rest: biases, noise, Allan deviation, and the spread of GNSS and compass",
    "magnetometer": "turned every way, or driven in circles: hard and soft iron",
    "mounting": "from a drive: the IMU's rotation, gyro scale, and the delay of the fixes",
    "clocks": "from a drive: offsets of up to 30 s between the sensors' stamps",
    "stride": "from walks of known length: the step length",
    "pathloss": "from a survey: each transmitter's power, exponent and position",
    "anchors": "from a walk with a reference, or known distances: their positions and biases",
}
"""Each is the module of that name in `calibration`."""
_OF_WALKS = ("stride", "pathloss", "anchors")
_OF_ONE_FLOOR = ("pathloss", "anchors")
_OURS = b"# indoor_loc parameters"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the options."""
    add = parser.add_argument
    kinds = "; ".join(f"{name}, {text}" for name, text in KINDS.items())
    add("kind", choices=KINDS, metavar="KIND", help=kinds)
    add("inputs", nargs="+", type=Path, metavar="INPUT", help="recordings, or folders of them")
    add("--out", type=Path, metavar="FILE", help="the parameter file (default: KIND.yaml)")
    add(
        "--distance",
        action="append",
        default=[],
        type=float,
        metavar="METRES",
        help="for stride, the length of the walk; for anchors, the tag's distance from them. "
        "One for every input, or repeated, one for each in turn",
    )
    add(
        "--reference", metavar="FILE_OR_TOPIC", help="for stride, pathloss, anchors: true positions"
    )
    add("--floor", metavar="NAME", help="for pathloss and anchors: the floor to calibrate")
    add_parameter_options(parser)


def run(arguments: argparse.Namespace) -> None:
    """Calibrate, write the files and print the findings."""
    kind, given = arguments.kind, parameters_from(arguments)
    parameters = given if kind == "clocks" else given.first_sensors_only()
    inputs = list(recordings_in(arguments.inputs))
    is_of_walks = kind in _OF_WALKS
    if arguments.distance and kind not in ("stride", "anchors"):
        raise InputError("--distance is for stride and anchors only")
    if arguments.reference and not is_of_walks:
        raise InputError("--reference is for stride, pathloss and anchors only")
    if arguments.floor and kind not in _OF_ONE_FLOOR:
        raise InputError("--floor is for pathloss and anchors only")
    site, out = site_from(parameters), _output_path(arguments, [*inputs, parameters["site"]])
    baselines = _baselines(arguments, inputs) if kind == "anchors" else []
    journeys = [] if baselines else [[each] for each in inputs] if is_of_walks else [inputs]
    recordings = [open_recording(paths, parameters, site) for paths in journeys]
    evidence = Evidence(recordings, parameters, site, arguments.distance, baselines=baselines)
    if arguments.reference:
        evidence.references = read_reference(arguments.reference, inputs, parameters, warn)
    calibrate = importlib.import_module(f"..calibration.{kind}", __package__).calibrate
    try:
        if kind in _OF_ONE_FLOOR:
            result = calibrate_floor(calibrate, evidence, arguments.floor, kind == "anchors")
        else:
            result = calibrate(evidence)
    except InputError as error:
        names_a_file = any(str(each) in str(error) for each in inputs)
        more = f" and {len(inputs) - 1} more" if inputs[1:] else ""
        raise error if names_a_file else InputError(f"{inputs[0]}{more}: {error}") from None
    for warning in dict.fromkeys(text for each in recordings for text in each.warnings):
        warn(warning)
    try:
        written = _write(out, f"From `indoor_loc calibrate {kind}`.", result, given)
    except OSError as error:
        raise cannot_write(out, error) from error
    print("\n\n".join(filter(None, ("\n".join(result.notes), _table(result), "\n".join(written)))))


def _baselines(arguments: argparse.Namespace, inputs: list[Path]) -> list[Baseline]:
    tables = [table for table in map(read_baselines, inputs) if table]
    is_mixed = len(tables) < len(inputs) or arguments.distance or arguments.reference
    if (tables and is_mixed) or (arguments.distance and arguments.reference):
        raise InputError(
            "give walks, --distance or distances between anchors, one kind at a time; pass the "
            "site that one writes to the next"
        )
    return [row for table in tables for row in table]


def _output_path(arguments: argparse.Namespace, inputs: list[Path | str | None]) -> Path:
    out: Path = arguments.out or Path()
    if out.is_dir() or not out.suffix:
        out /= f"{arguments.kind}.yaml"
        if out.is_file() and not out.read_bytes().startswith(_OURS):
            raise InputError(f"{out}: exists, and is not a calibration; name a file with --out")
    if os.path.realpath(out) in map(os.path.realpath, filter(None, (*inputs, arguments.reference))):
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
