"""Parameters that only the live nodes use. They stand here so that one file serves `run` too."""

from .declaration import Parameter

PARAMETERS = (
    Parameter(
        "publish_odom_tf",
        "flag",
        True,
        "Whether to publish odom→base_link. Set it false where another node does; map→odom is "
        "then computed against that node's transform.",
    ),
    Parameter(
        "publish_map_tf",
        "flag",
        True,
        "Whether to publish map→odom. Set it false where AMCL or SLAM does.",
    ),
    Parameter(
        "publish_utm_tf", "flag", False, "Whether to publish map→utm, once there is a datum."
    ),
    Parameter(
        "transform_time_offset",
        "real",
        0.0,
        "Added to the stamps of transforms, so that a lookup at the present time succeeds.",
        "s",
        (-10, 10),
    ),
    Parameter(
        "world_frame",
        "text",
        None,
        "The frame of odometry/filtered: that of map_frame, as when unset, or that of odom_frame.",
    ),
    Parameter(
        "initial_pose",
        "reals",
        None,
        "Where the track starts in the map: x, y and yaw, or x, y, z and yaw. Its errors are "
        "pose.sigma and pose.yaw_sigma. A state_file wins.",
        limits=(-1e6, 1e6),
        lengths=(3, 4),
    ),
    Parameter(
        "state_file",
        "text",
        None,
        "Where fusion_node saves pose, datum and calibration each second, for a restart.",
    ),
    Parameter("state_max_age", "real", 600.0, "An older state_file is passed over.", "s", (0, 1e9)),
    Parameter(
        "path_length",
        "integer",
        1000,
        "The most points in the published path. Its older part is thinned to stay within this.",
        limits=(10, 100_000),
    ),
)
POSE_PUBLISHER_ONLY = (
    "publish_tf",
    "publish_odom_tf",
    "publish_map_tf",
    "publish_utm_tf",
    "transform_time_offset",
    "path_length",
)
SHARED_BY_NODES = ("site", "datum", "map_frame", "odom_frame", "base_link_frame", "world_frame")
