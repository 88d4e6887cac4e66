"""The launch files, where launch_testing is installed and the package is built and sourced."""

import importlib.util
import os
import shutil
import subprocess
from pathlib import Path

import pytest
from ament_index_python import get_packages_with_prefixes
from support.command_line import CHECKOUT

from indoor_loc.files.yaml_documents import read_yaml
from indoor_loc.parameters.loading import node_blocks, read_parameter_file
from indoor_loc.ros.entry import NODES


def test_the_launch_files():
    if not (shutil.which("launch_test") and importlib.util.find_spec("launch_ros")):
        pytest.skip("launch_testing comes only with a ROS installation")
    if "indoor_loc" not in get_packages_with_prefixes():
        pytest.skip("build the package with colcon, and source install/setup.bash")
    path = os.pathsep.join([str(CHECKOUT / "test"), os.environ.get("PYTHONPATH", "")])
    result = subprocess.run(
        ["launch_test", Path(__file__).with_name("launch_cases.py")],
        env={**os.environ, "PYTHONPATH": path},
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, result.stdout + result.stderr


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
