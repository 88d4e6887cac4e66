"""Build the interfaces that the ROS wheels lack into the running virtual environment.

A type with the same name and fields has the same hash, so RViz, tf2_ros and Nav2 accept ours.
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

PACKAGES = {
    "tf2_msgs": {"msg/TFMessage.msg": "geometry_msgs/TransformStamped[] transforms"},
    "geographic_msgs": {
        "msg/GeoPoint.msg": "float64 latitude; float64 longitude; float64 altitude",
        "msg/GeoPose.msg": "GeoPoint position; geometry_msgs/Quaternion orientation",
    },
    "robot_localization": {
        "srv/FromLL.srv": "geographic_msgs/GeoPoint ll_point; ---; geometry_msgs/Point map_point",
        "srv/FromLLArray.srv": "geographic_msgs/GeoPoint[] ll_points; ---; "
        "geometry_msgs/Point[] map_points",
        "srv/ToLL.srv": "geometry_msgs/Point map_point; ---; geographic_msgs/GeoPoint ll_point",
        "srv/SetDatum.srv": "geographic_msgs/GeoPose geo_pose; ---",
        "srv/SetPose.srv": "geometry_msgs/PoseWithCovarianceStamped pose; ---",
        "srv/ToggleFilterProcessing.srv": "bool on; ---; bool status",
    },
}
"""Each after those that it uses. A semicolon ends a line."""
CMAKE_LISTS = """\
cmake_minimum_required(VERSION 3.20)
project({name})
foreach(package ament_cmake rosidl_default_generators {used})
  find_package(${{package}} REQUIRED)
endforeach()
# Python needs neither of these.
list(FILTER AMENT_EXTENSIONS_rosidl_generate_idl_interfaces
  EXCLUDE REGEX "^rosidl_typesupport_(introspection_)?cpp:")
rosidl_generate_interfaces({name} {files} DEPENDENCIES {used})
# C++ headers are slow to compile, so each library in that language becomes one unit.
foreach(library c fastrtps_c fastrtps_cpp)
  set_target_properties({name}__rosidl_typesupport_${{library}} PROPERTIES UNITY_BUILD ON)
endforeach()
ament_package()
"""
MANIFEST = """\
<package format="3">
  <name>{name}</name>
  <version>0.0.0</version>
  <description>Only the types that indoor_loc uses.</description>
  <maintainer email="maintainers@indoor-loc.invalid">The indoor_loc project</maintainer>
  <license>Apache-2.0</license>
  <buildtool_depend>ament_cmake</buildtool_depend>
  <member_of_group>rosidl_interface_packages</member_of_group>
</package>
"""


def sources(name: str) -> dict[str, str]:
    """The files of one package."""
    files = {path: text.replace("; ", "\n") + "\n" for path, text in PACKAGES[name].items()}
    used = " ".join(sorted(set(re.findall(r"(\w+)/", "".join(files.values())))))
    return files | {
        "CMakeLists.txt": CMAKE_LISTS.format(name=name, used=used, files=" ".join(files)),
        "package.xml": MANIFEST.format(name=name),
        # Jazzy's generators ask for these three packages, but need no more of them than this.
        "ament_cmake_rosConfig.cmake": "set(BUILD_SHARED_LIBS ON)\n",
        "python_cmake_moduleConfig.cmake": "",
        "PythonExtraConfig.cmake": "",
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


def build(package: str, prefix: Path, folder: Path) -> None:
    """Generate the package in `folder` and install it under `prefix`."""
    for name, text in sources(package).items():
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
        # Unoptimized, the build takes less time.
        "-DCMAKE_CXX_FLAGS_RELEASE=-O0",
        "-DCMAKE_C_FLAGS_RELEASE=-O0",
        "-DBUILD_TESTING=OFF",
    ]
    for arguments in (["-B", "build", *options], ["--build", "build", "-j2", "-t", "install"]):
        step = subprocess.run(
            ["cmake", *arguments], cwd=folder, env=environment, capture_output=True, text=True
        )
        if step.returncode:
            sys.exit(f"{step.stdout}{step.stderr}\nBuilding {package} failed.")


if __name__ == "__main__":
    repair_include_paths(Path(sys.prefix))
    for missing in [name for name in PACKAGES if importlib.util.find_spec(name) is None]:
        with tempfile.TemporaryDirectory() as scratch:
            build(missing, Path(sys.prefix), Path(scratch))
