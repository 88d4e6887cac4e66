"""Turns fusion_node's odometry into TF, a north-east-down pose, a path and RViz markers."""

import importlib.util

from nav_msgs.msg import OccupancyGrid, Odometry, Path
from std_msgs.msg import Header, String
from visualization_msgs.msg import MarkerArray

from ...geodesy import Datum
from ...parameters import DECLARED
from ...parameters.publishing import POSE_PUBLISHER_ONLY, SHARED_BY_NODES
from ...site import Site, load_site
from ..common import qos
from ..common.activity import ACTIVITY_TOPIC, Activity
from ..common.node import BaseNode
from .ned import to_ned
from .scene import Scene, occupancy_grid

PARAMETERS = tuple(DECLARED[name] for name in (*SHARED_BY_NODES, *POSE_PUBLISHER_ONLY))
DRAW_PERIOD_S = 0.5


class PosePublisher(BaseNode):
    """Frames and datum start from the parameters, and then follow what fusion_node sends."""

    def __init__(self) -> None:
        super().__init__("pose_publisher", PARAMETERS)
        settings = self.settings
        site = load_site(settings["site"]) if settings["site"] else Site()
        self._map_frame = (settings["world_frame"] or settings["map_frame"]).lstrip("/")
        self._datum = Datum(*settings["datum"]) if settings["datum"] else site.datum
        self._scene = Scene(site, settings["path_length"])
        self._ned = self.create_publisher(Odometry, "odometry/ned", qos.STREAM)
        self._path = self.create_publisher(Path, "path", 1)
        self._markers = self.create_publisher(MarkerArray, "markers", 1)
        self._site, self._plan = site, None
        if any(floor.floor_plan for floor in site.by_floor.values()):
            self._plan = self.create_publisher(OccupancyGrid, "floor_plan", qos.LATCHED)
        self._show_plan()
        self._broadcaster = None
        if settings["publish_tf"] and self._has_tf():
            from .broadcaster import Broadcaster

            broadcaster, base_frame = Broadcaster(self), settings["base_link_frame"].lstrip("/")
            broadcaster.set_frames(self._map_frame, base_frame, self._datum)
            self.create_subscription(Odometry, "odometry/local", broadcaster.add_local, qos.STREAM)
            self._broadcaster = broadcaster
        self.create_subscription(String, ACTIVITY_TOPIC, self._on_activity, qos.STREAM)
        self.create_subscription(Odometry, "odometry/filtered", self._on_filtered, qos.STREAM)
        self.every(DRAW_PERIOD_S, self._draw)

    def _has_tf(self) -> bool:
        found = importlib.util.find_spec("tf2_msgs") is not None
        if not found:
            self.get_logger().warning("tf2_msgs is not installed, so TF is off; run make setup")
        return found

    def _on_activity(self, message: String) -> None:
        activity = Activity.from_message(message)
        if activity.datum:
            self._datum = Datum(*activity.datum)
        shown = self._scene.floor
        self._scene.add_activity(activity)
        if self._scene.floor != shown:
            self._show_plan()

    def _show_plan(self) -> None:
        if self._plan:
            header = Header(frame_id=self._map_frame)
            self._plan.publish(occupancy_grid(self._site, self._scene.floor, header))

    def _on_filtered(self, odometry: Odometry) -> None:
        self._map_frame = odometry.header.frame_id
        if self._broadcaster:
            self._broadcaster.set_frames(self._map_frame, odometry.child_frame_id, self._datum)
            self._broadcaster.add_filtered(odometry)
        if self._ned.get_subscription_count():
            self._ned.publish(to_ned(odometry, self._datum.yaw if self._datum else 0.0))
        self._scene.add_pose(odometry)

    def _draw(self) -> None:
        poses = [point.pose for point in self._scene.trail.points]
        if poses and self._path.get_subscription_count():
            self._path.publish(Path(header=poses[-1].header, poses=poses))
        if self._markers.get_subscription_count():
            self._markers.publish(self._scene.markers(self._map_frame, self._datum))
