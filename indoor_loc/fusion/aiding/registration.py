"""The offset between where one truly is and where a survey and its floor plan put one.

Neither radio nor walls can reveal it, so it sets a floor under the ellipse until GNSS or TDOA does.
"""

import numpy as np

from ...measurements import Vector
from ...rotations import Array
from ...site import Site
from ..kalman import Nuisance
from ..track import Track

OFFSET = Nuisance(("survey_offset_x_sigmas", "survey_offset_y_sigmas"), (1.0, 1.0), 600.0)
OFFSET_SHARE = 0.72
"""Of the survey's lasting error."""


def lasting_error_m(site: Site) -> float:
    """Of the site's best radio map; zero if it has none."""
    layers = site.radio_map.layers.values() if site.radio_map else ()
    return min((layer.calibration.bias_m for layer in layers), default=0.0)


def mapped_point(track: Track, lever: Vector) -> tuple[Array, Array]:
    """x and y of a point in `base_link` as the survey has them, and their whole Jacobian."""
    position, motion_jacobian = track.motion.point(lever)
    sigma_m = OFFSET_SHARE * lasting_error_m(track.context.site)
    if not sigma_m:
        return np.array(position[:2]), track.widen(motion_jacobian[:2])
    column, offset = track.nuisance(OFFSET)
    jacobian = track.widen(motion_jacobian[:2])
    jacobian[(0, 1), (column, column + 1)] = sigma_m
    return np.add(position[:2], np.multiply(offset, sigma_m)), jacobian
