"""What the command line costs in time and memory, and how heavy the report gets."""

import json
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from .data import Skipped
from .table import Row

# A child's ru_maxrss starts from its parent's size, so the child reads its own peak.
_MEASURED_MAIN = """
import json, re, sys, time
from indoor_loc.cli.main import main
status = main(sys.argv[1:])
peak_kb = int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
print(json.dumps([time.process_time(), peak_kb * 1024 / 1e6]))
sys.exit(status)
"""
_FLAT_GROWTH = 1.15


class Cost(NamedTuple):
    """Of one process."""

    cpu_s: float
    peak_mb: float


def start_up_and_length() -> Iterator[Row]:
    """`--help`, and a ride of an hour beside one of six minutes."""
    help_s = min(_wall_s([sys.executable, "-m", "indoor_loc", "--help"]) for _ in range(5))
    yield Row("`indoor_loc --help`", "< 0.3 s", f"{help_s:.2f} s", help_s < 0.3)
    with tempfile.TemporaryDirectory() as folder:
        short, long = (_cost_of_ride(Path(folder), seconds) for seconds in (360, 3600))
        scored = _cost_of_ride(Path(folder), 3600, truth=True)
    ratio = long.cpu_s / short.cpu_s
    case = "`run --no-report`, simulated tram, 60 min against 6 min"
    times = f"{ratio:.1f} × ({long.cpu_s:.1f} s against {short.cpu_s:.1f} s)"
    yield Row(f"{case}: processor time", "≤ 11 ×", times, ratio <= 11)
    sizes = f"{long.peak_mb:.0f} MB against {short.peak_mb:.0f} MB"
    is_flat = long.peak_mb <= _FLAT_GROWTH * short.peak_mb
    yield Row("The same: peak memory", f"flat (≤ {_FLAT_GROWTH} ×)", sizes, is_flat)
    yield Row("The hour, scored against a 10 Hz reference", "", f"{scored.peak_mb:.0f} MB")


def ten_hours() -> Iterator[Row]:
    """The smoother's memory. A slow IMU keeps the simulation small, and the history as long."""
    with tempfile.TemporaryDirectory() as folder:
        cost = _cost_of_ride(Path(folder), 36_000, "--smooth", imu_rate=20)
    case = "`run --smooth --no-report`, simulated tram, 10 h with a 20 Hz IMU: peak memory"
    yield Row(case, "< 1000 MB", f"{cost.peak_mb:.0f} MB", cost.peak_mb < 1000)


def report() -> Iterator[Row]:
    """The report of an hour's ride with every vehicle sensor, smoothed."""
    sys.path.append(str(Path(__file__).resolve().parents[1] / "test"))
    if not shutil.which("chromium"):
        raise Skipped("Chromium is not on the PATH")
    from support.browser import chromium, opened

    sensors = ("wheel:=true", "compass:=true", "gnss_velocity:=true", "cell_period:=5")
    options = [f"--set={option}" for option in ("duration:=3600", *sensors)]
    with tempfile.TemporaryDirectory() as folder:
        _cost_of("demo", "--out", folder, *options)
        path = Path(folder, "report.html")
        size_mb = path.stat().st_size / 1e6
        with chromium() as browser, opened(browser, path) as page:
            drawn_s = page.evaluate("performance.now()") / 1000
    case = "Report of a simulated hour with six sensors"
    yield Row(f"{case}: size", "< 10 MB", f"{size_mb:.1f} MB", size_mb < 10)
    yield Row("The same: loaded and drawn in Chromium", "< 2 s", f"{drawn_s:.2f} s", drawn_s < 2)


def _cost_of_ride(
    folder: Path, seconds: int, *options: str, imu_rate: int = 100, truth: bool = False
) -> Cost:
    bag = str(folder / "ride")
    scenario = (
        f"--set=duration:={seconds}",
        f"--set=imu_rate:={imu_rate}",
        f"--set=truth:={truth}",
    )
    _cost_of("simulate", "tram", "--out", bag, *scenario)
    return _cost_of("run", bag, "--out", str(folder / "out"), "--no-report", *options)


def _cost_of(*arguments: str) -> Cost:
    if not Path("/proc/self/status").exists():
        raise Skipped("peak memory is read from Linux's /proc")
    command = [sys.executable, "-c", _MEASURED_MAIN, *arguments]
    result = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True)
    return Cost(*json.loads(result.stdout.splitlines()[-1]))


def _wall_s(command: list[str]) -> float:
    started = time.perf_counter()
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - started
