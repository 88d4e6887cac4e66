from functools import cache

import pytest

from benchmarks.fault_scenarios import bench_of
from indoor_loc.evaluation.faults.matrix import cells

CELLS = [
    ("vehicle/simulated-tram/rest", "wheel", "frozen"),
    ("vehicle/simulated-tram/rest", "gnss", "jump"),
    ("robot/simulated-poses/moving", "pose", "silent"),
    ("wheelchair/simulated-room/rest", "mag", "zeros"),
]
"""Any scenario of the benchmark, any sensor that it has, and any fault of that sensor."""

bench = cache(bench_of)


@pytest.mark.parametrize(("scenario", "sensor", "fault"), CELLS)
def test_the_cell_passes(scenario, sensor, fault, request):
    if "simulated" not in scenario:
        request.getfixturevalue("data")
    (cell,) = cells(bench(scenario, workers=1), [(sensor, fault)])
    assert not cell.misses, cell
