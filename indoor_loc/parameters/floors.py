"""Parameters of the barometer, and of buildings with several floors."""

from .declaration import Parameter
from .general import source_parameters

PARAMETERS = (
    *source_parameters(
        "baro", "baro/pressure", 0.3, "m", "How much the pressure wavers on one floor, as a height."
    ),
    Parameter(
        "initial_floor",
        "text",
        None,
        "The floor at the start; found when unset.",
        may_be_number=True,
    ),
)
