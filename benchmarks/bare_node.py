"""The least that a node with fusion_node's inputs and outputs can do: the yardstick for its CPU.

With the argument `tuned` it uses the events executor and leaves its input serialized.
"""

import sys

import rclpy
from nav_msgs.msg import Odometry
from rclpy.clock import Clock, ClockType
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import Imu, NavSatFix

from indoor_loc.ros.common import qos
from indoor_loc.ros.common.process import POLL_S, create_executor

OUTPUT_HZ = 20


def main(style: str) -> None:
    """Spin until killed."""
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    node, is_tuned = rclpy.create_node(style), style == "tuned"
    for kind, topic in ((Imu, "imu/data"), (NavSatFix, "gps/fix")):
        node.create_subscription(kind, topic, lambda _: None, qos.SENSOR, raw=is_tuned)
    outlets = [
        (node.create_publisher(kind, f"{style}/{topic}", qos.STREAM), kind())
        for kind, topic in ((Odometry, "filtered"), (Odometry, "local"), (NavSatFix, "fix"))
    ]
    node.create_timer(
        1 / OUTPUT_HZ,
        lambda: [outlet.publish(each) for outlet, each in outlets],
        clock=Clock(clock_type=ClockType.STEADY_TIME),
    )
    executor = create_executor() if is_tuned else SingleThreadedExecutor()
    executor.add_node(node)
    # The events executor's own spin() keeps a core busy.
    while True:
        executor.spin_once(POLL_S)


if __name__ == "__main__":
    main(sys.argv[1])
