"""A true heading, as a dual-antenna receiver gives it."""

from math import atan2

from ...measurements import Heading
from ..core import AidingSource, Observation, State
from ..input.context import Context
from .point import enu_to_map
from .pose import YawModel


class TrueHeading(YawModel):
    """It counts from east, which the map's x axis need not."""

    advice = "the order of the antennas, and {name}.mount_rpy"

    def observe(self, state: State, heading: Heading) -> Observation:
        assert heading.sigma is not None
        east = enu_to_map(state)[:, 0]
        return self.observation(state, heading.yaw + atan2(east[1], east[0]), heading.sigma)


def heading_source(name: str, context: Context) -> AidingSource:
    """The model of one source of headings."""
    return AidingSource(TrueHeading(name))


SOURCES = {"heading": heading_source}
