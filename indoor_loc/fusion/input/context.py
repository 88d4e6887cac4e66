"""Settings and surroundings, as they are at one time."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from ...geodesy import Datum
from ...measurements import Mounting, Quaternion, Vector, source_of
from ...parameters import DECLARED, Parameters
from ...rotations import ZERO, from_rpy
from ...site import Site

TIMEOUT_S = 5.0
"""How long the filter waits for a sensor that is silent, or that contradicts it. Fitted on the
simulated faults: it outlasts three false fixes at 1 Hz, and leaves time to recover within 10 s."""


class Sensor(NamedTuple):
    """One instance of a source, such as `gnss2`. A constraint, such as `sideslip`, is one too."""

    name: str
    source: str
    settings: Mapping[str, Any]
    """Its parameters, without its name in front."""
    lever_arm: Vector
    """Where it sits in `base_link`."""
    rotation: Quaternion | None
    """From its axes to those of `base_link`, if anybody has given it."""


class Level(NamedTuple):
    """The floor under the platform."""

    floor: str | None = None
    """None where the site has no floors, or nothing has told them apart yet."""
    height_m: float = 0.0
    """In the map."""
    sigma_m: float = 0.0
    is_changing: bool = False
    """Whether a barometer shows that the platform is on its way to another."""


@dataclass(frozen=True)
class Context:
    """Immutable. A change makes a new one and passes through the timeline, like a record."""

    parameters: Parameters
    site: Site
    """In the engine it holds what stands on the current floor."""
    datum: Datum | None = None
    mountings: Mapping[str, Mounting] = field(default_factory=dict)
    learnt: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    """Values and σ of calibration states from an earlier run, by their names in `internals`."""
    level: Level = field(default_factory=Level)
    _sensors: dict[str, Sensor] = field(default_factory=dict, init=False, compare=False)

    def sensor(self, name: str) -> Sensor:
        """The sensor of that name. Its parameters override its `Mounting`."""
        if name not in self._sensors:
            source = source_of(name) or name
            keys = [key.partition(".")[2] for key in DECLARED if key.startswith(f"{source}.")]
            settings = {key: self.parameters[f"{name}.{key}"] for key in keys}
            # A constraint tests the IMU's account of the motion, so it shares the IMU's gate.
            settings.setdefault("gate", self.parameters["imu.gate"])
            mounting = self.mountings.get(name)
            xyz = settings.get("mount_xyz") or (mounting.xyz if mounting else ZERO)
            rpy = settings.get("mount_rpy") or (mounting.rpy if mounting else None)
            self._sensors[name] = Sensor(name, source, settings, xyz, rpy and from_rpy(rpy))
        return self._sensors[name]

    def with_mounting(self, mounting: Mounting) -> "Context":
        """The same, with one sensor mounted so."""
        return replace(self, mountings={**self.mountings, mounting.source: mounting})

    @property
    def receiver_height(self) -> float | None:
        """The parameter `height`, in the map."""
        height = self.parameters["height"]
        return None if height is None else height + self.level.height_m

    def receiver_lever_arm(self) -> Vector:
        """Where the receiver sits whose height the `height` parameter gives."""
        lever_arms = [self.sensor(name).lever_arm for name in ("tdoa", "range", "ble", "wifi")]
        return max(lever_arms, key=lambda lever_arm: abs(lever_arm[2]))
