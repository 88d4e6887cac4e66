"""The tram thesis's linear, loosely coupled filter."""

from math import atan2, cos, hypot, sin

import numpy as np

from ..estimates import UNKNOWN_ANGLE_SIGMA_RAD, Update
from ..fusion.input.records import MapFix
from ..fusion.input.timeline import Output
from ..measurements import Imu, MagneticField
from ..rotations import wrap_angle
from .level_imu import SAMPLE_PERIOD_S, LevelImu
from .method import UNESTIMATED_SIGMA, Method, adopted
from .state_filter import StateFilter, coasting

_YAW = 6
_COURSE_BASELINE_SIGMAS = 5.0
_SHORTEST_BASELINE_M = 1.0


class LooseKalman(Method):
    """The state is position, velocity and yaw: the thesis's, in the map's axes instead of NED."""

    PARTS = ("_filter", "_imu")
    sources: tuple[str, ...] = ("imu", "mag", "gnss", "cell")
    uses_site = False
    needs = "a GNSS fix to start from"

    def start(self) -> None:
        self._filter: StateFilter | None = None
        self._imu = LevelImu(self.context)
        self._turned = 0.0
        self._has_yaw = False
        self._course_from: MapFix | None = None

    def take(self, record: Imu | MagneticField | MapFix) -> None:
        self._imu.context = self.context
        if isinstance(record, MapFix):
            self.report(self.take_fix(record))
            return
        self._imu.add(record)
        if isinstance(record, MagneticField):
            self.report(Update(record.t, "mag"))
        elif self._filter is None:
            self._imu.clear()
        elif record.t - self._filter.t > SAMPLE_PERIOD_S - 1e-3:
            self._step(self._filter, record.t)

    def take_fix(self, fix: MapFix) -> Update:
        """Start from a GNSS fix, or correct by any fix and the azimuth."""
        if self._filter is None:
            if fix.sensor != "gnss":
                return Update(fix.t, fix.sensor, "before the first GNSS fix")
            self.place(fix, self.context.parameters["methods.initial_yaw"])
            return adopted(fix)
        now = self._step(self._filter, fix.t)
        if fix.sensor == "cell":
            noise = np.eye(2) * self.context.parameters["loose_kalman.cell_sigma"] ** 2
            fix = MapFix(fix.t, fix.sensor, fix.position, noise, None)
        if fix.vertical_sigma is not None:
            now.correct_element(2, fix.position[2] - now.state[2], fix.vertical_sigma**2)
        azimuth = self._imu.azimuth(fix.t)
        self._correct_yaw(now, self._course(fix) if azimuth is None else azimuth)
        return now.correct_position(fix)

    def place(self, fix: MapFix, yaw: float | None) -> None:
        """The ride is taken to start from rest."""
        covariance = np.zeros((7, 7))
        covariance[:2, :2] = fix.covariance
        covariance[2, 2] = (fix.vertical_sigma or UNESTIMATED_SIGMA) ** 2
        covariance[_YAW, _YAW] = self.context.parameters["mag.sigma"] ** 2
        self._filter = StateFilter(fix.t, (*fix.position, 0, 0, 0, yaw or 0.0), covariance)
        self._has_yaw, self._course_from = yaw is not None, fix

    def _correct_yaw(self, now: StateFilter, yaw: float | None) -> None:
        if yaw is not None and self._has_yaw:
            variance = self.context.parameters["mag.sigma"] ** 2
            now.correct_element(_YAW, wrap_angle(yaw - now.state[_YAW]), variance)
        elif yaw is not None:
            now.state, self._has_yaw = np.append(now.state[:_YAW], yaw), True

    def _course(self, fix: MapFix) -> float | None:
        """Stands in for a missing compass, once the fixes are far enough apart to show it."""
        start = self._course_from
        if start is None or fix.sensor != "gnss":
            return None
        east, north = np.subtract(fix.position, start.position)[:2]
        baseline_m = _COURSE_BASELINE_SIGMAS * fix.covariance.item(0, 0) ** 0.5
        if hypot(east, north) < max(baseline_m, _SHORTEST_BASELINE_M):
            return None
        self._course_from = fix
        return atan2(north, east)

    def _step(self, last: StateFilter, t: float) -> StateFilter:
        if not self._has_yaw:
            self._correct_yaw(last, self._imu.azimuth(t))
        self._filter = now = self._predicted(last, t)
        self._turned += now.state[_YAW] - last.state[_YAW]
        self._imu.clear()
        return now

    def _predicted(self, last: StateFilter, t: float) -> StateFilter:
        settings, dt = self.context.parameters, max(0.0, t - last.t)
        acceleration, turn_rate = self._imu.mean(last.state[_YAW])
        sensed_s = min(dt, 2 * SAMPLE_PERIOD_S)
        turn = turn_rate * sensed_s
        transition = coasting(3, dt, 7)
        transition[3:5, 3:5] = ((cos(turn), -sin(turn)), (sin(turn), cos(turn)))
        inputs = np.zeros((7, 4))
        inputs[range(7), (0, 1, 2, 0, 1, 2, 3)] = (dt / 2,) * 3 + (1.0,) * 4
        state = transition @ last.state + inputs @ (*acceleration, turn_rate) * sensed_s
        sigmas = [settings["loose_kalman.acceleration_sigma"]] * 3
        sigmas.append(settings["loose_kalman.turn_sigma"])
        # The thesis's Q at its own period, and the same noise per second at any other.
        noise = (inputs * np.square(sigmas)) @ inputs.T * (dt * SAMPLE_PERIOD_S)
        return last.moved(t, state, transition, noise)

    def estimate(self, t: float) -> Output | None:
        if self._filter is None:
            return None
        now = self._predicted(self._filter, t)
        *motion, yaw = now.state.tolist()
        heading = (yaw, now.sigma(_YAW) if self._has_yaw else UNKNOWN_ANGLE_SIGMA_RAD)
        estimate = self.planar_estimate(
            t, motion[:3], now.covariance[:3, :3], motion[3:], now.sigma(3), heading
        )
        return Output(estimate, float(self._turned + yaw - self._filter.state[_YAW]))


METHOD = LooseKalman
