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
        "path_length",
        "integer",
        1000,
        "The most points in the published path. Its older part is thinned to stay within this.",
        limits=(10, 100_000),
    ),
)
