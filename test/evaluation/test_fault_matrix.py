from functools import cache

import pytest

from benchmarks.fault_scenarios import bench_of
from indoor_loc.evaluation.faults.matrix import cells

CELLS = [
    ("vehicle/simulated-tram/rest", "wheel", "frozen"),
    ("vehicle/simulated-tram/rest", "gnss", "jump"),
    ("vehicle/hill/moving", "imu", "gyro_bias_step"),
    ("vehicle/hill/rest", "gnss", "late"),
    ("robot/simulated-yard/rest", "gnss", "bias_step"),
    ("robot/simulated-yard/rest", "wheel", "frozen"),
    ("robot/simulated-poses/moving", "pose", "silent"),
    ("robot/simulated-poses/moving", "pose", "late"),
    ("wheelchair/simulated-room/rest", "mag", "zeros"),
    ("wheelchair/simulated-room/rest", "ble", "bias_step"),
    ("wheelchair/simulated-room/rest", "ble", "frozen"),
    ("handheld/yard/moving", "imu", "knocked"),
    ("thigh/simulated-corridor/rest", "tdoa", "frozen"),
    ("tag/yard/moving", "gnss", "jump"),
]
"""Any scenario of the benchmark, any sensor that it has, and any fault of that sensor."""

bench = cache(bench_of)


@pytest.mark.parametrize(("scenario", "sensor", "fault"), CELLS)
def test_the_cell_passes(scenario, sensor, fault, request):
    if "simulated" not in scenario:
        request.getfixturevalue("data")
    (cell,) = cells(bench(scenario, workers=1), [(sensor, fault)])
    assert not cell.misses, cell
