"""Parameters of two-way ranges."""

from .declaration import noise
from .general import source_parameters

PARAMETERS = (
    *source_parameters(
        "range",
        "range/anchors",
        0.1,
        "m",
        "Least noise of a range that gives none. Unset, the filter learns it.",
    ),
    noise("range.anchor_sigma", 0.1, "m", "Least σ of an anchor's lasting bias. More is learnt."),
    noise(
        "range.sway_sigma",
        0.01,
        "m",
        "How far the antenna sways and bobs about where the motion model has it.",
    ),
)
