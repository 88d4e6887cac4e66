"""What a path errs by, and how much: a bias, multipath and white noise, whose sizes are learnt.

Each anchor in use has a slot of two Gauss-Markov states, its bias and its multipath. Two-way ranges
also share one bias, the delay in the receiver. An antenna's delay depends on the direction too,
which no residual can show, since it acts as a shift of the antenna's phase centre.
"""

from collections.abc import Mapping
from functools import lru_cache
from math import exp, hypot, inf, log, sqrt
from typing import NamedTuple

import numpy as np

from ....rotations import TINY, Array
from ...core import SIGNIFICANT_SIGMAS, GaussMarkov, State
from ...input.sensor_buffer import MIN_STEP_S
from ...input.validation import MIN_SIGMA
from .ranges import Ranges

BIAS_S = 3600.0
"""Physical limit: an antenna's delay follows its temperature, over about this time."""
MULTIPATH_S, MULTIPATH_M = 10.0, 2.0
"""Multipath changes with the way gone, and slowly at rest. Fitted on `trolley` and `canteen`."""
PHASE_CENTRE_SHARE, PHASE_CENTRE_M = 0.4, 5.0
"""The σ of its shift as a share of multipath, and the way over which the shift turns with the
platform. Fitted on `trolley`."""
RENEWAL_S = 2.0
"""When their σ has proved wrong, the states have this time constant for a while. Were they set
anew at once, the track would keep its old covariance. Fitted on `canteen`."""
COMMON_BIASES = 4.0
"""The receiver's delay, in units of an anchor's. Fitted on `trolley` and `canteen`."""
BLOCK_FREEDOM, BLOCK_SHARE, MULTIPATH_MEMORY_S = 8.0, 0.15, 5.0
"""The white noise is judged by blocks of so many degrees of freedom, and moves that share of the
way to each; multipath is judged over that time. Fitted on `trolley` and `canteen`."""
SURPRISES = (1 / 9, 4.0)
"""Derived: a block's mean square lies outside these, on either side, once in a thousand or less."""
_MEDIAN_SIGMAS = 0.6745
"""Derived: the median size of a normal error."""
SIGMA_STEP = 0.1
"""Resource limit: states are declared anew when the logarithm of their σ has changed by this."""

Slots = tuple[int | None, ...]
"""The anchor in each slot. None is a slot that is being cleared for another."""


class Medium(NamedTuple):
    """What is known of a kind of signal beforehand. Each σ is that of one path, in metres."""

    least_sigma: float
    most_sigma: float
    """Of the white noise on top of what the readings state."""
    multipath_share: float
    """The least σ of multipath, as a share of the white noise."""
    misplaced_share: float
    """The same as a share of the biases: that of a misplaced anchor changes with the direction."""
    tail_sigmas: float
    """Where the long tail starts for a path that is too long, as a blocked one is."""
    bias_sigma: float = 0.0
    """The least."""
    first_sigma: float = 0.0
    """Of the white noise, where the readings state none."""


RADIO = Medium(0.03, 10.0, 0.7, 0.25, 1.5, 0.1)
SOUND = Medium(MIN_SIGMA, 1.0, 0.2, 0.6, SIGNIFICANT_SIGMAS)
"""The white noise has the physical limits of UWB and WiFi, and of sound in a room. The rest is
fitted on `trolley` and `canteen`, and on the simulated ultrasonic units."""


class Residuals(NamedTuple):
    """By path: its anchor; sᵀ S⁻¹ r for its column s of signs; and the variance of that."""

    ids: tuple[int, ...]
    scores: Array
    weights: Array


class Levels(NamedTuple):
    """Standard deviations of one path's errors."""

    white: float
    """On top of what the readings state."""
    multipath: float
    bias: float
    stated: float
    """What the readings usually state."""
    t: float = inf
    renewing_until: float = -inf
    """Until then the states have the short memory of a renewal."""
    clearing_until: float = -inf
    """Until then the anchors' states have none."""
    is_guess: bool = True
    """Whether `bias` is still the first."""
    squares: float = 0.0
    freedom: float = 0.0
    """Of the block so far."""
    scores: Mapping[int, float] = {}
    likeness: float = 0.0
    """The last residuals by anchor, and how far each has been like the one before, up to 1."""

    @classmethod
    def first(cls, medium: Medium, stated: float) -> "Levels":
        """Before anything is learnt, for readings that state that σ."""
        white = medium.least_sigma if stated else medium.first_sigma
        multipath = medium.multipath_share * max(white, stated)
        return cls(white, multipath, max(multipath, medium.bias_sigma), stated)

    def restated(self, stated: float) -> "Levels":
        """Multipath keeps its proportion to the noise, so that poor first readings are outlived."""
        factor = hypot(self.white, stated) / hypot(self.white, self.stated)
        return self._replace(multipath=self.multipath * factor, stated=stated)

    def total(self, stated: float) -> float:
        """All of them together."""
        return hypot(stated, self.white, self.multipath, self.bias)

    def after_residuals(self, residuals: Residuals, medium: Medium, stated: float) -> "Levels":
        """Förstner's estimate of a variance component: weighted squares over their redundancy."""
        ids, scores, weights = residuals
        white, before = self.white**2 + stated**2, [self.scores.get(n, 0.0) for n in ids]
        cosine = float(scores @ before / (np.linalg.norm(scores) * np.linalg.norm(before) + TINY))
        freedom = white * float(weights.sum())
        share = BLOCK_SHARE * min(freedom / BLOCK_FREEDOM, 1.0)
        levels = self._replace(
            squares=self.squares + white * float(scores @ scores),
            freedom=self.freedom + freedom,
            scores={**self.scores, **dict(zip(ids, scores.tolist(), strict=True))},
            likeness=self.likeness + share * (cosine - self.likeness),
        )
        if levels.freedom < BLOCK_FREEDOM:
            return levels
        ratio = levels.squares / levels.freedom
        share = BLOCK_SHARE if SURPRISES[0] < ratio < SURPRISES[1] else 1.0
        return levels._scaled(max(1 + share * (ratio - 1), SURPRISES[0] ** 2), medium, stated)

    def after_misfit(self, medium: Medium, stated: float, is_placed: bool) -> "Levels":
        """After readings that agree neither with the track nor with each other."""
        levels = self._scaled(2.0 if is_placed else SIGNIFICANT_SIGMAS**2, medium, stated)
        return levels._replace(multipath=max(levels.multipath, levels.white))

    def with_bias(self, sigma: float) -> "Levels":
        """A small change is not worth the loss of what the states have learnt."""
        if SURPRISES[0] < (sigma / self.bias) ** 2 < SURPRISES[1]:
            return self._replace(clearing_until=min(self.clearing_until, self.t + MIN_STEP_S))
        # Under too wide a guess, the biases have shared out among them what one blocked path did.
        clearing_until = inf if self.is_guess and sigma < self.bias else -inf
        until = self.t + SIGNIFICANT_SIGMAS * RENEWAL_S
        return self._replace(
            bias=sigma, is_guess=False, renewing_until=until, clearing_until=clearing_until
        )

    def _scaled(self, factor: float, medium: Medium, stated: float) -> "Levels":
        variance = max((self.white**2 + stated**2) * factor - stated**2, medium.least_sigma**2)
        white = min(sqrt(variance), medium.most_sigma)
        # Both come of the signal's bandwidth, so multipath keeps its proportion.
        multipath = self.multipath * hypot(white, stated) / hypot(self.white, stated)
        return self._replace(white=white, multipath=multipath, squares=0.0, freedom=0.0)


class AnchorErrors:
    """The states of one sensor in one hypothesis."""

    def __init__(self, state: State, name: str, slots: Slots, levels: Levels) -> None:
        self._state, self._name, self._slots, self.levels = state, name, slots, levels
        self._common = (f"{name}_common_bias_m",)
        self._phase_centre = (f"_{name}_phase_centre_x_m", f"_{name}_phase_centre_y_m")

    def states(self, has_common: bool) -> tuple[GaussMarkov, ...]:
        """A slot that is being cleared has no memory, so the next prediction starts it afresh."""
        levels, is_renewing = self.levels, self._state.t < self.levels.renewing_until
        bias_s, multipath_s = (RENEWAL_S, RENEWAL_S) if is_renewing else (BIAS_S, MULTIPATH_S)
        multipath = exp(round(log(levels.multipath) / SIGMA_STEP) * SIGMA_STEP)
        shift = (PHASE_CENTRE_SHARE * multipath,) * 2
        states = [GaussMarkov(self._phase_centre, shift, bias_s, PHASE_CENTRE_M)]
        if has_common:
            states.append(GaussMarkov(self._common, (COMMON_BIASES * levels.bias,), bias_s))
        for slot, anchor in enumerate(self._slots):
            bias, path = _names(self._name, slot)
            kept = TINY if anchor is None or self._state.t <= levels.clearing_until else 1.0
            states.append(GaussMarkov(bias, (levels.bias,), bias_s * kept))
            states.append(GaussMarkov(path, (multipath,), multipath_s * kept, MULTIPATH_M))
        return tuple(states)

    def phase_centre(self, position: Array, jacobian: Array) -> tuple[Array, Array]:
        """Where the antenna seems to be, and the Jacobian of that."""
        column, (x, y) = self._state.augmented(self._phase_centre)
        jacobian = jacobian.copy()
        jacobian[(0, 1), (column, column + 1)] = 1.0
        return np.add(position, (x, y, 0.0)), jacobian

    def _columns(self, anchors: list[int]) -> list[int]:
        """Of each anchor's bias. That of its multipath is the next."""
        slots = [self._slots.index(anchor) for anchor in anchors]
        return [self._state.augmented(_names(self._name, slot)[0])[0] for slot in slots]

    def _values(self) -> Array:
        kalman = self._state.kalman
        return np.concatenate((np.zeros(kalman.motion_size), kalman.augmented))

    def corrected(self, ranges: Ranges, with_multipath: bool = True) -> tuple[Ranges, Array]:
        """The readings less the estimated errors and with their noise, and the errors' Jacobian."""
        (ids, signs), levels = ranges.by_anchor(), self.levels
        is_held = np.array([anchor in self._slots for anchor in ids])
        columns = np.array(self._columns([each for each in ids if each in self._slots]), int)
        jacobian = np.zeros((len(ranges), self._state.kalman.size))
        jacobian[:, columns] = signs[:, is_held]
        if with_multipath:
            jacobian[:, columns + 1] = signs[:, is_held]
        if not ranges.are_differences:
            jacobian[:, self._state.augmented(self._common)[0]] = 1.0
        # An error that lasts is no fresh noise, so an anchor without a slot must count for little.
        unheld = (levels.bias**2 + levels.multipath**2) * (
            SIGNIFICANT_SIGMAS**4 if with_multipath else 1.0
        )
        variances = np.where(is_held, 0.0 if with_multipath else levels.multipath**2, unheld)
        ranges = ranges.less(jacobian @ self._values()).widened((signs * variances) @ signs.T)
        return ranges.noisier(levels.white**2), jacobian

    def learnt(self, levels: Levels, medium: Medium, stated: float, ranges: Ranges) -> Levels:
        """Those levels with the σ of the states brought up to date, by their own sizes."""
        t, values, multipath, found = self._state.t, self._values(), levels.multipath, 0.0
        columns = np.array(self._columns([n for n in set(ranges.ids) if n in self._slots]), int)
        is_outdated = t < levels.renewing_until or (levels.is_guess and levels.bias > 2 * multipath)
        if len(columns) and not is_outdated:
            squares = (values**2 + self._state.kalman.covariance.diagonal())[columns + 1]
            share = min(max(t - levels.t, 0.0) / MULTIPATH_MEMORY_S, 0.5)
            multipath = sqrt(multipath**2 + share * (squares.mean() - multipath**2))
        if len(columns) and not levels.is_guess:
            found = float(np.median(np.abs(values[columns]))) / _MEDIAN_SIGMAS
        multipath = max(
            multipath,
            medium.multipath_share * max(levels.white, stated),
            # Residuals that repeat each other are no white noise, whatever they were taken for.
            levels.likeness * levels.white,
            medium.misplaced_share * found,
            medium.bias_sigma / 2,
        )
        levels = levels._replace(multipath=multipath, t=t)
        return levels.with_bias(max(medium.bias_sigma, multipath, found))

    def biases(self) -> dict[int, float]:
        """Of each anchor that has a slot, without the common one."""
        anchors = [anchor for anchor in self._slots if anchor is not None]
        return dict(zip(anchors, self._values()[self._columns(anchors)].tolist(), strict=True))


@lru_cache
def _names(sensor: str, slot: int) -> tuple[tuple[str], tuple[str]]:
    """The underscore keeps them out of `internals`, where the anchors' own names serve better."""
    return (f"_{sensor}_slot_{slot}_bias_m",), (f"_{sensor}_slot_{slot}_multipath_m",)
