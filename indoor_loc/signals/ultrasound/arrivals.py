"""Times the direct sound of each of a unit's beacons within one emission cycle."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median

import numpy as np
from scipy import fft

from ...errors import InputError
from ...rotations import Array
from ...site.ultrasound import Unit
from .band import Complex, whole_length
from .codes import period_s
from .matching import BLOCK, FASTEST_MACH, LEAD, Correlator, Fits, Fitter, Indices

_LOOK_BACK_S, _SLACK_S, _TIMING_FLOOR_S = 0.018, 2e-4, 3e-7
"""How much later than the direct sound an echo may be, and still lead back to it; the allowance
for errors in the beacons' positions; the best timing. Fitted on the simulated rooms."""
_SIGNIFICANT_SNR, _WEAKEST_DIRECT = 17.0, 0.12**2
"""A path's least power, over the noise and over the strongest path. Anything fainter may be the
last cycle's reverberation. Fitted likewise."""
_MOST_PATHS, _RESOLUTION = 4, 3
"""A resource limit; and the band samples between two paths that can be told apart."""
_LEAST_POWER_KEPT, _FURTHEST_OFF = 0.5, 0.8
"""A path is the last cycle's if it keeps this share of its power, and is no further than this many
lags or rungs from where it was expected. Derived: the fit reaches to one."""


@dataclass(slots=True)
class Arrival:
    """The middle of one beacon's code, heard `t` seconds into the samples."""

    slot: int
    sent_s: float
    """When it was sent, from the first code of the cycle."""
    t: float
    sigma_s: float
    stretch: float
    """Seconds sent per second heard: Doppler and the two clocks together."""
    stretch_sigma: float
    snr: float


@dataclass(slots=True)
class _Path:
    lag: int
    rung: int
    model: Complex
    strongest_power: float
    has_echo: bool
    """Whether a later path had to be taken out first."""


@dataclass(slots=True)
class Forecast:
    """Where the next cycle's direct paths are due, if the receiver keeps its speed."""

    shift: int
    """Band samples from this cycle's first to the next one's."""
    slots: Indices
    lags: Indices
    rungs: Indices
    power: Array
    age: int
    """Cycles since all paths were last searched for."""


Timing = tuple[list[Arrival], Forecast | None]
"""The direct arrivals, earliest first; and a forecast if they are strong and the strongest."""


class UnitTimer:
    """Peels the paths of a unit's codes off the sound, strongest first, back to the earliest.

    The cycle is taken to start with `first_slot`, and to run on into the next round of emissions.
    """

    def __init__(
        self, unit: Unit, codes: Sequence[int], fitter: Fitter, speed: float, first_slot: int
    ) -> None:
        self.unit = unit
        self._codes = np.array(codes)
        self._fitter = fitter
        templates = self._templates = fitter.templates
        positions = np.array([beacon.position for beacon in unit.beacons])
        apart_s = np.linalg.norm(positions[:, None] - positions, axis=2) / speed
        self._apart_s = apart_s.tolist()
        self.codes_s = len(codes) * templates.code_s
        self.spread_s = float(apart_s.max()) + _SLACK_S + self.codes_s * FASTEST_MACH
        if 2 * self.spread_s > self.codes_s:
            raise InputError(
                f"ultrasound unit {unit.name!r}: beacons {apart_s.max() * speed:.1f} m apart "
                "cannot be told from one cycle to the next; check that positions are in metres"
            )
        window_s = min(2 * self.spread_s + _LOOK_BACK_S, self.codes_s)
        lags = BLOCK * math.ceil(window_s * templates.rate_hz / BLOCK)
        self._correlator = Correlator(templates, codes, lags)
        self.period_s = period_s(len(codes), templates.code_s)
        self._sent_s = (np.arange(len(codes)) - first_slot) * templates.code_s % self.period_s
        self._starts = np.round(self._sent_s * templates.rate_hz).astype(int)
        self.before = lags - math.ceil(self.spread_s * templates.rate_hz) + LEAD
        """Band samples that `arrivals` needs before the cycle's supposed start."""
        self.length = whole_length(self._starts.max() + self._correlator.length)
        self.used = int(self._starts.max()) + lags + templates.length
        """Only so many of the `length` samples matter; the others may be zero."""

    def arrivals(self, samples: Complex, stream_s: tuple[float, float]) -> Timing:
        """Of the codes that lie within the stream's two ends."""
        residual = samples.copy()
        paths: dict[int, _Path] = {}
        before = np.full(len(self._codes), self._correlator.lags)
        for _ in range(_MOST_PATHS):
            peaks = self._correlator.peaks(self._spectra(residual), before)
            slots = np.flatnonzero(peaks.snr > _SIGNIFICANT_SNR)
            if not self._peel(residual, slots, peaks.lag[slots], peaks.rung[slots], paths):
                break
            for slot, path in paths.items():
                before[slot] = path.lag - _RESOLUTION + 1
        if not paths:
            return [], None
        slots, lags, rungs = np.array([(slot, p.lag, p.rung) for slot, p in paths.items()]).T
        # Each earliest path is fitted again, now that the others are out of its way.
        pieces = self._pieces(residual, slots, lags)
        pieces += np.array([path.model for path in paths.values()])
        fits = self._fitter.fit(pieces, self._codes[slots], rungs)
        snr = fits.power / peaks.noise[slots, lags // BLOCK]
        arrivals = self._direct(slots, lags, fits, snr, stream_s)
        is_plain = not any(path.has_echo for path in paths.values())
        return arrivals, self._forecast(slots, lags, fits, snr, 0) if is_plain else None

    def follow(self, samples: Complex, stream_s: tuple[float, float], due: Forecast) -> Timing:
        """As `arrivals`, at a fraction of the cost. Nothing if the sound is not as forecast."""
        slots, lags, rungs, codes = due.slots, due.lags, due.rungs, self._codes[due.slots]
        first = self._fitter.fit(self._pieces(samples, slots, lags), codes, rungs)
        rungs_off = (first.stretch - self._templates.stretches[rungs]) / self._templates.rung
        is_near = np.maximum(abs(first.offset), abs(rungs_off)) < _FURTHEST_OFF
        if not (is_near & (first.power > _LEAST_POWER_KEPT * due.power)).all():
            return [], None
        residual = samples.copy()
        for slot, lag, model in zip(slots.tolist(), lags.tolist(), first.model, strict=True):
            residual[self._piece(slot, lag)] -= model
        if self._has_news(residual, due):
            return [], None
        pieces = self._pieces(residual, slots, lags)
        fits = self._fitter.fit(pieces + first.model, codes, rungs)
        snr = fits.power / self._fitter.noise(pieces, codes, rungs)
        if snr.min() < _SIGNIFICANT_SNR:
            return [], None
        arrivals = self._direct(slots, lags, fits, snr, stream_s)
        return arrivals, self._forecast(slots, lags, fits, snr, due.age + 1)

    def _has_news(self, residual: Complex, due: Forecast) -> bool:
        """Whether a beacon is back, or a path has opened before that of the one whose turn it is.

        A unit's beacons are close together, so what uncovers one uncovers the others too.
        """
        known = dict(zip(due.slots.tolist(), zip(due.lags, due.power, strict=True), strict=True))
        turn = due.slots.item(due.age % len(known))
        for slot in (turn, *(slot for slot in range(len(self._codes)) if slot not in known)):
            lag, power = known.get(slot, (self._correlator.lags + _RESOLUTION, 0.0))
            rows, before = slice(slot, slot + 1), np.array([lag - _RESOLUTION + 1])
            peak = self._correlator.peaks(self._spectra(residual, rows), before, rows)
            least = _LEAST_POWER_KEPT * _WEAKEST_DIRECT * power
            if peak.snr[0] > _SIGNIFICANT_SNR and peak.power[0] > least:
                return True
        return False

    def _forecast(
        self, slots: Indices, lags: Indices, fits: Fits, snr: Array, age: int
    ) -> Forecast | None:
        if snr.min() * _LEAST_POWER_KEPT < _SIGNIFICANT_SNR:
            return None
        due = lags + fits.offset + self.period_s * self._templates.rate_hz / fits.stretch
        shift = round(median(due.tolist())) - (self.before - LEAD)
        lags = np.rint(due - shift).astype(np.intp)
        if lags.min() < 0 or lags.max() >= self._correlator.lags:
            return None
        return Forecast(shift, slots, lags, self._templates.rungs_of(fits.stretch), fits.power, age)

    def magnitudes(self, samples: Complex) -> tuple[Array, Array]:
        """When each lag's first code would be half heard, and each code's correlation there."""
        power = self._correlator.power(self._spectra(samples)).max(axis=1)
        return self._middle_s(np.arange(float(power.shape[1]))), np.sqrt(power).astype(float)

    def _spectra(self, samples: Complex, slots: slice = slice(None)) -> Complex:
        length = self._correlator.length
        return fft.fft(np.array([samples[start : start + length] for start in self._starts[slots]]))

    def _pieces(self, samples: Complex, slots: Indices, lags: Indices) -> Complex:
        starts, length = (self._starts[slots] + lags).tolist(), self._templates.length
        return np.array([samples[start : start + length] for start in starts])

    def _piece(self, slot: int, lag: int) -> slice:
        start = self._starts[slot] + lag
        return slice(start, start + self._templates.length)

    def _middle_s(self, sample: Array) -> Array:
        return (sample + LEAD) / self._templates.rate_hz + self._templates.code_s / 2

    def _peel(
        self,
        residual: Complex,
        slots: Indices,
        lags: Indices,
        rungs: Indices,
        paths: dict[int, _Path],
    ) -> bool:
        """Subtract these paths and note each as its beacon's earliest. False if none was real."""
        if not len(slots):
            return False
        fits = self._fitter.fit(self._pieces(residual, slots, lags), self._codes[slots], rungs)
        peeled = False
        for row, slot in enumerate(slots.tolist()):
            strongest = max(fits.power[row], paths[slot].strongest_power if slot in paths else 0)
            if fits.power[row] >= _WEAKEST_DIRECT * strongest:
                residual[self._piece(slot, lags[row])] -= fits.model[row]
                paths[slot] = _Path(
                    lags[row], rungs[row], fits.model[row], strongest, slot in paths
                )
                peeled = True
        return peeled

    def _direct(
        self, slots: Indices, lags: Indices, fits: Fits, snr: Array, stream_s: tuple[float, float]
    ) -> list[Arrival]:
        t = self._middle_s(self._starts[slots] + lags + fits.offset)
        sigma_s = 1 / np.sqrt(2 * snr * fits.sharpness) / self._templates.rate_hz
        sigma_s = np.hypot(sigma_s, _TIMING_FLOOR_S)
        stretch_sigma = self._templates.stretch_sigma(snr)
        columns = (slots, self._sent_s[slots], t, sigma_s, fits.stretch, stretch_sigma, snr)
        timed = [Arrival(*row) for row in zip(*(c.tolist() for c in columns), strict=True)]
        margin_s = 0.45 * self._templates.code_s
        whole = [a for a in timed if stream_s[0] + margin_s < a.t < stream_s[1] - margin_s]
        return self._consistent(whole) if whole else []

    def _consistent(self, arrivals: list[Arrival]) -> list[Arrival]:
        """Drop what is later than the distance between the beacons allows: it is an echo."""
        stretch = median([arrival.stretch for arrival in arrivals])
        delays = {arrival.slot: arrival.t - arrival.sent_s / stretch for arrival in arrivals}
        kept: list[Arrival] = []
        for arrival in sorted(arrivals, key=lambda arrival: delays[arrival.slot]):
            slot = arrival.slot
            if all(
                delays[slot] - delays[other.slot] <= self._apart_s[slot][other.slot] + _SLACK_S
                for other in kept
            ):
                kept.append(arrival)
        return kept
