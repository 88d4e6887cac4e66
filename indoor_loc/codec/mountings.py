"""From static transforms and frame_ids to where each sensor sits."""

from collections.abc import Callable
from math import hypot, isfinite
from typing import Any

from ..measurements import Mounting, Quaternion, Vector
from ..parameters import Parameters
from ..rotations import (
    IDENTITY,
    ZERO,
    add_scaled,
    difference,
    inverse,
    is_rotation,
    multiply,
    normalized,
    rotate,
    to_rpy,
)
from .layouts import Transform, transforms_in

_Placement = tuple[Vector, Vector]
_SAME_SENSOR = {"mag": "imu", "gnss_velocity": "gnss"}
"""Sources that sit with another one unless they have a frame of their own."""
_WORLD_FRAMES = ("map", "odom", "world", "earth", "utm")


class MountingResolver:
    """Gives a Mounting whenever news of a frame or a transform moves a sensor."""

    def __init__(self, parameters: Parameters, warn: Callable[[str], None]) -> None:
        self.frames: dict[str, str] = {}
        """The frame_id of each source, as last received."""
        self._parameters = parameters
        self._warn = warn
        self._parents: dict[str, tuple[str, Vector, Quaternion]] = {}
        self._announced: dict[str, _Placement] = {}
        self._repeated: dict[str, Transform | None] = {}
        """Each child's link on /tf, or None once that has moved."""

    def set_frame(self, t: float, source: str, frame_id: str) -> list[Mounting]:
        """Note the frame that a source's messages name."""
        self.frames[source] = frame_id
        return self._changes(t)

    def add_transforms(self, t: float, message: Any) -> list[Mounting]:
        """Take in a tf2_msgs/TFMessage."""
        return self.add_links(t, transforms_in(message))

    def add_links(self, t: float, transforms: list[Transform]) -> list[Mounting]:
        """Take in the content of one."""
        for parent, child, values in transforms:
            parent, child, xyz, rotation = _bare(parent), _bare(child), values[:3], values[3:]
            if isfinite(hypot(*xyz)) and is_rotation(rotation):
                self._parents[child] = (parent, xyz, normalized(rotation))
            else:
                self._warn(f"the static transform to {child!r} is not a valid pose; ignored")
        return self._changes(t)

    def add_repeated_links(self, t: float, transforms: list[Transform]) -> list[Mounting]:
        """Take in a message of /tf, where ROS 1 repeats static links among those that move."""
        news = []
        for link in transforms:
            child = _bare(link[1])
            if child not in self._repeated:
                is_news = child not in self._parents and not self._is_world(_bare(link[0]))
                self._repeated[child] = link if is_news else None
                news += [link] if is_news else []
            elif self._repeated[child] not in (None, link):
                self._repeated[child] = None
                self._forget(child)
        return self.add_links(t, news) if news else []

    def _is_world(self, frame: str) -> bool:
        own = (_bare(self._parameters[f"{name}_frame"]) for name in ("map", "odom"))
        return frame in own or frame.rpartition("/")[2] in _WORLD_FRAMES

    def _forget(self, child: str) -> None:
        placed = [source for source in self.frames if self._placement(source)]
        self._parents.pop(child, None)
        for source in placed:
            if not self._placement(source):
                self._warn(
                    f"{child!r} moves on /tf, but {source} is taken to stay where it began; "
                    f"set {source}.mount_xyz and {source}.mount_rpy, or {source}.enabled:=false"
                )

    def unconnected(self) -> list[str]:
        """A warning for each sensor that the transforms, if there are any, do not reach."""
        return [
            f"no static transform joins {self._base!r} to {source}'s frame {frame!r}; publish "
            f"one, or set base_link_frame, or {source}.mount_xyz and {source}.mount_rpy"
            for source, frame in self.frames.items()
            if self._parents
            and source not in _SAME_SENSOR
            and _bare(frame)
            and self._lookup(_bare(frame)) is None
            and not any(self._parameters[f"{source}.mount_{part}"] for part in ("xyz", "rpy"))
        ]

    @property
    def _base(self) -> str:
        base = _bare(self._parameters["base_link_frame"])
        known = {*self._parents, *(parent for parent, _, _ in self._parents.values())}
        # A namespace may prefix the frame on one side only, as when a bag is replayed into one.
        alike = [
            frame for frame in known if frame.endswith(f"/{base}") or base.endswith(f"/{frame}")
        ]
        return alike[0] if base not in known and len(alike) == 1 else base

    def _changes(self, t: float) -> list[Mounting]:
        changes = []
        for source in self.frames:
            placement = self._placement(source)
            if placement and placement != self._announced.get(source):
                self._announced[source] = placement
                changes.append(Mounting(t, source, *placement))
        return changes

    def _placement(self, source: str) -> _Placement | None:
        frame, host = _bare(self.frames.get(source, "")), _SAME_SENSOR.get(source)
        # A velocity's frame_id may name its axes, east-north-up, instead of the antenna.
        own = None if source == "gnss_velocity" else self._lookup(frame)
        if host is None or (own and frame != _bare(self.frames.get(host, ""))):
            return own
        shared = self._placement(host)
        xyz, rpy = (self._parameters[f"{host}.mount_{part}"] for part in ("xyz", "rpy"))
        if not (shared or xyz or rpy):
            return None
        shared = shared or (ZERO, ZERO)
        return (xyz or shared[0], rpy or shared[1])

    def _lookup(self, frame: str) -> _Placement | None:
        root, position, rotation = self._in_root(frame)
        base_root, base_position, base_rotation = self._in_root(self._base)
        if root != base_root:
            return None
        to_base = inverse(base_rotation)
        xyz = rotate(to_base, difference(position, base_position))
        return xyz, to_rpy(multiply(to_base, rotation))

    def _in_root(self, frame: str) -> tuple[str, Vector, Quaternion]:
        position, rotation, visited = ZERO, IDENTITY, set()
        while frame in self._parents and frame not in visited:
            visited.add(frame)
            frame, offset, turn = self._parents[frame]
            position, rotation = (
                add_scaled(offset, rotate(turn, position)),
                multiply(turn, rotation),
            )
        return frame, position, rotation


def _bare(frame_id: str) -> str:
    return frame_id.strip().lstrip("/")
