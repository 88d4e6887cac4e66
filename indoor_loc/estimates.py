"""What comes out of the estimator."""

from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

from .geodesy import Datum
from .measurements import Quaternion, Vector
from .rotations import IDENTITY, ZERO, Array, yaw_of

UNKNOWN_ANGLE_SIGMA_RAD = 1.8138
"""That of an angle which is equally likely to be anything."""
UNPLACED_SIGMA_M = 1000.0
"""That of a position which no source has given yet."""
SINGLE_READINGS = "single readings: "
"""Starts a rejection of part of a scan or set, the rest of which may have been used."""
STATUSES = ("unplaced", "tracking", "dead_reckoning", "conflict", "lost")
"""The values of `Estimate.status`."""


class Resets(NamedTuple):
    """How often each part of the state was set anew. When a count changes, that part may jump."""

    position: int = 0
    velocity: int = 0
    yaw: int = 0
    height: int = 0


NO_RESETS = Resets()


@dataclass(slots=True)
class Estimate:
    """The pose and motion of `base_link` at time `t`, in the map frame unless it says otherwise."""

    t: float
    position: Vector
    orientation: Quaternion
    velocity: Vector
    covariance: Array
    """3×3, of the position."""
    attitude_sigma: Vector
    """Standard deviations of the rotation about the map's x, y and z."""
    velocity_sigma: Vector
    angular_velocity: Vector = ZERO
    """In `base_link`."""
    odom_position: Vector = ZERO
    """In the `odom` frame, which drifts but never jumps."""
    odom_orientation: Quaternion = IDENTITY
    sources: tuple[str, ...] = ()
    """The absolute sensors that hold the position, strongest first; none in dead reckoning."""
    datum: Datum | None = None
    """None until the track has a place on the earth."""
    resets: Resets = NO_RESETS
    status: str = "tracking"
    """One of `STATUSES`."""
    odom_sigma: tuple[float, float] = (0.0, 0.0)
    """How far the `odom` pose may have drifted: in position along each axis, and in yaw."""
    floor: str | None = None
    """The name of the site's floor; None if the site has no floors, or none is known yet."""
    route: str | None = None
    """The name of the site's line that the vehicle is on, if it is on one."""
    chainage: float | None = None
    """Metres along that line."""

    @property
    def yaw(self) -> float:
        """The heading, counter-clockwise from the map's x axis."""
        return yaw_of(self.orientation)

    @property
    def geodetic(self) -> Vector | None:
        """Latitude and longitude in degrees and altitude in metres, or None without a datum."""
        if self.datum is None:
            return None
        latitude, longitude, altitude = self.datum.to_geodetic(self.position).tolist()
        return (latitude, longitude, altitude)


@dataclass(slots=True)
class Update:
    """What became of one measurement, or of one use of a constraint such as `standstill`."""

    t: float
    source: str
    rejection: str | None = None
    """Why it was not used, in a few fixed words; None if it was."""
    count: int = 1
    """How many messages this stands for; fast sources are averaged before they are fused."""
    innovation: float | None = None
    """Length of the residual, in the source's own unit."""
    innovation_sigma: float | None = None
    """The length that the filter expected."""
    test_ratio: float | None = None
    """The residual as a share of the gate: above 1 it is an outlier."""
    gain: float | None = None
    """From 0, where the prediction prevailed, to 1, where the measurement did."""
    position: Vector | None = None
    """The position in the map that the measurement gives by itself, if it gives one."""


@dataclass(slots=True)
class Step:
    """One step of a walker, ending at `t`, with its heading in the map."""

    t: float
    length: float
    heading: float


Event = Update | Step


@dataclass(slots=True)
class SourceHealth:
    """The running totals of one source."""

    used: int = 0
    rejected: Counter[str] = field(default_factory=Counter)
    """Counts by reason."""
    last_update: Update | None = None
