"""Our parameters from those of robot_localization's filters and navsat_transform_node."""

import re
from dataclasses import dataclass, field
from typing import Any

from ..codec.encoding import written_topic
from ..errors import InputError
from ..files.text import PathLike
from ..files.yaml_documents import read_yaml
from ..measurements import source_of
from ..parameters import declaration, next_sensor
from ..parameters.loading import node_blocks

_SAME_NAME = ("frequency", "two_d_mode", "map_frame", "odom_frame", "base_link_frame")
_SENSOR = re.compile(r"(odom|pose|twist|imu)(\d{1,9})")
_NAVSAT_NAMES = ("magnetic_declination_radians", "yaw_offset", "wait_for_datum", "zero_altitude")
_FROM_NAVSAT = re.compile("gps|gnss|navsat")
_POSITION, _FORWARD_SPEED, _ACCELERATION = {0, 1}, {6}, {12, 13, 14}
"""Places in a sensor's list of 15 flags."""

_REASONS = {
    r".*_config": "each source gives what it measures, so nothing is selected",
    r".*_(queue_size|nodelay)": "queues are deep already",
    r".*rejection_threshold": "outliers are gated by default; tune SOURCE.gate only if need be",
    r".*_(differential|relative|pose_use_child_frame)": "a pose is always absolute, in the map",
    r".*covariance|initial_state|alpha|beta|kappa": "the profile sets the noise, and the filter "
    "starts by itself",
    r".*control.*|(ac|de)celeration_(limits|gains)": "commands are not used for prediction",
    r"magnetic_declination_radians": "declination comes from the World Magnetic Model",
    r"yaw_offset|use_odometry_yaw": "heading is found from motion; give imu.mount_rpy if the IMU "
    "is turned",
    r"broadcast_(utm|cartesian).*|use_local_cartesian": "the map is east-north-up at the datum; "
    "there is no utm frame",
    r"zero_altitude": "two_d_mode does this",
    r"publish_filtered_gps|print_diagnostics|reset_on_time_jump|predict_to_current_time"
    r"|smooth_lagged_data|sensor_timeout": "always done",
    r"delay": "fixes are used from the first one on",
    r"use_sim_time": "give it to the launch file",
}


@dataclass
class Translation:
    """What was carried over, with remarks by parameter, and what was not, by reason."""

    values: dict[str, Any] = field(default_factory=lambda: {"profile": "robot"})
    remarks: dict[str, str] = field(
        default_factory=lambda: {"profile": "A guess. For a car or a tram, use vehicle."}
    )
    left_out: dict[str, list[str]] = field(default_factory=dict)
    sensors: dict[str, str] = field(default_factory=dict)
    """For each of our sensors, the topic in their file that it stands for."""

    def set(self, name: str, value: Any, origin: str) -> None:
        """Carry `value` over, unless it is unusable or another value came first."""
        try:
            value = declaration(name).checked(value)
        except InputError as error:
            self.leave(origin, str(error))
            return
        if self.values.setdefault(name, value) != value:
            self.leave(f"{origin} ({value})", f"{name} takes one value, and is {self.values[name]}")

    def add_sensor(self, source: str, topic: str, origin: str) -> str | None:
        """The sensor of `source` for their topic: that which has it already, or else the next."""
        holders = [s for s, held in self.sensors.items() if held.strip("/") == topic.strip("/")]
        if own := [sensor for sensor in holders if source_of(sensor) == source]:
            return own[0]
        sensor = next_sensor(source, self.sensors)
        if sensor is None or (holders and sensor != source):
            reason = f"is read as {holders[0]}" if holders else f"is one {source} too many"
            self.leave(f"{origin} ({topic})", reason)
            return None
        self.sensors[sensor] = topic
        # Their filter reads navsat_transform_node's output, and we read that node's input.
        self.set(f"{sensor}.topic", written_topic(sensor) if source == "gnss" else topic, origin)
        return sensor

    def leave(self, name: str, reason: str) -> None:
        """Note that `name` was not carried over."""
        names = self.left_out.setdefault(reason, [])
        if name not in names:
            names.append(name)


def translate(path: PathLike) -> Translation:
    """Read a robot_localization parameter file, of ROS 2 or ROS 1."""
    blocks = node_blocks(read_yaml(path), path)
    filters = [block for block in blocks.values() if any(map(_SENSOR.fullmatch, block))]
    navsats = [block for block in blocks.values() if _is_navsat(block)]
    if not filters + navsats:
        raise InputError(
            f"{path}: has no sensor such as odom0 or imu0, and nothing of navsat_transform_node; "
            "give a robot_localization parameter file"
        )
    result = Translation()
    # The filter in the map has every sensor, so its choices come first.
    filters.sort(key=lambda block: not _is_global(block))
    for block in filters:
        _translate_filter(dict(block), result)
    if filters:
        _translate_transforms(filters, result)
    for block in navsats:
        _translate_navsat(dict(block), result)
    for node, block in blocks.items():
        if block not in filters + navsats:
            result.leave(node, "not a node of robot_localization")
    return result


def _is_navsat(block: dict[str, Any]) -> bool:
    has_names = any(name in block for name in (*_NAVSAT_NAMES, "datum"))
    return has_names and not any(map(_SENSOR.fullmatch, block))


def _is_global(block: dict[str, Any]) -> bool:
    return block.get("world_frame") == block.get("map_frame", "map")


def _translate_filter(block: dict[str, Any], result: Translation) -> None:
    for name in _SAME_NAME:
        if name in block:
            result.set(name, block.pop(name), name)
    if "history_length" in block and block.pop("smooth_lagged_data", False):
        result.set("max_lateness", block.pop("history_length"), "history_length")
    matches = filter(None, map(_SENSOR.fullmatch, block))
    for match in sorted(matches, key=lambda match: (int(match[2]), match[1])):
        _translate_sensor(match[0], block, result)
    _leave_rest(block, result, handled=("world_frame", "publish_tf"))


def _translate_sensor(name: str, block: dict[str, Any], result: Translation) -> None:
    topic, config = block.pop(name), block.get(f"{name}_config")
    if not (isinstance(topic, str) and topic):
        result.leave(f"{name} ({topic})", "is no topic name")
        return
    flags = config if isinstance(config, list) else []
    fused = {place for place, flag in enumerate(flags) if flag is True}
    if name.startswith("imu"):
        imu = result.add_sensor("imu", topic, name)
        has_gravity = block.pop(f"{name}_remove_gravitational_acceleration", False)
        if imu and fused & _ACCELERATION and not has_gravity:
            result.remarks[f"{imu}.topic"] = (
                "Your file expected accelerations without gravity. Give the raw ones if you can."
            )
        return
    is_odometry = name.startswith("odom")
    is_absolute = fused & _POSITION and block.get(f"{name}_differential") is not True
    gives_speed = fused & _FORWARD_SPEED or (is_odometry and fused & _POSITION)
    # In the odom frame, a position from odometry is only the integral of its speed.
    if is_odometry and not _is_global(block):
        is_absolute = False
    is_wheel_free = result.values.get("wheel.topic", topic) == topic
    if is_odometry and fused & _POSITION and _FROM_NAVSAT.search(topic):
        if gnss := result.add_sensor("gnss", topic, name):
            result.remarks[f"{gnss}.topic"] = (
                f"A guess: give the NavSatFix topic from which navsat_transform_node made {topic}."
            )
    elif is_absolute and not (fused & _FORWARD_SPEED and is_wheel_free):
        result.add_sensor("pose", topic, name)
    elif gives_speed:
        result.add_sensor("wheel", topic, name)
    else:
        result.leave(f"{name} ({topic})", "fused neither forward speed nor an absolute position")


def _translate_transforms(filters: list[dict[str, Any]], result: Translation) -> None:
    publishing = [block for block in filters if block.get("publish_tf", True)]
    if not publishing:
        result.set("publish_tf", False, "publish_tf")
    elif all(map(_is_global, publishing)):
        result.set("publish_odom_tf", False, "world_frame")
        result.remarks["publish_odom_tf"] = "Your file left odom->base_link to another node."
    elif not any(map(_is_global, publishing)):
        result.leave(
            "world_frame",
            "we also publish map->odom; if AMCL or SLAM does, turn its transform off and give its "
            "pose as pose.topic",
        )


def _translate_navsat(block: dict[str, Any], result: Translation) -> None:
    datum = block.pop("datum", None)
    if not block.pop("wait_for_datum", False):
        if datum is not None:
            result.leave("datum", "wait_for_datum was off, so the first fix was the datum")
    elif isinstance(datum, list) and len(datum) >= 3:
        # navsat_transform_node adds both corrections to a given heading too.
        turns = [datum[2], *(block.pop(name, 0.0) for name in _NAVSAT_NAMES[:2])]
        yaw = sum(turns) if all(isinstance(turn, int | float) for turn in turns) else turns
        result.set("datum", [*datum[:2], 0.0, yaw], "datum")
        result.remarks["datum"] = "Latitude, longitude, altitude and yaw. Fill in the altitude."
    else:
        result.leave("wait_for_datum", "there is no datum service; set the parameter datum")
    _leave_rest(block, result, handled=("frequency",))


def _leave_rest(block: dict[str, Any], result: Translation, handled: tuple[str, ...]) -> None:
    for name, value in block.items():
        # What was switched off is not missed.
        if name not in handled and value is not False and value != 0:
            reasons = (reason for rule, reason in _REASONS.items() if re.fullmatch(rule, name))
            result.leave(name, next(reasons, "no counterpart"))
