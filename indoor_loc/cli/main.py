"""Chooses the subcommand, and turns bad input and signals into a message and an exit status."""

import argparse
import gc
import importlib
import io
import os
import signal
import sys
from collections.abc import Sequence
from types import FrameType

from .. import __version__
from ..errors import InputError

COMMANDS = {
    "demo": "Simulate a journey, localize it and write a report.",
    "run": "Localize a recording, and write the track, a summary and a report.",
    "survey": "Build a radio map of BLE and WiFi from recordings at known positions.",
    "evaluate": "Score a trajectory against a reference.",
    "inspect": "Show what a recording holds, and the `run` command for it.",
    "convert": "Turn any readable recording into a bag.",
    "export": "Convert a trajectory to TUM, GPX or KML.",
    "calibrate": "Measure a sensor's parameters from a recording, and write them to a file.",
    "study": "Measure how the error depends on fix rate, outages, outliers, battery or sensors.",
    "simulate": "Write a simulated recording, with its truth, as a bag.",
    "import-config": "Convert a robot_localization parameter file to ours.",
    "waveform": "Write the sound that an ultrasonic beacon must send, as WAV.",
}
"""Each is the module of that name here, with `add_arguments(parser)` and `run(arguments)`."""

BAD_INPUT = 2
KILLED_BY_SIGNAL = 128


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    # The matrices are tiny, so more BLAS threads only get in each other's way.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    # A run makes millions of records and next to no cycles, so the collector may rest.
    gc.set_threshold(50_000)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # A file's name may be in any encoding.
    previous_handler = signal.signal(signal.SIGTERM, _unwind)
    try:
        _dispatch(sys.argv[1:] if argv is None else list(argv))
        sys.stdout.flush()
    except InputError as error:
        return _fail(str(error))
    except BrokenPipeError:
        # The reader left, as `head` does. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return KILLED_BY_SIGNAL + signal.SIGPIPE
    except OSError as error:
        return _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    except KeyboardInterrupt:
        print("indoor_loc: interrupted", file=sys.stderr)
        return KILLED_BY_SIGNAL + signal.SIGINT
    finally:
        signal.signal(signal.SIGTERM, previous_handler)
    if argv is None:
        gc.freeze()  # The process is about to end, and need not look for cycles first.
    return 0


def _dispatch(argv: list[str]) -> None:
    parser = argparse.ArgumentParser(
        prog="indoor_loc",
        description="Localize from IMU, GNSS, cell, BLE, WiFi and ultrasound. Start with `demo`.",
    )
    parser.add_argument("--version", action="version", version=f"indoor_loc {__version__}")
    subparsers = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        subparser = subparsers.add_parser(name, help=summary, description=summary)
        # Only the chosen command is imported, which keeps `--help` instant.
        if argv[:1] == [name]:
            module = importlib.import_module(f".{name.replace('-', '_')}", __package__)
            module.add_arguments(subparser)
            subparser.set_defaults(run_command=module.run)
    arguments = parser.parse_args(argv)
    arguments.run_command(arguments)


def _unwind(signal_number: int, _frame: FrameType | None) -> None:
    """Leave by an exception, so that half-written files are removed on the way out."""
    raise SystemExit(KILLED_BY_SIGNAL + signal_number)


def _fail(message: str) -> int:
    print(f"indoor_loc: error: {message}", file=sys.stderr)
    return BAD_INPUT
