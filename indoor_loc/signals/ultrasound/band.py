"""Cuts the beacons' band out of real samples, as complex samples at about 25 kHz."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import fft

Complex = NDArray[np.complex64]

LOWEST_RATE_HZ, HIGHEST_RATE_HZ = 90_000, 5_000_000
_LOW_HZ, _WIDTH_HZ, _ROLL_OFF_HZ = 29_000, 24_000, 3_000
"""Derived from the carrier, and from the main lobe of the codes' spectrum."""
_GRAIN, _EDGE = 32, 8
"""Resource limits. Every length is a multiple of the first, so that the band starts on a bin of
every transform. The second is how many band samples are faded at either end of a piece."""


def whole_length(count: float) -> int:
    """The shortest length of at least `count` that `Band` accepts and that transforms fast."""
    return _GRAIN * fft.next_fast_len(math.ceil(count / _GRAIN))


class Band:
    """The band as seen at one sample rate. Each band sample stands for `decimation` real ones."""

    def __init__(self, sample_rate_hz: float) -> None:
        self.decimation = int(sample_rate_hz // _WIDTH_HZ)
        self.rate_hz = sample_rate_hz / self.decimation
        self._low_grains = round(_LOW_HZ / self.rate_hz * _GRAIN)
        self._top_hz = min(sample_rate_hz / 2 - _LOW_HZ, _WIDTH_HZ)
        self._weights: dict[int, NDArray[np.float32]] = {}
        ramp = np.linspace(0, np.pi / 2, _EDGE * self.decimation, dtype=np.float32)
        self._fade = np.sin(ramp) ** 2

    def spectrum(self, samples: NDArray[np.floating], oversampling: int = 1) -> Complex:
        """The band's spectrum along the last axis; its inverse transform is the band's samples."""
        count = samples.shape[-1] // (self.decimation * oversampling)
        first = self._low_grains * count // _GRAIN
        bins = fft.rfft(samples)[..., first : first + count]
        spectrum = np.zeros((*samples.shape[:-1], count), np.complex64)
        spectrum[..., : bins.shape[-1]] = bins
        spectrum *= self._weight(count)
        return spectrum

    def heard_spectrum(self, piece: NDArray[np.float32], offset: int, length: int) -> Complex:
        """The same, in `length` bins, for a piece of a stream that follows `offset` silent samples.

        Fading its ends keeps loud audible sound from leaking into the band.
        """
        padded = np.zeros(length * self.decimation, np.float32)
        if len(piece) >= 2 * len(self._fade):
            faded = padded[offset : offset + len(piece)]
            np.subtract(piece, piece.mean(), out=faded)
            faded[: len(self._fade)] *= self._fade
            faded[-len(self._fade) :] *= self._fade[::-1]
        spectrum = self.spectrum(padded)
        # A code spreads over the whole band; what towers above it is a motion detector or a lamp.
        magnitude = np.abs(spectrum)
        rank = len(magnitude) * 9 // 10
        spectrum[magnitude > 3 * np.partition(magnitude, rank)[rank]] = 0
        return spectrum

    def _weight(self, count: int) -> NDArray[np.float32]:
        if count not in self._weights:
            above_low_hz = np.arange(count) * self.rate_hz / count
            inside = np.minimum(above_low_hz, self._top_hz - above_low_hz) / _ROLL_OFF_HZ
            weight = np.sin(np.pi / 2 * np.clip(inside, 0, 1)) ** 2
            self._weights[count] = weight.astype(np.float32)
        return self._weights[count]
