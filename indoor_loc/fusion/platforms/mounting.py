"""Finds how an IMU is mounted where nobody has said, and tells the user what was found."""

from math import acos, degrees, hypot, log, pi

from ...measurements import Quaternion, Vector
from ...rotations import IDENTITY, levelling, multiply, rotate, to_rpy
from ..core import SIGNIFICANT_SIGMAS, Alignment
from ..core.hypothesis import Hypothesis
from ..motion.ins import Ins
from ..motion.ins_errors import FIX_LAG

SQUARE_RAD = 0.3
"""Physical limit of the slope and acceleration that can tilt gravity at the start."""
UNLIKELY = 0.02
"""The prior of what is rare but happens: a turned IMU, a wrong compass, a start at cruising speed.
Fitted on the simulated starts."""
REVERSE_NATS_PER_M, MAX_REVERSE_NATS = 0.05, 2.0
"""Where the data cannot tell, forwards is the likelier way to drive. Fitted likewise."""
REVERSE_WARNING_M = 100.0
"""Physical limit: few drivers reverse so far."""


def choose_mount(given: Quaternion | None, up: Vector) -> tuple[Quaternion, float]:
    """The IMU's mounting, and the tilt by which gravity has overruled the given one, if it has."""
    mount = given or IDENTITY
    up = rotate(mount, up)
    length = hypot(*up) or 1.0
    tilt = acos(max(-1.0, min(1.0, up[2] / length)))
    if tilt < (pi / 4 if given else SQUARE_RAD):
        return mount, 0.0
    axis = max(range(3), key=lambda index: abs(up[index]))
    if acos(min(1.0, abs(up[axis]) / length)) < SQUARE_RAD:
        x, y, z = (up[index] if index == axis else 0.0 for index in range(3))
        up = (x, y, z)
    return multiply(levelling(up), mount), tilt


def with_mount_turned(hypothesis: Hypothesis, quarters: int) -> Hypothesis:
    """A copy whose IMU is turned in `base_link` by so many quarter turns."""
    turned = hypothesis.fork()
    turned.label, motion, angle = (
        {**turned.label, "mount": quarters},
        turned.motion,
        quarters * pi / 2,
    )
    if quarters and isinstance(motion, Ins):
        turned.log_weight += log(UNLIKELY)
        # Only a compass tells the IMU's heading. Otherwise it is that of base_link which stays.
        turn = 0.0 if turned.heading is Alignment.COARSE else angle
        turned.reorient(lambda: motion.turn_mount(angle, turn), 0.0)
    return turned


def reverse_nats(hypothesis: Hypothesis, motion: Ins) -> float:
    """How much its reversing counts against it. A turned IMU has to go forwards."""
    nats = max(0.0, motion.reversed_m) * REVERSE_NATS_PER_M
    return nats if hypothesis.label.get("mount") else min(nats, MAX_REVERSE_NATS)


def warn_of_tilt(hypothesis: Hypothesis, imu: str, tilt_rad: float) -> None:
    """Say that gravity has overruled the mounting."""
    against = "its given mounting" if hypothesis.context.sensor(imu).rotation else "base_link"
    hypothesis.warn(
        f"{imu} tilted",
        f"Gravity shows that the IMU is tilted by {degrees(tilt_rad):.0f}° against {against}, so "
        "the mounting is taken from gravity and motion. Give its true transform, or set "
        f"{imu}.mount_rpy.",
    )


def warn_of_findings(hypothesis: Hypothesis, motion: Ins, has_wheels: bool) -> None:
    """Say what the winning hypothesis has found that the user could set."""
    imu, context = motion.imu, hypothesis.context
    if hypothesis.label.get("mount"):
        rpy = ", ".join(f"{angle:.2f}" for angle in to_rpy(motion.mount))
        hypothesis.warn(
            f"{imu} turned",
            "The motion shows that the IMU's x axis does not point forwards. To start sooner, "
            f"give its transform or set {imu}.mount_rpy, to about [{rpy}].",
        )
        hypothesis.label = {**hypothesis.label, "mount": 0}
    if motion.reversed_m > REVERSE_WARNING_M and not (has_wheels or context.sensor(imu).rotation):
        hypothesis.warn(
            f"{imu} backwards",
            "The platform moves mostly against the IMU's x axis. If it is not reversing, the IMU "
            f"faces backwards and the yaw is off by 180°: give its transform or set "
            f"{imu}.mount_rpy.",
        )
    expected_s = 2 * context.sensor(imu).settings["delay_sigma"]
    lag_s, fixes = motion.fix_lag_s, hypothesis.active.strongest
    if fixes and abs(lag_s) > expected_s + SIGNIFICANT_SIGMAS * hypothesis.variance(FIX_LAG) ** 0.5:
        late, early = (fixes, imu) if lag_s > 0 else (imu, fixes)
        hypothesis.warn(
            "fix lag",
            f"The stamps of {late} seem {abs(lag_s):.2f} s later than those of {early}. The filter "
            f"allows for it; if it is the same in every run, add it to {late}.delay.",
        )
