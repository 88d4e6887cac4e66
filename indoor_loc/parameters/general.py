"""Parameters of the whole package, and those that every source has."""

from collections.abc import Iterator

from .declaration import Parameter, noise
from .methods import METHODS

PROFILES = ("vehicle", "robot", "wheelchair", "handheld", "thigh", "tag")
ON_FOOT = ("handheld", "thigh")
"""The profiles that count steps."""


def source_parameters(
    source: str, topic: str, sigma: float, unit: str, sigma_help: str, **sigma_by_profile: float
) -> Iterator[Parameter]:
    """The seven parameters that each source has."""
    yield Parameter(f"{source}.topic", "text", topic, "Topic to read.")
    yield Parameter(f"{source}.enabled", "flag", True, "Whether to use this source.", tunable=True)
    yield Parameter(
        f"{source}.delay",
        "real",
        0.0,
        "Latency, which is subtracted from the stamps.",
        "s",
        (-60, 60),
    )
    yield noise(f"{source}.sigma", sigma, unit, sigma_help, **sigma_by_profile)
    yield Parameter(
        f"{source}.gate",
        "real",
        5.0,
        "Outlier gate on the innovation, in standard deviations.",
        limits=(0.1, 1e9),
        tunable=True,
    )
    yield Parameter(
        f"{source}.mount_xyz",
        "reals",
        None,
        "Lever arm: the sensor's position in base_link. Overrides TF.",
        "m",
        (-1e3, 1e3),
    )
    yield Parameter(
        f"{source}.mount_rpy",
        "reals",
        None,
        "The sensor's roll, pitch and yaw in base_link. Overrides TF.",
        "rad",
        (-6.3, 6.3),
    )


PARAMETERS = (
    Parameter("profile", "text", "vehicle", "The platform; sets the defaults.", choices=PROFILES),
    Parameter("site", "text", None, "Path of the site file."),
    Parameter(
        "method",
        "text",
        "default",
        "The default estimator, or a published baseline.",
        choices=METHODS,
    ),
    Parameter("frequency", "real", 20.0, "Rate of the output.", "Hz", (0.01, 1000)),
    Parameter(
        "height",
        "real",
        None,
        "Height of the receiver above the floor; estimated when unset.",
        "m",
        (-1e3, 1e3),
    ),
    Parameter("map_frame", "text", "map", "The frame that is fixed to the earth."),
    Parameter("odom_frame", "text", "odom", "The frame that drifts but never jumps."),
    Parameter("base_link_frame", "text", "base_link", "The frame of the platform."),
    Parameter("two_d_mode", "flag", False, "Report zero for height, roll and pitch."),
    Parameter("publish_tf", "flag", True, "Whether to publish transforms."),
    Parameter(
        "datum",
        "reals",
        None,
        "Origin of the map: latitude and longitude in degrees, then optionally altitude and yaw. "
        "Overrides the site's. With neither, it is the first good fix.",
        lengths=(2, 3, 4),
    ),
    Parameter(
        "max_position_sigma",
        "real",
        100.0,
        "The status is `lost` while the position's σ exceeds this.",
        "m",
        (0, 1e9),
        by_profile={"robot": 25.0},
        tunable=True,
    ),
    Parameter(
        "max_lateness",
        "real",
        2.0,
        "A measurement up to this late is applied at its own time; a later one is rejected.",
        "s",
        (0, 60),
    ),
    Parameter(
        "reference.topic",
        "text",
        "reference/pose",
        "Topic of true poses, for surveys and scoring. Never fused.",
    ),
)
