"""launch_testing tests of the installed launch files. test_launch.py runs them."""

import tempfile
import unittest
from contextlib import ExitStack, closing
from pathlib import Path

import launch_testing
from ament_index_python import get_package_share_path
from launch.actions import GroupAction, IncludeLaunchDescription
from launch_testing.actions import ReadyToTest
from rcl_interfaces.srv import GetParameters
from sensor_msgs.msg import Imu
from support.emulators.boards import nmea_receiver, printing_board
from support.emulators.port import Port
from support.graph import Graph
from support.outputs import Outputs

from indoor_loc.recordings.bags.writer import write_bag
from indoor_loc.simulation import simulate
from launch import LaunchDescription


def include(name, **arguments):
    path = get_package_share_path("indoor_loc") / "launch" / f"{name}.launch.py"
    given = {"rviz": "false", **arguments}.items()
    return GroupAction([IncludeLaunchDescription(str(path), launch_arguments=given)])


def replay(folder, _stack):
    write_bag(folder / "bag", simulate("robot", duration=60.0).records)
    launch = include(
        "replay", recording=str(folder / "bag"), profile="robot", rate="2", loop="true"
    )
    return [launch], {"": "robot"}


def three_platforms_side_by_side(folder, stack):
    def device(name, firmware):
        (folder / name).mkdir()
        return stack.enter_context(Port(folder / name, firmware)).path

    at_rest = printing_board("0.0,0.0,9.8,0.0,0.0,0.0")
    tram = {"imu_device": device("a", at_rest), "gnss_device": device("b", nmea_receiver())}
    return [
        include("tram", namespace="tram", **tram),
        include("robot", namespace="rover", gnss_device=device("c", nmea_receiver())),
        include("wearable", namespace="walker", imu_device=device("d", at_rest), ble_device="none"),
    ], {"tram": "vehicle", "rover": "robot", "walker": "thigh"}


@launch_testing.parametrize("case", [replay, three_platforms_side_by_side])
def generate_test_description(case):
    stack = ExitStack()
    graph = stack.enter_context(closing(Graph()))
    actions, profiles = case(Path(stack.enter_context(tempfile.TemporaryDirectory())), stack)
    context = {"graph": graph, "profiles": profiles, "stack": stack}
    return LaunchDescription([*actions, ReadyToTest()]), context


class TestWhileRunning(unittest.TestCase):
    def test_each_robot_has_its_own_topics_and_frames(self, graph, profiles):
        for namespace, outputs in [(name, Outputs(graph, name)) for name in profiles]:
            graph.wait(outputs.are_flowing, f"the outputs of {namespace!r}", timeout_s=120)
            outputs.check_tree()
            outputs.check_ned()
            assert graph.node.count_publishers(f"{outputs.prefix}odometry/filtered") == 1

    def test_the_profile_is_the_argument_or_else_the_file(self, graph, profiles):
        for namespace, profile in profiles.items():
            service = str(Path("/", namespace, "fusion_node/get_parameters"))
            answer = graph.call(GetParameters, service, GetParameters.Request(names=["profile"]))
            assert answer.values[0].string_value == profile

    def test_sensor_frames_carry_the_namespace(self, graph, profiles):
        prefix = "tram/" if "tram" in profiles else ""
        samples = graph.collect(Imu, f"{prefix}imu/data")
        assert graph.wait(lambda: samples, "a sample")[0].header.frame_id == f"{prefix}imu_link"


@launch_testing.post_shutdown_test()
class TestAfterwards(unittest.TestCase):
    def test_every_node_ended_cleanly(self, proc_info, stack):
        stack.close()
        launch_testing.asserts.assertExitCodes(proc_info)
