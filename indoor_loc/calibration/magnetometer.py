"""Hard and soft iron, from a magnetometer that is turned about in a steady field."""

from math import pi, sin

import numpy as np

from ..fusion.aiding.magnetic.earth_field import expected_field
from ..rotations import Array
from .ellipsoid import Ellipsoid, fit_ellipsoid
from .findings import Calibration, Evidence, Finding
from .samples import Samples

_FEWEST_SAMPLES, _MOST_SAMPLES = 30, 5000
_RADIUS_RANGE_T = (5e-6, 120e-6)
_MAX_CENTRE_SIGMA = 0.05
_MAX_SCATTER = 0.15
"""Both as shares of the radius."""
_MAX_MATRIX_SIGMA = 0.02
_MAX_STRETCH = 2.0
_LEAST_COVERAGE, _LEAST_COVERAGE_FOR_SHAPE = 0.15, 0.22
"""The directions' spread along their thinnest axis; that of a whole sphere is 0.58."""
_MAX_GAP_RAD, _MAX_GAP_FOR_SHAPE_RAD = 2 * pi / 3, pi / 4
_UNKNOWN_SIGMA_T = 50e-6
_LEVEL_COSINE = 0.9
_MODEL_SIGMA_T = 2e-6
"""How far steel and rock usually take the field from the World Magnetic Model."""


def calibrate(evidence: Evidence) -> Calibration:
    """An ellipsoid where the turning allows it, else an ellipse in the plane of the turns."""
    samples = Samples(evidence)
    table = samples.table("mag")
    if len(table) < _FEWEST_SAMPLES:
        raise samples.error(f"holds {len(table)} magnetometer samples; it takes {_FEWEST_SAMPLES}")
    fields = table[:: -(-len(table) // _MOST_SAMPLES), 1:]
    result = Calibration(notes=samples.notes)
    thinnest_first = np.linalg.eigh(np.cov(fields.T))[1].T
    plane, normal = thinnest_first[1:], thinnest_first[0]
    if found := _best_fit(fields):
        fit, is_round = found
        result.adopt(Finding("mag.hard_iron", fit.centre, fit.centre_sigma, "T"))
        _add_soft_iron(fit, None if is_round else fit.matrix, result)
    elif found := _best_fit(fields @ plane.T):
        fit, is_round = found
        along, along_sigma, remark = _along_axis(samples, fields, normal, table[0, 0])
        sigma = np.hypot(np.sqrt(fit.centre_sigma**2 @ plane**2), along_sigma * normal)
        centre = fit.centre @ plane + along * normal
        result.adopt(Finding("mag.hard_iron", centre, sigma, "T", remark))
        matrix = plane.T @ fit.matrix @ plane + np.outer(normal, normal)
        _add_soft_iron(fit, None if is_round else matrix, result)
    else:
        result.undetermined = dict.fromkeys(
            ("mag.hard_iron", "mag.soft_iron"),
            "the readings lie on no sphere or circle; away from steel, turn the device every way, "
            "or drive two full circles",
        )
    return result


def _best_fit(points: Array) -> tuple[Ellipsoid, bool] | None:
    """The richest shape that the points determine, and whether it is round."""
    if np.linalg.eigvalsh(np.cov(points.T))[0] < (_LEAST_COVERAGE * _RADIUS_RANGE_T[0]) ** 2:
        return None
    for is_round in (False, True):
        fit = fit_ellipsoid(points, is_round)
        has_shape = is_round or fit.matrix_sigma < _MAX_MATRIX_SIGMA
        if has_shape and _is_sound(fit) and _is_covered(fit, points, is_round):
            return fit, is_round
    return None


def _is_sound(fit: Ellipsoid) -> bool:
    stretches = np.linalg.eigvalsh(fit.matrix)
    return bool(
        _RADIUS_RANGE_T[0] < fit.radius < _RADIUS_RANGE_T[1]
        and fit.centre_sigma.max() < _MAX_CENTRE_SIGMA * fit.radius
        and fit.scatter < _MAX_SCATTER * fit.radius
        and 0 < stretches[-1] < _MAX_STRETCH * stretches[0]
    )


def _is_covered(fit: Ellipsoid, points: Array, is_round: bool) -> bool:
    """A disturbed field along part of a circle fits some other ellipse deceptively well."""
    directions = (points - fit.centre) @ fit.matrix / fit.radius
    if len(fit.centre) == 3:
        least = _LEAST_COVERAGE if is_round else _LEAST_COVERAGE_FOR_SHAPE
        return bool(np.linalg.eigvalsh(np.cov(directions.T))[0] > least**2)
    angles = np.sort(np.arctan2(*directions.T))
    gap = np.diff(angles, append=angles[0] + 2 * pi).max()
    return bool(gap < (_MAX_GAP_RAD if is_round else _MAX_GAP_FOR_SHAPE_RAD))


def _add_soft_iron(fit: Ellipsoid, matrix: Array | None, result: Calibration) -> None:
    if matrix is None:
        result.undetermined["mag.soft_iron"] = "too few directions, or too disturbed a field"
    else:
        result.adopt(Finding("mag.soft_iron", matrix.ravel(), fit.matrix_sigma))
    part = "field" if len(fit.centre) == 3 else "field in the plane of the turns"
    result.notes.append(
        f"The corrected {part} is {fit.radius * 1e6:.1f} µT and scatters by "
        f"{fit.scatter * 1e6:.1f} µT."
    )


def _along_axis(samples: Samples, fields: Array, axis: Array, t: float) -> tuple[float, float, str]:
    """The offset along the axis of the turns, which turning cannot tell from the earth's field."""
    earth, up = expected_field(samples.context, t), samples.up_for_magnetometer()
    if (
        earth.strength
        and earth.dip is not None
        and up is not None
        and abs(up @ axis) > _LEVEL_COSINE
    ):
        expected = -earth.strength * sin(earth.dip) * np.sign(up @ axis)
        remark = "it turned about the vertical only, so that part is from the World Magnetic Model"
        return float(np.mean(fields @ axis) - expected), _MODEL_SIGMA_T, remark
    remark = "it turned about one axis only, so the part along that axis is unknown and left at 0"
    return 0.0, _UNKNOWN_SIGMA_T, remark
