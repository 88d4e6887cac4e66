"""The launch files, where launch_testing is installed and the package is built and sourced."""

import ast
import importlib.util
import os
import re
import shutil
import signal
import subprocess
import time
from contextlib import suppress
from pathlib import Path

import pytest
from ament_index_python import get_packages_with_prefixes
from geometry_msgs.msg import PoseWithCovarianceStamped
from support.command_line import CHECKOUT

from indoor_loc import Pose
from indoor_loc.codec.encoding import to_message
from indoor_loc.files.yaml_documents import read_yaml
from indoor_loc.parameters.loading import node_blocks, read_parameter_file
from indoor_loc.ros.entry import NODES


def require_launch():
    if not (shutil.which("launch_test") and importlib.util.find_spec("launch_ros")):
        pytest.skip("launch_testing comes only with a ROS installation")
    if "indoor_loc" not in get_packages_with_prefixes():
        pytest.skip("build the package with colcon, and source install/setup.bash")


def test_the_launch_files():
    require_launch()
    path = os.pathsep.join([str(CHECKOUT / "test"), os.environ.get("PYTHONPATH", "")])
    result = subprocess.run(
        ["launch_test", Path(__file__).with_name("launch_cases.py")],
        env={**os.environ, "PYTHONPATH": path},
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, result.stdout + result.stderr


@pytest.fixture
def launched(graph):
    """Starts `ros2 launch`, and leaves none of its processes behind."""
    require_launch()
    launches = []

    def start(*arguments):
        # In a background job, Ctrl-C would be ignored.
        command = ["env", "--default-signal=INT", "ros2", "launch", "indoor_loc"]
        command += ["localization.launch.py", *arguments]
        streams = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        launches.append(subprocess.Popen(command, start_new_session=True, **streams))
        return launches[-1]

    yield start
    for launch in launches:
        with launch, suppress(ProcessLookupError):
            os.killpg(launch.pid, signal.SIGKILL)


@pytest.mark.parametrize("respawn", ["false", "true"])
def test_a_refused_parameter_fails_the_launch(launched, respawn):
    launch = launched("profile:=submarine", f"respawn:={respawn}")
    assert "fusion_node failed with status 2" in launch.communicate(timeout=60)[0]
    assert launch.returncode == 1


@pytest.mark.parametrize("respawn", [False, True])
def test_a_killed_node_is_respawned_or_else_fails_the_launch(launched, respawn):
    launch, pids = launched(f"respawn:={respawn}"), []
    for line in launch.stdout:
        pids += re.findall(r"fusion_node.*process started with pid \[(\d+)", line)
        if "ready, with" in line and len(pids) == 1:
            os.kill(int(pids[0]), signal.SIGKILL)
        elif "ready, with" in line:
            launch.send_signal(signal.SIGINT)
    assert (launch.wait(), len(pids)) == ((0, 2) if respawn else (1, 1))


@pytest.mark.parametrize("path", sorted(CHECKOUT.glob("launch/*.py")), ids=lambda path: path.stem)
def test_every_launch_argument_has_a_description(path):
    calls = [node for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, ast.Call)]
    declared = [call for call in calls if ast.unparse(call.func) == "DeclareLaunchArgument"]
    assert declared
    assert all("description" in [word.arg for word in call.keywords] for call in declared)


@pytest.mark.parametrize("path", sorted(CHECKOUT.glob("config/*.yaml")), ids=lambda path: path.stem)
def test_a_configuration_suits_its_nodes_and_the_offline_run(path):
    assert "profile" in read_parameter_file(path)
    assert path.name in (CHECKOUT / "launch" / f"{path.stem}.launch.py").read_text()
    for node, values in node_blocks(read_yaml(path), path).items():
        module = NODES[node.removeprefix("/**").strip("/") or "fusion_node"].partition(":")[0]
        declared = {
            p.name: p for p in importlib.import_module(f"indoor_loc.ros.{module}").PARAMETERS
        }
        for name, value in values.items():
            declared[name].checked(value)


def test_tf2_finds_the_present_pose_in_a_namespace_s_own_transforms(graph, launched, tmp_path):
    tf2_ros = pytest.importorskip("tf2_ros", reason="tf2_ros comes only with a ROS installation")
    from tf2_msgs.msg import TFMessage

    settings = "{profile: tag, initial_pose: [3, 4, 0], transform_time_offset: 0.5}"
    (tmp_path / "p.yaml").write_text(f"/**: {{ros__parameters: {settings}}}")
    launched(f"params_file:={tmp_path / 'p.yaml'}", "namespace:=a", "namespace_tf:=true")
    buffer, tf = tf2_ros.Buffer(), graph.collect(TFMessage, "a/tf")
    poses = graph.publisher(PoseWithCovarianceStamped, "a/pose")

    def is_known_now():
        poses.publish(to_message(Pose(time.time(), 3.0, 4.0)))
        while tf:
            for transform in tf.pop(0).transforms:
                buffer.set_transform(transform, "test")
        now = graph.node.get_clock().now()
        return buffer.can_transform("map", "base_link", now) and now

    found = buffer.lookup_transform("map", "base_link", graph.wait(is_known_now, "the lookup"))
    assert found.transform.translation.y == pytest.approx(4, abs=0.1)
    assert graph.node.count_publishers("/tf") == 0
