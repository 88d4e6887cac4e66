"""What all parts of the estimator share, and what going back in time leaves alone."""

from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from ..estimates import Update
from ..geodesy import Datum
from ..measurements import Mounting, Quaternion, Vector
from ..parameters import Parameters
from ..rotations import ZERO, from_rpy
from ..site import Site
from .ledger import Ledger

_rotation = lru_cache(maxsize=32)(from_rpy)
"""Mountings are asked for at every epoch."""


@dataclass(slots=True)
class Notice:
    """A warning for the user. Of those with the same `topic`, only the first is shown."""

    topic: str
    text: str


@dataclass
class Context:
    """Settings and surroundings."""

    parameters: Parameters
    site: Site
    ledger: Ledger
    smooth: bool = False
    datum: Datum | None = None
    mountings: dict[str, Mounting] = field(default_factory=dict)
    journal: list[Any] = field(default_factory=list)
    """Events, notices and smoother nodes that a late measurement may still take back."""

    def count(self, t: float, source: str, rejection: str, count: int = 1) -> None:
        """Account for what is turned away before it reaches the engine."""
        self.ledger.enter(Update(t, source, rejection, count))

    def lever(self, source: str) -> Vector:
        """Where the source's sensor sits in `base_link`."""
        given: Vector | None = self.parameters[f"{source}.mount_xyz"]
        if given is None and source in self.mountings:
            return self.mountings[source].xyz
        return given or ZERO

    def mount(self, source: str) -> Quaternion | None:
        """The rotation from the sensor's axes to `base_link`, if anybody has given it."""
        rpy = self.parameters[f"{source}.mount_rpy"]
        if rpy is None and source in self.mountings:
            rpy = self.mountings[source].rpy
        return None if rpy is None else _rotation(rpy)

    def receiver_lever(self) -> Vector:
        """Where the receiver sits whose height the `height` parameter gives."""
        return max(map(self.lever, ("tdoa", "ble", "wifi")), key=lambda lever: abs(lever[2]))
