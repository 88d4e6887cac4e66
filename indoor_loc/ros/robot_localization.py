"""Our parameters from those of robot_localization's filters and navsat_transform_node."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from ..codec.encoding import written_topic
from ..errors import InputError
from ..files.text import PathLike
from ..files.yaml_documents import read_yaml
from ..measurements import source_of
from ..parameters import declaration, next_sensor
from ..parameters.loading import node_blocks

_SAME_NAME = (
    *("frequency", "two_d_mode", "transform_time_offset"),
    *("map_frame", "odom_frame", "base_link_frame"),
)
_SENSOR = re.compile(r"(odom|pose|twist|imu)(\d{1,9})")
_NAVSAT_NAMES = ("magnetic_declination_radians", "yaw_offset", "wait_for_datum", "zero_altitude")
_FROM_NAVSAT = re.compile("gps|gnss|navsat")
_FLAGS = "x y z roll pitch yaw vx vy vz vroll vpitch vyaw ax ay az".split()  # noqa: SIM905
"""The meaning of each place in a sensor's list."""
_ABSOLUTE = ("gnss", "gnss_velocity", "cell", "pose", "mag", "heading")
"""The sources that move the track in the map as soon as their default topics speak."""

_NOT_NEEDED = {
    r".*_(queue_size|nodelay)|transform_timeout": "queues are deep, and mountings are static",
    r".*rejection_threshold": "outliers are gated by default; tune SOURCE.gate only if need be",
    r".*covariance|alpha|beta|kappa": "the profile sets the noise",
    r".*control.*|(ac|de)celeration_(limits|gains)": "the sensors predict the motion, not commands",
    r".*_pose_use_child_frame|publish_filtered_gps|print_diagnostics|reset_on_time_jump"
    r"|predict_to_current_time|smooth_lagged_data|history_length|sensor_timeout": "always done",
    r"magnetic_declination_radians": "declination comes from the World Magnetic Model",
    r"yaw_offset|use_odometry_yaw": "a heading that does not fit the motion is overruled",
    r"use_local_cartesian": "the map is east-north-up at the datum",
    r"zero_altitude": "two_d_mode does this",
    r"delay": "fixes are used from the first one on",
    r"debug.*": "see /diagnostics",
}
_MISSING = {
    r"broadcast_(utm|cartesian).*": "the only such frame is utm, as a child of the map",
    r"publish_acceleration": "there is no accel/filtered",
    r"use_sim_time": "give it to the launch file",
}


@dataclass
class Translation:
    """What was carried over, with remarks by parameter, and the rest, by reason."""

    values: dict[str, Any] = field(default_factory=lambda: {"profile": "robot"})
    remarks: dict[str, str] = field(
        default_factory=lambda: {"profile": "A guess. For a car or a tram, use vehicle."}
    )
    left_out: dict[str, list[str]] = field(default_factory=dict)
    not_needed: dict[str, list[str]] = field(default_factory=dict)
    fields: dict[str, list[str]] = field(default_factory=dict)
    """For each of our sensors, the parts that any of their filters fused."""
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

    def use(self, sensor: str | None, fields: Iterable[str]) -> None:
        """Note parts of a sensor that are to be fused."""
        if sensor:
            self.fields.setdefault(sensor, []).extend(fields)

    def leave(self, name: str, reason: str, is_missed: bool = True) -> None:
        """Note that `name` was not carried over."""
        names = (self.left_out if is_missed else self.not_needed).setdefault(reason, [])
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
        _translate_fields(result)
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
    state = block.get("initial_state")
    if isinstance(state, list) and len(state) == len(_FLAGS):
        if any(state[:3] + state[5:6]):
            result.set("initial_pose", state[:3] + state[5:6], "initial_state")
        del block["initial_state"]
    matches = filter(None, map(_SENSOR.fullmatch, block))
    for match in sorted(matches, key=lambda match: (int(match[2]), match[1])):
        _translate_sensor(match[0], block, result)
    _leave_rest(block, result, handled=("world_frame", "publish_tf"))


def _translate_sensor(name: str, block: dict[str, Any], result: Translation) -> None:
    topic, flags = block.pop(name), block.pop(f"{name}_config", None)
    # Either way, the sensor's own origin counts for nothing, and only its changes do.
    is_relative = True in [
        block.pop(f"{name}_{how}", False) for how in ("differential", "relative")
    ]
    has_gravity = block.pop(f"{name}_remove_gravitational_acceleration", False)
    if not (isinstance(topic, str) and topic):
        result.leave(f"{name} ({topic})", "is no topic name")
        return
    if not (isinstance(flags, list) and len(flags) == len(_FLAGS)):
        result.leave(f"{name} ({topic})", f"its {name}_config is not a list of 15 flags")
        return
    fused = {field for field, flag in zip(_FLAGS, flags, strict=True) if flag is True}
    if name.startswith("imu"):
        imu = result.add_sensor("imu", topic, name)
        # Our filter needs both of these, and estimates the biases that make them useless to theirs.
        result.use(imu, ["angular_velocity", "acceleration"])
        result.use(imu, ["orientation"] * ("yaw" in fused and not is_relative))
        if imu and fused & {"ax", "ay", "az"} and not has_gravity:
            result.remarks[f"{imu}.topic"] = (
                "Your file expected accelerations without gravity. Give the raw ones if you can."
            )
        return
    is_odometry, has_position = name.startswith("odom"), fused >= {"x", "y"}
    # In the odom frame, a position from odometry is only the integral of its speed.
    is_absolute = has_position and not is_relative and (_is_global(block) or not is_odometry)
    is_wheel_free = result.values.get("wheel.topic", topic) == topic
    if is_odometry and has_position and _FROM_NAVSAT.search(topic):
        if gnss := result.add_sensor("gnss", topic, name):
            result.remarks[f"{gnss}.topic"] = (
                f"A guess: give the NavSatFix topic from which navsat_transform_node made {topic}."
            )
    elif is_absolute and not ("vx" in fused and is_wheel_free):
        result.use(result.add_sensor("pose", topic, name), fused)
    elif fused & {"x", "y", "yaw", "vx", "vy", "vyaw"}:
        result.use(result.add_sensor("wheel", topic, name), fused)
    else:
        result.leave(f"{name} ({topic})", "fused neither a position nor a motion in the plane")


def _translate_fields(result: Translation) -> None:
    for sensor, used in result.fields.items():
        every = declaration(f"{sensor}.fields").default.split(",")
        if not set(used).issuperset(every):
            chosen = ",".join(name for name in every if name in used)
            result.set(f"{sensor}.fields", chosen, result.sensors[sensor])
    for source in ("imu", "wheel"):
        if source not in result.sensors:
            result.set(f"{source}.enabled", False, source)
            result.remarks[f"{source}.enabled"] = f"Your file has none. To add one: {source}.topic."


def _translate_transforms(filters: list[dict[str, Any]], result: Translation) -> None:
    publishing = [block for block in filters if block.get("publish_tf", True)]
    if not publishing:
        result.set("publish_tf", False, "publish_tf")
    elif all(map(_is_global, publishing)):
        result.set("publish_odom_tf", False, "world_frame")
        result.remarks["publish_odom_tf"] = "Your file left odom->base_link to another node."
    elif not any(map(_is_global, publishing)):
        result.set("publish_map_tf", False, "world_frame")
        result.remarks["publish_map_tf"] = "Your file left map->odom to another node."
    if not any(map(_is_global, filters)):
        _translate_single_frame(result)


def _translate_single_frame(result: Translation) -> None:
    """For a file whose only filter works in the odom frame."""
    odom_frame = result.values.get("odom_frame", "odom")
    is_absolute = any(source_of(sensor) in _ABSOLUTE for sensor in result.sensors)
    has_heading = any("orientation" in used for used in result.fields.values())
    if not (is_absolute or has_heading or "initial_pose" in result.values):
        result.set("world_frame", odom_frame, "world_frame")
        return
    result.values["map_frame"] = odom_frame
    result.remarks["map_frame"] = (
        "Your file fused absolute positions or headings into this frame, so it may jump, as before."
    )
    for source in _ABSOLUTE:
        if source not in result.sensors:
            result.set(f"{source}.enabled", False, source)


def _translate_navsat(block: dict[str, Any], result: Translation) -> None:
    for name in ("broadcast_utm_transform", "broadcast_cartesian_transform"):
        if not block.get("use_local_cartesian") and block.pop(name, False):
            result.set("publish_utm_tf", True, name)
    datum = block.pop("datum", None)
    if not block.pop("wait_for_datum", False):
        if datum is not None:
            result.leave("datum", "wait_for_datum was off, so the first fix was the datum", False)
    elif isinstance(datum, list) and len(datum) >= 3:
        # navsat_transform_node adds both corrections to a given heading too.
        turns = [datum[2], *(block.pop(name, 0.0) for name in _NAVSAT_NAMES[:2])]
        yaw = sum(turns) if all(isinstance(turn, int | float) for turn in turns) else turns
        result.set("datum", [*datum[:2], 0.0, yaw], "datum")
        result.remarks["datum"] = "Latitude, longitude, altitude and yaw. Fill in the altitude."
    else:
        result.leave(
            "wait_for_datum", "the first fix serves until the datum service is called", False
        )
    _leave_rest(block, result, handled=("frequency",))


def _leave_rest(block: dict[str, Any], result: Translation, handled: tuple[str, ...]) -> None:
    for name, value in block.items():
        # What was switched off is not missed.
        if name not in handled and value is not False and value != 0:
            reasons = (_NOT_NEEDED | _MISSING).items()
            reason = next((r for rule, r in reasons if re.fullmatch(rule, name)), "no counterpart")
            result.leave(name, reason, is_missed=reason not in _NOT_NEEDED.values())
