"""The nodes' console scripts. Nothing heavy loads here before a signal can end the process."""

import importlib
import os
import signal
import sys
from functools import partial

from .common.stop_signals import STOP_SIGNALS

NODES = {
    "fusion_node": "fusion_node.node:FusionNode",
    "pose_publisher": "pose_publisher.node:PosePublisher",
    "replay_node": "replay_node.node:ReplayNode",
    "imu_node": "drivers.imu_node:ImuNode",
    "gnss_node": "drivers.gnss_node:GnssNode",
    "cell_node": "drivers.cell_node:CellNode",
    "ble_node": "drivers.ble_node:BleNode",
    "wifi_node": "drivers.wifi_node:WifiNode",
    "ultrasound_node": "drivers.ultrasound_node:UltrasoundNode",
    "range_node": "drivers.range_node:RangeNode",
}
ROS_MISSING = (
    "ROS 2 is not available. Source its setup file, or run pip install '.[ros]' in the "
    "indoor_loc checkout"
)


def main(name: str) -> int:
    """Run the node `name` with this process's arguments, and return its exit status."""
    for number in STOP_SIGNALS:
        # An exception inside an extension's import would come out as an ImportError.
        signal.signal(number, lambda *_: os._exit(0))
    try:
        importlib.import_module("rclpy")
    except ImportError as error:
        print(f"{name}: {ROS_MISSING} ({error})", file=sys.stderr)
        return 2
    from .common.process import run_node

    module_name, class_name = NODES[name].split(":")
    module = importlib.import_module(f".{module_name}", __package__)
    if {"-h", "--help"} & set(sys.argv):
        print(f"usage: {name} [--ros-args [--params-file FILE] [-p NAME:=VALUE]...]\n")
        print(module.__doc__)
        return 0
    status = run_node(name, getattr(module, class_name), sys.argv)
    # Python's own teardown of numpy, scipy and ROS takes a second or more on a busy machine.
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(status)


def __getattr__(name: str) -> partial[int]:
    if name not in NODES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return partial(main, name)
