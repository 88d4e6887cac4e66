"""What fusion_node tells pose_publisher beyond the odometry, so that RViz can show it."""

import json
import math
from dataclasses import dataclass, field

from std_msgs.msg import String

ACTIVITY_TOPIC = "_fusion_activity"
"""Hidden, and private to the two nodes."""


@dataclass
class Activity:
    """The state of the estimator, and what it saw since the last such message."""

    t: float = -math.inf
    sources: tuple[str, ...] = ()
    datum: tuple[float, ...] | None = None
    """Latitude, longitude, altitude and yaw."""
    steps: int = 0
    distance: float = 0.0
    heard: list[str] = field(default_factory=list)
    """MAC addresses, and the ids of TDOA beacons and of anchors."""
    fixes: list[tuple[str, bool, float, float, float]] = field(default_factory=list)
    """Source, whether it was used, and x, y, z."""
    status: str = "unplaced"
    floor: str | None = None
    route: str | None = None
    chainage: float | None = None

    def to_message(self) -> String:
        """As JSON."""
        return String(data=json.dumps(vars(self), default=float))

    @classmethod
    def from_message(cls, message: String) -> "Activity":
        """The inverse of `to_message`."""
        return cls(**json.loads(message.data))
