"""Map matching on a floor plan. Every cost is finite, so a wrong plan cannot trap the track."""

from math import ceil

import numpy as np

from ....rotations import ZERO, Array
from ....site import FloorPlan
from ....site.floor_plan import OCCUPIED
from ...core import SIGNIFICANT_SIGMAS, GaussMarkov, Likelihood, Model, State
from ...core.measurement_model import MAP_PERIOD_S
from ...input.context import TIMEOUT_S
from ...input.sensor_buffer import Epoch
from .registration import mapped_point, registration_states

ENTERING_NATS, CROSSING_NATS, STAYING_NATS = 1.5, 4.0, 0.5
"""For leaving free space, for passing through a wall, and for each period outside. Fitted on the
malls and `office`."""
SIGMA_RANGE_M = (0.1, 20.0)
"""Resource limit: a sharper track needs no walls, and a vaguer one has too few particles."""
MAX_STRIDE_M = 3.0
"""Physical limit of the way within one period. More is a jump that another source has caused."""
MAX_PROBES = 12
"""Resource limit."""


class Walls(Model):
    """Weighs the particles by where they have gone since the last period."""

    is_counted = False

    def is_due(self, epoch: Epoch) -> bool:
        return epoch.ends(MAP_PERIOD_S)

    def states(self, state: State, epoch: Epoch) -> tuple[GaussMarkov, ...]:
        return registration_states(state.context.site)

    def observe(self, state: State, epoch: Epoch) -> Likelihood | None:
        plan, weight = state.context.site.floor_plan, state.context.parameters["floor_plan.weight"]
        if not (plan and weight and state.anchored) or state.standing:
            return None
        sigma, (here, jacobian) = state.position_sigma, mapped_point(state, ZERO)
        is_far_off = _is_far_off(plan, here, SIGNIFICANT_SIGMAS * sigma)
        if is_far_off or not SIGMA_RANGE_M[0] < sigma < SIGMA_RANGE_M[1]:
            return None
        particles = state.importance_update()
        points, trails = here + particles.sample(jacobian), particles.per_particle
        cost, trails[self.name] = _cost(plan, points, trails.get(self.name))
        return Likelihood(particles, -weight * cost)


def _is_far_off(plan: FloorPlan, point: Array, margin_m: float) -> bool:
    cell, margin = plan.to_cells(point), margin_m / plan.resolution
    return bool((cell < -margin).any() or (cell > np.add(plan.occupancy.shape[::-1], margin)).any())


def _cost(plan: FloorPlan, points: Array, trail: Array | None) -> tuple[Array, Array]:
    """Each particle's cost, and its new trail: x, y and the seconds spent outside free space."""
    is_free = plan.is_free(points)
    if trail is None:
        trail = np.column_stack((points, np.zeros(len(points))))
    before, outside_s = trail[:, :2], trail[:, 2]
    # The longer a particle survives outside, the likelier it is that the plan is wrong.
    cost = STAYING_NATS * np.exp(-outside_s / TIMEOUT_S) * ~is_free
    # A corridor loses more particles to its walls than a hall does, yet is no less likely.
    cost -= STAYING_NATS * is_free * plan.enclosure.at(points) / OCCUPIED
    stride = points - before
    length = np.hypot(*stride.T)
    has_walked = (outside_s == 0) & (length < MAX_STRIDE_M)
    longest = length[has_walked].max(initial=0.0)
    probes = min(max(ceil(longest / plan.resolution), 1), MAX_PROBES)
    shares = np.arange(1, probes + 1)[:, None, None] / probes
    has_hit = has_walked & plan.is_blocked(before + shares * stride).any(axis=0)
    cost += has_hit * np.where(is_free, CROSSING_NATS, ENTERING_NATS)
    return cost, np.column_stack((points, (outside_s + MAP_PERIOD_S) * ~is_free))
