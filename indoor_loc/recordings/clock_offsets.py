"""Finds sensors whose stamps are seconds off, by correlating the motion that each one sees."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ..measurements import source_of
from ..parameters import Parameters
from ..rotations import Array
from .motion_signals import MOTION_SOURCES, STEP_S, Motion, MotionLog, averaged
from .reading import Arrival

MAX_OFFSET_S = 30.0
MIN_OFFSET_S = 0.9
"""Less can be the platform's doing: a walker's hand turns 0.6 s after the course."""
_REACH = round((MAX_OFFSET_S + 1) / STEP_S)
_LAGS_S = STEP_S * np.arange(-_REACH, _REACH + 1)
_SPANS_S = (2.0, 5.0)
"""Over which changes are taken. The longer is less exact, and bears noisier fixes."""
_TURN_S, _MOST_LEAD_S, _MIN_EXPLAINED_TURNS = 10.0, 0.7, 0.95
_SHORTEST_OVERLAP_S = 15.0
_MIN_EXPLAINED = 0.7
"""The share of the variance of at least one signal that the best lag must explain."""
_MIN_EVIDENCE = 5.0
"""The log likelihood ratio by which it must beat no lag at all, and every other peak."""
_NOISE_FLOOR = 0.01
_LEAST_VARIANCE = 1e-8


@dataclass(frozen=True)
class Lag:
    """How much later one sensor stamps the same motion than another, after their delays."""

    sensor: str
    against: str
    seconds: float
    sigma_s: float
    is_offset: bool
    """Whether it is large and clear enough to need a cure."""

    def swapped(self) -> "Lag":
        """The same, seen from the other sensor."""
        return Lag(self.against, self.sensor, -self.seconds, self.sigma_s, self.is_offset)

    def cure(self, parameters: Parameters) -> tuple[str, float]:
        """The parameter that removes it, and its value."""
        name = f"{self.sensor}.delay"
        return name, round(parameters.get(name, 0.0) + self.seconds, 2)

    def advice(self, parameters: Parameters) -> str:
        """The finding and its cure, in words."""
        name, value = self.cure(parameters)
        return (
            f"{self.sensor} is stamped {abs(self.seconds):.2f} s "
            f"{'later' if self.seconds > 0 else 'earlier'} than {self.against} for the same "
            f"motion; put both on one clock, or set {name}:={value:g}"
        )


def lags_in(arrivals: Iterable[Arrival], parameters: Parameters) -> list[Lag]:
    """Read a recording for `lags_between` alone."""
    log = MotionLog(parameters)
    for arrival in arrivals:
        log.add(*arrival)
    return lags_between(log)


def lags_between(log: MotionLog) -> list[Lag]:
    """One for each pair of sensors whose motion determines it."""
    found: dict[tuple[str, str], Lag] = {}
    for span_s in _SPANS_S:
        motions = log.motions(span_s)
        for pair in combinations(sorted(motions, key=_distrust), 2):
            if pair not in found and (lag := _lag(pair[1], pair[0], motions, span_s)):
                found[pair] = lag
    return list(found.values())


def offsets_among(lags: Iterable[Lag]) -> list[Lag]:
    """The sensors to correct: in turn, the one that is off against the most others."""
    left, offsets = [each for lag in lags for each in (lag, lag.swapped())], []

    def suspicion(lag: Lag) -> tuple[int, int, tuple[int, str], float]:
        own = [other.is_offset for other in left if other.sensor == lag.sensor]
        return sum(own), -len(own), _distrust(lag.sensor), -lag.sigma_s

    while worst := max((lag for lag in left if lag.is_offset), key=suspicion, default=None):
        offsets.append(worst)
        left = [lag for lag in left if worst.sensor not in (lag.sensor, lag.against)]
    # One that was measured against a sensor which is itself corrected moves along with that.
    moved: dict[str, float] = {}
    for lag in reversed(offsets):
        moved[lag.sensor] = lag.seconds + moved.get(lag.against, 0.0)
    roots = {lag.sensor: lag.against for lag in offsets}
    return [
        Lag(o.sensor, _root(o.sensor, roots), moved[o.sensor], o.sigma_s, True) for o in offsets
    ]


def _root(sensor: str, parents: Mapping[str, str]) -> str:
    return _root(parents[sensor], parents) if sensor in parents else sensor


def _distrust(sensor: str) -> tuple[int, str]:
    return MOTION_SOURCES.index(source_of(sensor) or ""), sensor


def _lag(sensor: str, against: str, motions: Mapping[str, Motion], span_s: float) -> Lag | None:
    own, other = motions[sensor], motions[against]
    shares, overlaps_s = np.stack(
        (
            _explained(own.turning, other.turning[:, None]),
            _explained(own.acceleration[:, 0], other.acceleration),
        ),
        axis=1,
    )
    # The log likelihood of a linear fit with Gaussian residuals, against no relation at all.
    # Two spans give one independent sample.
    gains = -np.log(1 - (1 - _NOISE_FLOOR) * shares) / (4 * span_s)
    score = (gains * overlaps_s).sum(axis=0)
    best = int(np.argmax(score))
    # Motion that repeats itself fits at several lags, and so tells nothing.
    peaks = np.flatnonzero((score[1:-1] > score[:-2]) & (score[1:-1] >= score[2:])) + 1
    rival = score[peaks[abs(peaks - best) * STEP_S > span_s]].max(initial=0.0)
    if shares[:, best].max() < _MIN_EXPLAINED or score[best] - rival < _MIN_EVIDENCE:
        return None
    # With the overlap held fixed, which would otherwise pull the peak its way.
    peak = _peak(overlaps_s[:, best] @ gains, float(_LAGS_S[best]), span_s)
    if peak is None:
        return None
    seconds, curvature = peak
    refined = _allowing_for_lever_arm(own, other, seconds)
    is_large = min(abs(seconds), abs(refined)) >= MIN_OFFSET_S
    is_clear = bool(score[best] - score[_REACH] >= _MIN_EVIDENCE)
    return Lag(sensor, against, refined, curvature**-0.5, is_large and is_clear)


def _allowing_for_lever_arm(own: Motion, other: Motion, seconds: float) -> float:
    """An unknown one looks like a lag of tenths of a second, except over turns at varied speeds."""
    if own.curvature is None or other.curvature is not None:
        return seconds
    terms = [averaged(each, _TURN_S) for each in (own.turning, np.gradient(own.curvature))]
    shares = _explained(averaged(other.turning, _TURN_S), np.column_stack(terms))[0][::-1]
    peak = _peak(shares, seconds, _MOST_LEAD_S)
    is_close_fit = peak and np.interp(peak[0], _LAGS_S, shares) >= _MIN_EXPLAINED_TURNS
    return peak[0] if peak and is_close_fit else seconds


def _peak(values: Array, near_s: float, within_s: float) -> tuple[float, float] | None:
    """The lag and the curvature of the highest value nearby, unless that lies at the edge."""
    nearby = np.flatnonzero(abs(_LAGS_S - near_s) <= within_s)
    best = nearby[np.argmax(values[nearby])]
    if best in (nearby[0], nearby[-1]):
        return None
    before, top, after = values[best - 1 : best + 2].tolist()
    bend = 2 * top - before - after
    return float(_LAGS_S[best]) + STEP_S * (after - before) / (2 * bend), bend / STEP_S**2


def _explained(later: Array, earlier: Array) -> tuple[Array, Array]:
    """At each lag, R² of `later` fitted by the columns of `earlier`, and the seconds of overlap."""
    is_later, is_earlier = 1.0 * np.isfinite(later), 1.0 * np.isfinite(earlier.sum(axis=1))
    y, x = np.where(is_later, later, 0.0), np.where(is_earlier, earlier.T, 0.0)

    def total(of_later: Array, of_earlier: Array) -> Array:
        return np.correlate(np.pad(of_later, _REACH), of_earlier, "valid")

    overlap = total(is_later, is_earlier)
    count = np.maximum(overlap, 1)
    mean_y = total(y, is_earlier) / count
    mean_x = np.array([total(is_later, a) for a in x]) / count
    yy = total(y * y, is_earlier) / count - mean_y**2
    xy = np.array([total(y, a) for a in x]) / count - mean_x * mean_y
    xx = np.array([[total(is_later, a * b) for b in x] for a in x]) / count
    xx = (xx - mean_x[:, None] * mean_x).T + _LEAST_VARIANCE * np.eye(len(x))
    fitted = np.einsum("li,lij,lj->l", xy.T, np.linalg.pinv(xx), xy.T)
    share = (fitted / np.maximum(yy, _LEAST_VARIANCE)).clip(0, 1)
    return share * (overlap * STEP_S >= _SHORTEST_OVERLAP_S), overlap * STEP_S
