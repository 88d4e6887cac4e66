"""Steps with their length and heading, from a phone or from an IMU on the thigh."""

from abc import abstractmethod
from cmath import phase, rect
from collections import deque
from math import exp, hypot, inf, pi

from ..geodesy import STANDARD_GRAVITY
from ..rotations import TINY, rotate, wrap_angle
from .carried import Odometer, Stride
from .misalignment import GaitDirection
from .steps import LONGEST_STEP_S, BounceDetector, StepDetector, Swing
from .thigh import SwingDetector
from .ticks import TICK_S

_FIRST_STEP_S, _HISTORY_TICKS = 0.6, round(12.0 / TICK_S)
"""Physical limits: an ordinary step, and the longest that steps are held back for proof."""
_STILL = (0.2, 0.12)
"""The most that a standing walker's device stirs, in m/s² and rad/s. Fitted on the mall's walks."""


class StepCounter(Odometer):
    """The first steps of a walk come late and together, once they have proved to be steps."""

    def __init__(self, detector: StepDetector) -> None:
        super().__init__()
        self.detector = detector
        self._headings: deque[float] = deque(maxlen=_HISTORY_TICKS)
        self._last = Stride(-inf, _FIRST_STEP_S, 0.0, 0.0, 0.0, None)
        self._speed = 0.0

    @abstractmethod
    def _detect(self, t: float, horizontal: complex, vertical: float) -> list[Swing]:
        """The steps that count as of this tick."""

    @abstractmethod
    def _length(self, size: float, duration: float, turn: float) -> float:
        """The length of a step in metres."""

    def _advance(self, t: float, horizontal: complex, vertical: float) -> list[Stride]:
        self._headings.append(self.misalignment.heading)
        strides = [self._stride(t, swing) for swing in self._detect(t, horizontal, vertical)]
        if strides:
            strides[-1].bearing = self.compass.read()
        overdue = t - self._last.t > self._last.duration + LONGEST_STEP_S * 2 / 3
        # Waiting for the next step to stay out would overshoot a stop by a metre.
        share = 0.0 if overdue else min(1.0, max(0.0, 3 * self.detector.extremes.vigour - 1))
        self.velocity = rect(self._speed * share, self.misalignment.heading)
        self.still = self.detects_rest and self.vibration.is_still(*_STILL)
        return strides

    def _stride(self, now: float, swing: Swing) -> Stride:
        last = self._last
        in_stride = swing.t - last.t <= LONGEST_STEP_S
        duration = swing.t - last.t if in_stride else _FIRST_STEP_S
        end = max(0, len(self._headings) - 1 - round((now - swing.t) / TICK_S))
        start = max(0, end - round(duration / TICK_S))
        heading = phase(sum(rect(1.0, self._headings[i]) for i in range(start, end + 1)))
        turn = wrap_angle(heading - last.heading) if last.length else 0.0
        length = self._length(swing.size, duration, turn)
        self._speed = (length + in_stride * last.length) / (duration + in_stride * last.duration)
        self._last = Stride(swing.t, duration, length, heading, turn, None)
        return self._last


class Pedometer(StepCounter):
    """For a phone carried anywhere."""

    def __init__(self, length_m: float = 0.64) -> None:
        self._bounces = BounceDetector()
        super().__init__(self._bounces)
        self._length_m = length_m
        self._gait = GaitDirection()
        self._ahead: float | None = None

    def _detect(self, t: float, horizontal: complex, vertical: float) -> list[Swing]:
        self._gait.add(horizontal, vertical - STANDARD_GRAVITY)
        swings = self._bounces.add(t, hypot(abs(horizontal), vertical))
        if swings and (ahead := self._gait.end_step()) is not None:
            self._check_facing(ahead)
        if self.misalignment.started_askew and self._ahead is None:
            self.compass.offset = None
        return swings

    def _length(self, size: float, duration: float, turn: float) -> float:
        # The exponents were fitted to walks between surveyed points in two shopping centres.
        usual = (size / 5.0) ** 0.33 * (duration / 0.55) ** 0.36
        return self._length_m * usual * exp(-0.14 * abs(turn))

    def _check_facing(self, ahead: float) -> None:
        """Compare the way that the gait points with the way that the phone is taken to point."""
        if self._ahead is None and self.misalignment.started_askew:
            self._ahead = self.compass.offset = ahead
            return
        error = wrap_angle(ahead - (self._ahead or 0.0))
        quarter_turn = round(error / (pi / 2)) * pi / 2
        sideways = abs(abs(error) - pi / 2) < pi / 8
        if self._ahead is None:
            self._ahead = self.compass.offset = quarter_turn if sideways else 0.0
        elif sideways:
            self.misalignment.turn(quarter_turn)
            self._gait.forget()


class ThighPedometer(StepCounter):
    """Two steps, one swing of the thigh to and fro, are `slope_m_rad · swing + offset_m` long."""

    def __init__(self, slope_m_rad: float, offset_m: float) -> None:
        self._swings = SwingDetector()
        super().__init__(self._swings)
        self._slope_m_rad, self._offset_m = slope_m_rad, offset_m
        self.compass.offset = None
        self._steps = 0

    def _detect(self, t: float, horizontal: complex, vertical: float) -> list[Swing]:
        x, y, _ = rotate(self.attitude.orientation, self.misalignment.upright)
        swings = self._swings.add(t, complex(x, y) * rect(1.0, -self.misalignment.heading))
        self._steps += len(swings)
        if self.compass.offset is None and self._steps >= 5:
            self.compass.offset = phase(self._swings.ahead)
        return swings

    def _length(self, size: float, duration: float, turn: float) -> float:
        return max(TINY, (self._slope_m_rad * size + self._offset_m) / 2)
