"""What the timeline carries to the engine besides plain measurements, and what comes back."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from ...measurements import Pose, Vector
from ...rotations import Array
from .context import Context


@dataclass(slots=True)
class MapFix:
    """A satellite or cell fix, in the map frame."""

    t: float
    sensor: str
    position: Vector
    covariance: Array
    """2×2, horizontal."""
    vertical_sigma: float | None
    """None where the fix had no altitude."""


@dataclass(slots=True)
class Placement:
    """The user says that the platform is here."""

    t: float
    pose: Pose
    sensor: str = "set_pose"


@dataclass(slots=True)
class ContextChange:
    """New parameters, mountings or a datum, by their names in `Context`. They hold from `t` on."""

    t: float
    fields: Mapping[str, Any]

    def applied_to(self, context: Context) -> Context:
        """The context after the change."""
        return replace(context, **self.fields)


class Notice(NamedTuple):
    """A warning for the user. Of those with the same `topic`, only the first is shown."""

    topic: str
    text: str
