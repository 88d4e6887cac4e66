"""What the wheel speed and no-sideslip share."""

from ..kalman import Nuisance
from ..motion.inertial import Inertial
from ..senses import Epoch
from ..track import Track

_NAMES = ("axle_x_m", "axle_z_m", "slip_rad_per_m_s2", "squat_rad_per_m_s2")
SLOW_M_S = 3.0


def spared_when_slow(motion: Inertial, epoch: Epoch) -> list[int]:
    """At a robot's pace, what a constraint seems to say of the heading is linearisation noise."""
    return motion.heading_columns() if epoch.wheel and abs(epoch.wheel.speed) < SLOW_M_S else []


def chassis(track: Track) -> tuple[int, list[float]]:
    """The column and values of where the fixed axle is, and how far tyres and springs give."""
    settings = track.context.parameters
    axle, give = settings["sideslip.axle_sigma"], settings["sideslip.give_sigma"]
    return track.nuisance(Nuisance(_NAMES, (axle, axle, give, give)))
