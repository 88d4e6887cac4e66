"""A recording through the real nodes, as processes on a private domain, and the track they give."""

import bisect
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import Odometry
from std_msgs.msg import String

from ..errors import InputError
from ..estimates import Estimate
from ..evaluation.track import TrackStore
from ..evaluation.track_files import write_track
from ..files.text import PathLike
from ..geodesy import Datum
from ..rotations import ZERO, rotate
from .common import qos
from .common.activity import ACTIVITY_TOPIC, Activity
from .common.geometry import Transform, seconds_of, vector_of
from .local_graph import LocalGraph, NodeProcess


def play(
    recording_path: PathLike, parameters: Mapping[str, Any], out_dir: PathLike, rate: float = 1.0
) -> Path:
    """Write what appears on odometry/filtered to trajectory.csv in `out_dir`; give its path."""
    with closing(LocalGraph()) as graph:
        odometries = graph.collect(Odometry, "odometry/filtered", qos.REPLAY)
        activities = graph.collect(String, ACTIVITY_TOPIC, qos.REPLAY)
        reports = graph.collect(DiagnosticArray, "/diagnostics", qos.REPLAY)
        nodes = [
            graph.start(name, {**parameters, "use_sim_time": True})
            for name in ("fusion_node", "pose_publisher")
        ]
        _wait(lambda: reports and graph.node.count_publishers("odometry/ned"), nodes)
        given = {**parameters, "recording": str(recording_path), "rate": float(rate)}
        replay = graph.start("replay_node", given)
        _wait(lambda: replay.poll() == 0, [*nodes, replay])
        ended_at = len(reports)
        # fusion_node handles events in order, so a later report comes after its backlog.
        _wait(lambda: len(reports) > ended_at + 1, nodes)
        _pass_on_warnings(reports[-1])
    rows = TrackStore()
    for estimate in _estimates(odometries, [Activity.from_message(each) for each in activities]):
        rows.append(estimate)
    path = Path(out_dir, "trajectory.csv")
    path.parent.mkdir(parents=True, exist_ok=True)
    write_track(path, rows.chunks())
    return path


def _wait(condition: Callable[[], object], processes: list[NodeProcess]) -> None:
    while not condition():
        for process in processes:
            if process.poll() is not None and not condition():
                raise InputError(f"{process.name} ended early:\n{process.output.strip()}")
        time.sleep(0.05)


def _pass_on_warnings(report: DiagnosticArray) -> None:
    pairs = [pair for status in report.status for pair in status.values]
    for pair in pairs:
        if pair.key.startswith("warning"):
            print(f"warning: fusion_node: {pair.value}", file=sys.stderr)
    if lost := sum(int(pair.value) for pair in pairs if pair.key == "lost"):
        print(f"warning: fusion_node lost {lost} messages; play at a lower rate", file=sys.stderr)


def _estimates(odometries: list[Odometry], activities: list[Activity]) -> Iterator[Estimate]:
    times = [activity.t for activity in activities]
    for odometry in odometries:
        t = seconds_of(odometry.header.stamp)
        index = bisect.bisect(times, t + 1e-6)
        activity = activities[index - 1] if index else Activity()
        pose = Transform.of(odometry.pose.pose.position, odometry.pose.pose.orientation)
        yield Estimate(
            t,
            pose.translation,
            pose.rotation,
            rotate(pose.rotation, vector_of(odometry.twist.twist.linear)),
            np.reshape(odometry.pose.covariance, (6, 6))[:3, :3],
            attitude_sigma=ZERO,
            velocity_sigma=ZERO,
            sources=tuple(activity.sources),
            datum=Datum(*activity.datum) if activity.datum else None,
            status=activity.status,
            floor=activity.floor,
            route=activity.route,
            chainage=activity.chainage,
        )
