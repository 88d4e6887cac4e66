"""Feeds the `fusion_node` of several versions the same simulated tram at once, in real time."""

import subprocess
import time
from collections.abc import Sequence
from contextlib import ExitStack, closing
from dataclasses import replace

from nav_msgs.msg import Odometry
from sensor_msgs import msg as sensor_msgs

from indoor_loc.codec.encoding import to_message
from indoor_loc.measurements import GnssFix, Imu
from indoor_loc.ros.common import qos
from indoor_loc.ros.local_graph import LocalGraph
from indoor_loc.simulation import simulate

from .live_load import IMU_HZ, START_UP_S, _cpu_s, _mountings
from .release import Version

SECONDS = 40.0


def cpu_shares(versions: Sequence[Version]) -> list[float]:
    """The share of a core that each takes, without its start-up."""
    records = simulate("tram", duration=SECONDS, imu_rate=IMU_HZ).records
    settings = {**_mountings(records), "imu.topic": "/imu/data", "gnss.topic": "/gps/fix"}
    words = [word for name, value in settings.items() for word in ("-p", f"{name}:={value}")]
    with closing(LocalGraph()) as graph, ExitStack() as stack:
        outlets = {
            Imu: graph.node.create_publisher(sensor_msgs.Imu, "imu/data", qos.REPLAY),
            GnssFix: graph.node.create_publisher(sensor_msgs.NavSatFix, "gps/fix", qos.REPLAY),
        }
        pids, rows = [], []
        for number, version in enumerate(versions):
            command = ("-m", "indoor_loc.ros", "fusion_node", "--ros-args", *words)
            node = version.start(*command, "-r", f"__ns:=/v{number}", stderr=subprocess.DEVNULL)
            stack.enter_context(node)
            stack.callback(node.terminate)
            pids.append(node.pid)
            rows.append(graph.collect(Odometry, f"v{number}/odometry/filtered", qos.STREAM))
        deadline = time.monotonic() + START_UP_S
        while min(each.get_subscription_count() for each in outlets.values()) < len(pids):
            assert time.monotonic() < deadline, "a node did not start"
            time.sleep(0.1)
        time.sleep(2)
        fed = [(t, record) for t, record in records if type(record) in outlets]
        shift, before = time.time() + 0.5 - fed[0][0], list(map(_cpu_s, pids))
        for received, record in fed:
            message = to_message(replace(record, t=record.t + shift))
            time.sleep(max(received + shift - time.time(), 0.0))
            outlets[type(record)].publish(message)
        assert min(map(len, rows)) > 10 * SECONDS, "a node gave no track"
        return [(_cpu_s(pid) - start) / SECONDS for pid, start in zip(pids, before, strict=True)]
