"""Raises the noise of a sensor that overstates its accuracy.

White noise makes successive innovations point every way. A wrong state makes them agree.
"""

from math import inf

from ..input.context import TIMEOUT_S
from ..input.records import Notice
from .adaptation import LEARNING_RATE, SIGNIFICANT_SIGMAS, adapted
from .aid_status import AidStatus, Standalone

MAX_SCALE = 1e5
"""Physical limit: a receiver that has lost its carrier phase is hundreds of times worse."""
NOTABLE_SCALE = 100.0
"""Physical limit: a stated σ that is ten times too small is a fault, and no mere optimism."""
_LEAP = SIGNIFICANT_SIGMAS**2


def warning(status: AidStatus) -> Notice | None:
    """Names a sensor whose noise has had to be raised a long way, and that does lie so far off."""
    stated = status.newest
    if not stated or status.noise_scale < NOTABLE_SCALE:
        return None
    if (stated.size / stated.sigma) ** 2 < NOTABLE_SCALE:
        return None
    name = status.sensor
    return Notice(
        f"{name} noise",
        f"{name} scatters over ten times more than it states, so it counts for less. Check the "
        "covariance that its driver gives.",
    )


def note_rejected(status: AidStatus, t: float, standalone: Standalone) -> None:
    """Two rejected measurements that contradict each other cannot both be put down to the state."""
    last_t, last = status.last_rejected or (-inf, standalone)
    if t - last_t < TIMEOUT_S and standalone.cosine(last) < 0.5:
        status.noise_scale = min(status.noise_scale * _LEAP, MAX_SCALE)
    status.last_rejected = (t, standalone)


def note_used(
    status: AidStatus, standalone: Standalone, nis_per_row: float, gain: float, is_manoeuvring: bool
) -> None:
    """The noise follows the innovations, in so far as they are the sensor's own.

    A motion model that takes noise for manoeuvres overshoots, so each innovation undoes the last.
    """
    share, last, status.last_used = 1 - gain, status.last_used, standalone
    if is_manoeuvring and last and standalone.cosine(last) < -0.5:
        status.noise_scale *= _LEAP
    elif nis_per_row * _LEAP**2 < 1:
        share = 0.5 / LEARNING_RATE  # what has risen in leaps must also come down quickly
    status.noise_scale = adapted(status.noise_scale, nis_per_row / 2, share, most=MAX_SCALE)
