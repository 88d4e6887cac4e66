"""One ament_python package, which also installs with pip."""

import re
from glob import glob
from pathlib import Path

from setuptools import find_packages, setup

NAME = "indoor_loc"
NODES = [
    "fusion_node",
    "pose_publisher",
    "replay_node",
    "imu_node",
    "gnss_node",
    "cell_node",
    "ble_node",
    "wifi_node",
    "ultrasound_node",
    "range_node",
]
MANIFEST = Path(__file__).with_name("package.xml").read_text(encoding="utf-8")


def manifest_field(tag: str) -> str:
    """The text of one element of package.xml."""
    return " ".join(re.findall(f"<{tag}[^>]*>(.*?)</{tag}>", MANIFEST, re.DOTALL)[0].split())


setup(
    name=NAME,
    version=manifest_field("version"),
    description=manifest_field("description"),
    maintainer=manifest_field("maintainer"),
    license=manifest_field("license"),
    python_requires=">=3.10",
    packages=find_packages(include=[NAME, f"{NAME}.*"]),
    package_data={"": ["py.typed", "*.html", "*.css", "*.js"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml", "resource/scripts_on_path.dsv"]),
        (f"share/{NAME}/launch", glob("launch/*.launch.py")),
        (f"share/{NAME}/config", glob("config/*.*")),
    ],
    install_requires=[
        "backports.zstd; python_version < '3.14'",
        "lz4",
        "matplotlib",
        "numpy>=1.26",
        "pillow",
        "pygeomag",
        "pymap3d",
        "pyserial",
        "pyubx2",
        "PyYAML",
        "rosbags>=0.11.9",
        "scipy",
        "tqdm",
        "transforms3d",
        "utm",
        "vqf",
    ],
    extras_require={
        # For machines with no ROS. Never a hard dependency: it would shadow a real installation.
        "ros": [
            "ros-rclpy[fastrtps]",
            "ros-diagnostic-msgs",
            "ros-geometry-msgs",
            "ros-nav-msgs",
            "ros-rosgraph-msgs",
            "ros-sensor-msgs",
            "ros-std-srvs",
            "ros-visualization-msgs",
        ],
        "hardware": [
            "bleak",
            "dbus-fast",
            "sounddevice",
        ],
        "test": [
            "filterpy",
            "gpxpy",
            "hypothesis",
            "mcap",
            # A newer checker finds new faults in old code, so these two move only on purpose.
            "mypy~=2.5.0",
            "playwright",
            "pynmeagps",
            "pytest",
            "pytest-timeout",
            "pytest-xdist",
            "ruff~=0.17.0",
            "types-PyYAML",
        ],
    },
    entry_points={
        "console_scripts": [
            f"{NAME} = {NAME}.cli.main:main",
            *(f"{node} = {NAME}.ros.entry:{node}" for node in NODES),
        ]
    },
)
