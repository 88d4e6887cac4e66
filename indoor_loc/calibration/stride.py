"""A person's step length, from walks of known length or walks with a reference."""

from math import inf

import numpy as np

from ..errors import InputError
from ..evaluation.truth import Truth
from ..fusion.input.imu_validation import ImuValidator
from ..fusion.input.pdr_front_end import PdrIncrement, WalkerFrontEnd
from ..fusion.output.statistics import Statistics
from ..geodesy import Datum
from ..measurements import Imu, Mounting, Reference
from ..parameters import Parameters
from ..rotations import Array
from ..signals.carried import Stride
from .findings import Calibration, Evidence, Finding, Records
from .samples import raw_context

_SHORTEST_LEG_M = 8.0
_FEWEST_STEPS = 5
_LEAST_STRAIGHTNESS = 0.7
_END_SIGMA_M = 0.4
"""A first or last step may be missed, and a mark may be off by as much."""
_WALK_SIGMA = 0.015
_OUTLIER_SHARE = 0.3
_MAX_SCALE_SIGMA = 0.05
_MAX_SLOPE_SIGMA = 0.15
"""As a share of the slope."""
_SLOPE, _OFFSET = "step.swing_slope", "step.swing_offset"


def calibrate(evidence: Evidence) -> Calibration:
    """The thigh's slope and offset are told apart only by walks at different paces."""
    is_thigh = evidence.parameters["profile"] == "thigh"
    names = (_SLOPE, _OFFSET) if is_thigh else ("step.length",)
    profile = "thigh" if is_thigh else "handheld"
    settings = evidence.parameters.updated({"profile": profile, **dict.fromkeys(names)})
    result = Calibration()
    result.values["profile"] = profile
    legs = _legs(evidence, settings, result)
    ratios = legs[:, 0] / legs[:, 1]
    usual = np.sort(ratios)[len(ratios) // 2]
    agrees = abs(ratios / usual - 1) < _OUTLIER_SHARE
    (true_m, counted_m, steps), left_out = legs[agrees].T, int((~agrees).sum())
    result.notes.append(
        f"From {steps.sum():.0f} steps over {true_m.sum():.1f} m"
        + (f"; {left_out} of {len(legs)} stretches disagree and are left out." if left_out else ".")
    )
    (scale,), (sigma,) = _regress(counted_m[:, None], true_m)
    if not 0.5 < scale < 2:
        why = f"the steps add up to {counted_m.sum():.1f} m; check the distance and the profile"
        result.undetermined = dict.fromkeys(names, why)
    elif sigma > _MAX_SCALE_SIGMA * scale:
        why = f"only to ±{sigma / scale:.0%}; walk 30 m or more"
        result.undetermined = dict.fromkeys(names, why)
    elif not (is_thigh and _add_line(result, settings, true_m, counted_m, steps)):
        remark = "scaled together, as one pace cannot tell them apart" if is_thigh else ""
        for name in names:
            unit = "m/rad" if name == _SLOPE else "m"
            result.adopt(
                Finding(name, settings[name] * scale, settings[name] * sigma, unit, remark)
            )
    return result


def _add_line(
    result: Calibration, settings: Parameters, true_m: Array, counted_m: Array, steps: Array
) -> bool:
    """Fit slope and offset each for itself, and say whether the walks allowed it."""
    swings = (2 * counted_m - steps * settings[_OFFSET]) / settings[_SLOPE]
    (slope, offset), sigmas = _regress(np.column_stack((swings, steps)) / 2, true_m)
    if not (sigmas[0] < _MAX_SLOPE_SIGMA * slope and slope < 10 and -1 < offset < 3):
        return False
    result.adopt(Finding(_SLOPE, slope, sigmas[0], "m/rad"))
    result.adopt(Finding(_OFFSET, offset, sigmas[1], "m"))
    return True


def _regress(design: Array, true_m: Array) -> tuple[Array, Array]:
    sigmas_m = np.hypot(_END_SIGMA_M, _WALK_SIGMA * true_m.mean())
    covariance = np.linalg.inv(design.T @ design / sigmas_m**2 + np.eye(design.shape[1]) * 1e-9)
    values = covariance @ design.T @ true_m / sigmas_m**2
    misfit = np.sum(((design @ values - true_m) / sigmas_m) ** 2)
    spare = max(1, len(true_m) - len(values))
    return values, np.sqrt(abs(covariance.diagonal()) * max(1.0, misfit / spare))


def _legs(evidence: Evidence, settings: Parameters, result: Calibration) -> Array:
    """For each stretch: its true length, that of the steps by the defaults, and their number."""
    count, distances = len(evidence.recordings), list(evidence.distances_m)
    if len(distances) not in (0, 1, count) or not all(0 < each < inf for each in distances):
        raise InputError("give one positive --distance in metres for all walks, or one for each")
    legs = []
    for index, recording in enumerate(evidence.recordings):
        strides, references = _walk(recording, evidence, settings, result)
        if len(strides) < _FEWEST_STEPS:
            result.notes.append(f"Walk {index + 1} has {len(strides)} steps, and is left out.")
        elif distances:
            counted_m = sum(stride.length for stride in strides)
            legs.append((distances[index % len(distances)], counted_m, float(len(strides))))
        else:
            legs += _between_marks(strides, _marks(Truth(references or evidence.references)))
    if not legs:
        cure = "give the length of the walk with --distance, or a recording with waypoints"
        raise InputError(" ".join(result.notes) or f"no stretch of known length; {cure}")
    return np.array(legs)


def _walk(
    recording: Records, evidence: Evidence, settings: Parameters, result: Calibration
) -> tuple[list[Stride], list[Reference]]:
    context = raw_context(settings, evidence.site)
    front_end, statistics = WalkerFrontEnd(context), Statistics(None)
    validator = ImuValidator(context.sensor("imu"), False, statistics.warn)
    paces: list[object] = []
    references = []
    for _, record in recording:
        if isinstance(record, Reference):
            references.append(record)
        elif isinstance(record, Mounting):
            context = context.with_mounting(record)
        elif isinstance(record, Imu) and record.sensor == "imu":
            sample = validator.validated(record)
            paces += front_end.feed(sample, context) if isinstance(sample, Imu) else ()
    paces += front_end.finish()
    strides = [
        stride for pace in paces if isinstance(pace, PdrIncrement) for stride in pace.strides
    ]
    result.notes += [text for text in statistics.warnings if text not in result.notes]
    return strides, references


def _marks(truth: Truth) -> Array:
    """Rows of t, x, y, and how often the floor has changed so far."""
    marks, floors = truth.table(), truth.floors()
    marks[:, 3] = np.cumsum(floors != np.append(floors[:1], floors[:-1]))
    if truth.geodetic and len(marks):
        _, latitude, longitude, _ = marks.T
        plane = Datum(latitude[0], longitude[0])
        marks[:, 1:3] = plane.to_map(latitude, longitude, np.zeros(len(marks)))[:, :2]
    return marks


def _between_marks(strides: list[Stride], marks: Array) -> list[tuple[float, float, float]]:
    """Straight lines between marks, against the steps' progress along those same lines."""
    ends, durations, lengths, headings = np.array(
        [(each.t, each.duration, each.length, each.heading) for each in strides]
    ).T
    legs, start = [], 0
    for index in range(1, len(marks)):
        if marks[index, 3] != marks[start, 3]:  # Stairs and lifts say nothing of the stride.
            start = index
        true_m = float(np.linalg.norm(marks[index, 1:3] - marks[start, 1:3]))
        if true_m < _SHORTEST_LEG_M:
            continue
        done = ((marks[[start, index], :1] - ends) / durations + 1).clip(0, 1)
        shares, start = done[1] - done[0], index
        chord = (shares * lengths) @ np.exp(1j * headings)
        if shares.sum() >= _FEWEST_STEPS and abs(chord) > _LEAST_STRAIGHTNESS * shares @ lengths:
            legs.append((true_m, abs(chord), shares @ np.cos(headings - np.angle(chord))))
    return legs
