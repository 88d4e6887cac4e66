"""What odometry and the non-holonomic constraint share."""

from functools import lru_cache

from ...core import GaussMarkov, State

CHASSIS = ("axle_x_m", "axle_z_m", "slip_rad_per_m_s2", "squat_rad_per_m_s2")
ROBOT_PACE_M_S = 3.0
"""Fitted on `husky.bag` and the simulated robot."""


def chassis_states(state: State) -> tuple[GaussMarkov, ...]:
    """Where the fixed axle is, and the gradients of slip angle and squat with acceleration."""
    settings = state.context.parameters
    if not state.motion.has_attitude:
        return ()
    return _states(settings["sideslip.axle_sigma"], settings["sideslip.give_sigma"])


@lru_cache
def _states(axle: float, gradient: float) -> tuple[GaussMarkov, ...]:
    return (GaussMarkov(CHASSIS, (axle, axle, gradient, gradient)),)


def consider_when_slow(state: State, wheel_speed: float) -> list[int]:
    """At a robot's pace, what a constraint seems to say of the heading is linearisation noise."""
    return state.motion.heading_columns() if abs(wheel_speed) < ROBOT_PACE_M_S else []
