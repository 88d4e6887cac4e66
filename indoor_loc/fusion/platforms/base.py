"""What a profile decides: the motion model and the sources that aid it."""

from collections.abc import Iterable
from typing import Any, Protocol

from ...forkable import Forkable
from ...measurements import Measurement
from ..aiding.base import Aiding
from ..aiding.cell import CellPosition
from ..aiding.gnss import GnssPosition, GnssSpeed
from ..aiding.height import GivenHeight
from ..aiding.pose import ExternalPose
from ..aiding.rssi import SignalStrengths
from ..aiding.tdoa import TimeDifferences
from ..aiding.walls import Walls
from ..context import Context
from ..motion.base import Motion
from ..motion.constant_velocity import ConstantVelocity
from ..motion.manoeuvring import Manoeuvring
from ..senses import Epoch
from ..track import Track


class FrontEnd(Protocol):
    """Signal processing that sees each measurement once, as it arrives, and is not rewound."""

    def feed(self, measurement: Measurement) -> Iterable[Any] | str:
        """The records, each with a `t` and a `source`, to go in its place; or why it is refused."""

    def finish(self) -> Iterable[Any]:
        """The records that it still holds at the end of the input."""


class Platform(Forkable):
    """A platform without an IMU. The others build on it."""

    epochs_per_s = 10
    """How often the covariance is stepped and the constraints are applied."""

    def front_end(self, context: Context) -> FrontEnd | None:
        """What comes before the engine, if anything."""
        return None

    def first_motion(self, context: Context) -> Motion:
        """The model to start with, before any sensor has been heard."""
        return Manoeuvring() if context.site.ultrasound else ConstantVelocity()

    def aiding(self, context: Context) -> tuple[Aiding, ...]:
        """Fresh aiding sources for a new track, in the order in which an epoch calls them."""
        return (
            GnssPosition(context),
            GnssSpeed(),
            CellPosition(),
            ExternalPose(),
            TimeDifferences(),
            SignalStrengths("ble", context),
            SignalStrengths("wifi", context),
            *([Walls()] if context.site.floor_plan else []),
            GivenHeight(),
        )

    def split(self, tracks: tuple[Track, ...]) -> tuple[Track, ...]:
        """After each epoch and each slow measurement: add any rival hypotheses that are now due."""
        return tracks

    def steer(self, tracks: tuple[Track, ...], epoch: Epoch) -> tuple[Track, ...]:
        """After each epoch: switch motion models, and join hypotheses. Best is first."""
        return tracks
