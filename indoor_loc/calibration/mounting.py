"""From a drive: the IMU's rotation, the gyro's scale, and the delay between IMU and GNSS.

The estimator learns all three. It is run again from its own result until that stays put, which
removes the pull of the first guess and the error of linearising about it.
"""

from collections.abc import Iterator
from math import degrees, inf, pi, prod
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..fusion.localizer import Localizer
from ..measurements import Measurement, Mounting, Quaternion, Reference, Vector
from ..parameters import Parameters
from ..recordings.clock_offsets import lags_in
from ..rotations import from_rpy, from_yaw, inverse, multiply, rotate, to_rpy
from .clocks import adopt_offsets
from .findings import Calibration, Evidence, Finding, Records

_MOST_PASSES = 5
_SETTLED_SIGMAS = 0.5
_LOOK_PERIOD_S = 1.0
_OPEN_MIND = {"imu.mount_sigma": 0.15, "imu.gyro_scale_sigma": 0.05, "imu.delay_sigma": 0.3}
_MAX_ANGLE_SIGMA_RAD = 0.02
_MAX_SCALE_SIGMA = 0.005
_MAX_DELAY_SIGMA_S = 0.03
_SURE_RATIO = 2.5
_DRIFTING_SIGMAS = 12.0
_LEARNT = ("mount_pitch_rad", "mount_yaw_rad", "gyro_scale", "fix_lag_s")


class _Look(NamedTuple):
    learnt: dict[str, float]
    sigmas: tuple[float, ...]
    forward_speed: float


class _Pass(NamedTuple):
    """What one run learnt, on top of the parameters that it was given."""

    mount: Quaternion
    scale: float
    lag_s: float
    lag_wander_s: float
    sigmas: tuple[float, ...]
    """In the order of `_LEARNT`."""
    given_mount: Quaternion | None


def calibrate(evidence: Evidence) -> Calibration:
    """The drive should have turns both ways, and speed up and slow down."""
    if evidence.parameters["profile"] not in ("vehicle", "robot"):
        raise InputError("a mounting is found from a drive; use --profile vehicle or robot")
    # The estimator learns a delay only from within a few tenths of a second.
    result, known = Calibration(), evidence.parameters
    adopt_offsets(result, lags_in(evidence.recordings[0], known), known)
    settings = known.updated({**_OPEN_MIND, **result.values, "method": None})
    passes: list[_Pass] = []
    is_settled = False
    while not is_settled and len(passes) < _MOST_PASSES:
        given = settings["imu.mount_rpy"] or _given_mount(evidence)
        passes.append(_run(evidence, settings, given))
        is_settled = len(passes) > 1 and _is_settled(passes[-1])
        settings = settings.updated(_learnt(passes[-1], settings))
    result.notes.append(f"The estimator ran {len(passes)} times.")
    # Passes that disagree are less sure than any one of them claims.
    sigmas = np.hypot(passes[-1].sigmas, 0.0 if is_settled else _changes(passes[-1]))
    _add_rotation(result, settings, sigmas, passes[0].given_mount)
    if sigmas[2] < _MAX_SCALE_SIGMA:
        result.adopt(Finding("imu.gyro_scale", settings["imu.gyro_scale"], sigmas[2]))
    else:
        result.undetermined["imu.gyro_scale"] = f"only to ±{sigmas[2]:.2g}; drive more turns"
    _add_delays(result, settings, sigmas[3])
    if (wander_s := passes[-1].lag_wander_s) > _DRIFTING_SIGMAS * sigmas[3]:
        result.notes.append(
            f"The delay changes by {wander_s:.2f} s during the drive, so the two clocks drift "
            "apart. This is its mean; better, stamp both by one clock."
        )
    return result


def _looks(localizer: Localizer, records: Records) -> Iterator[_Look]:
    """Feed it the drive, and read off once a second what it has learnt."""
    look_t = -inf
    for received, record in records:
        if isinstance(record, Reference):
            continue
        localizer.add(record, received)
        if isinstance(record, Measurement) and not look_t - _LOOK_PERIOD_S <= received < look_t:
            look_t, estimate = received + _LOOK_PERIOD_S, localizer.estimate()
            sigmas = localizer.internal_sigmas()
            if estimate and set(_LEARNT) <= sigmas.keys():
                speed = rotate(inverse(estimate.orientation), estimate.velocity)[0]
                yield _Look(localizer.internals(), tuple(sigmas[name] for name in _LEARNT), speed)
    localizer.finish()


def _given_mount(evidence: Evidence) -> Vector | None:
    mountings = (record for _, record in evidence.recordings[0] if isinstance(record, Mounting))
    return next((each.rpy for each in mountings if each.source == "imu"), None)


def _run(evidence: Evidence, settings: Parameters, given: Vector | None) -> _Pass:
    localizer = Localizer(parameters=settings, site=evidence.site)
    looks = list(_looks(localizer, evidence.recordings[0]))
    used = {name for name, health in localizer.health.items() if health.used}
    if "imu" not in used or not used & {"gnss", "pose"} or not looks:
        needed = "a mounting is found from a drive with an IMU and GNSS fixes, and this holds none"
        raise InputError(". ".join([needed, *localizer.warnings]))
    # Not simply the last: a gap in the IMU's samples makes the estimator start afresh.
    learnt, sigmas, _ = min(looks, key=lambda look: prod(look.sigmas))
    mount = from_rpy((learnt["mount_roll_rad"], learnt["mount_pitch_rad"], learnt["mount_yaw_rad"]))
    if given is None and "wheel" not in used and sum(look.forward_speed for look in looks) < 0:
        mount = multiply(from_yaw(pi), mount)  # Nobody calibrates in reverse.
    # The clocks may drift apart, so the delay is the mean of the times when it is well known.
    lags = [each.learnt["fix_lag_s"] for each in looks if each.sigmas[3] < _SURE_RATIO * sigmas[3]]
    lag_s, wander_s = float(np.mean(lags)), float(np.ptp(lags))
    return _Pass(mount, learnt["gyro_scale"], lag_s, wander_s, sigmas, given and from_rpy(given))


def _changes(run: _Pass) -> tuple[float, ...]:
    _, pitch, yaw = to_rpy(multiply(run.mount, inverse(run.given_mount or run.mount)))
    return (pitch, yaw, run.scale - 1, run.lag_s)


def _is_settled(run: _Pass) -> bool:
    return bool((np.abs(_changes(run)) < _SETTLED_SIGMAS * np.array(run.sigmas)).all())


def _learnt(run: _Pass, settings: Parameters) -> dict[str, object]:
    """A stamp can be late but not early, so a delay goes to whichever source is the later."""
    lag_s = settings["gnss.delay"] - settings["imu.delay"] + run.lag_s
    common_s = min(settings["gnss.delay"], settings["imu.delay"])
    gnss_s = common_s + max(lag_s, 0.0)
    return {
        "imu.mount_rpy": to_rpy(run.mount),
        "imu.gyro_scale": settings["imu.gyro_scale"] * run.scale,
        "imu.delay": common_s + max(-lag_s, 0.0),
        "gnss.delay": gnss_s,
        "gnss_velocity.delay": settings["gnss_velocity.delay"] + gnss_s - settings["gnss.delay"],
    }


def _add_rotation(
    result: Calibration, settings: Parameters, sigmas: np.ndarray, given: Quaternion | None
) -> None:
    rpy, sigma = settings["imu.mount_rpy"], float(sigmas[:2].max())
    if not sigma < _MAX_ANGLE_SIGMA_RAD:
        result.undetermined["imu.mount_rpy"] = (
            f"only to ±{degrees(sigma):.1f}°; drive further, speeding up and braking"
        )
        return
    remark = (
        "a drive cannot tell a roll about the forward axis from camber, so that stays as it was"
    )
    result.adopt(Finding("imu.mount_rpy", rpy, sigma, "rad", remark))
    if given:
        _, pitch, yaw = np.degrees(to_rpy(multiply(from_rpy(rpy), inverse(given))))
        for name, angle, spread in (("pitch", pitch, sigmas[0]), ("yaw", yaw, sigmas[1])):
            remark = "in base_link, from the mounting that was given"
            result.note(
                Finding(f"misalignment in {name}", angle, degrees(spread), "degrees", remark)
            )


def _add_delays(result: Calibration, settings: Parameters, sigma_s: float) -> None:
    if not sigma_s < _MAX_DELAY_SIGMA_S:
        if "gnss.delay" not in result.values:
            result.undetermined["gnss.delay"] = (
                f"only to ±{sigma_s:.2g} s; it takes sharper turns and braking, or better fixes"
            )
        return
    lag_s = settings["gnss.delay"] - settings["imu.delay"]
    late = "gnss.delay" if lag_s >= 0 else "imu.delay"
    result.note(Finding("fixes later than the IMU by", lag_s, sigma_s, "s"))
    for name in ("gnss.delay", "imu.delay"):
        if name == late or name in result.findings:
            result.note(Finding(name, settings[name], sigma_s, "s"))
    for name in ("gnss.delay", "gnss_velocity.delay", "imu.delay"):
        result.values[name] = round(settings[name], 4)
