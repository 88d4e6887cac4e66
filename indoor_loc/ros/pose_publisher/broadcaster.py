"""The TF tree: map→odom→base_link, and the north-east-down twins of its two ends."""

from collections import deque

from builtin_interfaces.msg import Time
from geometry_msgs.msg import TransformStamped
from nav_msgs.msg import Odometry
from rclpy.serialization import deserialize_message, serialize_message
from tf2_msgs.msg import TFMessage

from ...codec.layouts import unpack_transforms
from ...geodesy import Datum
from ..common import qos
from ..common.geometry import Transform, seconds_of, write_stamp
from ..common.node import BaseNode
from .conflicts import ConflictWatch
from .ned import FRD_IN_BASE_LINK, ned_in_map
from .transform_history import TransformHistory
from .utm_frame import utm_in_map

_PATIENCE_S = 0.5
"""How long a pose waits for the odom→base_link of its own time."""
_COMPLAIN_AFTER_S = 3.0
_CHECK_PERIOD_S = 0.5


class Broadcaster:
    """Publishes map→odom for each pose in the map, once odom→base_link is known for its time.

    Where odometry/filtered is in the odom frame itself, that pose is odom→base_link.
    """

    def __init__(self, node: BaseNode) -> None:
        self._node = node
        self._odom_frame = node.settings["odom_frame"].lstrip("/")
        self._owns_odom, self._owns_map = (
            node.settings[f"publish_{name}_tf"] for name in ("odom", "map")
        )
        self._offset_s = node.settings["transform_time_offset"]
        self._dynamic = node.create_publisher(TFMessage, "/tf", qos.STREAM)
        self._static = node.create_publisher(TFMessage, "/tf_static", qos.LATCHED)
        self._frames: tuple[str, str, Datum | None] | None = None
        self._has_map = True
        self._foreign = TransformHistory()
        self._history = TransformHistory() if self._owns_odom else self._foreign
        self._waiting: deque[Odometry] = deque(maxlen=1000)
        self._unjoined_since: float | None = None
        self._warnings: set[str] = set()
        self._conflicts = ConflictWatch(self._warn)
        node.create_subscription(TFMessage, "/tf", self._on_dynamic, qos.TRANSFORMS, raw=True)
        node.create_subscription(TFMessage, "/tf_static", self._on_static, qos.ALL_LATCHED)
        node.every(_CHECK_PERIOD_S, lambda: self._conflicts.check(self._foreign.parents))

    def set_frames(self, world_frame: str, base_frame: str, datum: Datum | None) -> None:
        """Take the frames of odometry/filtered, and publish the fixed transforms if they change."""
        self._has_map = world_frame != self._odom_frame
        if self._frames == (world_frame, base_frame, datum):
            return
        self._frames, links = (world_frame, base_frame, datum), []
        if self._has_map and self._owns_map:
            links += [
                (world_frame, f"{world_frame}_ned", ned_in_map(datum.yaw if datum else 0.0)),
                (base_frame, f"{base_frame}_frd", FRD_IN_BASE_LINK),
            ]
        if datum and self._node.settings["publish_utm_tf"]:
            if grid := utm_in_map(datum):
                links.append((self._node.settings["map_frame"].lstrip("/"), "utm", grid))
            else:
                self._warn("the datum lies beyond the UTM grid, so there is no utm frame")
        if links:
            stamp = self._node.get_clock().now().to_msg()
            self._static.publish(TFMessage(transforms=[_stamped(stamp, *each) for each in links]))

    def add_local(self, odometry: Odometry) -> None:
        """Take a pose in the odom frame."""
        self._odom_frame = odometry.header.frame_id
        if self._has_map:
            self._publish_odom(odometry)

    def add_filtered(self, odometry: Odometry) -> None:
        """Take a pose in the world frame."""
        if not self._has_map:
            self._publish_odom(odometry)
        elif self._owns_map:
            self._conflicts.claim(odometry.header.frame_id, self._odom_frame, "publish_map_tf")
            if self._waiting and _time_of(odometry) < _time_of(self._waiting[-1]):
                self._waiting.clear()
            self._waiting.append(odometry)
            self._publish(self._corrections())

    def _publish_odom(self, odometry: Odometry) -> None:
        if self._owns_odom:
            stamp, base_frame = odometry.header.stamp, odometry.child_frame_id
            self._conflicts.claim(self._odom_frame, base_frame, "publish_odom_tf")
            transform = _stamped(stamp, self._odom_frame, base_frame, _pose_of(odometry))
            self._history.add(transform, static=False)
            self._publish([transform, *self._corrections()])

    def _on_static(self, message: TFMessage) -> None:
        for transform in message.transforms:
            self._foreign.add(transform, static=True)

    def _on_dynamic(self, data: bytes) -> None:
        if self._conflicts.is_own(data):
            return
        # Only the names matter while odom is ours, and the bytes give those far more cheaply.
        if self._owns_odom and self._are_known(data):
            return
        for transform in deserialize_message(data, TFMessage).transforms:
            self._foreign.add(transform, static=False)
        self._publish(self._corrections())

    def _are_known(self, data: bytes) -> bool:
        known = self._foreign.parents
        try:
            links = unpack_transforms(data)
        except ValueError:
            return False
        return all(known.get(child.lstrip("/")) == parent.lstrip("/") for parent, child, _ in links)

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
            if t - known_until > _COMPLAIN_AFTER_S and not self._owns_odom:
                self._warn(
                    f"{self._odom_frame}→{base_frame} has stopped, or is on another clock; check "
                    "the node that publishes it, or set publish_odom_tf true"
                )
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
            self._warn(
                f"nothing gives {self._odom_frame}→{base_frame}, so the map has no transform; "
                + cure
            )

    def _warn(self, text: str) -> None:
        if text not in self._warnings:
            self._warnings.add(text)
            self._node.get_logger().warning(text)

    def _publish(self, transforms: list[TransformStamped]) -> None:
        if not transforms:
            return
        for each in transforms if self._offset_s else ():
            t, each.header.stamp = seconds_of(each.header.stamp), Time()
            write_stamp(each.header.stamp, max(t + self._offset_s, 0.0))
        data = serialize_message(TFMessage(transforms=transforms))
        self._conflicts.note_own(data)
        self._dynamic.publish(data)


def _time_of(odometry: Odometry) -> float:
    return seconds_of(odometry.header.stamp)


def _pose_of(odometry: Odometry) -> Transform:
    return Transform.of(odometry.pose.pose.position, odometry.pose.pose.orientation)


def _stamped(stamp: Time, parent: str, child: str, pose: Transform) -> TransformStamped:
    stamped = TransformStamped(child_frame_id=child)
    stamped.header.stamp, stamped.header.frame_id = stamp, parent
    pose.write(stamped.transform.translation, stamped.transform.rotation)
    return stamped
