"""Feeds fusion_node and two bare nodes a simulated tram in real time, and watches them."""

import os
import subprocess
import sys
import time
from collections.abc import Mapping
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import Odometry
from sensor_msgs import msg as sensor_msgs

from indoor_loc.codec.encoding import to_message
from indoor_loc.measurements import GnssFix, Imu, Mounting, Record
from indoor_loc.ros.common import qos
from indoor_loc.ros.common.geometry import seconds_of
from indoor_loc.ros.local_graph import LocalGraph
from indoor_loc.simulation import simulate

IMU_HZ = 400.0
BARE_STYLES = ("plain", "tuned")
START_UP_S = 60.0


@dataclass
class Result:
    """What one run showed."""

    seconds: float
    sent: int
    received: int
    delays_s: np.ndarray
    """From publishing the sample that completes a row to that row's arrival at a subscriber."""
    memory_mb: tuple[dict[str, float], dict[str, float]]
    """Of each node, after a fifth of the time and at the end."""
    cpu_share: dict[str, float]


def measure() -> Result:
    """Run the load."""
    seconds = float(os.environ.get("INDOOR_LOC_LIVE_SECONDS", 300))
    records = simulate("tram", duration=seconds, imu_rate=IMU_HZ).records
    with closing(LocalGraph()) as graph, ExitStack() as stack:
        pids = {"fusion": graph.start("fusion_node", _mountings(records)).pid}
        for style in BARE_STYLES:
            command = [sys.executable, "-m", f"{__package__}.bare_node", style]
            process = stack.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL))
            stack.callback(process.terminate)
            pids[style] = process.pid
        feeder = Feeder(graph)
        fed = [(t, record) for t, record in records if type(record) in feeder.outlets]
        shift = time.time() + 0.5 - fed[0][0]
        cpu_before = {name: _cpu_s(pid) for name, pid in pids.items()}
        feeder.feed(fed[: len(fed) // 5], shift)
        early_mb = {name: _resident_mb(pid) for name, pid in pids.items()}
        feeder.feed(fed[len(fed) // 5 :], shift)
        cpu_share = {name: (_cpu_s(pid) - cpu_before[name]) / seconds for name, pid in pids.items()}
        memory_mb = (early_mb, {name: _resident_mb(pid) for name, pid in pids.items()})
        return Result(seconds, len(fed), feeder.received(), feeder.delays(), memory_mb, cpu_share)


class Feeder:
    """Publishes the sensors, and listens to every output so that each one is really sent."""

    def __init__(self, graph: LocalGraph) -> None:
        node = graph.node
        self.outlets = {
            Imu: node.create_publisher(sensor_msgs.Imu, "imu/data", qos.REPLAY),
            GnssFix: node.create_publisher(sensor_msgs.NavSatFix, "gps/fix", qos.REPLAY),
        }
        self._reports = graph.collect(DiagnosticArray, "/diagnostics", qos.STREAM)
        self._samples: list[tuple[float, float]] = []
        self._rows: list[tuple[float, float]] = []
        node.create_subscription(Odometry, "odometry/filtered", self._on_row, qos.STREAM)
        others = {"odometry/local": Odometry, "gps/filtered": sensor_msgs.NavSatFix}
        for style in BARE_STYLES:
            others |= {f"{style}/filtered": Odometry, f"{style}/local": Odometry}
            others[f"{style}/fix"] = sensor_msgs.NavSatFix
        for topic, kind in others.items():
            node.create_subscription(kind, topic, lambda _: None, qos.STREAM, raw=True)
        deadline = time.monotonic() + START_UP_S
        while min(each.get_subscription_count() for each in self.outlets.values()) < 3:
            assert time.monotonic() < deadline, f"a node did not start\n{graph.processes[0].output}"
            time.sleep(0.1)
        time.sleep(2)

    def feed(self, records: list[tuple[float, Any]], shift: float) -> None:
        """Publish each record when it is due, stamped on the wall clock."""
        for received, record in records:
            message = to_message(replace(record, t=record.t + shift))
            time.sleep(max(received + shift - time.time(), 0.0))
            if type(record) is Imu:
                self._samples.append((record.t + shift, time.time()))
            self.outlets[type(record)].publish(message)

    def received(self) -> int:
        """How many messages fusion_node has counted, once it has reported on all."""
        time.sleep(3)
        pairs = [pair for status in self._reports[-1].status for pair in status.values]
        return sum(int(pair.value) for pair in pairs if pair.key == "received")

    def delays(self) -> np.ndarray:
        """Of each row before the last sample."""
        (stamps, sent), (row_times, arrived) = np.transpose(self._samples), np.transpose(self._rows)
        completing = np.searchsorted(stamps, row_times, side="right")
        is_inside = completing < len(stamps)
        return arrived[is_inside] - sent[completing[is_inside]]

    def _on_row(self, odometry: Odometry, info: Mapping[str, Any]) -> None:
        self._rows.append((seconds_of(odometry.header.stamp), info["received_timestamp"] * 1e-9))


def _mountings(records: list[tuple[float, Record]]) -> dict[str, Any]:
    return {
        f"{record.source}.mount_{part}": list(getattr(record, part))
        for _, record in records
        if isinstance(record, Mounting)
        for part in ("xyz", "rpy")
    }


def _cpu_s(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def _resident_mb(pid: int) -> float:
    pages = int(Path(f"/proc/{pid}/statm").read_text().split()[1])
    return pages * os.sysconf("SC_PAGE_SIZE") / 1e6
