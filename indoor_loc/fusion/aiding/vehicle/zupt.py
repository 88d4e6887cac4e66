"""At rest, velocity and turn rate are zero: the zero-velocity update (ZUPT), and that of the
angular rate (ZARU), which shows the gyro's bias."""

from collections.abc import Sequence
from math import hypot, inf, sqrt
from typing import Any, NamedTuple

import numpy as np

from ....estimates import Update
from ....geodesy import STANDARD_GRAVITY
from ....rotations import ZERO, scaled
from ...core import SIGNIFICANT_SIGMAS, Model, Observation, Standalone, State, identity
from ...core.measurement_model import FILTERED_S
from ...input.context import TIMEOUT_S
from ...input.sensor_buffer import Epoch

STOPPED_WHEEL = 0.005
"""Physical limit, in m/s and rad/s: an encoder's single tick."""
MAX_SPEED_M_S, CREEP_M_S = 2.0, 0.2
"""The most that the filter's speed may be at a stop: in general, and on a platform that rides
smoothly. Fitted on `hill` and the simulated smooth rides."""
MAX_ACCELERATION_M_S2, GENTLE_START_M_S2 = 0.12, 0.03
"""What passes for rest at a new stop, and once the tilt has been corrected. Fitted likewise."""
SETTLED_S = 2.0
"""A stop has corrected all that it can after this long. Fitted likewise."""
MAX_GYRO_BIAS_RAD_S = 0.15
"""Physical limit of a MEMS gyro that was never calibrated."""


def is_quiet(state: State, epoch: Epoch) -> bool:
    """Whether the sensors look as they do at rest. Where there are wheels, they decide."""
    if epoch.wheel:
        rates = (epoch.wheel.speed, epoch.wheel.lateral or 0.0, epoch.wheel.turn_rate or 0.0)
        return max(map(abs, rates)) < STOPPED_WHEEL
    settings = state.context.sensor("standstill").settings
    return epoch.vibration.is_quiet(settings["acceleration_spread"], settings["turn_rate_spread"])


class _Stops(NamedTuple):
    since_t: float = inf
    settled_t: float = -inf
    quiet_motion_s: float = 0.0
    """How long the platform has lately been quiet although it clearly moved."""


class Zupt(Model):
    """Applies when the sensors are quiet and the filter's own motion allows it."""

    evidence, is_constraint, means_rest = 0.0, True, True

    def observe(self, state: State, epoch: Epoch) -> Observation | None:
        motion, settings = state.motion, self.sensor(state).settings
        if not (motion.has_attitude and settings["enabled"] and is_quiet(state, epoch)):
            return None
        stops = state.memory(self) or _Stops()
        if not (epoch.wheel or self._may_stand(state, epoch, stops)):
            return None
        sigma = settings["sigma"]
        if epoch.t - stops.settled_t > TIMEOUT_S:
            # The last of the braking is quiet too.
            sigma *= 1 + 4 * max(0.0, 1 - max(epoch.t - stops.since_t, 0.0))
        jacobian = np.zeros((3, state.kalman.size))
        residual = -np.array(motion.body_velocity(ZERO, jacobian))
        # Only a lift moves a standing platform upwards. The rest is then one relative to its car.
        *level, climb = np.abs(residual).tolist()
        expected = SIGNIFICANT_SIGMAS * sqrt(state.variance(5) + sigma**2)
        inflation = {5: SIGNIFICANT_SIGMAS * climb} if climb > max(expected, *level) else None
        noise, consider = identity(3) * sigma**2, self.parked_columns(state)
        return Observation(residual, jacobian, noise, consider=consider, inflation=inflation)

    def parked_columns(self, state: State) -> list[int]:
        """Once a stop has corrected the way here, a parked platform must not creep about."""
        stops, motion = state.memory(self) or _Stops(), state.motion
        is_parked = state.t - stops.since_t > SETTLED_S or state.t - stops.settled_t < SETTLED_S / 2
        return [0, 1, motion.yaw_column, *motion.mount_columns] if is_parked else []

    @staticmethod
    def _may_stand(state: State, epoch: Epoch, stops: _Stops) -> bool:
        motion, most = state.motion, MAX_SPEED_M_S
        if stops.quiet_motion_s > SETTLED_S:
            # Quiet proves nothing on this platform, so the speed itself must have come to zero.
            most = CREEP_M_S + min(2 * state.velocity_sigma, CREEP_M_S)
        if epoch.t - stops.settled_t < TIMEOUT_S:
            allowed = GENTLE_START_M_S2 + min(2 * epoch.vibration.force_jitter, GENTLE_START_M_S2)
        else:
            # A ride leaves the tilt in error, which looks like an acceleration.
            tilt_sigma = sqrt(abs(state.variance(motion.tilt_columns[0])))
            allowed = MAX_ACCELERATION_M_S2 + STANDARD_GRAVITY * tilt_sigma
        is_slow = state.velocity_known and hypot(*motion.velocity) <= most
        if stops.settled_t == -inf and state.anchored and not state.standing:
            # Before the first stop, a speed that is merely unknown must not pass for zero.
            is_slow &= state.velocity_sigma < 2 * CREEP_M_S
        return is_slow and hypot(*motion.acceleration[:2]) < allowed

    def learn(self, state: State, epoch: Epoch, verdict: Any, update: Update | None) -> _Stops:
        since_t, settled_t, quiet_s = state.memory(self) or _Stops()
        if update and not update.rejection and verdict.consider:
            settled_t = epoch.t
        speed = hypot(*state.motion.velocity)
        if not is_quiet(state, epoch):
            quiet_s = max(quiet_s - epoch.dt / 4 * (speed > MAX_SPEED_M_S), 0.0)
        elif state.velocity_known and speed > CREEP_M_S + SIGNIFICANT_SIGMAS * state.velocity_sigma:
            quiet_s = min(quiet_s + epoch.dt, 2 * TIMEOUT_S)
        return _Stops(min(since_t, epoch.t) if update else inf, settled_t, quiet_s)


class Zaru(Model):
    """Follows a ZUPT. A platform that stands yet steadily turns has a larger bias than expected."""

    evidence, is_constraint, timeout_s = 0.0, True, FILTERED_S

    def __init__(self, zupt: Zupt, imu: str) -> None:
        super().__init__(zupt.name)
        self._zupt, self._imu = zupt, imu

    def observe(self, state: State, epoch: Epoch) -> Observation | None:
        if epoch.imu is None:
            return None
        rate = scaled(epoch.imu.rotation, 1 / epoch.imu.dt)
        if hypot(*rate) > MAX_GYRO_BIAS_RAD_S:
            return None
        residual = np.array(state.motion.corrected_rate(rate))
        jacobian = np.zeros((3, state.kalman.size))
        jacobian[range(3), state.motion.gyro_bias_columns] = 1.0
        white = state.context.sensor(self._imu).settings["gyro_sigma"] / epoch.imu.dt**0.5
        sigma = hypot(white, min(epoch.vibration.rate_spread, 1.0))
        noise, standalone = identity(3) * sigma**2, Standalone(residual, sigma)
        return Observation(
            residual, jacobian, noise, standalone, 0.0, self._zupt.parked_columns(state)
        )

    def offset_columns(self, state: State) -> Sequence[int]:
        return state.motion.gyro_bias_columns
