"""Parameters of route maps. How accurate a map is belongs to the site file."""

from .declaration import Parameter

PARAMETERS = (
    Parameter(
        "route.enabled",
        "flag",
        True,
        "Whether the site's routes hold the track, with the profiles vehicle, robot and tag.",
        tunable=True,
    ),
)
