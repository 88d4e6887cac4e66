"""The ultrasound thesis's EKF: steps predict, and range differences correct."""

from cmath import phase

import numpy as np

from ..estimates import Update
from ..fusion.input.records import MapFix
from ..measurements import TdoaSet
from .gauss_newton import differences_of, locate, require_beacons
from .method import adopted
from .state_filter import StateFilter
from .stepping import HEADING, Stepping, stepped

_ALIGNMENT_M = 1.0


class StepEkf(Stepping):
    """The first set after a step corrects that step.

    Each further set is a step of no length. Those move the output only: the next step starts
    where the last one ended, or its length would count twice.
    """

    PARTS = (*Stepping.PARTS, "_at_step")
    sources = ("imu", "mag", "tdoa")
    needs = "time differences from four beacons of the site"

    def start(self) -> None:
        require_beacons(self.context)
        super().start()
        self._at_step: StateFilter | None = None
        """The filter as of the last step; None while that is `filter` itself."""
        self._start_xy = 0j

    def place(self, fix: MapFix, yaw: float | None) -> None:
        noise = np.diag(self.process_noise()[:2])
        super().place(MapFix(fix.t, fix.sensor, fix.position, noise, None), yaw)
        assert self.filter is not None
        self._at_step, self._start_xy = self.filter.fork(), complex(*fix.position[:2])

    def step(self, last: StateFilter, t: float, length: float, turn: float) -> StateFilter:
        start, self._at_step = self._at_step or last, None
        if not self.heading_is_settled:
            start.state = np.append(start.state[:HEADING], last.state[HEADING])
        return super().step(start, t, length, turn)

    def take_position(self, table: TdoaSet) -> None:
        if self.filter is None:
            self.report(self._start_from(table))
            return
        differences = differences_of(self.context, table)
        if isinstance(differences, Update):
            self.report(differences)
            return
        if self._at_step:
            self.filter = stepped(self.filter, table.t, 0.0, 0.0, self.process_noise())
        elif not self.heading_is_settled:
            self._align(self.filter, table)
        predicted, by_position = differences.predict(np.append(self.filter.state[:2], self.z))
        residual, jacobian = differences.metres - predicted, by_position * (1.0, 1.0, 0.0)
        self.filter.t = table.t
        self.report(self.filter.correct("tdoa", residual, jacobian, differences.covariance))
        self._at_step = self._at_step or self.filter.fork()

    def _start_from(self, table: TdoaSet) -> Update:
        fix = locate(self.context, table)
        if isinstance(fix, Update):
            return fix
        self.place(fix, None)
        self.z = fix.position[2]
        return adopted(fix)

    def _align(self, now: StateFilter, table: TdoaSet) -> None:
        """Swing the first steps about the start, so that they end at this set's own fix."""
        fix = locate(self.context, table)
        if isinstance(fix, MapFix):
            walked = complex(*now.state[:2]) - self._start_xy
            seen = complex(*fix.position[:2]) - self._start_xy
            heading = now.state[HEADING] + phase(seen * walked.conjugate())
            now.state = np.array((*fix.position[:2], heading))
            self.heading_is_settled = abs(seen) > _ALIGNMENT_M


METHOD = StepEkf
