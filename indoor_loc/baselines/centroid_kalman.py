"""The filter that the BLE thesis plans: accelerations predict, and the centroid corrects."""

from cmath import rect
from dataclasses import dataclass

import numpy as np

from ..fusion.input.admission import FrontEnd
from ..fusion.input.context import Context
from ..fusion.input.pdr_front_end import PdrFrontEnd, PdrIncrement
from ..fusion.input.records import MapFix
from ..fusion.input.timeline import Output
from ..signals.carried import Odometer, Stride
from ..signals.ticks import TICK_S
from .centroid import CentroidLocator
from .method import adopted
from .paced import Paced
from .rssi_window import RssiWindow, WindowFix
from .state_filter import StateFilter, coasting

_INITIAL_SPEED_SIGMA_M_S = 0.5


@dataclass(slots=True)
class _Push(PdrIncrement):
    """With the horizontal acceleration integrated since the last one, in the level frame."""

    gained: complex = 0j


class _Integrator(Odometer):
    gained = 0j

    def _advance(self, t: float, horizontal: complex, vertical: float) -> list[Stride]:
        self.gained += horizontal * rect(TICK_S, self.misalignment.heading)
        return []


class _Pusher(PdrFrontEnd):
    def __init__(self, context: Context) -> None:
        self._integrator = _Integrator()
        super().__init__(context, self._integrator)

    def _add_noise(self, increment: PdrIncrement, dt: float) -> None:
        return

    def _increment(self, t: float) -> PdrIncrement:
        pace, gained, self._integrator.gained = super()._increment(t), self._integrator.gained, 0j
        return _Push(
            **{name: getattr(pace, name) for name in PdrIncrement.__slots__}, gained=gained
        )


class CentroidKalman(Paced):
    """The state is x, y, vx, vy. Without an IMU and a compass it runs on constant velocity."""

    PARTS = (*Paced.PARTS, "_filter")
    needs = "readings of the site's beacons"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._window = RssiWindow(context, CentroidLocator(context))
        self.sources = ("imu", "mag", self._window.source)

    def front_end(self) -> FrontEnd:
        return _Pusher(self.context)

    def start(self) -> None:
        self._filter: StateFilter | None = None

    def take_pace(self, push: _Push) -> None:
        offset = self.compass_offset(push.t)
        if self._filter and offset is not None:
            self._filter = self._predicted(self._filter, push.t, push.gained * rect(1.0, offset))

    def take_position(self, fix: WindowFix) -> None:
        if self._filter is None:
            self.place(fix, None)
            self.report(adopted(fix, fix.scans))
        else:
            self._filter = self._predicted(self._filter, fix.t)
            self.report(self._filter.correct_position(fix, fix.scans))

    def place(self, fix: MapFix, yaw: float | None) -> None:
        covariance = np.eye(4) * _INITIAL_SPEED_SIGMA_M_S**2
        covariance[:2, :2] = fix.covariance
        self._filter = StateFilter(fix.t, (*fix.position[:2], 0.0, 0.0), covariance)

    def _predicted(self, last: StateFilter, t: float, gained: complex = 0j) -> StateFilter:
        dt = max(0.0, t - last.t)
        transition = coasting(2, dt)
        state = transition @ last.state + np.kron((dt / 2, 1.0), (gained.real, gained.imag))
        density = self.context.parameters["centroid_kalman.acceleration_sigma"] ** 2
        noise = np.kron(((dt**3 / 3, dt**2 / 2), (dt**2 / 2, dt)), np.eye(2) * density)
        return last.moved(last.t + dt, state, transition, noise)

    def estimate(self, t: float) -> Output | None:
        if self._filter is None:
            return None
        now = self._predicted(self._filter, t)
        x, y, *velocity = now.state.tolist()
        position = (x, y, self.context.parameters["height"] or 0.0)
        return Output(
            self.planar_estimate(t, position, now.covariance[:2, :2], velocity, now.sigma(2))
        )


METHOD = CentroidKalman
