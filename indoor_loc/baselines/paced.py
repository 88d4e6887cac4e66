"""Methods for a carried IMU, which take the default estimator's steps and compass bearings."""

from abc import abstractmethod
from cmath import phase, rect
from math import inf, pi
from typing import Any, ClassVar

from ..estimates import Update
from ..fusion.aiding.magnetic.earth_field import expected_field
from ..fusion.input.context import Context
from ..fusion.input.pdr_front_end import PdrIncrement
from ..measurements import Imu, MagneticField, RssiScan, TdoaSet
from .method import Method
from .rssi_window import RssiWindow, WindowFix


class Paced(Method):
    """It averages the compass, and windows RSSI if a subclass gives it a `_window`."""

    PARTS: ClassVar[tuple[str, ...]] = ("_window",)

    def __init__(self, context: Context) -> None:
        self._window: RssiWindow | None = None
        self._bearings = 0j
        super().__init__(context)

    @abstractmethod
    def take_pace(self, pace: Any) -> None:
        """Take what the IMU has told in a tenth of a second."""

    @abstractmethod
    def take_position(self, record: Any) -> None:
        """Take a `WindowFix`, or any other record that tells the position."""

    def take(
        self, record: PdrIncrement | Imu | MagneticField | RssiScan | TdoaSet | WindowFix
    ) -> None:
        if isinstance(record, PdrIncrement):
            self._read_compass(record)
            self.take_pace(record)
        elif isinstance(record, MagneticField):
            self.report(Update(record.t, "mag", "no attitude"))
        elif isinstance(record, RssiScan):
            assert self._window is not None
            self._window.add(record)
            self.advance(record.t)
        elif not isinstance(record, Imu):
            self.take_position(record)

    def advance(self, t: float) -> None:
        if self._window and (fix := self._window.close(t, self.report)):
            self.take_position(fix)

    def finish(self) -> None:
        self.advance(inf)

    def _read_compass(self, pace: PdrIncrement) -> None:
        if pace.bearing:
            self._bearings += rect(pace.bearing.disturbance**-2, pace.bearing.yaw)
        if pace.field_count:
            rejection = None if pace.bearing else "no bearing"
            self.report(Update(pace.t, "mag", rejection, pace.field_count))

    def compass_offset(self, t: float) -> float | None:
        """The angle from the map's x axis to that of the IMU's level frame, by the compass."""
        if not self._bearings:
            return None
        return phase(self._bearings) + expected_field(self.context, t).direction - pi / 2
