"""Starting, refusing and stopping."""

import signal
import subprocess
import sys

import pytest
import yaml
from diagnostic_msgs.msg import DiagnosticArray
from rcl_interfaces.srv import DescribeParameters, GetParameters, SetParameters
from rclpy.parameter import Parameter

from indoor_loc.errors import InputError
from indoor_loc.ros.common.arguments import prepared_arguments


@pytest.mark.parametrize(
    ("node", "parameters", "words"),
    [
        ("fusion_node", {"gnss.sgima": 1.0}, "the nearest name is 'gnss.sigma'"),
        ("fusion_node", {"frequency": -1}, "frequency must be between"),
        ("fusion_node", {"imu.topic": "imu data"}, "'imu data'"),
        ("pose_publisher", {"site": "absent.yaml"}, "absent.yaml"),
        ("replay_node", {}, "set the parameter recording"),
    ],
)
def test_bad_input_gives_a_message_and_status_2(graph, node, parameters, words):
    process = graph.start(node, parameters)
    assert process.wait(60) == 2
    assert words in process.output


def test_a_node_says_when_ros_is_missing():
    code = "import sys; sys.modules['rclpy'] = None; from indoor_loc.ros import entry\n"
    result = subprocess.run(
        [sys.executable, "-c", code + "sys.exit(entry.fusion_node())"],
        capture_output=True,
        text=True,
    )
    assert result.returncode == 2
    assert "Source its setup file" in result.stderr


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_a_node_in_good_order(graph, number):
    process = graph.start("pose_publisher")
    graph.wait(lambda: graph.node.count_subscribers("odometry/filtered"), "the node")
    process.send_signal(number)
    process.send_signal(number)
    assert process.wait(60) == 0
    assert "Error" not in process.output


def test_parameters_come_from_a_file_and_noise_changes_while_running(graph, tmp_path):
    (tmp_path / "site.yaml").write_text("format: 1\n")
    text = "/**:\n  ros__parameters:\n    site: site.yaml\n    profile: robot\n    frequency: 10\n"
    text += "    gnss: {mount_xyz: [0, 0, 1.5], sigma: 3}\n"
    (tmp_path / "robot.yaml").write_text(text, encoding="utf-16")
    reports = graph.collect(DiagnosticArray, "/diagnostics")
    graph.start("fusion_node", arguments=["--params-file", str(tmp_path / "robot.yaml")])
    graph.wait(lambda: reports, "the node")

    def change(name, value):
        request = SetParameters.Request(
            parameters=[Parameter(name, value=value).to_parameter_msg()]
        )
        return graph.call(SetParameters, "fusion_node/set_parameters", request).results[0]

    assert change("wheel.sigma", 1).successful
    assert not change("profile", "tag").successful
    assert "must be between" in change("gnss.sigma", -3).reason
    names = ["frequency", "gnss.sigma", "gnss.mount_xyz", "site"]
    values = graph.call(
        GetParameters, "fusion_node/get_parameters", GetParameters.Request(names=names)
    ).values
    assert [values[0].double_value, values[1].double_value] == [10.0, 3.0]
    assert list(values[2].double_array_value) == [0.0, 0.0, 1.5]
    assert values[3].string_value == str(tmp_path / "site.yaml")
    request = DescribeParameters.Request(names=names)
    described = graph.call(
        DescribeParameters, "fusion_node/describe_parameters", request
    ).descriptors
    assert described[0].read_only and not described[1].read_only
    assert described[0].description.endswith("[Hz]")
    assert described[0].floating_point_range[0].to_value == 1000


def test_arguments_are_rewritten_for_the_parser_of_ros(tmp_path):
    path = tmp_path / "given.yaml"
    path.write_text(
        "a:\n  ros__parameters: &same {x: [1, 2.5], device: '12', y: }\nb: {ros__parameters: *same}"
    )
    argv = ["node", "--ros-args", "-p", "datum:=[40.5, -3]", "--params-file", str(path)]
    arguments = prepared_arguments(argv, tmp_path)
    assert arguments[3] == "datum:=[40.5, -3.0]"
    text = (tmp_path / arguments[5]).read_text()
    assert "*" not in text and "1.0" in text
    assert yaml.safe_load(text)["b"] == {"ros__parameters": {"x": [1.0, 2.5], "device": "12"}}


def test_arguments_that_ros_would_ignore_are_refused(tmp_path):
    with pytest.raises(InputError, match="--ros-args -p"):
        prepared_arguments(["node", "profile:=robot"], tmp_path)
    (tmp_path / "empty.yaml").write_text("- 1")
    with pytest.raises(InputError, match="ros__parameters"):
        prepared_arguments(
            ["node", "--ros-args", "--params-file", str(tmp_path / "empty.yaml")], tmp_path
        )
