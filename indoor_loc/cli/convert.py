"""`indoor_loc convert`."""

import argparse
from pathlib import Path

from ..codec.encoding import written_topic
from ..errors import InputError
from ..evaluation.progress import watched
from ..evaluation.text_table import aligned
from ..measurements import SOURCES
from ..recordings import open_recording
from ..recordings.bags.writer import write_bag
from .options import add_parameter_options, parameters_from, site_from, warn


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the options."""
    add = parser.add_argument
    add("inputs", nargs="+", type=Path, metavar="INPUT", help="whatever `run` takes")
    add("--out", required=True, type=Path, metavar="BAG", help="the bag folder to write")
    add_parameter_options(parser)


def run(arguments: argparse.Namespace) -> None:
    """Write the inputs' measurements as one bag, on the default topics."""
    out = arguments.out
    if any(path.resolve().is_relative_to(out.resolve()) for path in arguments.inputs):
        raise InputError(f"{out}: is or holds an input; choose another --out")
    parameters = parameters_from(arguments)
    recording = open_recording(arguments.inputs, parameters, site_from(parameters))
    counts = write_bag(
        out, watched(recording, "Converting", lambda _: recording.progress, every=200)
    )
    notes = recording.warnings + [f"skipped {n} × {why}" for why, n in recording.skipped.items()]
    if unused := recording.unused_topics():
        notes.append(f"no source reads {', '.join(ascii(t)[1:-1] for t, _ in unused)}; left out")
    for note in notes:
        warn(note)
    print(aligned([["Topic", "messages"], *([topic, str(n)] for topic, n in counts.items())]))
    print(f"\nWrote {out}")
    further = [sensor for sensor in recording.topics if sensor not in (*SOURCES, "reference")]
    if options := [f"-p {sensor}.topic:=/{written_topic(sensor)}" for sensor in further]:
        print(f"To read its further sensors, add {' '.join(options)}")
