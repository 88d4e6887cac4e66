"""Carries the first heading and the first fix back to what was dead-reckoned before them."""

from typing import NamedTuple

import numpy as np

from ...measurements import Vector
from ...rotations import (
    ZERO,
    Array,
    add_scaled,
    difference,
    from_yaw,
    multiply,
    rotate,
    wrap_angle,
    yaw_of,
)
from ..core import Quantity
from ..core.motion_model import Kinematics
from ..core.recorder import Node


class _Joint(NamedTuple):
    """Where dead reckoning from the origin met the first fix."""

    reckoned: Vector
    reckoned_variance: float
    position: Vector
    output: Array


class BackwardAlignment:
    """Takes the nodes from last to first. A heading that was known, even wrongly, stays."""

    def __init__(self) -> None:
        self._later: tuple[Kinematics, Array, bool] | None = None
        self._later_anchored = self._oriented = False
        self._angle, self._shift = 0.0, ZERO
        self._joint: _Joint | None = None

    @property
    def is_placed(self) -> bool:
        """Whether the last node that it took has a place in the map."""
        return self._later_anchored or self._joint is not None

    def apply(self, node: Node, state: Kinematics, output: Array) -> tuple[Kinematics, Array, bool]:
        """The state and its 9×9 covariance in the map, and whether the yaw is known."""
        if node.anchored:
            self._joint = None
        turned = node.reset if node.reset and node.reset.quantity is Quantity.YAW else None
        if node.transition is None or (turned and not turned.is_alignment):
            self._angle, self._shift, self._oriented = 0.0, ZERO, False
        elif turned and self._later:
            later, _, self._oriented = self._later
            self._angle = wrap_angle(yaw_of(later.orientation) - yaw_of(state.orientation))
            # The turn was about a sensor, so it moved base_link too.
            self._shift = difference(later.position, state.position)
        if self._later and self._later_anchored and not node.anchored:
            later, later_output, _ = self._later
            drift = float(output[:2, :2].trace())
            self._joint = _Joint(state.position, drift, later.position, later_output)
        if self._angle:
            state = state._replace(orientation=multiply(from_yaw(self._angle), state.orientation))
        if self._joint:
            state, output = self._joined(state, output, self._joint)
        elif self._shift != ZERO:
            state = state._replace(position=add_scaled(state.position, self._shift))
        self._later = (state, output, self._oriented or node.oriented)
        self._later_anchored = node.anchored
        return self._later

    def _joined(self, state: Kinematics, output: Array, joint: _Joint) -> tuple[Kinematics, Array]:
        turn = from_yaw(self._angle)
        offset = rotate(turn, difference(state.position, joint.reckoned))
        state = state._replace(
            position=add_scaled(joint.position, offset), velocity=rotate(turn, state.velocity)
        )
        # The error at the joint, that of its heading over the distance, and the drift between.
        swing = np.array((-offset[1], offset[0], 0.0))
        drift = abs(joint.reckoned_variance - output[:2, :2].trace()) / 2
        output = output.copy()
        output[:3, :3] = joint.output[:3, :3] + np.outer(swing, swing) * joint.output[-1, -1]
        output[(0, 1), (0, 1)] += drift
        return state, output
