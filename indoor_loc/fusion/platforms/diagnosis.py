"""Tells the user which part of a wheeled platform's motion sensors has proved wrong."""

from math import dist

from ...measurements import Vector, source_of
from ..core import SIGNIFICANT_SIGMAS, Quantity
from ..core.aid_status import RELAPSE_S
from ..core.hypothesis import Hypothesis
from ..core.measurement_model import SHARP_SIGMA
from ..input.context import TIMEOUT_S
from ..motion.ins import Ins
from .cross_check import SLOW_S, CrossCheck

LARGE_BIAS_RAD_S = 0.017
"""Physical limit: a degree a second is more than a sound gyro's bias changes within a run."""
LARGE_NOISE_SCALE = 25.0
"""Of a gyro's learnt noise over its stated one. Fitted: three times what sound drives reach."""


def blame_motion(best: Hypothesis, imu: str | None, fixes: str) -> None:
    """The fixes have proved the prediction wrong. A constraint that failed singles out the IMU."""
    speeds = [each.sensor for each in best.statuses.values() if each.quantity is Quantity.VELOCITY]
    suspects = [*speeds, imu] if imu else speeds
    if imu and best.t - best.constraint_failed_t < RELAPSE_S:
        suspects = [imu]
    if suspects and not _have_fixes_jumped(best):
        best.warn(
            "motion at fault",
            f"The motion from {' or '.join(suspects)} does not fit {fixes}, whose positions agree "
            f"with each other, so the track followed {fixes} alone for a while. Check the axes, "
            f"units, scale and fastening, and {fixes}.delay.",
        )


def warn_of_jump(best: Hypothesis) -> None:
    """Name fixes that have left two witnesses which agree."""
    if (
        best.dispute
        and best.motion.is_driven
        and _have_fixes_jumped(best)
        and (fixes := best.active.strongest)
    ):
        best.warn(
            f"{fixes} jumped",
            f"{fixes} has moved in a way that neither the wheels nor the IMU have sensed. The "
            f"track follows it, with status conflict. Check its reception, and {fixes}.delay.",
        )


def _have_fixes_jumped(best: Hypothesis) -> bool:
    dispute, t = best.dispute_at(best.t), best.t
    if not (dispute and dispute.is_conflict) or dispute.sensor:
        return False
    speeds = [each for each in best.statuses.values() if each.quantity is Quantity.VELOCITY]
    is_witnessed = any(source_of(each.sensor) == "wheel" and each.backs_state(t) for each in speeds)
    return is_witnessed and best.keeps_constraints


def warn_of_cross_check(best: Hypothesis, motion: Ins, check: CrossCheck) -> None:
    """Name the half of the IMU that the wheels have had to stand in for."""
    name = motion.imu
    if motion.turns_by_wheels:
        best.warn(
            f"{name} gyro",
            f"The gyro of {name} contradicts the wheels' turn rate, so the wheels give the "
            f"heading. Check its sign, that its driver fills it in, and {name}.mount_rpy.",
        )
    if check.accelerating_s > SLOW_S + TIMEOUT_S and not check.accelerometer_is_proven:
        best.warn(
            f"{name} accelerometer",
            f"The accelerometer of {name} does not show the wheels' changes of speed, so they "
            f"give the speed. In a simulator that is usual; else check {name}.mount_rpy.",
        )


def watch_bias(best: Hypothesis, motion: Ins, known: Vector | None) -> Vector | None:
    """Name a gyro whose bias has left the `known` one. Returns that, once there is one."""
    name, noise = motion.imu, motion.noise
    # Over a long drive, fixes that wander raise the noise in yaw even of a sound gyro.
    if noise.tilt > LARGE_NOISE_SCALE**2 or (
        noise.yaw > LARGE_NOISE_SCALE**2
        and not (best.anchored and best.position_sigma > SHARP_SIGMA)
    ):
        best.warn(
            f"{name} gyro noise",
            f"The gyro of {name} errs by far more than {name}.gyro_sigma, so it counts for "
            "little. Check its bias, its scale and its fastening.",
        )
    if known is None:
        sigma = max(map(best.variance, motion.gyro_bias_columns)) ** 0.5
        is_clear = (
            SIGNIFICANT_SIGMAS * sigma < best.context.sensor(name).settings["gyro_bias_sigma"]
        )
        return motion.gyro_bias if is_clear else None
    if dist(motion.gyro_bias, known) < LARGE_BIAS_RAD_S:
        return known
    axes = zip(motion.gyro_bias, known, motion.gyro_bias_columns, strict=True)
    change = max(
        abs(bias - old) - SIGNIFICANT_SIGMAS * best.variance(column) ** 0.5
        for bias, old, column in axes
    )
    if change > LARGE_BIAS_RAD_S:
        best.warn(
            f"{name} gyro bias",
            f"The gyro of {name} has an unexpected bias of {change:.3f} rad/s or more, which was "
            "learnt on the move. Start at rest, and keep the IMU at one temperature.",
        )
    return known
