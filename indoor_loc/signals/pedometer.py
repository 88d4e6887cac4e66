"""Steps with their length and heading, from a phone or from an IMU on the thigh."""

from abc import abstractmethod
from cmath import phase, rect
from collections import deque
from math import exp, hypot, inf, pi

from ..geodesy import STANDARD_GRAVITY
from ..measurements import Imu
from ..rotations import TINY, ZERO, rotate, wrap_angle
from .carried import Odometer, Stride
from .gyro_bias import TiltDrift
from .misalignment import GaitDirection
from .steps import (
    LONGEST_STEP_S,
    SHORTEST_STEP_S,
    USUAL_BOUNCE_M_S2,
    USUAL_STEP_S,
    BounceDetector,
    StepDetector,
    Swing,
)
from .thigh import SwingDetector
from .ticks import TICK_S

_FIRST_STEP_S, _HISTORY_TICKS = 0.6, round(12.0 / TICK_S)
"""Physical limits: an ordinary step, and the longest that steps are held back for proof."""
_STILL = (0.2, 0.12)
"""The most that a standing walker's device stirs, in m/s² and rad/s. Fitted on the mall's walks."""
_BOUNCE_LOST_PER_RAD = 1.3
"""Steps in a turn bounce less. Fitted on the mall's survey walks."""
_STEPS_TO_COMPARE = 8
"""Derived: enough to know a mean length to 3 %."""


def _relative_length(bounce: float, duration: float) -> float:
    # The exponents were fitted to walks between surveyed points in two shopping centres.
    return (bounce / USUAL_BOUNCE_M_S2) ** 0.33 * (duration / USUAL_STEP_S) ** 0.36


class StepCounter(Odometer):
    """The first steps of a walk come late and together, once they have proved to be steps."""

    def __init__(self, detector: StepDetector, in_hand: bool) -> None:
        super().__init__(in_hand)
        self.detector = detector
        self._headings: deque[float] = deque(maxlen=_HISTORY_TICKS)
        self._last = Stride(-inf, _FIRST_STEP_S, 0.0, 0.0, 0.0, None)
        self._speed = 0.0
        self._drift, self._watched_t, self._watched_heading = TiltDrift(), -inf, 0.0

    @abstractmethod
    def _detect(self, t: float, horizontal: complex, vertical: float) -> list[Swing]:
        """The steps that count as of this tick."""

    @abstractmethod
    def _length(self, size: float, duration: float, turn: float) -> float:
        """The length of a step in metres."""

    def _add_tick(self, tick: Imu) -> list[Stride]:
        assert tick.acceleration is not None
        self.detector.cadence.add(tick.t, tick.acceleration, tick.angular_velocity or ZERO)
        return super()._add_tick(tick)

    def _advance(self, t: float, horizontal: complex, vertical: float) -> list[Stride]:
        self._headings.append(self.misalignment.heading)
        swings = self._detect(t, horizontal, vertical)
        # Where one detector takes over from another, it may find the same steps again.
        strides = []
        for swing in swings:
            if swing.t - self._last.t > SHORTEST_STEP_S / 2:
                strides.append(self._stride(t, swing))
        if strides:
            strides[-1].bearing = self.compass.read()
        overdue = t - self._last.t > self._last.duration + LONGEST_STEP_S * 2 / 3
        # Waiting for the next step to stay out would overshoot a stop by a metre.
        share = 0.0 if overdue else 3 * self.detector.vigour - 1
        share = 1.0 if share > 1.0 else share * (share > 0.0)
        self.velocity = rect(self._speed * share, self.misalignment.heading)
        self.is_quiet = self.vibration.is_still(*_STILL)
        if t - self._watched_t > LONGEST_STEP_S:
            self._watch_drift(t)
        return strides

    def _watch_drift(self, t: float) -> None:
        attitude, heading = self.attitude, self.misalignment.heading
        if self.is_quiet:
            # A rest is changing the bias, so what was seen of it is out of date.
            self._drift = TiltDrift()
        turn = wrap_angle(heading - self._watched_heading)
        self._watched_t, self._watched_heading = t, heading
        bias = self._drift.level_bias(
            LONGEST_STEP_S, turn, attitude.orientation, attitude.levelled_by()
        )
        attitude.bias.variance = max(attitude.bias.variance, bias * bias)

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
        super().__init__(self._bounces, in_hand=True)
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
        if self._bounces.is_damped:
            size *= exp(-_BOUNCE_LOST_PER_RAD * abs(turn))
        return self._length_m * _relative_length(size, duration) * exp(-0.14 * abs(turn))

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

    def __init__(self, slope_m_rad: float, offset_m: float, length_m: float = 0.64) -> None:
        self._swings = SwingDetector()
        super().__init__(self._swings, in_hand=False)
        self._slope_m_rad, self._offset_m = slope_m_rad, offset_m
        self.compass.offset = None
        self._steps = 0
        self.slack: float | None = None
        """How many times longer the steps are by their bounce, with `length_m` as for a phone.

        A pocket follows only part of the swing. Nothing exaggerates it, so this is at least 1.
        """
        self._bounces, self._length_m = BounceDetector(), length_m
        self._bounce_t = -inf
        self._by_bounce_m: deque[float] = deque(maxlen=_STEPS_TO_COMPARE)
        self._by_swing_m: deque[float] = deque(maxlen=_STEPS_TO_COMPARE)

    def _detect(self, t: float, horizontal: complex, vertical: float) -> list[Swing]:
        # Without a gyro the swing cannot be told from acceleration, and the bounce has to do.
        self.detector = self._swings if self.attitude.senses_turns else self._bounces
        if self.detector is self._bounces:
            return self._bounces.add(t, hypot(abs(horizontal), vertical))
        x, y, _ = rotate(self.attitude.orientation, self.misalignment.upright)
        swings = self._swings.add(t, complex(x, y) * rect(1.0, -self.misalignment.heading))
        self._steps += len(swings)
        if self.compass.offset is None and self._steps >= 5:
            self.compass.offset = phase(self._swings.ahead)
        if self.slack is None:
            self._compare(swings, self._bounces.add(t, hypot(abs(horizontal), vertical)))
        return swings

    def _length(self, size: float, duration: float, turn: float) -> float:
        if self.detector is self._bounces:
            return self._length_m * _relative_length(size, duration)
        return max(TINY, (self._slope_m_rad * size + self._offset_m) / 2)

    def _compare(self, swings: list[Swing], bounces: list[Swing]) -> None:
        for bounce in bounces:
            duration, self._bounce_t = bounce.t - self._bounce_t, bounce.t
            if duration < LONGEST_STEP_S:
                self._by_bounce_m.append(self._length_m * _relative_length(bounce.size, duration))
        self._by_swing_m.extend(self._length(swing.size, 0.0, 0.0) for swing in swings)
        # The first two steps are short ones.
        if self._steps >= _STEPS_TO_COMPARE + 2 and len(self._by_bounce_m) == _STEPS_TO_COMPARE:
            self.slack = max(1.0, sum(self._by_bounce_m) / sum(self._by_swing_m))
