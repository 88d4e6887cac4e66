"""Pedestrian dead reckoning: steps and heading alone."""

from contextlib import suppress

import numpy as np

from ..errors import InputError
from ..estimates import Update
from ..fusion.input.context import Context
from ..fusion.input.pdr_front_end import PdrIncrement
from ..fusion.input.records import MapFix
from ..fusion.input.timeline import Output
from ..measurements import Pose, TdoaSet
from ..rotations import ZERO
from . import gauss_newton
from .method import adopted, fix_of
from .rssi_window import RssiWindow, WindowFix
from .stepping import Stepping
from .wifi_ekf import radio_locator


class Pdr(Stepping):
    """It starts at the origin, and moves once: to the first position that any source gives."""

    needs = "an IMU on a walker"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.sources = ("imu", "mag", "gnss", "pose")
        if context.site.ultrasound:
            self.sources += ("tdoa",)
        with suppress(InputError):  # A site without radio gives it no start, which is no fault.
            self._window = RssiWindow(context, radio_locator(context))
            self.sources += (self._window.source,)

    def start(self) -> None:
        super().start()
        self._is_placed = False

    def estimate(self, t: float) -> Output | None:
        output = super().estimate(t)
        return output and output._replace(anchored=self._is_placed)

    def take_pace(self, pace: PdrIncrement) -> None:
        if self.filter is None:
            super().place(MapFix(pace.t, "", ZERO, np.eye(2) * 1e-6, None), None)
        super().take_pace(pace)

    def take_position(self, record: MapFix | Pose | TdoaSet) -> None:
        count = record.scans if isinstance(record, WindowFix) else 1
        if self._is_placed:
            self.report(Update(record.t, record.sensor, "only the first is used", count))
        elif isinstance(record, Pose):
            self._start_from(fix_of(record, record.t, "pose"), record.yaw, count)
        elif isinstance(record, MapFix):
            self._start_from(record, None, count)
        elif isinstance(fix := gauss_newton.locate(self.context, record), MapFix):
            self._start_from(fix, None, count)
        else:
            self.report(fix)

    def _start_from(self, fix: MapFix, yaw: float | None, count: int) -> None:
        self.place(fix, yaw)
        self.z = fix.position[2]
        self.report(adopted(fix, count))

    def place(self, fix: MapFix, yaw: float | None) -> None:
        super().place(fix, yaw)
        self._is_placed = True


METHOD = Pdr
