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
from .table import OURS, Row, check

# A child's ru_maxrss starts from its parent's size, so the child reads its own peak.
_MEASURED = """
import json, re, sys, time
{}
peak_kb = int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
print(json.dumps([time.process_time(), peak_kb * 1024 / 1e6]))
"""
_MAIN = """
from indoor_loc.cli.main import main
if status := main(sys.argv[1:]):
    sys.exit(status)
"""
_ONLY_DESERIALIZE = """
from pathlib import Path
from rosbags.highlevel import AnyReader
with AnyReader([Path(sys.argv[1])]) as reader:
    for connection, _, data in reader.messages():
        reader.deserialize(data, connection.msgtype)
"""
_FLAT_GROWTH = 1.15


class Cost(NamedTuple):
    """Of one process."""

    cpu_s: float
    peak_mb: float


def start_up_and_length() -> Iterator[Row]:
    """`--help`, and a ride of an hour beside one of six minutes."""
    help_s = min(_wall_s([sys.executable, "-m", "indoor_loc", "--help"]) for _ in range(5))
    yield check("`indoor_loc --help`", f"{help_s:.2f} s", "< 0.3 s", help_s < 0.3)
    short, reading = _costs_of_ride(360)
    yield Row("6 minutes", _cells(short, reading))
    long, reading = _costs_of_ride(3600)
    yield Row(
        "1 hour",
        _cells(long, reading),
        f"≤ 11 × the time and ≤ {_FLAT_GROWTH} × the memory of 6 minutes",
        long.cpu_s <= 11 * short.cpu_s and long.peak_mb <= _FLAT_GROWTH * short.peak_mb,
    )
    yield Row("1 hour, scored against a 10 Hz reference", _cells(*_costs_of_ride(3600, truth=True)))


def ten_hours() -> Iterator[Row]:
    """The smoother's memory. A slow IMU keeps the simulation small, and the history as long."""
    ours, reading = _costs_of_ride(36_000, "--smooth", imu_rate=20)
    yield Row("10 hours, smoothed", _cells(ours, reading), "< 1000 MB", ours.peak_mb < 1000)


def _cells(ours: Cost, reading: Cost) -> dict[str, str]:
    return {
        f"{OURS}, time": f"{ours.cpu_s:.1f} s",
        "rosbags, time": f"{reading.cpu_s:.1f} s",
        f"{OURS}, memory": f"{ours.peak_mb:.0f} MB",
        "rosbags, memory": f"{reading.peak_mb:.0f} MB",
    }


def report() -> Iterator[Row]:
    """The report of an hour's ride with every vehicle sensor, smoothed."""
    sys.path.append(str(Path(__file__).resolve().parents[1] / "test"))
    if not shutil.which("chromium"):
        raise Skipped("Chromium is not on the PATH")
    from support.browser import chromium, opened

    sensors = ("wheel:=true", "compass:=true", "gnss_velocity:=true", "cell_period:=5")
    options = [f"--set={option}" for option in ("duration:=3600", *sensors)]
    with tempfile.TemporaryDirectory() as folder:
        _cost_of(_MAIN, "demo", "--out", folder, *options)
        path = Path(folder, "report.html")
        size_mb = path.stat().st_size / 1e6
        tracks_mb = sum(each.stat().st_size for each in Path(folder).glob("*.csv")) / 1e6
        with chromium() as browser, opened(browser, path) as page:
            drawn_s = page.evaluate("performance.now()") / 1000
    cells = {
        "Time to draw": f"{drawn_s:.1f} s",
        "Size of the report": f"{size_mb:.1f} MB",
        "Size of the run's CSV files": f"{tracks_mb:.1f} MB",
    }
    yield Row("1 hour with six sensors", cells, "< 2 s; < 10 MB", drawn_s < 2 and size_mb < 10)


def _costs_of_ride(
    seconds: int, *options: str, imu_rate: int = 100, truth: bool = False
) -> tuple[Cost, Cost]:
    """Of `run` on a simulated tram's bag, and of only deserializing that bag."""
    scenario = (
        f"--set=duration:={seconds}",
        f"--set=imu_rate:={imu_rate}",
        f"--set=truth:={truth}",
    )
    with tempfile.TemporaryDirectory() as folder:
        bag, out = str(Path(folder, "ride")), str(Path(folder, "out"))
        _cost_of(_MAIN, "simulate", "tram", "--out", bag, *scenario)
        ours = _cost_of(_MAIN, "run", bag, "--out", out, "--no-report", *options)
        return ours, _cost_of(_ONLY_DESERIALIZE, bag)


def _cost_of(program: str, *arguments: str) -> Cost:
    if not Path("/proc/self/status").exists():
        raise Skipped("peak memory is read from Linux's /proc")
    command = [sys.executable, "-c", _MEASURED.format(program), *arguments]
    result = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True)
    return Cost(*json.loads(result.stdout.splitlines()[-1]))


def _wall_s(command: list[str]) -> float:
    started = time.perf_counter()
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - started
