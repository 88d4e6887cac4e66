"""Steps from the bounce of the body, which shows in the acceleration's magnitude in any pose."""

from dataclasses import dataclass
from math import exp, hypot, inf, log, pi

from .cadence import Cadence
from .ticks import TICK_S, HighPass, LowPass

SHORTEST_STEP_S, LONGEST_STEP_S = 0.22, 1.1
"""Physical limits of a run and of a stroll."""
_CUTOFF_HZ, _FILTER_DELAY_S, _SMALLEST_BOUNCE_M_S2, _PAUSE_S = 2.2, 0.22, 0.7, 20.0
"""Fitted on `steps` and the recordings of vehicles, as are the other figures in this file."""
USUAL_BOUNCE_M_S2, USUAL_STEP_S = 5.0, 0.55
"""Of an easy pace. Fitted on the mall's survey walks."""
_DAMPED, _RHYTHM_SHOWS_S = 0.3, 4.0
"""The share of the usual bounce under which an arm has absorbed it, and the time that a gentle
rhythm takes to show. Fitted on `yard` and the mall's survey walks."""


@dataclass(slots=True)
class Swing:
    """One rise or fall of a signal, which ends at `t`."""

    t: float
    size: float


class Extremes:
    """Finds the turning points of a wave, ignoring ripples that are small beside recent swings."""

    def __init__(self, smallest: float) -> None:
        self.rising = False
        """The direction in which the signal goes now."""
        self.vigour = 0.0
        """The wave's amplitude at this moment, as a share of that of recent swings."""
        self._middle = self._previous = 0.0
        self._swing_s = LONGEST_STEP_S
        self._smallest = smallest
        self._recent_size = 0.0
        self._turned_t = -inf
        self._start: float | None = None
        self._extreme = 0.0
        self._extreme_t = 0.0

    def add(self, t: float, value: float) -> Swing | None:
        """The swing that is now known to be over, if there is one."""
        if self._start is None:
            self._start, self._extreme, self._extreme_t = value, value, t
        self._follow_vigour(value)
        retreat = self._extreme - value if self.rising else value - self._extreme
        if retreat <= 0:
            self._extreme, self._extreme_t = value, t
        if retreat < self._smallest:
            return None
        fading = exp(-max(0.0, t - self._turned_t - 0.5) / 0.5)
        if retreat < self._recent_size * fading / 4:
            return None
        swing = Swing(self._extreme_t, abs(self._extreme - self._start))
        self._recent_size += 0.3 * (swing.size - self._recent_size)
        self._middle = (self._start + self._extreme) / 2
        self._swing_s += 0.5 * (min(t - self._turned_t, LONGEST_STEP_S) - self._swing_s)
        self._start, self._extreme, self._extreme_t = self._extreme, value, t
        self._turned_t, self.rising = t, not self.rising
        return swing if swing.size else None

    def settle(self, t: float, value: float) -> Swing | None:
        """End the swing under way, because the signal has come to rest at `value`."""
        size = 0.0 if self._start is None else abs(value - self._start)
        self._start, self._extreme, self._extreme_t = value, value, t
        self._middle = value
        return Swing(t, size) if size > self._smallest else None

    def _follow_vigour(self, value: float) -> None:
        # A sine and its scaled slope give the amplitude at once, with no period to wait for.
        slope = (value - self._previous) / TICK_S * self._swing_s / pi
        amplitude = hypot(value - self._middle, slope)
        self._previous = value
        usual = self._recent_size if self._recent_size > self._smallest else self._smallest
        self.vigour += 0.2 * (2.0 * amplitude / usual - self.vigour)


class Rhythm:
    """Tells a gait from bumps in the road: steps count only once enough follow evenly.

    Those that were held back count then too. After a short pause less proof is asked.
    """

    def __init__(self, proof: float, proof_after_pause: float) -> None:
        self.held: list[Swing] = []
        self._proof, self._proof_after_pause = proof, proof_after_pause
        self._evidence = 0.0
        self.counted_t = -inf
        """The time of the last step."""

    def add(self, swing: Swing, evidence: float, is_irregular: bool = False) -> list[Swing]:
        """The steps that count from now on; `evidence` is how much this one looks like a step.

        No walk starts while the signal `is_irregular`, as that of cobbles or fidgeting is.
        """
        since_counted_s = swing.t - self.counted_t
        if since_counted_s < SHORTEST_STEP_S:
            return []
        self._break_run_at(swing.t)
        self.held.append(swing)
        self._evidence += evidence
        needed = inf if is_irregular else self._proof
        if since_counted_s < _PAUSE_S:
            needed = self._proof_after_pause
        if since_counted_s > LONGEST_STEP_S and self._evidence < needed:
            return []
        steps, self.held, self._evidence, self.counted_t = self.held, [], 0.0, swing.t
        return steps

    def _break_run_at(self, t: float) -> None:
        if not self.held:
            return
        period_s = t - self.held[-1].t
        if not SHORTEST_STEP_S < period_s < LONGEST_STEP_S:
            self.held, self._evidence = [], 0.0
        elif len(self.held) > 1 and abs(log(period_s / (self.held[-1].t - self.held[-2].t))) > 0.5:
            self.held, self._evidence = self.held[-1:], self._evidence / len(self.held)


class StepDetector:
    """Finds the swings of some signal, and keeps those that have the rhythm of a walk."""

    def __init__(self, smallest: float, rhythm: Rhythm) -> None:
        self.extremes, self.rhythm = Extremes(smallest), rhythm
        self.cadence = Cadence()
        """Whoever has the samples feeds it."""

    @property
    def vigour(self) -> float:
        """How strongly the walk goes on at this moment, where 1 is as in the last steps."""
        return self.extremes.vigour


class BounceDetector(StepDetector):
    """A step for each peak of the acceleration. A `Swing`'s size is the bounce in m/s².

    An arm that carries the device with care absorbs the bounce. Its peaks then say neither when
    nor how far the walker stepped, so steps of the usual size are counted off at the cadence.
    """

    def __init__(self) -> None:
        super().__init__(_SMALLEST_BOUNCE_M_S2, Rhythm(proof=8.0, proof_after_pause=8.0 / 3))
        self._filters: tuple[LowPass, LowPass, HighPass] | None = None
        self._bounce = self._memory_s = 0.0
        self.is_damped = False
        """Whether the steps are being counted off."""

    @property
    def vigour(self) -> float:
        return 1.0 if self.is_damped else self.extremes.vigour

    def add(self, t: float, magnitude: float) -> list[Swing]:
        """Take one tick's magnitude of acceleration; return the steps that now count."""
        if self._filters is None:
            low_passes = LowPass(_CUTOFF_HZ, magnitude), LowPass(_CUTOFF_HZ, magnitude)
            self._filters = (*low_passes, HighPass(1 / (2 * LONGEST_STEP_S), magnitude))
        smooth = self._filters[1].add(self._filters[0].add(magnitude))
        swing = self.extremes.add(t - _FILTER_DELAY_S, smooth)
        # A sine's height from trough to peak is π times its mean size.
        bounce = pi * abs(self._filters[2].add(smooth))
        if self.cadence.stirred_since <= t:
            if self._memory_s < _RHYTHM_SHOWS_S:
                self._memory_s = min(self._memory_s + TICK_S, _RHYTHM_SHOWS_S)
            self._bounce += (bounce - self._bounce) * TICK_S / self._memory_s
        step_s = self.cadence.step_s
        share = inf
        # No usual bounce is larger than that of an easy pace.
        if step_s and self._bounce < 2 * _DAMPED * USUAL_BOUNCE_M_S2:
            share = self._bounce / min(usual_bounce(step_s), USUAL_BOUNCE_M_S2)
        self.is_damped = share < _DAMPED * (2 if self.is_damped else self.cadence.is_clear)
        if step_s and self.is_damped:
            return self._count_off(t, step_s)
        if swing is None or self.extremes.rising:
            return []
        # The cap keeps a pothole or two from proving a walk.
        evidence = min(swing.size, 3.5) - 0.5
        return self.rhythm.add(swing, evidence, self.cadence.is_irregular)

    def _count_off(self, t: float, step_s: float) -> list[Swing]:
        last_t = max(self.rhythm.counted_t, self.cadence.stirred_since, t - _RHYTHM_SHOWS_S)
        count = int((t - _FILTER_DELAY_S - last_t) / step_s)
        steps = [Swing(last_t + (n + 1) * step_s, usual_bounce(step_s)) for n in range(count)]
        return [each for step in steps for each in self.rhythm.add(step, inf)]


def usual_bounce(step_s: float) -> float:
    """In m/s². Quicker steps are longer too, and so bounce far more."""
    return USUAL_BOUNCE_M_S2 * (USUAL_STEP_S / step_s) ** 3
