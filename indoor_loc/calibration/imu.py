"""From a recording at rest: the IMU's biases and noise, and the spread of GNSS and compass."""

from functools import partial

import numpy as np

from ..geodesy import EARTH_RATE_RAD_S, STANDARD_GRAVITY
from ..parameters import Parameters
from ..rotations import Array
from .allan import Allan, plot_allan
from .findings import Calibration, Evidence, Finding
from .rest import SHORTEST_REST_S, Span, rests
from .samples import Samples, between, samples_per_independent

_FEWEST_SAMPLES = 10
_SCALE_SIGMA = 0.02
"""Of an accelerometer's axis, as it leaves the factory."""
_POSE_SIGMA_M_S2 = 0.005
"""What the axes' misalignment and the bias's wander add to a pose."""
_MAX_ACCEL_BIAS_SIGMA_M_S2 = 0.03
_SENSORS = {
    "accel": ("imu.sigma", "imu.accel_bias_drift", "Accelerometer", "m/s²"),
    "gyro": ("imu.gyro_sigma", "imu.gyro_bias_drift", "Gyro", "rad/s"),
}


def calibrate(evidence: Evidence) -> Calibration:
    """Movement between the rests is left out, so the IMU may be laid on several sides."""
    samples = Samples(evidence)
    accel = samples.table("accel")
    if not len(accel):
        raise samples.error("holds no accelerometer samples")
    spans = [span for span in rests(samples) if len(between(accel, *span)) >= _FEWEST_SAMPLES]
    if not spans:
        raise samples.error(
            f"the IMU never rests for {SHORTEST_REST_S + 1:g} s; record it lying still for a "
            "minute or more"
        )
    longest = max(spans, key=lambda span: span[1] - span[0])
    result = Calibration(notes=samples.notes)
    result.notes.append(
        f"At rest for {np.diff(spans).sum():.0f} s of {np.ptp(accel[:, 0]):.0f} s; the noise is "
        f"from the longest rest, of {longest[1] - longest[0]:.0f} s."
    )
    curves = _noise(samples, longest, result)
    _gyro_bias(samples.table("gyro"), spans, curves.get("gyro"), result)
    _accel_bias(samples, spans, curves["accel"], result)
    _gnss_spread(samples, longest, result)
    _compass_spread(samples, longest, result)
    shown = {", ".join(_SENSORS[name][2:]): c for name, c in curves.items() if c.terms.any()}
    result.plot = partial(plot_allan, shown) if shown else None
    return result


def _raise_to(finding: Finding, settings: Parameters, result: Calibration) -> None:
    """Rest shows only the least error: a filter that believed it would be overconfident."""
    if finding.value > settings[finding.name]:
        result.adopt(finding)
    else:
        finding.remark = f"stays {settings[finding.name]:g}, as errors are larger in motion"
        result.note(finding)


def _noise(samples: Samples, span: Span, result: Calibration) -> dict[str, Allan]:
    curves, settings = {}, samples.context.parameters
    for sensor, (white, drift, _, unit) in _SENSORS.items():
        table = between(samples.table(sensor), *span)
        if len(table) < _FEWEST_SAMPLES:
            result.undetermined[white] = "the recording has no gyro"
            continue
        curve = curves[sensor] = Allan.of(table)
        _raise_to(Finding(white, curve.terms[0], curve.sigmas[0], f"{unit}/√Hz"), settings, result)
        if curve.shows_drift:
            finding = Finding(drift, curve.terms[2], curve.sigmas[2], f"{unit}/√s")
            _raise_to(finding, settings, result)
        else:
            result.undetermined[drift] = "the rest is too short to show it; record for hours"
    return curves


def _gyro_bias(gyro: Array, spans: list[Span], curve: Allan | None, result: Calibration) -> None:
    if curve is None:
        result.undetermined["imu.gyro_bias"] = "the recording has no gyro"
        return
    parts = [part[:, 1:] for span in spans if len(part := between(gyro, *span))]
    means = np.array([part.mean(axis=0) for part in parts])
    # A slow, steady turn passes for a rest, but not with the same mean as the real ones.
    usual = np.median(np.vstack(parts), axis=0)
    strays = np.linalg.norm(means - usual, axis=1)
    kept = strays <= 3 * np.median(strays)
    bias = np.average(means[kept], axis=0, weights=np.array(list(map(len, parts)))[kept])
    scatter = means[kept].var(axis=0) / kept.sum()
    sigma = np.sqrt(curve.mean_sigma**2 + scatter + EARTH_RATE_RAD_S**2 / 3)
    result.adopt(Finding("imu.gyro_bias", bias, sigma, "rad/s"))


def _accel_bias(samples: Samples, spans: list[Span], curve: Allan, result: Calibration) -> None:
    """In every pose the force must be as long as gravity, given a bias and a scale per axis."""
    if samples.context.parameters["imu.gravity_removed"]:
        result.undetermined["imu.accel_bias"] = "it is found from gravity, which was removed"
        return
    accel, datum = samples.table("accel"), samples.context.datum
    gravity = datum.gravity if datum else STANDARD_GRAVITY
    forces = np.array([between(accel, *span)[:, 1:].mean(axis=0) for span in spans])
    pose_sigmas = np.hypot(_POSE_SIGMA_M_S2, curve.model(np.diff(spans)[:, 0]))
    prior = np.diag([1.0] * 3 + [_SCALE_SIGMA**-2] * 3)
    errors = np.zeros(6)
    for _ in range(3):
        corrected = (forces - errors[:3]) * (1 - errors[3:])
        lengths = np.linalg.norm(corrected, axis=1)
        ups = corrected / lengths[:, None]
        design = np.hstack((ups, ups * corrected)) / pose_sigmas[:, None]
        covariance = np.linalg.inv(design.T @ design + prior)
        misfit = (lengths - gravity) / pose_sigmas
        errors = errors + covariance @ (design.T @ misfit - prior @ errors)
    sigma = np.sqrt(covariance.diagonal()[:3] * max(1.0, misfit @ misfit / max(1, len(spans) - 6)))
    if sigma.max() < _MAX_ACCEL_BIAS_SIGMA_M_S2:
        result.adopt(Finding("imu.accel_bias", errors[:3], sigma, "m/s²"))
        return
    result.undetermined["imu.accel_bias"] = (
        "in too few poses a bias looks like tilt or scale; rest the IMU on each of its six sides"
    )
    if len(spans) == 1:
        excess = np.linalg.norm(forces[0]) - gravity
        remark = "bias and scale error together"
        result.note(Finding("force beyond gravity", excess, pose_sigmas[0], "m/s²", remark))


def _spread(name: str, values: Array, unit: str) -> Finding:
    """The standard deviation per column."""
    independent = len(values) / max(map(samples_per_independent, values.T))
    spread = float(np.sqrt(values.var(axis=0, ddof=1).mean()))
    return Finding(name, spread, spread / np.sqrt(2 * independent * values.shape[1]), unit)


def _gnss_spread(samples: Samples, span: Span, result: Calibration) -> None:
    fixes = between(samples.table("gnss"), *span)
    if len(fixes) < _FEWEST_SAMPLES:
        result.undetermined["gnss.sigma"] = "fewer than ten fixes at rest"
    elif not np.ptp(fixes[:, 1:3], axis=0).max() > 1e-4:
        result.undetermined["gnss.sigma"] = "the receiver freezes its position at rest"
    else:
        _raise_to(_spread("gnss.sigma", fixes[:, 1:3], "m"), samples.context.parameters, result)


def _compass_spread(samples: Samples, span: Span, result: Calibration) -> None:
    fields = between(samples.table("mag"), *span)[:, 1:]
    if len(fields) < _FEWEST_SAMPLES:
        result.undetermined["mag.sigma"] = "fewer than ten magnetometer samples at rest"
        return
    up = samples.up_for_magnetometer(span)
    assert up is not None
    east = np.cross(fields.mean(axis=0), up)
    if not east.any():
        result.undetermined["mag.sigma"] = "the field has no horizontal part"
        return
    headings = np.arctan2(fields @ east, fields @ np.cross(up, east))
    _raise_to(_spread("mag.sigma", headings[:, None], "rad"), samples.context.parameters, result)
