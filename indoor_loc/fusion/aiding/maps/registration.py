"""The offset between where one truly is and where a survey and its floor plan put one.

Neither radio nor walls can reveal it, so it sets a floor under the ellipse until GNSS or TDOA does.
"""

import numpy as np

from ....measurements import Vector
from ....rotations import Array
from ....site import Site
from ...core import GaussMarkov, State

OFFSET = GaussMarkov(("survey_offset_x_sigmas", "survey_offset_y_sigmas"), (0.72, 0.72), 600.0)
"""In units of the survey's lasting error. Fitted on the malls."""


def lasting_error_m(site: Site) -> float:
    """Of the site's best radio map; zero if it has none."""
    layers = site.radio_map.layers.values() if site.radio_map else ()
    return min((layer.calibration.bias_m for layer in layers), default=0.0)


def registration_states(site: Site) -> tuple[GaussMarkov, ...]:
    """The augmented states that `mapped_point` needs."""
    return (OFFSET,) if site.radio_map else ()


def mapped_point(state: State, lever_arm: Vector) -> tuple[Array, Array]:
    """x and y of a point in `base_link` as the survey has them, and their whole Jacobian."""
    position, motion_jacobian = state.motion.point(lever_arm)
    (x, y, _), jacobian = position, state.widened(motion_jacobian[:2])
    if sigma_m := lasting_error_m(state.context.site):
        column, (offset_x, offset_y) = state.augmented(OFFSET.names)
        jacobian[0, column] = jacobian[1, column + 1] = sigma_m
        x, y = x + offset_x * sigma_m, y + offset_y * sigma_m
    return np.array((x, y)), jacobian
