"""The live nodes: agreement with the offline run, and fusion_node under a 400 Hz IMU.

INDOOR_LOC_LIVE_SECONDS shortens the load from its five minutes.
"""

import importlib.util
import tempfile
from collections.abc import Iterator

import numpy as np

from indoor_loc.evaluation import localize, score
from indoor_loc.evaluation.track_files import read_track
from indoor_loc.recordings import open_recording

from .data import Skipped, data_folder
from .table import NOT_MEASURED, Row, metres
from .vehicle import reference

REPLAY_RATE = 2.0
_NODES = {"fusion": "`fusion_node`", "plain": "Bare node", "tuned": "Tuned bare node"}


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
    truth = reference("highway")
    yield Row(
        "`highway`",
        {
            "Live": metres(score(live, truth).rms),
            "Offline": metres(score(offline, truth).rms),
            "Distance between them": metres(rms),
            "Rows in common": f"{len(shared)} of {len(offline)}",
        },
        "≤ 0.1 m apart, over 99 % of the rows",
        rms <= 0.1 and len(shared) >= 0.99 * len(offline),
    )


def load() -> Iterator[Row]:
    """Loss, delay, memory and CPU, with two bare nodes fed side by side."""
    _require_ros()
    from .live_load import measure

    result = measure()
    cpu = {name: f"{100 * share:.1f} %" for name, share in result.cpu_share.items()}
    is_light = result.cpu_share["fusion"] <= 2 * result.cpu_share["plain"]
    yield _load_row("Share of one core", cpu, "≤ 2 × the bare node's", is_light)
    early, late = result.memory_mb
    sizes = {name: f"{mb:.1f} MB" for name, mb in early.items()}
    yield _load_row("Memory after a fifth of the time", sizes)
    sizes = {name: f"{mb:.1f} MB" for name, mb in late.items()}
    yield _load_row("Memory at the end", sizes, "< 2 MB more", late["fusion"] - early["fusion"] < 2)
    lost = result.sent - result.received
    yield _load_row("Messages lost", {"fusion": f"{lost} of {result.sent}"}, "none", lost == 0)
    median, p99 = np.percentile(result.delays_s, (50, 99)) * 1000
    yield _load_row("Delay, median", {"fusion": f"{median:.1f} ms"})
    yield _load_row("Delay, 99th percentile", {"fusion": f"{p99:.1f} ms"}, "< 10 ms", p99 < 10)


def _load_row(case: str, by_node: dict[str, str], target: str = "", met: bool | None = None) -> Row:
    cells = {heading: by_node.get(node, NOT_MEASURED) for node, heading in _NODES.items()}
    return Row(case, cells, target, met)


def _require_ros() -> None:
    if importlib.util.find_spec("rclpy") is None:
        raise Skipped("rclpy is missing; source ROS 2, or use make benchmark")
