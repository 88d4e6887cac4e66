"""The TF tree: map→odom→base_link, and the north-east-down twins of its two ends."""

from collections import deque
from functools import partial

from builtin_interfaces.msg import Time
from geometry_msgs.msg import TransformStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from tf2_msgs.msg import TFMessage

from ..common import qos
from ..common.geometry import Transform, seconds_of
from .ned import FRD_IN_BASE_LINK, ned_in_map
from .transform_history import TransformHistory

_PATIENCE_S = 0.5
"""How long a pose waits for the odom→base_link of its own time."""
_COMPLAIN_AFTER_S = 3.0


class Broadcaster:
    """Publishes map→odom for each pose in the map, once odom→base_link is known for its time."""

    def __init__(self, node: Node, odom_frame: str, owns_odom: bool) -> None:
        self._node = node
        self._odom_frame = odom_frame
        self._owns_odom = owns_odom
        self._dynamic = node.create_publisher(TFMessage, "/tf", qos.STREAM)
        self._static = node.create_publisher(TFMessage, "/tf_static", qos.LATCHED)
        self._static_frames: tuple[str, str, float] | None = None
        self._history = TransformHistory()
        self._waiting: deque[Odometry] = deque(maxlen=1000)
        self._unjoined_since: float | None = None
        if not owns_odom:
            for topic, profile in (("/tf", qos.SENSOR), ("/tf_static", qos.ALL_LATCHED)):
                callback = partial(self._on_transforms, topic == "/tf_static")
                node.create_subscription(TFMessage, topic, callback, profile)

    def set_static(self, map_frame: str, base_frame: str, datum_yaw: float) -> None:
        """Publish the fixed transforms, if they have changed."""
        if self._static_frames != (map_frame, base_frame, datum_yaw):
            self._static_frames = (map_frame, base_frame, datum_yaw)
            stamp = self._node.get_clock().now().to_msg()
            transforms = [
                _stamped(stamp, map_frame, f"{map_frame}_ned", ned_in_map(datum_yaw)),
                _stamped(stamp, base_frame, f"{base_frame}_frd", FRD_IN_BASE_LINK),
            ]
            self._static.publish(TFMessage(transforms=transforms))

    def add_local(self, odometry: Odometry) -> None:
        """Take a pose in the odom frame."""
        self._odom_frame = odometry.header.frame_id
        if self._owns_odom:
            stamp, pose = odometry.header.stamp, _pose_of(odometry)
            transform = _stamped(stamp, self._odom_frame, odometry.child_frame_id, pose)
            self._history.add(transform, static=False)
            self._publish([transform, *self._corrections()])

    def add_filtered(self, odometry: Odometry) -> None:
        """Take a pose in the map frame."""
        if self._waiting and _time_of(odometry) < _time_of(self._waiting[-1]):
            self._waiting.clear()
        self._waiting.append(odometry)
        self._publish(self._corrections())

    def _on_transforms(self, static: bool, message: TFMessage) -> None:
        for transform in message.transforms:
            self._history.add(transform, static)
        self._publish(self._corrections())

    def _corrections(self) -> list[TransformStamped]:
        corrections = []
        while self._waiting:
            t, base_frame = _time_of(self._waiting[0]), self._waiting[0].child_frame_id
            known_until = self._history.newest(self._odom_frame, base_frame)
            overdue = _time_of(self._waiting[-1]) - t > _PATIENCE_S
            if (known_until is None or known_until < t) and not overdue:
                break
            odometry = self._waiting.popleft()
            if known_until is None:
                self._complain(t, base_frame)
                continue
            in_odom = self._history.lookup(self._odom_frame, base_frame, t)
            correction = _pose_of(odometry) @ in_odom.inverted()
            header = odometry.header
            corrections.append(
                _stamped(header.stamp, header.frame_id, self._odom_frame, correction)
            )
        return corrections

    def _complain(self, t: float, base_frame: str) -> None:
        if self._unjoined_since is None:
            self._unjoined_since = t
        if t - self._unjoined_since > _COMPLAIN_AFTER_S:
            cure = "odometry/local is silent" if self._owns_odom else "set publish_odom_tf true"
            self._node.get_logger().warning(
                f"nothing gives {self._odom_frame}→{base_frame}, so the map has no transform; "
                + cure,
                once=True,
            )

    def _publish(self, transforms: list[TransformStamped]) -> None:
        if transforms:
            self._dynamic.publish(TFMessage(transforms=transforms))


def _time_of(odometry: Odometry) -> float:
    return seconds_of(odometry.header.stamp)


def _pose_of(odometry: Odometry) -> Transform:
    return Transform.of(odometry.pose.pose.position, odometry.pose.pose.orientation)


def _stamped(stamp: Time, parent: str, child: str, pose: Transform) -> TransformStamped:
    stamped = TransformStamped(child_frame_id=child)
    stamped.header.stamp, stamped.header.frame_id = stamp, parent
    pose.write(stamped.transform.translation, stamped.transform.rotation)
    return stamped
