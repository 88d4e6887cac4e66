"""The two nodes at a site with floors, fed by hand."""

import time

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import OccupancyGrid
from sensor_msgs.msg import FluidPressure, PointCloud2
from std_msgs.msg import String
from support.graph import newest_status, values_of
from support.outputs import Outputs

from indoor_loc.codec.encoding import to_message
from indoor_loc.measurements import AirPressure, BleScan, Pose, RssiReading
from indoor_loc.ros.fusion_node.state_file import read_state
from indoor_loc.simulation.radio import transmitters_at
from indoor_loc.site import Floor, FloorPlan, Site, save_site


def floor(name, height, cells, first_address):
    beacons = transmitters_at([(x, y, 2.0) for x in (0, 8) for y in (0, 8)], first_address)
    plan = FloorPlan(np.zeros((cells, cells), np.int8), 1.0)
    return Floor(name, Site(floor_plan=plan, ble=beacons), height)


def test_the_floor_is_published_shown_and_kept_over_a_restart(graph, tmp_path):
    floors = floor("G", 0.0, 10, 1), floor("Top", 5.0, 12, 101)
    given = {"site": str(save_site(Site(floors=floors), tmp_path)), "profile": "tag", "height": 1.0}
    state_file = tmp_path / "state.json"
    outputs = Outputs(graph)
    plans = graph.collect(OccupancyGrid, "floor_plan", latched=True)
    names = graph.collect(String, "floor", latched=True)
    node = graph.start("fusion_node", given | {"state_file": str(state_file)})
    graph.start("pose_publisher", given)
    scans = graph.publisher(PointCloud2, "ble/rssi")
    pressures = graph.publisher(FluidPressure, "baro/pressure")
    poses = graph.publisher(PoseWithCovarianceStamped, "initialpose")

    def status(name):
        return newest_status(outputs.diagnostics, f"fusion_node: {name}")

    def upstairs(condition):
        heard = tuple(RssiReading(each.mac, -72.0) for each in floors[1].contents.ble)
        scans.publish(to_message(BleScan(time.time(), heard)))
        pressures.publish(to_message(AirPressure(time.time(), 95e3 + time.time() % 1)))
        return condition

    graph.wait(lambda: plans and status("baro"), "the plan of the ground floor")
    assert plans[0].info.width == 10
    assert status("baro").level == DiagnosticStatus.OK and "not in use" in status("baro").message
    graph.wait(lambda: upstairs(values_of(status("estimate")).get("floor") == "Top"), "the floor")
    graph.wait(lambda: upstairs(len(plans) == 2 and status("baro").message.startswith("using")))
    assert (plans[1].info.width, plans[1].info.origin.position.z) == (12, 5.0)
    graph.wait(lambda: upstairs(outputs.markers and "floor Top" in outputs.marker("caption").text))
    assert [point.z for point in outputs.marker("beacons").points] == [7.0] * 4

    poses.publish(to_message(Pose(time.time(), 1.0, 7.0, yaw=0.0, sigma=(0.01, 0.01, 0.0))))
    graph.wait(lambda: outputs.filtered[-1].pose.pose.position.y > 6.5, "the pose from RViz")
    node.stop()
    assert [name.data for name in names] == ["Top"] and read_state(state_file).floor == "Top"

    outputs.filtered.clear()
    graph.start("fusion_node", given | {"state_file": str(state_file)})
    graph.wait(lambda: pressures.publish(to_message(AirPressure(time.time(), 95e3))) or names[1:])
    graph.wait(lambda: outputs.filtered)
    assert names[1].data == "Top"
    assert outputs.filtered[-1].pose.pose.position.z == pytest.approx(6.0, abs=0.3)
