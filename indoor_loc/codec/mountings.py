"""From static transforms and frame_ids to where each sensor sits."""

from collections.abc import Callable
from functools import lru_cache
from math import hypot, isfinite
from typing import Any

from ..measurements import Mounting, Quaternion, Vector, source_of
from ..parameters import Parameters
from ..rotations import (
    IDENTITY,
    ZERO,
    add_scaled,
    difference,
    from_rpy,
    inverse,
    is_rotation,
    multiply,
    normalized,
    rotate,
    to_rpy,
)
from .layouts import Transform, transforms_in

_Placement = tuple[Vector, Vector]
_HOSTS = {"mag": "imu", "gnss_velocity": "gnss"}
_WORLD_FRAMES = ("map", "odom", "world", "earth", "utm")
_cached_from_rpy = lru_cache(from_rpy)


def host_of(sensor: str) -> str | None:
    """The sensor that this one sits with unless it has a frame of its own: `imu2` for `mag2`."""
    source = source_of(sensor)
    return _HOSTS[source] + sensor.removeprefix(source) if source in _HOSTS else None


class MountingResolver:
    """Gives a Mounting whenever news of a frame or a transform moves a sensor."""

    def __init__(self, parameters: Parameters, warn: Callable[[str], None]) -> None:
        self.frames: dict[str, str] = {}
        """The frame_id of each sensor, as last received."""
        self._parameters = parameters
        self._warn = warn
        self._parents: dict[str, tuple[str, Vector, Quaternion]] = {}
        self._found: dict[str, _Placement] = {}
        self._repeated: dict[str, Transform | None] = {}
        """Each child's link on /tf, or None once that has moved."""

    def set_frame(self, t: float, sensor: str, frame_id: str) -> list[Mounting]:
        """Note the frame that a sensor's messages name."""
        self.frames[sensor] = frame_id
        return self._changes(t)

    def add_transforms(self, t: float, message: Any) -> list[Mounting]:
        """Take in a tf2_msgs/TFMessage."""
        return self.add_links(t, transforms_in(message))

    def add_links(self, t: float, transforms: list[Transform]) -> list[Mounting]:
        """Take in the content of one."""
        for parent, child, values in transforms:
            parent, child, xyz, rotation = bare(parent), bare(child), values[:3], values[3:]
            if isfinite(hypot(*xyz)) and is_rotation(rotation):
                self._parents[child] = (parent, xyz, normalized(rotation))
            else:
                self._warn(f"the static transform to {child!r} is not a valid pose; ignored")
        return self._changes(t)

    def add_repeated_links(self, t: float, transforms: list[Transform]) -> list[Mounting]:
        """Take in a message of /tf, where ROS 1 repeats static links among those that move."""
        news = []
        for link in transforms:
            child = bare(link[1])
            if child not in self._repeated:
                is_news = child not in self._parents and not self._is_world(bare(link[0]))
                self._repeated[child] = link if is_news else None
                news += [link] if is_news else []
            elif self._repeated[child] not in (None, link):
                self._repeated[child] = None
                self._forget(child)
        return self.add_links(t, news) if news else []

    def _is_world(self, frame: str) -> bool:
        own = (bare(self._parameters[f"{name}_frame"]) for name in ("map", "odom"))
        return frame in own or frame.rpartition("/")[2] in _WORLD_FRAMES

    def _forget(self, child: str) -> None:
        placed = [sensor for sensor in self.frames if self._placement(sensor)]
        self._parents.pop(child, None)
        for sensor in placed:
            if not self._placement(sensor):
                self._warn(
                    f"{child!r} moves on /tf, but {sensor} is taken to stay where it began; "
                    f"set {sensor}.mount_xyz and {sensor}.mount_rpy, or {sensor}.enabled:=false"
                )

    def unconnected(self) -> list[str]:
        """A warning for each sensor that the transforms, if there are any, do not reach."""
        return [
            f"no static transform joins {self._base!r} to {sensor}'s frame {frame!r}; publish "
            f"one, or set base_link_frame, or {sensor}.mount_xyz and {sensor}.mount_rpy"
            for sensor, frame in self.frames.items()
            if self._parents
            and not self._host(sensor)
            and bare(frame)
            and self._lookup(bare(frame)) is None
            and not any(self._given(sensor))
        ]

    def has_frame(self, frame: str) -> bool:
        """Whether a transform leads to it."""
        return frame in self._parents

    def is_placed(self, sensor: str) -> bool:
        """Whether the transforms or the parameters say where a sensor sits."""
        frame, base = bare(self.frames.get(sensor, "")), self._base
        is_base = f"/{frame}".endswith(f"/{base}") or base.endswith(f"/{frame}")
        return is_base or sensor in self._found or any(self._given(sensor))

    def offset(self, sensor: str) -> Vector:
        """A sensor's position in base_link."""
        return self._given(sensor)[0] or self._found.get(sensor, (ZERO, ZERO))[0]

    def rotation(self, sensor: str) -> Quaternion | None:
        """A sensor's rotation in base_link; None if it is not turned."""
        rpy = self._given(sensor)[1] or self._found.get(sensor, (ZERO, ZERO))[1]
        return _cached_from_rpy(rpy) if any(rpy) else None

    def _given(self, sensor: str) -> tuple[Vector | None, Vector | None]:
        return self._parameters[f"{sensor}.mount_xyz"], self._parameters[f"{sensor}.mount_rpy"]

    @property
    def _base(self) -> str:
        base = bare(self._parameters["base_link_frame"])
        known = {*self._parents, *(parent for parent, _, _ in self._parents.values())}
        # A namespace may prefix the frame on one side only, as when a bag is replayed into one.
        alike = [
            frame for frame in known if frame.endswith(f"/{base}") or base.endswith(f"/{frame}")
        ]
        return alike[0] if base not in known and len(alike) == 1 else base

    def _changes(self, t: float) -> list[Mounting]:
        changes = []
        for sensor in self.frames:
            placement = self._placement(sensor)
            if placement and placement != self._found.get(sensor):
                self._found[sensor] = placement
                # Odometry is turned into base_link's axes here, where it still has all three.
                rpy = ZERO if source_of(sensor) == "wheel" else placement[1]
                changes.append(Mounting(t, sensor, placement[0], rpy))
        return changes

    def _host(self, sensor: str) -> str | None:
        host = host_of(sensor)
        return host if host in self._parameters.sensors else None

    def _placement(self, sensor: str) -> _Placement | None:
        frame, host = bare(self.frames.get(sensor, "")), self._host(sensor)
        # A velocity's frame_id may name its axes, east-north-up, instead of the antenna.
        own = None if host and source_of(sensor) == "gnss_velocity" else self._lookup(frame)
        if host is None or (own and frame != bare(self.frames.get(host, ""))):
            return own
        shared = self._placement(host)
        xyz, rpy = self._given(host)
        if not (shared or xyz or rpy):
            return None
        shared = shared or (ZERO, ZERO)
        return (xyz or shared[0], rpy or shared[1])

    def _lookup(self, frame: str) -> _Placement | None:
        return self.lookup(frame, self._base)

    def lookup(self, frame: str, base: str) -> _Placement | None:
        """The position and the Euler angles of one frame in another, if they are joined."""
        root, position, rotation = self._in_root(frame)
        base_root, base_position, base_rotation = self._in_root(base)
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


def bare(frame_id: str) -> str:
    """A frame's name as tf2 compares it."""
    return frame_id.strip().lstrip("/")
