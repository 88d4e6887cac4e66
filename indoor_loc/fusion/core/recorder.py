"""Records the forward pass of one hypothesis, as the Rauch-Tung-Striebel smoother needs it."""

from dataclasses import dataclass
from typing import Any

from ...forkable import Forkable
from ...rotations import Array
from .dispute import Dispute
from .motion_model import Kinematics
from .resets import Reset


@dataclass(slots=True)
class Node:
    """The filter's state just before a transition, and how it depends on the next node."""

    t: float
    kinematics: Kinematics
    anchored: bool
    oriented: bool
    sources: tuple[str, ...]
    dispute: Dispute | None
    output_jacobian: Array
    covariance: Array
    correction: Array | float = 0.0
    """The sum of the corrections since the previous transition."""
    transition: Array | None = None
    """F, to the next node; None where the track ends."""
    predicted: Array | None = None
    """F P Fᵀ + Q."""
    reset: Reset | None = None
    """What the transition did, if it was no prediction."""
    lane: str = ""
    place: Any = None
    """Where on a route map the hypothesis was."""


class Recorder(Forkable):
    """Holds the nodes that are not yet in the journal, as a linked list that forks can share."""

    def __init__(self) -> None:
        self._chain: tuple[Node, Any] | None = None
        self._correction: Array | float = 0.0
        self.place: Any = None
        """For the nodes to come."""
        self._sealed: tuple[tuple[Node, ...], tuple[Node, ...]] = ((), ())
        """The nodes before the last checkpoint, and a node that would end them there."""
        self._lead_in: tuple[Node, ...] = ()
        """Ends what is in the journal, where that is another hypothesis's past."""

    def add_correction(self, correction: Array) -> None:
        """Note an update."""
        self._correction = self._correction + correction

    def link(self, node: Node, transition: Array, predicted: Array) -> None:
        """Add a node, given the transition that followed it and the covariance after that."""
        node.transition, node.predicted = transition, predicted
        self.add(node)

    def add(self, node: Node) -> None:
        """Add a node as it is. The track ends at one that has no transition."""
        node.correction, self._correction = self._correction, 0.0
        node.place, self._chain = self.place, (node, self._chain)

    def drain(self) -> list[Node]:
        """Hand over the nodes, oldest first."""
        nodes = [*self._lead_in, *self._sealed[0], *self._unchained()]
        self._lead_in, self._sealed = (), ((), ())
        return nodes

    def checkpoint(self, ended: "Recorder", best: "Recorder") -> tuple[Node, ...]:
        """Give up the nodes before the last checkpoint, for those of the `best`. Returns those.

        `ended` is a fork of this one with a last node added. The best must be called last.
        """
        due = best._lead_in + best._sealed[0]
        self._lead_in = () if self._sealed is best._sealed else best._sealed[1]
        self._sealed = (tuple(self._unchained()), tuple(ended._unchained()[-1:]))
        return due

    def _unchained(self) -> list[Node]:
        nodes = []
        while self._chain:
            node, self._chain = self._chain
            nodes.append(node)
        return nodes[::-1]
