"""The backward recursion, on runs of nodes whose matrices are stacked so that numpy loops."""

from collections.abc import Iterator
from itertools import groupby

import numpy as np

from ...rotations import TINY, Array
from ..core.recorder import Node

_MOVED_OUT = np.zeros(0)


class Segment:
    """Successive nodes with matrices of one shape. It takes the matrices out of the nodes."""

    def __init__(self, nodes: list[Node]) -> None:
        self.nodes = nodes
        self._jacobians = np.array([node.output_jacobian for node in nodes])
        self._covariances = np.array([node.covariance for node in nodes])
        """What remains of each if the next node's state is given."""
        self._corrections = np.zeros(self._covariances.shape[:2])
        self._gains: Array | None = None
        """P Fᵀ (F P Fᵀ + Q)⁻¹; None where the track ends."""
        if nodes[0].transition is not None:
            moved = np.array([node.transition for node in nodes]) @ self._covariances
            self._gains = _solved(np.array([node.predicted for node in nodes]), moved)
            self._covariances -= self._gains @ moved
        for index, node in enumerate(nodes):
            self._corrections[index], node.correction = node.correction, 0.0
            node.output_jacobian = node.covariance = node.predicted = _MOVED_OUT
            node.transition = None if node.transition is None else _MOVED_OUT

    def smooth(
        self, later: tuple[Array, Array] | None
    ) -> tuple[list[list[float]], Array, tuple[Array, Array]]:
        """By node, the output's error and covariance; and `later` for the segment before.

        `later` is the next node's error before its corrections, and its covariance.
        """
        errors, covariances = np.zeros_like(self._corrections), self._covariances.copy()
        for index in reversed(range(len(errors))):
            error, covariance = errors[index], covariances[index]
            if later and self._gains is not None:
                gain = self._gains[index]
                gain.dot(later[0], out=error)
                covariance += gain.dot(later[1]).dot(gain.T)
            later = (error + self._corrections[index], covariance)
        assert later
        jacobians, size = self._jacobians, self._jacobians.shape[2]
        outputs = jacobians @ covariances[:, :size, :size] @ jacobians.swapaxes(1, 2)
        return (jacobians @ errors[:, :size, None])[..., 0].tolist(), outputs, later


def segments(nodes: list[Node]) -> list[Segment]:
    """Of successive nodes, which are used up."""
    return [Segment(list(run)) for _, run in groupby(list(_needed(nodes)), _shapes)]


def _shapes(node: Node) -> tuple[object, ...]:
    transition = None if node.transition is None else node.transition.shape
    return (node.covariance.shape, node.output_jacobian.shape, transition)


def _needed(nodes: list[Node]) -> Iterator[Node]:
    """Joins two transitions with no update between them, if a later node stands for that time."""
    kept = nodes[0]
    for node, following in zip(nodes[1:], [*nodes[2:], None], strict=False):
        if (
            following
            and following.t == node.t
            and node.covariance is kept.predicted
            and node.transition is not None
            and kept.transition is not None
            and not (kept.reset or node.reset)
            and kept.anchored == node.anchored == following.anchored
        ):
            kept.transition, kept.predicted = node.transition @ kept.transition, node.predicted
        else:
            yield kept
            kept = node
    yield kept


def _solved(predicted: Array, moved: Array) -> Array:
    # Variances span twenty orders of magnitude, so solve in units of each one's deviation.
    scale = 1 / np.sqrt(np.maximum(predicted.diagonal(0, 1, 2), TINY**2))[..., None]
    predicted *= scale
    predicted *= scale.swapaxes(1, 2)
    predicted += TINY * np.eye(predicted.shape[1])
    return (np.linalg.solve(predicted, moved * scale) * scale).swapaxes(1, 2)
