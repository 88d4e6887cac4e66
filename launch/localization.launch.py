"""fusion_node and pose_publisher, with RViz and a driver for each device that is named."""

from pathlib import Path

from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch.conditions import IfCondition
from launch.launch_context import LaunchContext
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
}
ARGUMENTS = {
    "profile": ("", "vehicle, robot, wheelchair, handheld, thigh or tag; overrides params_file."),
    "site": ("", "The site file; overrides params_file."),
    "params_file": ("", "A ROS parameter file for all the nodes."),
    "namespace": ("", "Prefix of the topics, and of every frame but the map."),
    "rviz": ("false", "Whether to start RViz."),
    "use_sim_time": ("false", "Whether to follow /clock."),
    **{
        f"{name}_device": ("none", f"The device of {name}_node, or none.") for name in DRIVER_FRAMES
    },
}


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
    if IfCondition(LaunchConfiguration("use_sim_time")).evaluate(context):
        values["use_sim_time"] = ParameterValue(True)
    prefixed = [f"{key}:={namespace}/{frame}" for key, frame in frames.items() if namespace]
    return Node(
        package="indoor_loc",
        executable=name,
        name=name,
        namespace=f"/{namespace}",
        ros_arguments=[word for assignment in prefixed for word in ("-p", assignment)],
        parameters=[*files, values] if values else files,
        output="screen",
        on_exit=Shutdown(reason="fusion_node ended") if name == "fusion_node" else None,
    )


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
    ]


def generate_launch_description() -> LaunchDescription:
    """The entry point of `ros2 launch`."""
    declarations = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in ARGUMENTS.items()
    ]
    rviz = Node(
        package="rviz2",
        executable="rviz2",
        namespace=LaunchConfiguration("namespace"),
        arguments=["-d", str(CONFIG / "indoor_loc.rviz")],
        parameters=[{"use_sim_time": LaunchConfiguration("use_sim_time")}],
        condition=IfCondition(LaunchConfiguration("rviz")),
    )
    return LaunchDescription([*declarations, OpaqueFunction(function=nodes), rviz])
