"""A walker with an IMU on the thigh, and BLE. Takes every argument of localization.launch.py."""

from pathlib import Path

from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription

from launch import LaunchDescription

HERE = Path(__file__).parent


def generate_launch_description() -> LaunchDescription:
    """The entry point of `ros2 launch`."""
    return LaunchDescription(
        [
            DeclareLaunchArgument(
                "imu_device",
                default_value="/dev/rfcomm0",
                description="The device of imu_node, or none.",
            ),
            DeclareLaunchArgument(
                "ble_device", default_value="hci0", description="The device of ble_node, or none."
            ),
            DeclareLaunchArgument(
                "params_file",
                default_value=str(HERE.parent / "config/wearable.yaml"),
                description="A ROS parameter file for all the nodes.",
            ),
            DeclareLaunchArgument(
                "rviz", default_value="true", description="Whether to start RViz."
            ),
            IncludeLaunchDescription(str(HERE / "localization.launch.py")),
        ]
    )
