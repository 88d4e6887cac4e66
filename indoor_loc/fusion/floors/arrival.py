"""What a change of floor does to the horizontal position."""

from ...parameters.general import ON_FOOT
from ..core import State
from ..input.context import Level

ESCALATOR_RUN, STAIRS_RUN = 1.2, 0.3
"""For each metre of height, the σ along x and y of the way that no sensor shows. That of an
escalator is derived from its 30°. Treads are shorter than a step: fitted on simulated stairs."""


def unseen_run_m(state: State, old: Level, new: Level, was_sure: bool, by_lift: bool) -> float:
    """The σ to add to the position. The map of a wrong floor may have misplaced any platform."""
    may_be_on_foot = state.context.parameters["profile"] in (*ON_FOOT, "tag")
    if old.floor is None or (was_sure and (by_lift or not may_be_on_foot)):
        return 0.0
    is_walking = was_sure and state.motion.is_driven and not state.standing
    return abs(new.height_m - old.height_m) * (STAIRS_RUN if is_walking else ESCALATOR_RUN)
