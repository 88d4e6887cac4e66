"""Build tf2_msgs/TFMessage into the running virtual environment.

The ROS wheels lack tf2_msgs. /tf needs only this one type, and a type with the same name and
fields has the same hash, so RViz and tf2_ros accept it.
"""

import importlib.util
import os
import re
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

import numpy

SOURCES = {
    "msg/TFMessage.msg": "geometry_msgs/TransformStamped[] transforms\n",
    "CMakeLists.txt": """\
cmake_minimum_required(VERSION 3.20)
project(tf2_msgs)
find_package(ament_cmake REQUIRED)
find_package(geometry_msgs REQUIRED)
find_package(rosidl_default_generators REQUIRED)
rosidl_generate_interfaces(tf2_msgs msg/TFMessage.msg DEPENDENCIES geometry_msgs)
ament_package()
""",
    # Jazzy's generators ask for these three packages, but need no more of them than this.
    "ament_cmake_rosConfig.cmake": "set(BUILD_SHARED_LIBS ON)\n",
    "python_cmake_moduleConfig.cmake": "",
    "PythonExtraConfig.cmake": "",
    "package.xml": """\
<package format="3">
  <name>tf2_msgs</name>
  <version>0.0.0</version>
  <description>TFMessage alone.</description>
  <maintainer email="maintainers@indoor-loc.invalid">The indoor_loc project</maintainer>
  <license>Apache-2.0</license>
  <buildtool_depend>ament_cmake</buildtool_depend>
  <member_of_group>rosidl_interface_packages</member_of_group>
</package>
""",
}


def repair_include_paths(prefix: Path) -> None:
    """The wheels' CMake files name the include folders of the machine that built them."""
    for path in prefix.glob("share/*/cmake/*.cmake"):
        text = path.read_text()
        repaired = re.sub(r'/opt/python/[^";]*/numpy/_?core/include', numpy.get_include(), text)
        repaired = re.sub(
            r"/opt/python/[^/]*/include/python[\d.]+", sysconfig.get_path("include"), repaired
        )
        if repaired != text:
            # An installer may have hard-linked the file to its cache.
            path.unlink()
            path.write_text(repaired)


def build(prefix: Path, folder: Path) -> None:
    """Generate the package in `folder` and install it under `prefix`."""
    for name, text in SOURCES.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text)
    environment = os.environ | {
        "AMENT_PREFIX_PATH": str(prefix),
        "CMAKE_PREFIX_PATH": f"{prefix}{os.pathsep}{folder}",
        "PATH": f"{prefix / 'bin'}{os.pathsep}{os.environ['PATH']}",
    }
    options = [
        f"-DCMAKE_INSTALL_PREFIX={prefix}",
        f"-DPython3_EXECUTABLE={sys.executable}",
        "-DCMAKE_BUILD_TYPE=Release",
        "-DBUILD_TESTING=OFF",
    ]
    for arguments in (["-B", "build", *options], ["--build", "build", "-j2", "-t", "install"]):
        step = subprocess.run(
            ["cmake", *arguments], cwd=folder, env=environment, capture_output=True, text=True
        )
        if step.returncode:
            sys.exit(f"{step.stdout}{step.stderr}\nBuilding tf2_msgs failed.")


if __name__ == "__main__" and importlib.util.find_spec("tf2_msgs") is None:
    repair_include_paths(Path(sys.prefix))
    with tempfile.TemporaryDirectory() as scratch:
        build(Path(sys.prefix), Path(scratch))
