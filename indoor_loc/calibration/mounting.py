"""From a drive: the IMU's rotation, the gyro's scale, and the delay between IMU and GNSS.

The estimator learns all three. It is run again from its own result until that stays put, which
removes the pull of the first guess and the error of linearising about it.
"""

from dataclasses import dataclass
from math import degrees, inf, pi

import numpy as np

from ..errors import InputError
from ..fusion.localizer import Localizer
from ..measurements import Measurement, Quaternion, Reference
from ..parameters import Parameters
from ..rotations import from_rpy, from_yaw, inverse, multiply, rotate, to_rpy
from .findings import Calibration, Evidence, Finding

_MOST_PASSES = 5
_SETTLED_SIGMAS = 0.5
_LOOK_PERIOD_S = 1.0
_OPEN_MIND = {"imu.mount_sigma": 0.15, "imu.gyro_scale_sigma": 0.05, "imu.delay_sigma": 0.3}
_MAX_ANGLE_SIGMA_RAD = 0.02
_MAX_SCALE_SIGMA = 0.005
_MAX_DELAY_SIGMA_S = 0.03
_LEARNT = ("mount_pitch_rad", "mount_yaw_rad", "gyro_scale", "fix_lag_s")


@dataclass
class _Pass:
    """What one run learnt, on top of the parameters that it was given."""

    mount: Quaternion
    scale: float
    lag_s: float
    sigmas: tuple[float, ...]
    """In the order of `_LEARNT`."""
    given_mount: Quaternion | None


def calibrate(evidence: Evidence) -> Calibration:
    """The drive should have turns both ways, and speed up and slow down."""
    if evidence.parameters["profile"] not in ("vehicle", "robot"):
        raise InputError("a mounting is found from a drive; use --profile vehicle or robot")
    settings = evidence.parameters.updated({**_OPEN_MIND, "method": None})
    passes: list[_Pass] = []
    is_settled = False
    while not is_settled and len(passes) < _MOST_PASSES:
        passes.append(_run(evidence, settings))
        is_settled = len(passes) > 1 and _is_settled(passes[-1])
        settings = settings.updated(_learnt(passes[-1], settings))
    result = Calibration(notes=[f"The estimator ran {len(passes)} times."])
    # Passes that disagree are less sure than any one of them claims.
    sigmas = np.hypot(passes[-1].sigmas, 0.0 if is_settled else _changes(passes[-1]))
    _add_rotation(result, settings, sigmas, passes[0].given_mount)
    if sigmas[2] < _MAX_SCALE_SIGMA:
        result.adopt(Finding("imu.gyro_scale", settings["imu.gyro_scale"], sigmas[2]))
    else:
        result.undetermined["imu.gyro_scale"] = f"only to ±{sigmas[2]:.2g}; drive more turns"
    _add_delays(result, settings, sigmas[3])
    return result


def _run(evidence: Evidence, settings: Parameters) -> _Pass:
    localizer, look_t = Localizer(parameters=settings, site=evidence.site), -inf
    best, best_doubt, forward_m, given = None, inf, 0.0, settings["imu.mount_rpy"]
    for received, record in evidence.recordings[0]:
        if isinstance(record, Reference):
            continue
        localizer.add(record, received)
        if not isinstance(record, Measurement):
            given = settings["imu.mount_rpy"] or (record.rpy if record.source == "imu" else given)
        elif not look_t - _LOOK_PERIOD_S <= received < look_t:
            look_t, estimate = received + _LOOK_PERIOD_S, localizer.estimate()
            sigmas = localizer.internal_sigmas()
            if estimate and set(_LEARNT) <= sigmas.keys():
                forward_m += rotate(inverse(estimate.orientation), estimate.velocity)[0]
                # The IMU may end before the fixes do, and what was learnt goes with it.
                if (doubt := float(np.prod([sigmas[name] for name in _LEARNT]))) < best_doubt:
                    best, best_doubt = (localizer.internals(), sigmas), doubt
    localizer.finish()
    used = {name for name, health in localizer.health.items() if health.used}
    if "imu" not in used or not used & {"gnss", "pose"} or best is None:
        needed = "a mounting is found from a drive with an IMU and GNSS fixes, and this holds none"
        raise InputError(". ".join([needed, *localizer.warnings]))
    learnt, sigmas = best
    mount = from_rpy((learnt["mount_roll_rad"], learnt["mount_pitch_rad"], learnt["mount_yaw_rad"]))
    if forward_m < 0 and given is None and "wheel" not in used:
        mount = multiply(from_yaw(pi), mount)  # Nobody calibrates in reverse.
    spread = tuple(sigmas[name] for name in _LEARNT)
    return _Pass(
        mount, learnt["gyro_scale"], learnt["fix_lag_s"], spread, given and from_rpy(given)
    )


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
        result.undetermined["gnss.delay"] = (
            f"only to ±{sigma_s:.2g} s; it takes sharper turns and braking, or better fixes"
        )
        return
    lag_s = settings["gnss.delay"] - settings["imu.delay"]
    result.note(Finding("fixes later than the IMU by", lag_s, sigma_s, "s"))
    for name in ("gnss.delay", "gnss_velocity.delay", "imu.delay"):
        result.adopt(Finding(name, settings[name], sigma_s, "s"))
