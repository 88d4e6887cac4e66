"""The fault matrix. Run as a module, it prints a line for each cell that the filters match."""

import argparse
import sys
from collections.abc import Iterator, Sequence

from indoor_loc.evaluation.faults.catalogue import FAULTS
from indoor_loc.evaluation.faults.matrix import Cell, cells, matches

from .data import Skipped
from .fault_scenarios import SCENARIOS, bench_of
from .table import Row


def matrix() -> Iterator[Row]:
    """The totals, each scenario's, and every cell that misses."""
    found = list(_cells())
    passed = sum(not cell.misses for _, cell in found)
    measured = f"{passed} of {len(found)}, {passed / len(found):.1%}"
    yield Row("Cells that pass", "≥ 95 %", measured, passed >= 0.95 * len(found))
    diverged = sum(cell.diverged for _, cell in found)
    yield Row("Cells that diverge", "None", str(diverged), not diverged)
    yield Row("Cells with a warning", "", _warnings([cell for _, cell in found]))
    for name in SCENARIOS:
        own = [cell for scenario, cell in found if scenario == name]
        yield Row(f"`{name}`", "", f"{sum(not cell.misses for cell in own)} of {len(own)} pass")
    for name, cell in found:
        if cell.misses:
            figures = " ".join(_figures(cell).split())
            case = f"`{name}`, `{cell.sensor}`, `{cell.fault}`"
            yield Row(case, "", f"Misses ({', '.join(cell.misses)}): {figures}")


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
