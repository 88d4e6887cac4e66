"""The floor plan. Every cost is finite, so a wrong plan delays the track but cannot trap it."""

from math import ceil, inf

import numpy as np

from ...rotations import ZERO, Array
from ...site import FloorPlan
from ...site.floor_plan import OCCUPIED
from ..cloud import Draw
from ..senses import Epoch
from ..track import Track
from .base import Aiding
from .registration import mapped_point

PERIOD_S = 0.5
ENTERING_NATS = 1.5
CROSSING_NATS = 4.0
"""For passing from free space to free space through a wall."""
STAYING_NATS = 0.5
"""Per period outside free space, at first."""
NARROWNESS_NATS = 0.5
EXCUSE_S = 6.0
"""The longer a particle survives there, the likelier it is that the plan is wrong."""
SIGMA_RANGE_M = (0.1, 20.0)
"""A sharper track needs no walls, and a vaguer one has too few particles for them."""
MAX_STRIDE_M = 3.0
MAX_PROBES = 12


class Walls(Aiding):
    """Weighs the particles by where they have gone since the last look."""

    def __init__(self) -> None:
        self._next_t = -inf

    def on_epoch(self, track: Track, epoch: Epoch) -> None:
        plan = track.context.site.floor_plan
        if plan is None or epoch.t < self._next_t or track.standing or not track.anchored:
            return
        self._next_t = epoch.t + PERIOD_S - 1e-3
        weight = track.context.parameters["floor_plan.weight"]
        sigma = (track.position_variance / 2) ** 0.5
        if not weight or not SIGMA_RANGE_M[0] < sigma < SIGMA_RANGE_M[1]:
            return
        here, jacobian = mapped_point(track, ZERO)
        if _is_far_off(plan, here, 4 * sigma):
            return
        draw = Draw(track)
        points = here + draw.sample(jacobian)
        cost, draw.luggage["walls"] = _cost(plan, points, draw.luggage.get("walls"))
        draw.commit(-weight * cost)


def _is_far_off(plan: FloorPlan, point: Array, margin_m: float) -> bool:
    cell, margin = plan.to_cells(point), margin_m / plan.resolution
    return bool((cell < -margin).any() or (cell > np.add(plan.occupancy.shape[::-1], margin)).any())


def _cost(plan: FloorPlan, points: Array, trail: Array | None) -> tuple[Array, Array]:
    """Each particle's cost, and its new trail: x, y and the seconds spent outside free space."""
    is_free = plan.is_free(points)
    if trail is None:
        trail = np.column_stack((points, np.zeros(len(points))))
    before, outside_s = trail[:, :2], trail[:, 2]
    cost = STAYING_NATS * np.exp(-outside_s / EXCUSE_S) * ~is_free
    # A corridor loses more particles to its walls than a hall does, yet is no less likely.
    cost -= NARROWNESS_NATS * is_free * plan.enclosure.at(points) / OCCUPIED
    stride = points - before
    length = np.hypot(*stride.T)
    # Anything longer is a jump that another source has caused.
    has_walked = (outside_s == 0) & (length < MAX_STRIDE_M)
    longest = length[has_walked].max(initial=0.0)
    probes = min(max(ceil(longest / plan.resolution), 1), MAX_PROBES)
    shares = np.arange(1, probes + 1)[:, None, None] / probes
    has_hit = has_walked & plan.is_blocked(before + shares * stride).any(axis=0)
    cost += has_hit * np.where(is_free, CROSSING_NATS, ENTERING_NATS)
    return cost, np.column_stack((points, (outside_s + PERIOD_S) * ~is_free))
