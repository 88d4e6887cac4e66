"""Map matching on a floor plan. Every cost is finite, so a wrong plan cannot trap the track."""

from math import ceil, sqrt

import numpy as np

from ....rotations import ZERO, Array
from ....site import FloorPlan
from ....site.floor_plan import OCCUPIED, means_free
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
    (column, row), (rows, columns) = plan.to_cells(point).tolist(), plan.occupancy.shape
    return bool(max(-column, -row, column - columns, row - rows) * plan.resolution > margin_m)


def _cost(plan: FloorPlan, points: Array, trail: np.ndarray | None) -> tuple[Array, Array]:
    """Each particle's cost, and the new trail: its cell, and the seconds outside free space."""
    cells = plan.cells_of(points)
    is_free = means_free(plan.in_cells(cells))
    before, outside_s = (cells, np.zeros_like(cells[0])) if trail is None else (trail[:2], trail[2])
    # A corridor loses more particles to its walls than a hall does, yet is no less likely.
    enclosed = plan.enclosure.at(points) * np.float32(-STAYING_NATS / OCCUPIED)
    squared = np.add(*np.square(cells - before))
    has_walked = (outside_s == 0) & (squared < (MAX_STRIDE_M / plan.resolution) ** 2)
    probes = min(max(ceil(sqrt((squared * has_walked).max())), 1), MAX_PROBES)
    has_hit = has_walked & plan.is_crossed(before, cells, probes)
    # The longer a particle survives outside, the likelier it is that the plan is wrong.
    outside = STAYING_NATS * np.exp(outside_s * (-1 / TIMEOUT_S))
    cost = np.where(is_free, enclosed + has_hit * CROSSING_NATS, outside + has_hit * ENTERING_NATS)
    return cost, np.concatenate((cells, [(outside_s + MAP_PERIOD_S) * ~is_free]))
