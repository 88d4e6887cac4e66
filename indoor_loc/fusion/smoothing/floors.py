"""The floor at each time, with hindsight: a change is dated back to when it probably happened."""

from bisect import bisect_right
from math import inf

import numpy as np

from ...estimates import Estimate
from ...measurements import source_of
from ...rotations import add_scaled
from ..floors.tracker import FloorSwitch
from ..input.context import Level


class FloorHistory:
    """The levels that the filter went by, and those that proved right."""

    def __init__(self) -> None:
        self._used = [FloorSwitch(-inf, -inf, Level())]
        self._right = list(self._used)
        self._start_t = -inf
        """When the floor was last unknown, as after a reset. No change is dated back beyond it."""

    def add(self, switch: FloorSwitch) -> None:
        """Append the next change of level."""
        is_other = switch.level.floor != self._used[-1].level.floor
        self._used.append(switch)
        self._start_t = switch.t if switch.level.floor is None else self._start_t
        t = max(switch.onset_t, self._start_t) if is_other else switch.t
        self._right = [*(each for each in self._right if each.t < t), switch._replace(t=t)]

    def placed(self, estimate: Estimate) -> Estimate:
        """The estimate with its floor, and moved there if the filter had it on another."""
        if len(self._used) == 1:
            return estimate
        used, right = (
            switches[bisect_right(switches, estimate.t, key=lambda each: each.t) - 1].level
            for switches in (self._used, self._right)
        )
        estimate.floor = right.floor
        # Only a height that the floor has set moves with it, and none that a sensor has measured.
        is_measured = any(source_of(name) == "gnss" for name in estimate.sources)
        if used.floor is not None and not (used.is_changing or right.is_changing or is_measured):
            rise_m = right.height_m - used.height_m
            estimate.position = add_scaled(estimate.position, (0.0, 0.0, rise_m))
        estimate.covariance = estimate.covariance + np.diag((0.0, 0.0, right.sigma_m**2))
        return estimate
