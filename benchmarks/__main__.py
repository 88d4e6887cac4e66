"""Measure the cases and print a table of each. The exit status is 1 if a target is missed."""

import argparse
import os
import pkgutil
import sys
from pathlib import Path

from indoor_loc.files.atomic import atomic_write

from .data import Skipped
from .table import HEADER, Row, with_table

CASES = {
    "steps": "walking:steps",
    "reckoning": "walking:reckoning",
    "wheelchair": "walking:wheelchair",
    "vehicle": "vehicle:recordings",
    "tram": "vehicle:tram",
    "trust-hill": "trust:hill",
    "trust-drives": "trust:drives",
    "trust-robots": "trust:robots",
    "trust-clean": "trust:clean",
    "held-out": "held_out:drives",
    "faults": "faults:matrix",
    "speed": "speed:beside_peers",
    "mall": "indoor:mall",
    "office": "indoor:office",
    "unsurveyed": "indoor:unsurveyed",
    "radio-map": "indoor:map_size",
    "live": "live:highway",
    "live-load": "live:load",
    "methods": "methods:all_methods",
    "calibration": "calibration:recordings",
    "commands": "commands:start_up_and_length",
    "ten-hours": "commands:ten_hours",
    "report": "commands:report",
    "ranging": "ranging:recordings",
    "ultrasound": "ultrasound:recordings",
    "ultrasound-conditions": "ultrasound:conditions",
    "ultrasound-cost": "ultrasound:cost",
    "corridor": "journey:along_corridor",
    "journey": "journey:whole_journey",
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
        missed |= any(row.met is not None and not row.met for row in rows)
        if rows and arguments.write:
            page = PAGE.read_text(encoding="utf-8") if PAGE.exists() else "# Benchmarks\n"
            with atomic_write(PAGE) as file:
                file.write(with_table(page, name, rows))
    return int(missed)


def measure(name: str) -> list[Row]:
    """Print a case's rows as they come. A skipped case has none, so its old table is kept."""
    print(f"\n## {name}\n\n{HEADER}", flush=True)
    rows = []
    try:
        for row in pkgutil.resolve_name(f"{__package__}.{CASES[name]}")():
            print(row.markdown(), flush=True)
            rows.append(row)
    except Skipped as reason:
        print(f"\nSkipped: {reason}")
        return []
    return rows


if __name__ == "__main__":
    sys.exit(main())
