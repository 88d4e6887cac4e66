"""What a profile decides: the motion model, the sensors that aid it, and how it starts."""

import importlib
import pkgutil
from collections.abc import Callable, Mapping
from typing import Any, ClassVar

from ...forkable import Forkable
from .. import aiding
from ..aiding.gnss.models import position_source, velocity_source
from ..aiding.height import FloorHeight
from ..aiding.maps.walls import Walls
from ..aiding.ranging.batching import RangeSource, TdoaSource
from ..aiding.rssi.batching import RssiSource
from ..core import AidingSource, Model
from ..core.hypothesis import Hypothesis
from ..core.motion_model import Motion
from ..input.admission import FrontEnd
from ..input.context import Context
from ..input.sensor_buffer import Epoch
from ..motion.constant_velocity import ConstantVelocity
from ..motion.singer import Singer

Hypotheses = tuple[Hypothesis, ...]
ON_ROUTES = ("vehicle", "robot", "tag")
ON_FLOOR = (FloorHeight("height"),)


def _declared_sources() -> dict[str, Any]:
    """Those that a module in `aiding` lists in its `SOURCES`. They serve every profile."""
    return {
        source: create
        for module in pkgutil.iter_modules(aiding.__path__, f"{aiding.__name__}.")
        for source, create in getattr(importlib.import_module(module.name), "SOURCES", {}).items()
    }


class Platform(Forkable):
    """A platform without an IMU. The others build on it."""

    uses_imu = False
    keeps_to_routes = False
    """Whether the site has a route map that applies to it."""
    fallback_agility = 1.0
    """The least factor on the process noise of the lane without an IMU."""
    epochs_per_s = 10
    """Resource limit: how often the covariance is stepped and the constraints are applied."""
    sources: ClassVar[Mapping[str, Callable[[str, Context], AidingSource]]] = {
        "gnss": position_source,
        "gnss_velocity": velocity_source,
        "tdoa": TdoaSource,
        "range": RangeSource,
        "ble": RssiSource,
        "wifi": RssiSource,
        **_declared_sources(),
    }
    """For each source that it uses, what makes the models of one sensor from that sensor's name."""

    def __init__(self, imu: str, context: Context) -> None:
        self.imu, site = imu, context.site
        self.keeps_to_routes = bool(site.routes) and context.parameters["profile"] in ON_ROUTES
        has_plan = any(floor.floor_plan for floor in site.by_floor.values())
        self.constraints: tuple[tuple[Model, ...], ...] = (
            *([(Walls("floor_plan"),)] if has_plan else []),
            *([ON_FLOOR] if context.parameters["height"] is not None or site.floors else []),
        )
        """Groups of models that are offered each `Epoch`, in this order."""

    @classmethod
    def front_end(cls) -> FrontEnd | None:
        """What comes before the engine, if anything."""
        return None

    def first_motion(self, context: Context) -> Motion:
        """The model to start with, before any sensor has been heard."""
        return Singer() if context.site.whole.ultrasound else ConstantVelocity()

    def drive(self, hypotheses: Hypotheses, increment: Any) -> None:
        """Take in a record that the front end has made of this platform's IMU."""

    def blame(self, best: Hypothesis, fixes: str) -> None:
        """Tell the user that those fixes have proved the prediction wrong."""

    def steer(self, hypotheses: Hypotheses, epoch: Epoch) -> Hypotheses:
        """After each epoch: switch motion models, and join hypotheses. The best is first."""
        return hypotheses

    def split(self, hypotheses: Hypotheses) -> Hypotheses:
        """After each epoch and each slow measurement: add the hypotheses that are now due."""
        return hypotheses


class Fallback(Platform):
    """The second opinion: constant velocity, aided only by the positions that are cheap to fuse."""

    sources = {name: Platform.sources[name] for name in ("gnss", "pose")}  # noqa: RUF012

    def __init__(self, name: str, least_agility: float) -> None:
        self.imu, self.constraints, self._least_agility = name, (), least_agility

    def first_motion(self, context: Context) -> Motion:
        return ConstantVelocity(self._least_agility)
