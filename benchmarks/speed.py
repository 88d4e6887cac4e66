"""The estimator's speed, each figure beside a yardstick that is measured in the same run."""

import compileall
import gc
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator

import numpy as np

import indoor_loc
from indoor_loc import Imu, Localizer

from .data import Skipped, data_folder
from .table import Row
from .vehicle import Records, load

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
    bag = str(data_folder() / "vehicle" / "hill")
    compileall.compile_dir(indoor_loc.__path__[0], quiet=1)  # as pip does when it installs
    with tempfile.TemporaryDirectory() as folder:
        ours, theirs = _best_of_turns(
            lambda: _process_s("-m", "indoor_loc", "run", bag, "--out", folder, "--no-report"),
            lambda: _process_s("-c", _ONLY_DESERIALIZE, bag),
        )
    measured = f"{ours / theirs:.2f} × ({ours:.2f} s against {theirs:.2f} s)"
    case = "`run --no-report` on `hill`, against only deserializing it with `rosbags`"
    yield Row(case, "≤ 2.5 ×", measured, ours <= 2.5 * theirs)

    records = load("hill")
    gc.freeze()  # or the collector would walk the whole loaded recording on the estimator's time
    ours, theirs = _best_of_turns(lambda: _localizer_s(records), _filterpy_s)
    measured = f"{theirs / ours:.2f} × as fast ({ours * 1e6:.1f} µs against {theirs * 1e6:.1f} µs)"
    case = "The estimator per IMU sample of `hill`, against a 15-state `filterpy` step"
    yield Row(case, "≥ 2 × as fast", measured, theirs >= 2 * ours)


def _best_of_turns(first: Callable[[], float], second: Callable[[], float]) -> list[float]:
    times: list[float] = np.min([(first(), second()) for _ in range(ROUNDS)], axis=0).tolist()
    return times


def _process_s(*arguments: str) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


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
