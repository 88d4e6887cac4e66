"""A constant-velocity Kalman filter on GNSS positions alone."""

import numpy as np

from ..fusion.input.records import MapFix
from ..fusion.input.timeline import Output
from .method import UNESTIMATED_SIGMA, Method, adopted
from .state_filter import StateFilter, coasting


class GpsKalman(Method):
    """The state is x, y, vx, vy. The first two fixes give it; noise enters the velocity only."""

    PARTS = ("_filter",)
    sources = ("gnss",)
    uses_site = False
    needs = "GNSS fixes"

    def start(self) -> None:
        self._filter: StateFilter | None = None
        self._has_velocity = False
        self._z = 0.0

    def take(self, fix: MapFix) -> None:
        self._z = fix.position[2]
        if self._filter and self._has_velocity:
            self._filter = self._predicted(self._filter, fix.t)
            self.report(self._filter.correct_position(fix))
            return
        first = self._filter
        self.place(fix, None)
        if first and fix.t > first.t:
            velocity = (fix.position[:2] - first.state[:2]) / (fix.t - first.t)
            covariance = np.kron(np.eye(2), fix.covariance).astype(float)
            self._filter = StateFilter(fix.t, (*fix.position[:2], *velocity), covariance)
            self._has_velocity = True
        self.report(adopted(fix))

    def place(self, fix: MapFix, yaw: float | None) -> None:
        covariance = np.eye(4) * UNESTIMATED_SIGMA**2
        covariance[:2, :2] = fix.covariance
        self._filter = StateFilter(fix.t, (*fix.position[:2], 0.0, 0.0), covariance)

    def _predicted(self, last: StateFilter, t: float) -> StateFilter:
        dt = max(0.0, t - last.t)
        transition = coasting(2, dt)
        variance = self.context.parameters["gps_kalman.velocity_sigma"] ** 2 * dt
        return last.moved(t, transition @ last.state, transition, np.array((0, 0, 1, 1)) * variance)

    def estimate(self, t: float) -> Output | None:
        if self._filter is None:
            return None
        now = self._predicted(self._filter, t)
        position, covariance = (*now.state[:2], self._z), now.covariance[:2, :2]
        velocity = now.state[2:].tolist()
        return Output(self.planar_estimate(t, position, covariance, velocity, now.sigma(2)))


METHOD = GpsKalman
