"""Finds sensors whose stamps are seconds off, by correlating the motion that each one sees."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ..measurements import source_of
from ..parameters import Parameters
from ..rotations import Array
from .motion_signals import SPAN_S, STEP_S, Motion, MotionLog
from .reading import Arrival

MAX_OFFSET_S = 30.0
MIN_OFFSET_S = 0.8
"""The estimator learns a smaller one, and a course lags the heading by a part of this anyway."""
_SHORTEST_OVERLAP_S = 15.0
_MIN_EXPLAINED = 0.7
"""The share of the variance of at least one signal that the best lag must explain."""
_MIN_EVIDENCE = 5.0
"""The log likelihood ratio by which it must beat no lag at all, and every other peak."""
_NOISE_FLOOR = 0.01
_INDEPENDENT_S = 2 * SPAN_S
_LEAST_VARIANCE = 1e-8
_TRUST_ORDER = ("imu", "wheel", "pose", "gnss_velocity", "gnss")
"""Where two sensors cannot be told apart, the later one here is taken to be off."""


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
    return lags_between(log.motions())


def lags_between(motions: Mapping[str, Motion]) -> list[Lag]:
    """One for each pair of sensors whose motion determines it."""
    found = (_lag(b, a, motions) for a, b in combinations(sorted(motions, key=_distrust), 2))
    return [lag for lag in found if lag]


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
    return _TRUST_ORDER.index(source_of(sensor) or ""), sensor


def _lag(sensor: str, against: str, motions: Mapping[str, Motion]) -> Lag | None:
    own, other = motions[sensor], motions[against]
    reach = round((MAX_OFFSET_S + 1) / STEP_S)
    fits = [
        _explained(own.turning, other.turning[:, None], reach),
        _explained(own.acceleration[:, 0], other.acceleration, reach),
    ]
    # The log likelihood of a linear fit with Gaussian residuals, against no relation at all.
    score = sum(
        -seconds / _INDEPENDENT_S / 2 * np.log(1 - (1 - _NOISE_FLOOR) * share)
        for share, seconds in fits
    )
    best = int(np.argmax(score))
    if not 0 < best < 2 * reach or max(share[best] for share, _ in fits) < _MIN_EXPLAINED:
        return None
    # Motion that repeats itself fits at several lags, and so tells nothing.
    peaks = np.flatnonzero((score[1:-1] > score[:-2]) & (score[1:-1] >= score[2:])) + 1
    rivals = score[peaks[abs(peaks - best) * STEP_S > SPAN_S]]
    before, top, after = score[best - 1 : best + 2].tolist()
    curvature = 2 * top - before - after
    if curvature <= 0 or top - rivals.max(initial=0.0) < _MIN_EVIDENCE:
        return None
    seconds = (best - reach + (after - before) / (2 * curvature)) * STEP_S
    is_offset = abs(seconds) >= MIN_OFFSET_S and top - float(score[reach]) >= _MIN_EVIDENCE
    return Lag(sensor, against, seconds, STEP_S / curvature**0.5, is_offset)


def _explained(later: Array, earlier: Array, reach: int) -> tuple[Array, Array]:
    """At each lag, R² of `later` fitted by the columns of `earlier`, and the seconds of overlap."""
    is_later, is_earlier = np.isfinite(later), np.isfinite(earlier).all(axis=1)
    y, x = np.where(is_later, later, 0.0), np.where(is_earlier, earlier.T, 0.0)

    def total(of_later: Array, of_earlier: Array) -> Array:
        return np.correlate(np.pad(1.0 * of_later, reach), 1.0 * of_earlier, "valid")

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
