"""Measure the cases and print their figures. The exit status is 1 if a target is missed."""

import argparse
import fcntl
import os
import pkgutil
import sys
import time
from pathlib import Path

from indoor_loc.files.atomic import atomic_write

from .data import Skipped
from .table import Row, with_table

CASES = {
    "vehicle": "vehicle:recordings",
    "trust-drives": "trust:drives",
    "held-out": "held_out:drives",
    "tram": "vehicle:tram",
    "routes": "routes:recordings",
    "route-network": "routes:network",
    "trust-robots": "trust:robots",
    "trust-hill": "trust:hill",
    "faults": "faults:matrix",
    "trust-clean": "trust:clean",
    "mall": "indoor:mall",
    "office": "indoor:office",
    "unsurveyed": "indoor:unsurveyed",
    "floors": "floors:real_floors",
    "building": "floors:simulated_building",
    "steps": "walking:steps",
    "reckoning": "walking:reckoning",
    "wheelchair": "walking:wheelchair",
    "ranging": "ranging:recordings",
    "ultrasound": "ultrasound:recordings",
    "ultrasound-conditions": "ultrasound:conditions",
    "corridor": "journey:along_corridor",
    "journey": "journey:whole_journey",
    "methods": "methods:simulated",
    "calibration": "calibration:recordings",
    "speed": "speed:beside_peers",
    "speed-release": "speed:beside_release",
    "commands": "commands:start_up_and_length",
    "ten-hours": "commands:ten_hours",
    "report": "commands:report",
    "radio-map": "indoor:map_size",
    "route-size": "routes:size",
    "ultrasound-cost": "ultrasound:cost",
    "live": "live:highway",
    "live-load": "live:load",
}
"""Each name's `module:function` in this folder, which yields `Row`s or raises `Skipped`."""

PAGE = Path(__file__).resolve().parents[1] / "docs" / "benchmarks.md"


def main() -> int:
    """Run the cases that the command line names."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"default: {' '.join(CASES)}")
    parser.add_argument("--write", action="store_true", help="put the tables in docs/benchmarks.md")
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.cases if name not in CASES]:
        parser.error(f"unknown case {unknown[0]!r}; choose from {', '.join(CASES)}")
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    missed = False
    for name in arguments.cases or CASES:
        rows = measure(name)
        missed |= any(row.missed for row in rows)
        if arguments.write:
            write(PAGE, name, rows)
    return int(missed)


def measure(name: str) -> list[Row]:
    """Print a case's rows as they come. A skipped case has none, so its old table is kept."""
    print(f"\n## {name}\n", flush=True)
    rows, started_s, started_cpu_s = [], time.monotonic(), _cpu_s()
    try:
        for row in pkgutil.resolve_name(f"{__package__}.{CASES[name]}")():
            print(row.line(), flush=True)
            rows.append(row)
    except Skipped as reason:
        print(f"Skipped: {reason}")
        return []
    cpu_s, clock_s = _cpu_s() - started_cpu_s, time.monotonic() - started_s
    print(f"\n{name} took {cpu_s:.0f} s of CPU time and {clock_s:.0f} s by the clock", flush=True)
    return rows


def write(page: Path, name: str, rows: list[Row]) -> None:
    """Replace one case's tables. The folder is locked, so several runs may write at once."""
    folder = os.open(page.parent, os.O_RDONLY)
    try:
        fcntl.flock(folder, fcntl.LOCK_EX)
        text = with_table(page.read_text(encoding="utf-8"), name, rows)
        with atomic_write(page) as file:
            file.write(text)
    finally:
        os.close(folder)


def _cpu_s() -> float:
    """Of this process and its finished children."""
    return sum(os.times()[:4])


if __name__ == "__main__":
    sys.exit(main())
