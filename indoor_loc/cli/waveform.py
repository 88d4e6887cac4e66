"""`indoor_loc waveform`: what the beacons must send."""

import argparse

import numpy as np
from scipy.io import wavfile

from ..errors import InputError
from ..files.atomic import atomic_write
from ..signals.ultrasound.band import HIGHEST_RATE_HZ, LOWEST_RATE_HZ
from ..signals.ultrasound.codes import code_bits, emission
from ..site import load_site
from ..site.ultrasound import KASAMI_SET_SIZE, Unit

PEAK = 0.9 * 32767


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """One of `--code`, `--beacon` and `--unit` says what to write."""
    what = parser.add_mutually_exclusive_group(required=True)
    what.add_argument(
        "--code",
        type=int,
        choices=range(KASAMI_SET_SIZE),
        metavar="INDEX",
        help=f"one code of the Kasami set, 0 to {KASAMI_SET_SIZE - 1}, on its own",
    )
    what.add_argument("--beacon", type=int, metavar="ID", help="one beacon's cycle, to be looped")
    what.add_argument("--unit", metavar="NAME", help="a unit's cycle, a channel for each beacon")
    parser.add_argument("--site", metavar="FILE", help="needed by --beacon and --unit")
    parser.add_argument(
        "--rate", type=int, default=500_000, metavar="HZ", help="sample rate (default: 500000)"
    )
    parser.add_argument("--out", required=True, metavar="WAV", help="the file to write")


def run(arguments: argparse.Namespace) -> None:
    """Write 16-bit PCM."""
    if not LOWEST_RATE_HZ <= arguments.rate <= HIGHEST_RATE_HZ:
        raise InputError(f"--rate must be from {LOWEST_RATE_HZ} to {HIGHEST_RATE_HZ} Hz")
    if arguments.code is not None:
        sound = emission([code_bits(arguments.code)], arguments.rate, guard=False)
    else:
        unit = _unit(arguments)
        codes = [code_bits(beacon.code) for beacon in unit.beacons if beacon.code is not None]
        if not codes:
            raise InputError(f"{arguments.site}: unit {unit.name!r} has no codes; add them")
        sound = emission(codes, arguments.rate, guard=True)
        if arguments.beacon is not None:
            sound = sound[:, [beacon.id == arguments.beacon for beacon in unit.beacons]]
    with atomic_write(arguments.out, "wb") as file:
        wavfile.write(file, arguments.rate, np.round(sound * PEAK).astype(np.int16))
    frames, channels = sound.shape
    print(f"{arguments.out}: {frames / arguments.rate * 1e3:.2f} ms, {channels} channel(s)")


def _unit(arguments: argparse.Namespace) -> Unit:
    if arguments.site is None:
        raise InputError("--beacon and --unit need --site, which gives the codes and their order")
    ultrasound = load_site(arguments.site).whole.ultrasound
    units = ultrasound.units if ultrasound else ()
    for unit in units:
        if unit.name == arguments.unit or arguments.beacon in [b.id for b in unit.beacons]:
            return unit
    known = "; ".join(f"{unit.name!r} with {[b.id for b in unit.beacons]}" for unit in units)
    raise InputError(
        f"{arguments.site}: no such ultrasonic unit or beacon; it has {known or 'none'}"
    )
