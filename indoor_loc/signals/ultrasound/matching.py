"""Matched filters: find a code in delay and Doppler, time it finely, and take it out again."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from ...rotations import TINY, Array
from .band import Band, Complex, whole_length
from .codes import BIT_S, CARRIER_HZ, waveforms

Indices = NDArray[np.intp]

LEAD, BLOCK = 16, 64
_TAPS, _FINE_LAGS = np.arange(-2, 5), np.linspace(-1, 1, 17)
"""Band samples in a template around its code; lags that share one estimate of the noise; lags over
which a transducer smears one path; and those that refine a peak. Fitted on the simulated rooms."""
FASTEST_MACH = 2.4 / 343
"""Physical limit of a brisk walk."""


class Templates:
    """Codes of one length as a receiver hears them, at each of a ladder of closing speeds."""

    def __init__(self, codes: Sequence[str], band: Band) -> None:
        self.code_s = len(codes[0]) * BIT_S
        self.rate_hz = band.rate_hz
        self.length = whole_length(self.code_s * band.rate_hz + 2 * LEAD)
        # Halfway between two rungs a peak loses 1.3 dB.
        self.rung = 0.6 / (self.code_s * CARRIER_HZ)
        rungs = math.ceil(FASTEST_MACH / self.rung - 0.5)
        self.stretches = 1 + self.rung * np.arange(-rungs, rungs + 1)
        """Seconds sent per second heard."""
        oversampling = math.ceil(8 / band.decimation)
        fine = band.decimation * oversampling
        from_middle_s = (np.arange(self.length * fine) / fine - LEAD) / band.rate_hz
        from_middle_s -= self.code_s / 2
        sent_s = self.code_s / 2 + np.outer(self.stretches, from_middle_s)
        sounds = (each.astype(np.float32) for each in waveforms(codes, sent_s))
        spectra = np.array([band.spectrum(sound, oversampling) for sound in sounds])
        self.spectra: Complex = spectra / np.linalg.norm(spectra, axis=-1, keepdims=True)
        self.samples: Complex = fft.ifft(self.spectra)
        self.from_middle_s = from_middle_s[::fine].astype(np.float32)

    def rungs_of(self, stretches: Array) -> Indices:
        """The nearest to each."""
        return np.abs(stretches[:, None] - self.stretches).argmin(axis=1)  # type: ignore[no-any-return]

    def stretch_sigma(self, snr: Array) -> Array:
        """The error of a fitted stretch: that of the phase between a code's halves."""
        return np.sqrt(2 / snr) / (np.pi * self.code_s * CARRIER_HZ)


@dataclass
class Peaks:
    """The best cell of each code's map of delay and Doppler."""

    lag: Indices
    rung: Indices
    snr: Array
    """Its power over that of the cells around it. Noise alone has an exponential distribution."""
    power: Array
    noise: Array
    """Mean power by code and block of lags."""


class Correlator:
    """Correlates some of the templates over `lags` delays, a multiple of BLOCK."""

    def __init__(self, templates: Templates, codes: Sequence[int], lags: int) -> None:
        self.lags = lags
        self.length = whole_length(lags + templates.length)
        self._templates, self._codes = templates, list(codes)

    @cached_property
    def _arrays(self) -> tuple[Complex, Complex, NDArray[np.float32]]:
        """The filters, and room for their products and magnitudes."""
        filters = fft.fft(self._templates.samples[self._codes], self.length).conj()
        # Fresh arrays of this size would cost more in page faults than the transforms do.
        return (
            filters,
            np.empty_like(filters),
            np.empty((*filters.shape[:2], self.lags), np.float32),
        )

    def power(self, spectra: Complex, rows: slice = slice(None)) -> NDArray[np.float32]:
        """By code, rung and lag, until the next call. `spectra` has one row, or one per code."""
        filters, products, magnitude = (each[rows] for each in self._arrays)
        np.multiply(filters, spectra[:, None, :], out=products)
        correlation = fft.ifft(products, overwrite_x=True)[..., : self.lags]
        return np.square(np.abs(correlation, out=magnitude), out=magnitude)  # type: ignore[no-any-return]

    def peaks(
        self, spectra: Complex, before: Indices | None = None, rows: slice = slice(None)
    ) -> Peaks:
        """Each code's most significant cell, optionally among the lags below `before`."""
        power = self.power(spectra, rows)
        codes = np.arange(len(power))
        noise = power.sum(axis=1).reshape(len(power), -1, BLOCK).sum(axis=2)
        noise /= BLOCK * power.shape[1]
        # Where a sound sets in or is cut off, a block's own mean understates its loud end.
        own = noise.copy()
        np.maximum(noise[:, 1:], own[:, :-1], out=noise[:, 1:])
        np.maximum(noise[:, :-1], own[:, 1:], out=noise[:, :-1])
        # The floor keeps rounding errors in digital silence from looking like peaks.
        noise = np.maximum(noise, 1e-4 * noise.max(axis=1, keepdims=True) + TINY**2)
        best = power.max(axis=1)
        if before is not None:
            best[np.arange(self.lags) >= before[:, None]] = 0
        snr = best / np.repeat(noise, BLOCK, axis=1)
        lag = snr.argmax(axis=1)
        rung = power[codes, :, lag].argmax(axis=1)
        return Peaks(lag, rung, snr[codes, lag], best[codes, lag], own + TINY**2)


@dataclass
class Fits:
    """One path of each of several codes."""

    offset: Array
    """Band samples from where the path was expected."""
    stretch: Array
    power: Array
    """Of the correlation's peak, in the unit of `Correlator.power`."""
    sharpness: Array
    """The peak's curvature over its height, per band sample squared."""
    model: Complex
    """The path's share of the samples."""


class Fitter:
    """Refines a cell of the map to a fraction of a lag and of a rung."""

    def __init__(self, templates: Templates) -> None:
        self.templates = templates
        turns = 2j * np.pi * np.arange(templates.length) / templates.length
        self._to_fine_lags = np.exp(np.outer(turns, _FINE_LAGS)).astype(np.complex64)
        self._to_taps = np.exp(np.outer(turns, _TAPS)).astype(np.complex64)
        self._from_taps = self._to_taps.conj().T.copy()
        self._gains = np.square(np.abs(templates.spectra))
        pairs = self._to_taps[:, :, None] * self._to_taps.conj()[:, None]
        gram = self._gains.reshape(-1, len(pairs)) @ pairs.reshape(len(pairs), -1)
        gram = gram.reshape(*self._gains.shape[:2], *pairs.shape[1:])
        self._inverse_gram = np.linalg.inv(gram + 1e-3 * np.eye(len(_TAPS), dtype=np.float32))
        is_late = templates.from_middle_s > 0
        self._halves = np.column_stack((~is_late, is_late)).astype(np.complex64)

    def fit(self, pieces: Complex, codes: Indices, rungs: Indices) -> Fits:
        """Fit each code to its piece, in which it starts within a sample of LEAD."""
        templates = self.templates
        spectra = templates.spectra[codes, rungs]
        shift_hz = self._shift_hz(pieces, templates.samples[codes, rungs])
        phase = (2 * np.pi * shift_hz).astype(np.float32)[:, None] * templates.from_middle_s
        turn = np.empty_like(pieces)
        turn.real, turn.imag = np.cos(phase), np.sin(phase)
        cross = fft.fft(pieces * turn.conj(), overwrite_x=True) * spectra.conj()
        taps = (self._inverse_gram[codes, rungs] @ (cross @ self._to_taps)[..., None])[..., 0]
        model = fft.ifft(spectra * (taps @ self._from_taps), overwrite_x=True) * turn
        # Against the model, which knows the transducer, the shift comes out free of its bias.
        shift_hz += self._shift_hz(pieces, model)
        envelopes = np.abs(cross @ self._to_fine_lags).tolist()
        offset, height, sharpness = np.array([_summit(each) for each in envelopes]).T
        stretch = templates.stretches[rungs] + shift_hz / CARRIER_HZ
        return Fits(offset, stretch, (height / templates.length) ** 2, sharpness, model)

    def noise(self, pieces: Complex, codes: Indices, rungs: Indices) -> Array:
        """The mean power of each code's correlation with a piece that does not hold it."""
        powers = np.square(np.abs(fft.fft(pieces))) * self._gains[codes, rungs]
        return powers.sum(axis=1).astype(float) / self.templates.length**2 + TINY**2  # type: ignore[no-any-return]

    def _shift_hz(self, pieces: Complex, expected: Complex) -> Array:
        """From how far the phase turns between the two halves of the code."""
        early, late = (pieces * expected.conj()).dot(self._halves).T
        return np.angle(late * early.conj()).astype(float) / (np.pi * self.templates.code_s)


def _summit(envelope: list[float]) -> tuple[float, float, float]:
    """Place, height and relative curvature of the parabola through the highest points."""
    index = min(max(envelope.index(max(envelope)), 1), len(envelope) - 2)
    left, top, right = envelope[index - 1 : index + 2]
    step = _FINE_LAGS.item(1) - _FINE_LAGS.item(0)
    bend = max(2 * top - left - right, 1e-4 * top + TINY**2)
    offset = _FINE_LAGS.item(index) + step * min(max((right - left) / (2 * bend), -1), 1)
    return offset, top, bend / (top + TINY**2) / step**2
