"""What the nodes publish, and the checks that process tests and launch tests share."""

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import Odometry, Path
from sensor_msgs.msg import NavSatFix
from support.graph import transforms
from transforms3d.affines import compose
from transforms3d.quaternions import quat2mat
from visualization_msgs.msg import MarkerArray

from indoor_loc.ros.common.geometry import seconds_of

TFMessage = pytest.importorskip("tf2_msgs.msg", reason="tf2_msgs is not built").TFMessage


class Outputs:
    """Every output of the two nodes in one namespace, as growing lists."""

    def __init__(self, graph, namespace=""):
        self.prefix = f"{namespace}/" if namespace else ""
        self.filtered = graph.collect(Odometry, f"{self.prefix}odometry/filtered")
        self.local = graph.collect(Odometry, f"{self.prefix}odometry/local")
        self.ned = graph.collect(Odometry, f"{self.prefix}odometry/ned")
        self.geodetic = graph.collect(NavSatFix, f"{self.prefix}gps/filtered")
        self.paths = graph.collect(Path, f"{self.prefix}path")
        self.markers = graph.collect(MarkerArray, f"{self.prefix}markers")
        self.diagnostics = graph.collect(DiagnosticArray, "/diagnostics")
        self.tf = graph.collect(TFMessage, "/tf")
        self.tf_static = graph.collect(TFMessage, "/tf_static", latched=True)

    def are_flowing(self):
        streams = (self.filtered, self.local, self.ned, self.corrections)
        return all(len(each) > 20 for each in streams) and self.paths and self.tf_static

    @property
    def corrections(self):
        return transforms(self.tf, "map", f"{self.prefix}odom")

    def marker(self, name):
        return next(each for each in self.markers[-1].markers if each.ns == name)

    def check_tree(self):
        """map→odom→base_link is the filtered pose, and no frame has two parents."""
        edges = {
            (each.header.frame_id, each.child_frame_id)
            for message in [*self.tf, *self.tf_static]
            for each in message.transforms
        }
        assert len({child for _, child in edges}) == len(edges)
        assert ("map", "map_ned") in edges
        in_odom = transforms(self.tf, f"{self.prefix}odom", f"{self.prefix}base_link")
        for pose, correction, local in at_same_times(self.filtered, self.corrections, in_odom):
            assert (pose.header.frame_id, pose.child_frame_id) == ("map", local.child_frame_id)
            assert matrix(correction) @ matrix(local) == pytest.approx(matrix(pose), abs=1e-6)

    def check_ned(self):
        """odometry/ned is what TF gives for the frames that it names."""
        frd = f"{self.prefix}base_link_frd"
        ned_in_map = matrix(transforms(self.tf_static, "map", "map_ned")[-1])
        frd_in_base = matrix(transforms(self.tf_static, f"{self.prefix}base_link", frd)[-1])
        for pose, ned in at_same_times(self.filtered, self.ned):
            assert (ned.header.frame_id, ned.child_frame_id) == ("map_ned", frd)
            assert ned_in_map @ matrix(ned) == pytest.approx(matrix(pose) @ frd_in_base, abs=1e-6)


def matrix(message):
    """The 4×4 matrix of an Odometry or a TransformStamped."""
    if isinstance(message, Odometry):
        p, q = message.pose.pose.position, message.pose.pose.orientation
    else:
        p, q = message.transform.translation, message.transform.rotation
    return compose((p.x, p.y, p.z), quat2mat((q.w, q.x, q.y, q.z)), np.ones(3))


def positions(messages):
    return np.array([matrix(each)[:3, 3] for each in list(messages)])


def times(messages):
    return np.array([seconds_of(each.header.stamp) for each in list(messages)])


def at_same_times(*streams):
    by_time = [{seconds_of(each.header.stamp): each for each in list(s)} for s in streams]
    shared = sorted(set.intersection(*map(set, by_time)))
    assert len(shared) >= 10
    return [[stream[t] for stream in by_time] for t in shared]
