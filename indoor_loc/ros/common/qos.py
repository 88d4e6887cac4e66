"""The qualities of service that the nodes use."""

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

SENSOR = QoSProfile(depth=2000, reliability=ReliabilityPolicy.BEST_EFFORT)
"""Matches any publisher, and holds five seconds of a 400 Hz IMU while the node is busy."""
REPLAY = QoSProfile(depth=SENSOR.depth)
TRANSFORMS = QoSProfile(depth=200, reliability=ReliabilityPolicy.BEST_EFFORT)
STREAM = QoSProfile(depth=100)
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
ALL_LATCHED = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
"""For /tf_static, where a message does not replace the one before."""
