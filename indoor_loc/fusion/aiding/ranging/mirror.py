"""Anchors in a line cannot tell its sides apart. The track takes one; its ellipse holds both."""

from math import hypot

import numpy as np

from ....rotations import Array
from ...core import SIGNIFICANT_SIGMAS, Model, Observation, Quantity, Standalone, State
from ...input.context import TIMEOUT_S
from ...input.records import Notice
from .linearization import Receiver
from .multilateration import EQUALLY_GOOD, Line, Solution
from .ranges import Ranges


def image(ranges: Ranges, sigma: float, position: Array, fixes: list[Solution]) -> Array | None:
    """The way from the position to another that fits as well, for paths that err by `sigma`."""
    if len(set(ranges.ids)) > 1:
        line = Line.through(ranges.anchors)
        # No path to the mirror image differs by more than twice its anchor's offset from the line.
        if np.square(2 * line.aside(ranges.anchors) / sigma).sum() < EQUALLY_GOOD:
            return -2 * line.aside(position) * line.across
    ways = [fix.position - position for fix in fixes]
    return max(ways, key=lambda way: hypot(*way[:2])) if len(ways) > 1 else None


def is_open(
    state: State, model: Model, receiver: Receiver, way: Array | None, was_open: bool
) -> bool:
    """Whether the image is a possible place: once the track could have been there, it stays one.

    That ends when another sensor rules it out.
    """
    if way is None or not _is_free(state, receiver.position + way):
        return False
    if any(
        status.quantity is Quantity.POSITION
        and status.sensor != model.name
        and state.t - status.confirmed_t < TIMEOUT_S
        and SIGNIFICANT_SIGMAS * status.sigma < hypot(*way[:2])
        for status in state.statuses.values()
    ):
        return False
    # With a sensed heading, it is known whether the track crosses the line or turns back.
    is_steered = state.heading and state.motion.senses_turns
    return was_open or not (is_steered or receiver.is_beyond_doubt(way))


def covering(
    observation: Observation, model: Model, receiver: Receiver, way: Array | None
) -> Observation:
    """With the image as a second story, which the monitor adds to the covariance."""
    if way is None or not receiver.is_beyond_doubt(way):
        return observation
    # As a bias it is significant, but within the gate, and so no conflict.
    sigma, own = hypot(*way[:2]) / (SIGNIFICANT_SIGMAS + 1), observation.standalone
    text = (
        f"{model.name} fits two places, as it does beside anchors in a line, so the covariance "
        "covers both. Add an anchor off that line, or set initial_pose."
    )
    return observation._replace(
        standalone=own and own._replace(sigma=max(own.sigma, 2 * sigma)),
        bias=Standalone(way[:2], sigma),
        notes=(*observation.notes, Notice(f"{model.name} mirror", text)),
    )


def on_the_floor_plan(state: State, fixes: list[Solution]) -> list[Solution]:
    """Those in free space, if there are any."""
    return [fix for fix in fixes if _is_free(state, fix.position)] or fixes


def _is_free(state: State, position: Array) -> bool:
    plan = state.context.site.floor_plan
    return plan is None or bool(plan.is_free(position[None, :2])[0])
