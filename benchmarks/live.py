"""The live nodes: agreement with the offline run, and fusion_node under a 400 Hz IMU.

INDOOR_LOC_LIVE_SECONDS shortens the load from its five minutes.
"""

import importlib.util
import tempfile
from collections.abc import Iterator

import numpy as np

from indoor_loc.evaluation import localize
from indoor_loc.evaluation.track_files import read_track
from indoor_loc.recordings import open_recording

from .data import Skipped, data_folder
from .table import Row

REPLAY_RATE = 2.0


def highway() -> Iterator[Row]:
    """The same bag through the nodes and through the offline runner."""
    _require_ros()
    from indoor_loc.ros.live import play

    bag = data_folder() / "vehicle" / "highway"
    with tempfile.TemporaryDirectory() as folder:
        live = read_track(play(bag, {}, folder, REPLAY_RATE))
    offline = localize(open_recording(bag)).causal
    shared, ours, theirs = np.intersect1d(live.t.round(4), offline.t.round(4), return_indices=True)
    distances = np.linalg.norm(live.position[ours, :2] - offline.position[theirs, :2], axis=1)
    rms = float(np.sqrt(np.mean(distances**2)))
    yield Row(
        "`highway` through the live nodes, against the offline track",
        "RMS ≤ 0.1 m",
        f"{rms:.4f} m over {len(shared)} of {len(offline)} rows",
        rms <= 0.1 and len(shared) >= 0.99 * len(offline),
    )


def load() -> Iterator[Row]:
    """Loss, delay, memory and CPU, with two bare nodes fed side by side."""
    _require_ros()
    from .live_load import measure

    result = measure()
    case = f"`fusion_node`, simulated 400 Hz IMU for {result.seconds:g} s"
    lost = result.sent - result.received
    yield Row(f"{case}: messages lost", "none", f"{lost} of {result.sent}", lost == 0)
    median, p99 = np.percentile(result.delays_s, (50, 99)) * 1000
    measured = f"{p99:.1f} ms (median {median:.1f} ms)"
    yield Row("Delay from input to output, 99th percentile", "< 10 ms", measured, p99 < 10)
    early, late = result.memory_mb
    measured = f"{early:.1f} MB, then {late:.1f} MB"
    yield Row(
        "Memory after a fifth of the time, and at the end",
        "flat: < 2 MB more",
        measured,
        late - early < 2,
    )
    ours, bare, tuned = (result.cpu_share[name] for name in ("fusion", "plain", "tuned"))
    measured = f"{ours / bare:.2f} × ({ours:.1%} of a core against {bare:.1%})"
    yield Row("CPU against a bare rclpy node", "≤ 2 ×", measured, ours <= 2 * bare)
    measured = f"{ours / tuned:.2f} × (against {tuned:.1%})"
    yield Row("CPU against a bare node with the events executor and no deserializing", "", measured)


def _require_ros() -> None:
    if importlib.util.find_spec("rclpy") is None:
        raise Skipped("rclpy is missing; source ROS 2, or use make benchmark")
