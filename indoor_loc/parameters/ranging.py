"""Parameters of two-way ranges."""

from .declaration import noise
from .general import source_parameters

PARAMETERS = (
    *source_parameters(
        "range",
        "range/anchors",
        0.1,
        "m",
        "Minimum σ of a range that has no stddev. If unset, it is estimated.",
    ),
    noise("range.anchor_sigma", 0.1, "m", "Minimum σ of an anchor's range bias."),
    noise(
        "range.sway_sigma",
        0.01,
        "m",
        "σ of the antenna's unmodelled motion, such as sway.",
    ),
)
