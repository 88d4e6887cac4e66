"""From a running estimator to a `SavedState`, and from that into one that starts afresh."""

import math
from dataclasses import astuple

from ...estimates import Estimate
from ...fusion.localizer import Localizer
from ...geodesy import Datum
from ...measurements import Pose
from ...rotations import from_yaw, wrap_angle, yaw_of
from ..common.geometry import Transform
from .state_file import Numbers, SavedState

_SETUP = ("profile", "site", "map_frame", "odom_frame", "base_link_frame")
_UNSEEN_SPEED_M_S, _UNSEEN_TURN_RAD_S = 0.3, 0.1
"""A platform that stood still may have set off at about these."""
_TOP_SPEED_M_S = 2.0
"""Odometry that claims more than this, and more than twice the saved speed, has been reset."""
_ODOMETRY_ERROR, _ODOMETRY_TURN_ERROR, _ODOMETRY_YAW_PER_M = 0.05, 0.2, 0.02
_ORIGIN_M = 0.05
_VAGUEST_YAW_RAD = 1.5
"""The estimator would drop a vaguer one."""


def setup_of(localizer: Localizer) -> dict[str, str]:
    """The parameters that a saved state must share with the run that takes it up."""
    return {name: localizer.parameters[name] or "" for name in _SETUP}


def snapshot(localizer: Localizer, estimate: Estimate, wheel: Numbers | None) -> SavedState:
    """The state at `estimate`, when the wheel odometry reported the pose `wheel`."""
    variance = max(estimate.covariance[0, 0], estimate.covariance[1, 1])
    return SavedState(
        estimate.t,
        setup_of(localizer),
        None if estimate.status == "unplaced" else (*estimate.position, estimate.yaw),
        (math.sqrt(variance), estimate.attitude_sigma[2]),
        (math.hypot(*estimate.velocity), abs(estimate.angular_velocity[2])),
        (*estimate.odom_position, yaw_of(estimate.odom_orientation)),
        wheel,
        astuple(localizer.datum) if localizer.datum else None,
        {name: pair for name, pair in localizer.learnt().items() if pair[1] > 0},
        estimate.floor,
    )


def resume(localizer: Localizer, state: SavedState, gap_s: float, wheel: Numbers | None) -> float:
    """Carry on from `state` after `gap_s`, with the odometry now at `wheel`. Gives the σ."""
    step = _step_of_odometry(state, gap_s, wheel)
    if step:
        distance, turn = math.hypot(*step.translation), abs(yaw_of(step.rotation))
        yaw_error = _ODOMETRY_TURN_ERROR * turn + _ODOMETRY_YAW_PER_M * distance
        error = distance * math.hypot(_ODOMETRY_ERROR, state.sigma[1], yaw_error / 2)
    else:
        error = max(state.motion[0], _UNSEEN_SPEED_M_S) * gap_s
        yaw_error = max(state.motion[1], _UNSEEN_TURN_RAD_S) * gap_s
    sigma = math.hypot(state.sigma[0], error)
    yaw_sigma = min(math.hypot(state.sigma[1], yaw_error), _VAGUEST_YAW_RAD)
    localizer.restore(state.learnt)
    if state.datum and localizer.datum is None:
        localizer.set_datum(Datum(*state.datum))
    if state.pose:
        pose = _planar(state.pose) @ (step or Transform())
        place = Pose(0.0, *pose.translation, yaw_of(pose.rotation), (sigma,) * 3, yaw_sigma)
        place.floor = state.floor if state.floor in localizer.site.elevations else None
        localizer.set_pose(place)
    odom = _planar(state.odom) @ (step or Transform())
    localizer.set_odom(odom.translation, yaw_of(odom.rotation))
    return sigma


def _planar(pose: Numbers) -> Transform:
    x, y, z, yaw = pose
    return Transform((x, y, z), from_yaw(wrap_angle(yaw)))


def _step_of_odometry(state: SavedState, gap_s: float, wheel: Numbers | None) -> Transform | None:
    """The motion since the save, unless the odometry was restarted too or has no pose."""
    if not (state.wheel and wheel) or math.hypot(*wheel[:2]) < _ORIGIN_M:
        return None
    step = _planar(state.wheel).inverted() @ _planar(wheel)
    reach = max(_TOP_SPEED_M_S, 2 * state.motion[0]) * gap_s
    return step if math.hypot(*step.translation) <= reach else None
