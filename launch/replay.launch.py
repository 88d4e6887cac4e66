"""Plays a recording through the nodes. Takes every argument of localization.launch.py."""

from pathlib import Path

from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription, OpaqueFunction
from launch.conditions import IfCondition
from launch.events.process import ProcessExited
from launch.launch_context import LaunchContext
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from launch import LaunchDescription

HERE = Path(__file__).parent


def stop_on_failure(event: ProcessExited, context: LaunchContext) -> None:
    """After a whole recording the other nodes stay up, so that the track can be looked at."""
    if event.returncode and not context.is_shutdown:
        raise RuntimeError(f"replay_node failed with status {event.returncode}")


def replay_node(context: LaunchContext) -> list[Node]:
    """The node that plays the recording."""
    has_own_tf = IfCondition(LaunchConfiguration("namespace_tf")).evaluate(context)
    values = {
        "recording": ParameterValue(LaunchConfiguration("recording"), value_type=str),
        "site": ParameterValue(LaunchConfiguration("site"), value_type=str),
        "rate": LaunchConfiguration("rate"),
        "loop": LaunchConfiguration("loop"),
    }
    replay = Node(
        package="indoor_loc",
        executable="replay_node",
        namespace=LaunchConfiguration("namespace"),
        parameters=[LaunchConfiguration("params_file"), values],
        output="screen",
        remappings=[("/tf", "tf"), ("/tf_static", "tf_static")] * has_own_tf,
        on_exit=stop_on_failure,
    )
    return [replay]


def generate_launch_description() -> LaunchDescription:
    """The entry point of `ros2 launch`."""
    default_file = str(HERE.parent / "config/replay.yaml")
    return LaunchDescription(
        [
            DeclareLaunchArgument("recording", description="Anything that indoor_loc run reads."),
            DeclareLaunchArgument("rate", default_value="1.0", description="Times real time."),
            DeclareLaunchArgument("loop", default_value="false", description="Whether to repeat."),
            DeclareLaunchArgument(
                "params_file",
                default_value=default_file,
                description="A ROS parameter file for all the nodes.",
            ),
            DeclareLaunchArgument(
                "use_sim_time", default_value="true", description="Whether to follow /clock."
            ),
            IncludeLaunchDescription(str(HERE / "localization.launch.py")),
            OpaqueFunction(function=replay_node),
        ]
    )
