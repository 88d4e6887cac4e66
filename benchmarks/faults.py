"""The fault matrix. Run as a module, it prints a line for each cell that the filters match."""

import argparse
import sys
from collections import defaultdict
from collections.abc import Iterator, Sequence
from math import nan
from statistics import median

from indoor_loc.evaluation.faults.catalogue import FAULTS
from indoor_loc.evaluation.faults.matrix import Cell, cells, matches

from .data import Skipped
from .fault_scenarios import SCENARIOS, bench_of
from .table import OURS, Row, check


def matrix() -> Iterator[Row]:
    """The totals by profile and by kind of fault. Each cell that misses goes to the terminal."""
    found = list(_cells())
    groups: dict[str, list[Cell]] = defaultdict(list)
    for name, cell in found:
        groups[f"Profile `{name.partition('/')[0]}`"].append(cell)
    for _, cell in found:
        kind = cell.fault.removeprefix("gyro_").removeprefix("accel_")
        groups[f"Fault `{kind}`"].append(cell)
    every = [cell for _, cell in found]
    passed, diverged = sum(not c.misses for c in every), sum(c.diverged for c in every)
    yield Row("All", _totals(every), "≥ 95 % handled", passed >= 0.95 * len(every))
    yield from (Row(name, _totals(group)) for name, group in groups.items())
    yield check("Runs that diverge", str(diverged), "none", not diverged)
    yield Row("Runs with a warning", {OURS: _warnings(every)}, shown=False)
    for name, cell in found:
        if cell.misses:
            case, figures = f"{name} {cell.sensor} {cell.fault}", " ".join(_figures(cell).split())
            yield Row(case, {"+".join(cell.misses): figures}, shown=False)


def _totals(group: Sequence[Cell]) -> dict[str, str]:
    ratios = [cell.ratio for cell in group if cell.ratio is not None] or [nan]
    return {
        "Runs": str(len(group)),
        "Handled": str(sum(not cell.misses for cell in group)),
        "Too far off": str(sum("error" in cell.misses for cell in group)),
        "Overconfident": str(sum("ellipse" in cell.misses for cell in group)),
        "Sensor named": str(sum(cell.named for cell in group)),
        "Median error ratio": f"{median(ratios):.2f}",
        "Worst ratio": f"{max(ratios):.1f}",
    }


def _cells(
    scenarios: Sequence[str] = (),
    sensors: Sequence[str] = (),
    faults: Sequence[str] = (),
    workers: int | None = None,
    full: bool = False,
) -> Iterator[tuple[str, Cell]]:
    for name, scenario in SCENARIOS.items():
        pairs = [
            (sensor, fault)
            for sensor in scenario.sensors
            for number, fault in enumerate(FAULTS[sensor])
            if full or scenario.half in (None, number % 2)
            if matches(name, scenarios) and matches(sensor, sensors) and matches(fault, faults)
        ]
        if pairs:
            yield from ((name, cell) for cell in cells(bench_of(name, workers), pairs))


def _figures(cell: Cell) -> str:
    rms, largest, baseline, ratio = (
        "      -" if value is None else f"{value:7.2f}"
        for value in (cell.rms, cell.max, cell.baseline_rms, cell.ratio)
    )
    return (
        f"RMS {rms} m, max {largest} m, {cell.baseline:8} {baseline} m, ratio {ratio}, "
        f"conflict {cell.conflict:4.0%}, inside {cell.inside_95:4.0%}, "
        f"blames {'+'.join(cell.blamed) or 'none'}"
    )


def _warnings(found: Sequence[Cell]) -> str:
    named = sum(cell.named for cell in found)
    others = sum(bool(cell.blamed) and not cell.named for cell in found)
    return f"{named} name the faulty sensor, {others} only another"


def main() -> int:
    """The exit status is 1 if a cell misses."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks.faults", description=__doc__)
    for option in ("--scenario", "--sensor", "--fault"):
        parser.add_argument(
            option, nargs="+", default=[], metavar="TEXT", help="only names that contain one"
        )
    parser.add_argument("--jobs", type=int, metavar="N", help="processes (default: one per core)")
    parser.add_argument("--full", action="store_true", help="every fault with both starts")
    given, found = parser.parse_args(), []
    try:
        for name, cell in _cells(given.scenario, given.sensor, given.fault, given.jobs, given.full):
            verdict = f"MISS {'+'.join(cell.misses)}" if cell.misses else "pass"
            label = f"{name} {cell.sensor} {cell.fault}"
            print(f"{label:56} {verdict:18} {_figures(cell)}", flush=True)
            found.append(cell)
    except Skipped as reason:
        parser.error(str(reason))
    if not found:
        parser.error(f"no cell matches; the scenarios are {', '.join(SCENARIOS)}")
    passed, diverged = sum(not c.misses for c in found), sum(c.diverged for c in found)
    print(f"{passed} of {len(found)} pass; {diverged} diverge; {_warnings(found)}")
    return int(passed < len(found))


if __name__ == "__main__":
    sys.exit(main())
