"""fusion_node and pose_publisher, with RViz and a driver for each device that is named."""

from functools import partial
from pathlib import Path

from ament_index_python import get_packages_with_prefixes
from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch.conditions import IfCondition
from launch.events.process import ProcessExited
from launch.launch_context import LaunchContext
from launch.logging import get_logger
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from launch import LaunchDescription

CONFIG = Path(__file__).parents[1] / "config"
DRIVER_FRAMES = {
    "imu": "imu_link",
    "gnss": "gps_link",
    "cell": "cell_link",
    "ble": "ble_link",
    "wifi": "wifi_link",
    "ultrasound": "tdoa_link",
    "range": "range_link",
}
ARGUMENTS = {
    "profile": ("", "vehicle, robot, wheelchair, handheld, thigh or tag; overrides params_file."),
    "site": ("", "The site file; overrides params_file."),
    "params_file": ("", "A ROS parameter file for all the nodes."),
    "namespace": ("", "Prefix of the topics, and of every frame but the map."),
    "namespace_tf": (
        "false",
        "Whether tf and tf_static go into the namespace, as in Nav2. Frames then get no prefix.",
    ),
    "respawn": ("false", "Whether to start a node again that has died. See state_file."),
    "rviz": ("false", "Whether to start RViz."),
    "use_sim_time": ("false", "Whether to follow /clock."),
    **{
        f"{name}_device": ("none", f"The device of {name}_node, or none.") for name in DRIVER_FRAMES
    },
}
BAD_INPUT = 2
"""The status of a node that refuses a parameter or a file, as it would again."""
ESSENTIAL = ("fusion_node", "pose_publisher")


def is_on(context: LaunchContext, argument: str) -> bool:
    """The value of an argument that is true or false."""
    return IfCondition(LaunchConfiguration(argument)).evaluate(context)


def tf_remappings(context: LaunchContext) -> list[tuple[str, str]]:
    """Those that give the namespace transforms of its own, if it is to have them."""
    return [("/tf", "tf"), ("/tf_static", "tf_static")] * is_on(context, "namespace_tf")


def on_exit(
    name: str, respawns: bool, event: ProcessExited, context: LaunchContext
) -> Shutdown | None:
    """End the launch with a node that it cannot do without. Only an exception makes it fail."""
    if context.is_shutdown or (respawns and event.returncode != BAD_INPUT):
        return None
    if event.returncode and (respawns or name in ESSENTIAL):
        raise RuntimeError(f"{name} failed with status {event.returncode}")
    return Shutdown(reason="fusion_node ended") if name == "fusion_node" else None


def package_node(context: LaunchContext, name: str, frames: dict[str, str], **given: str) -> Node:
    """One node. The arguments in `given` override params_file, which overrides `frames`."""
    arguments = context.launch_configurations
    namespace = arguments["namespace"].strip("/")
    files = [Path(arguments["params_file"]).expanduser()] if arguments["params_file"] else []
    for path in files:
        if not path.is_file():
            # Launch itself would warn and go on with the defaults.
            raise FileNotFoundError(f"params_file {path} does not exist")
    values = {key: ParameterValue(text, value_type=str) for key, text in given.items() if text}
    if is_on(context, "use_sim_time"):
        values["use_sim_time"] = ParameterValue(True)
    remappings, respawns = tf_remappings(context), is_on(context, "respawn")
    shares_tf = namespace and not remappings
    prefixed = [f"{key}:={namespace}/{frame}" for key, frame in frames.items() if shares_tf]
    return Node(
        package="indoor_loc",
        executable=name,
        name=name,
        namespace=f"/{namespace}",
        ros_arguments=[word for assignment in prefixed for word in ("-p", assignment)],
        parameters=[*files, values] if values else files,
        output="screen",
        remappings=remappings,
        respawn=respawns,
        respawn_delay=0.2,
        on_exit=partial(on_exit, name, respawns),
    )


def rviz(context: LaunchContext) -> list[Node]:
    """RViz, if it is asked for and installed."""
    if not is_on(context, "rviz"):
        return []
    if "rviz2" not in get_packages_with_prefixes():
        get_logger("indoor_loc").warning("rviz2 is not installed, so the nodes run without it")
        return []
    return [
        Node(
            package="rviz2",
            executable="rviz2",
            namespace=context.launch_configurations["namespace"],
            arguments=["-d", str(CONFIG / "indoor_loc.rviz")],
            parameters=[{"use_sim_time": is_on(context, "use_sim_time")}],
            remappings=tf_remappings(context),
        )
    ]


def nodes(context: LaunchContext) -> list[Node]:
    """The nodes that the arguments ask for."""
    arguments = context.launch_configurations
    site = arguments["site"] and str(Path(arguments["site"]).expanduser().absolute())
    frames = {"odom_frame": "odom", "base_link_frame": "base_link"}
    drivers = [
        package_node(context, f"{name}_node", {"frame_id": frame}, device=device, site=site)
        for name, frame in DRIVER_FRAMES.items()
        if (device := arguments[f"{name}_device"]) != "none"
    ]
    return [
        package_node(context, "fusion_node", frames, profile=arguments["profile"], site=site),
        package_node(context, "pose_publisher", frames, site=site),
        *drivers,
        *rviz(context),
    ]


def generate_launch_description() -> LaunchDescription:
    """The entry point of `ros2 launch`."""
    declarations = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in ARGUMENTS.items()
    ]
    return LaunchDescription([*declarations, OpaqueFunction(function=nodes)])
