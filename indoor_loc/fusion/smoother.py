"""A Rauch-Tung-Striebel smoother on the error state.

The forward pass leaves a node before every transition. Nodes wait in a temporary file, so that
memory does not grow with the recording.
"""

import pickle
import tempfile
import weakref
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..estimates import Estimate
from ..forkable import Forkable
from ..measurements import Vector
from ..rotations import (
    ZERO,
    Array,
    add_scaled,
    difference,
    from_rotation_vector,
    from_yaw,
    multiply,
    rotate,
    wrap_angle,
    yaw_of,
)
from .kalman import Withheld, identity
from .motion.base import Kinematics
from .smoothed_path import SmoothedPath

if TYPE_CHECKING:
    from .track import Track

NODES_PER_CHUNK = 500


@dataclass(slots=True)
class Node:
    """The filter's state just before a transition, and how it depends on the next node."""

    t: float
    state: Kinematics
    anchored: bool
    oriented: bool
    sources: tuple[str, ...]
    output_jacobian: Array
    correction: Array | float
    """The sum of the corrections since the previous transition."""
    spread: Array
    """The covariance that remains once the next node's state is given."""
    gain: Array | None = None
    """None where the track ends."""
    realigned: bool = False
    """Whether the transition gave the heading a new meaning."""


class Recorder(Forkable):
    """The nodes of one hypothesis that are not yet in the journal."""

    def __init__(self) -> None:
        self._chain: tuple[Node, Any] | None = None
        self._left: tuple[Any, ...] = ()
        self._correction: Array | float = 0.0

    def add_correction(self, correction: Array) -> None:
        """Note an update."""
        self._correction = self._correction + correction

    def add_withheld(self, track: "Track", withheld: Withheld) -> None:
        """Note an update that spared some errors.

        The backward pass holds for optimal updates alone. So this is recorded as the optimal one,
        followed by a step that takes the withheld part back and adds its doubt.
        """
        gain, (residual, *_, jacobian, noise), prior = withheld
        self.add_correction(gain.dot(residual))
        self.leave(track)
        covariance = track.kalman.covariance
        doubt = gain.dot(jacobian.dot(prior).dot(jacobian.T) + noise).dot(gain.T)
        self._left = (*self._left[:-1], covariance - doubt)
        self.link(identity(len(covariance)), covariance)

    def leave(self, track: "Track") -> None:
        """Note the state that a transition is about to change."""
        self._left = (
            track.t,
            track.motion.kinematics(),
            track.anchored,
            track.oriented,
            track.holds.at(track.t),
            track.motion.output_jacobian(),
            self._correction,
            track.kalman.covariance,
        )
        self._correction = 0.0

    def link(self, transition: Array, predicted: Array, realigned: bool = False) -> None:
        """Finish the node with the transition that followed it."""
        node = Node(*self._left)
        moved = transition.dot(node.spread)
        # Variances span twenty orders of magnitude, so solve in units of each one's deviation.
        scale = 1 / np.sqrt(np.maximum(predicted.diagonal(), 1e-30))[:, None]
        correlation = predicted * scale * scale.T
        correlation.ravel()[:: len(predicted) + 1] += 1e-12
        node.gain = (np.linalg.solve(correlation, moved * scale) * scale).T
        node.spread = node.spread - node.gain.dot(moved)
        node.realigned = realigned
        self._chain = (node, self._chain)

    def end(self, track: "Track") -> None:
        """Add the last node."""
        self.leave(track)
        self._chain = (Node(*self._left), self._chain)

    def drain(self) -> list[Node]:
        """Hand over the nodes, oldest first."""
        nodes = []
        while self._chain:
            node, self._chain = self._chain
            nodes.append(node)
        return nodes[::-1]


class Smoother:
    """Keeps the final nodes, and runs the backward pass."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115 (lives as long as this object)
        weakref.finalize(self, self._file.close)
        self._offsets: list[int] = []
        self._chunk: list[Node] = []
        self._path: SmoothedPath | None = None

    def add(self, node: Node) -> None:
        """Append the next node."""
        self._path = None
        self._chunk.append(node)
        if len(self._chunk) >= NODES_PER_CHUNK:
            self._offsets.append(self._file.seek(0, 2))
            pickle.dump(self._chunk, self._file, pickle.HIGHEST_PROTOCOL)
            self._chunk = []

    def estimates(self, times: Iterable[float]) -> Iterator[Estimate]:
        """The smoothed estimate at each time."""
        if self._path is None:
            self._path = self._backward_pass()
        return self._path.at(times)

    def _nodes_backwards(self) -> Iterator[Node]:
        yield from reversed(self._chunk)
        for offset in reversed(self._offsets):
            self._file.seek(offset)
            yield from reversed(pickle.load(self._file))

    def _backward_pass(self) -> SmoothedPath:
        path, alignment = SmoothedPath(), _Alignment()
        error = covariance = np.zeros(0)
        for node in self._nodes_backwards():
            if node.gain is None or not len(error):
                error, covariance = np.zeros(len(node.spread)), node.spread
            else:
                error = node.gain.dot(error)
                covariance = node.spread + node.gain.dot(covariance).dot(node.gain.T)
            jacobian = node.output_jacobian
            size = jacobian.shape[1]
            state = _corrected(node.state, jacobian.dot(error[:size]).tolist())
            output = jacobian.dot(covariance[:size, :size]).dot(jacobian.T)
            path.prepend(node.t, *alignment.apply(node, state, output), node.sources)
            error = error + node.correction
        return path


def _corrected(state: Kinematics, error: list[float]) -> Kinematics:
    (x, y, z), (vx, vy, vz) = state.position, state.velocity
    return Kinematics(
        (x + error[0], y + error[1], z + error[2]),
        multiply(from_rotation_vector((error[6], error[7], error[8])), state.orientation),
        (vx + error[3], vy + error[4], vz + error[5]),
        state.angular_velocity,
    )


class _Joint(NamedTuple):
    """Where dead reckoning from the origin met the first fix."""

    reckoned: Vector
    reckoned_variance: float
    position: Vector
    output: Array


class _Alignment:
    """Turns and shifts what came before the first heading or fix, to join what came after."""

    def __init__(self) -> None:
        self._later: tuple[Kinematics, Array, bool] | None = None
        self._later_anchored = self._oriented = False
        self._angle, self._shift = 0.0, ZERO
        self._joint: _Joint | None = None

    def apply(self, node: Node, state: Kinematics, output: Array) -> tuple[Kinematics, Array, bool]:
        """The state and its 9×9 covariance in the map, and whether the yaw is known."""
        if node.anchored:
            self._joint = None
        if node.gain is None:
            self._angle, self._shift, self._oriented = 0.0, ZERO, False
        elif node.realigned and self._later:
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
        # The doubt at the joint, that of its heading over the distance, and the drift between.
        swing = np.array((-offset[1], offset[0], 0.0))
        drift = abs(joint.reckoned_variance - output[:2, :2].trace()) / 2
        output = output.copy()
        output[:3, :3] = joint.output[:3, :3] + np.outer(swing, swing) * joint.output[8, 8]
        output[(0, 1), (0, 1)] += drift
        return state, output
