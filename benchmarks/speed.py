"""The estimator's speed, each figure beside a yardstick that is measured in the same run."""

import compileall
import gc
import importlib.util
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from subprocess import Popen

import numpy as np

import indoor_loc
from indoor_loc import Imu, Localizer

from .comparison import Records
from .data import Skipped, data_folder
from .release import CHECKOUT, RELEASE, Version, ask, versions
from .table import OURS, Row
from .vehicle import load

ROUNDS = 5
_ONLY_DESERIALIZE = """
import sys
from pathlib import Path
from rosbags.highlevel import AnyReader
with AnyReader([Path(sys.argv[1])]) as reader:
    for connection, _, data in reader.messages():
        reader.deserialize(data, connection.msgtype)
"""


def beside_peers() -> Iterator[Row]:
    """`run` beside rosbags, and the estimator alone beside filterpy."""
    bag, version = (data_folder() / "vehicle" / "hill").resolve(), Version(CHECKOUT)
    compileall.compile_dir(indoor_loc.__path__[0], quiet=1)  # as pip does when it installs
    ours, theirs = _best_of_turns(
        lambda: _run_s(version, bag), lambda: version.cpu_s("-c", _ONLY_DESERIALIZE, bag)
    )
    yield Row(
        "`run --no-report` on `hill`",
        {OURS: f"{ours:.2f} s", "Only deserializing it with `rosbags`": f"{theirs:.2f} s"},
        "≤ 2.5 times as long",
        ours <= 2.5 * theirs,
    )

    records = load("hill")
    gc.freeze()  # or the collector would walk the whole loaded recording on the estimator's time
    ours, theirs = _best_of_turns(lambda: _localizer_s(records), _filterpy_s)
    yield Row(
        "The estimator, per IMU sample of `hill`",
        {OURS: f"{ours * 1e6:.1f} µs", "A 15-state `filterpy` step": f"{theirs * 1e6:.1f} µs"},
        "≥ 2 times as fast",
        theirs >= 2 * ours,
    )


def beside_release() -> Iterator[Row]:
    """This checkout and the last release by turns, so that both meet the same load."""
    data = data_folder().resolve()
    with versions() as pair:
        with pair[0].worker() as ours, pair[1].worker() as theirs:
            yield from _indoors(data, (ours, theirs))
            for rate_hz in (100_000, 192_000):
                sums = _sums((ours, theirs), [("receive", rate_hz)] * ROUNDS)
                assert sums[0]["cycles"] >= sums[1]["cycles"] > 0, "cycles were lost"
                yield _real_time_row(f"Ultrasonic receiver at {rate_hz // 1000} kHz", sums)
        bag = data / "vehicle" / "hill"
        times = _best_of_turns(lambda: _run_s(pair[0], bag), lambda: _run_s(pair[1], bag))
        yield _row("`run --no-report` on `hill`", [f"{each:.2f} s" for each in times], times, 1)
        if importlib.util.find_spec("rclpy"):
            from .speed_node import cpu_shares

            shares = cpu_shares(pair)
            cells = [f"{100 * each:.1f} % of a core" for each in shares]
            yield _row("`fusion_node` with a simulated 400 Hz IMU", cells, shares, 1)


def _indoors(data: Path, workers: Sequence["Popen[str]"]) -> Iterator[Row]:
    """The release makes the radio maps, since both versions can read those."""
    office = data / "office"
    malls = [data / "mall" / name for name in ("site1_F1", "site2_F6")]
    for case, folder, profile, surveys in (
        *((f"Mall `{m.name}`", m, "handheld", sorted((m / "survey").iterdir())) for m in malls),
        ("Office, surveyed", office, "tag", [office / "survey"]),
        ("Office, beacon positions only", office, "tag", []),
    ):
        with tempfile.TemporaryDirectory() as out:
            if surveys:
                ask(workers[1], "survey", folder, surveys, out)
            references = sorted((folder / "test").glob("*.reference.csv"))
            site = out if surveys else folder
            sums = _sums(workers, [("track", each, site, profile) for each in references])
        errors_m = [f", {each['error_sum_m'] / each['marks']:.2f} m" for each in sums]
        yield _real_time_row(case, sums, errors_m)


def _sums(workers: Sequence["Popen[str]"], calls: list[tuple[object, ...]]) -> list[Counter[str]]:
    sums: list[Counter[str]] = [Counter() for _ in workers]
    for call in calls:
        for worker, total in zip(workers, sums, strict=True):
            total.update(ask(worker, *call))
    return sums


def _real_time_row(case: str, sums: list[Counter[str]], notes: Sequence[str] = ("", "")) -> Row:
    speeds = [f"{each['seconds'] / each['cpu_s']:.0f} times real time" for each in sums]
    cells = [speed + note for speed, note in zip(speeds, notes, strict=True)]
    return _row(case, cells, [each["cpu_s"] for each in sums], 2)


def _row(case: str, cells: Sequence[str], costs: Sequence[float], least: float) -> Row:
    gain = costs[1] / costs[0]
    columns = {OURS: cells[0], f"Release {RELEASE}": cells[1], "Speed-up": f"{gain:.2f}"}
    return Row(case, columns, f"≥ {least:g} times as fast", gain >= least)


def _run_s(version: Version, bag: Path) -> float:
    with tempfile.TemporaryDirectory() as folder:
        return version.cpu_s("-m", "indoor_loc", "run", bag, "--out", folder, "--no-report")


def _best_of_turns(first: Callable[[], float], second: Callable[[], float]) -> list[float]:
    times: list[float] = np.min([(first(), second()) for _ in range(ROUNDS)], axis=0).tolist()
    return times


def _localizer_s(records: Records) -> float:
    """Intake, prediction and all updates, with no output rows."""
    localizer, started = Localizer(), time.process_time()
    for received, record in records:
        localizer.add(record, received)
    localizer.finish()
    return (time.process_time() - started) / sum(isinstance(each, Imu) for _, each in records)


def _filterpy_s(steps: int = 20_000) -> float:
    """One predict and one three-row update, with matrices that are never rebuilt."""
    try:
        from filterpy.kalman import KalmanFilter
    except ImportError:
        raise Skipped("filterpy is not installed") from None
    kalman = KalmanFilter(dim_x=15, dim_z=3)
    kalman.F, kalman.H = np.eye(15) + np.eye(15, k=3) * 0.01, np.eye(3, 15)
    readings = np.random.default_rng(0).normal(size=(steps, 3))
    started = time.process_time()
    for reading in readings:
        kalman.predict()
        kalman.update(reading)
    return (time.process_time() - started) / steps
