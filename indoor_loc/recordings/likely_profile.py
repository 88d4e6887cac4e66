"""Which platform a recording comes from, as far as its motion shows."""

import numpy as np
from numpy.typing import NDArray

from ..geodesy import STANDARD_GRAVITY, Datum
from ..measurements import Imu
from ..rotations import Array
from ..signals.pedometer import Pedometer
from ..signals.ticks import TICK_S
from .inspection import Inspection

_FASTEST_ROBOT_M_S, _FASTEST_WHEELCHAIR_M_S = 3.0, 4.2
"""The second is the 15 km/h of the fastest powered chairs."""
_SPEED_SPAN_S = 10.0
_WALKING_SHARE, _FEWEST_STEPS = 0.25, 30
_RUNNING_SHARE = 0.7
"""A rough road may pass for steps now and then, but a runner's steps never stop."""
_THIGH_RAD = 0.16
"""RMS. A thigh swings through 40° a step, which gives 0.25; a phone held flat stays under 0.1."""
_CARRIED_RAD = 0.04
"""RMS. What is fixed to a car or a motorbike pitches and rolls by less within a second."""
_SLOWEST_IMU_HZ = 10.0
"""Below this, the jolt of a step falls between the samples."""
_PIVOT_RAD_S = 0.9
"""A car or a tram that turned so fast for a second would be skidding, or at full lock."""
_LONGEST_S = 1800.0
_SECOND = round(1 / TICK_S)


def likely_profile(found: Inspection) -> tuple[str, str]:
    """A profile and why, with any other that the recording does not rule out."""
    wheels, imus = found.sensors("wheel"), found.sensors("imu")
    if wheels:
        if (found.quantile(wheels[0], "speed", 0.99) or 0.0) >= _FASTEST_ROBOT_M_S:
            return "vehicle", "it has wheel speed and is fast"
        return "robot", "it has wheel odometry and is slow; for a wheelchair, use that profile"
    if not imus:
        return "tag", "it has no IMU"
    ticks, speed_m_s = _ticks(found, imus[0]), _top_speed(found)
    is_fast = speed_m_s is not None and speed_m_s > _FASTEST_WHEELCHAIR_M_S
    steps, is_walking = _steps(ticks)
    share = is_walking.mean() if steps else 0.0
    if is_fast and share < _RUNNING_SHARE:
        return "vehicle", f"it reaches {speed_m_s:.0f} m/s"
    if share > _WALKING_SHARE or steps >= _FEWEST_STEPS:
        if not ticks[:, 4:].any():
            return "handheld", "the IMU shows steps, and without a gyro no swing of a thigh"
        if np.median(_turning(ticks)[1][is_walking]) > _THIGH_RAD:
            return "thigh", (
                "the IMU swings with each step, as on a thigh or in a trouser pocket; "
                "a swinging arm looks the same, and takes handheld"
            )
        return "handheld", "the IMU shows steps, and does not swing as a thigh does"
    or_robot = "a robot without odometry looks the same, and takes robot"
    if np.max(_turning(ticks)[0], initial=0.0) > _PIVOT_RAD_S:
        return "wheelchair", f"it pivots, and the IMU shows no steps; {or_robot}"
    if speed_m_s is None and found.sensors("ble", "wifi", "tdoa", "range", "pose"):
        return "wheelchair", f"it is indoors, and the IMU shows no steps; {or_robot}"
    return "vehicle", (
        "a guess, since it shows neither steps, pivots nor a car's speed; "
        "if it is a wheelchair or a robot, use that profile"
    )


def likely_phone_settings(found: Inspection) -> tuple[dict[str, str | bool], str]:
    """The profile and why, for a phone, whose IMU may say nothing of the way that it travels."""
    speed_m_s = _top_speed(found) or 0.0
    is_fast, ticks = speed_m_s > _FASTEST_WHEELCHAIR_M_S, _ticks(found, "imu")
    if not len(ticks):
        why_not = "it has no usable accelerometer"
    elif (found.timings["imu"].rate_hz or 0.0) < _SLOWEST_IMU_HZ and found.sensors("gnss"):
        why_not = f"its IMU is left out, since its rate is under {_SLOWEST_IMU_HZ:g} Hz"
    else:
        profile, reason = likely_profile(found)
        if not (profile == "vehicle" and is_fast and np.median(_turning(ticks)[1]) > _CARRIED_RAD):
            return {"profile": profile}, reason
        why_not = "its IMU is left out, since it sways as on a skier or a cyclist"
    settings: dict[str, str | bool] = {"profile": "vehicle" if is_fast else "tag"}
    settings |= {"imu.enabled": False} if found.sensors("imu") else {}
    return settings, f"it reaches {speed_m_s:.0f} m/s, and {why_not}" if is_fast else why_not


def _ticks(found: Inspection, imu: str) -> Array:
    """Rows of t, acceleration and turn rate, in SI units."""
    ticks = found.series(imu, "ticks", 7)[: round(_LONGEST_S / TICK_S)]
    settings = found.likely_settings("handheld")
    ticks[:, 1:4] *= STANDARD_GRAVITY if f"{imu}.acceleration_unit" in settings else 1.0
    ticks[:, 4:] *= np.pi / 180 if f"{imu}.angular_velocity_unit" in settings else 1.0
    return ticks[: len(ticks) // _SECOND * _SECOND]


def _steps(ticks: Array) -> tuple[int, NDArray[np.bool_]]:
    """How many there are, and for each second whether one falls into it."""
    pedometer, has_gyro, times = Pedometer(), ticks[:, 4:].any(), list[float]()
    for t, ax, ay, az, gx, gy, gz in ticks.tolist():
        strides = pedometer.add(Imu(t, (ax, ay, az), (gx, gy, gz) if has_gyro else None))
        times += [stride.t for stride in strides]
    starts = ticks[::_SECOND, 0]
    return len(times), np.isin(np.arange(len(starts)), np.searchsorted(starts, times) - 1)


def _turning(ticks: Array) -> tuple[Array, Array]:
    """By second, the mean turn rate about the vertical, and the RMS swing about level axes."""
    seconds = ticks.reshape(-1, _SECOND, 7)
    up = seconds[:, :, 1:4].mean(axis=1, keepdims=True)
    up /= np.linalg.norm(up, axis=2, keepdims=True) + 1e-9
    vertical = np.sum(seconds[:, :, 4:] * up, axis=2, keepdims=True)
    tilt = np.cumsum(seconds[:, :, 4:] - vertical * up, axis=1) * TICK_S
    return abs(vertical.mean(axis=(1, 2))), np.sqrt(tilt.var(axis=1).sum(axis=1))


def _top_speed(found: Inspection) -> float | None:
    """Over spans that are long against the fixes' scatter; None without fixes."""
    receivers = found.sensors("gnss")
    fixes = found.series(receivers[0], "fixes", 3) if receivers else np.empty((0, 3))
    fixes = fixes[np.unique(fixes[:, 0], return_index=True)[1]]
    if len(fixes) < 2:
        return None
    t = fixes[:, 0]
    xy = Datum(*fixes[0, 1:].tolist()).to_map(fixes[:, 1], fixes[:, 2], np.zeros(len(t)))[:, :2]
    later = np.minimum(np.searchsorted(t, t[:-1] + _SPEED_SPAN_S), len(t) - 1)
    speeds = np.linalg.norm(xy[later] - xy[:-1], axis=1) / (t[later] - t[:-1])
    return float(np.quantile(speeds, 0.9))
