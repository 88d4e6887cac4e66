"""Parameters of time differences."""

from .general import source_parameters

PARAMETERS = (*source_parameters("tdoa", 0.005, "m", "Error of a range difference."),)
