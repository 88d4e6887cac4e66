"""Parameters of two-way ranges."""

from .general import source_parameters

PARAMETERS = (
    *source_parameters("range", "range/anchors", 0.1, "m", "Error of a range that gives none."),
)
