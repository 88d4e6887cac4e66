"""Kasami codes, and the waveform that carries one."""

from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np

from ...rotations import Array

CARRIER_HZ = 500_000 / 12
BIT_S = 2 / CARRIER_HZ
GUARD_S = 0.0038
"""Physical limits: what the beacons send, and the silence after a unit's last code."""


@cache
def kasami_set() -> tuple[str, ...]:
    """The small set of 16 codes of 255 bits.

    Code 0 is the maximal sequence of 1 + x + x² + x⁷ + x⁸, started from all ones. Code k adds to
    it, modulo 2, its own every 17th bit delayed by k − 1.
    """
    bits = [1] * 8
    while len(bits) < 255:
        bits.append(bits[-1] ^ bits[-2] ^ bits[-7] ^ bits[-8])
    maximal = np.array(bits)
    decimated = maximal[17 * np.arange(255) % 255]
    codes = [maximal, *(maximal ^ np.roll(decimated, delay) for delay in range(15))]
    return tuple("".join(map(str, code)) for code in codes)


def code_bits(code: int | str) -> str:
    """The bits of a site's `code`, which is an index in the Kasami set or the bits themselves."""
    return code if isinstance(code, str) else kasami_set()[code]


def period_s(codes: int, code_s: float) -> float:
    """The length of a unit's emission cycle."""
    return codes * code_s + GUARD_S


def waveform(bits: str, t: Array) -> Array:
    """The signal at `t` seconds from the code's start: BPSK, 0 as +1 and 1 as −1; zero outside."""
    return next(waveforms([bits], t))


def waveforms(codes: Sequence[str], t: Array) -> Iterator[Array]:
    """The same for several codes of one length."""
    slots = np.clip(np.floor(t / BIT_S).astype(int) + 1, 0, len(codes[0]) + 1)
    carrier = np.sin(2 * np.pi * CARRIER_HZ * t)
    for bits in codes:
        signs = np.array([0.0, *(1.0 if bit == "0" else -1.0 for bit in bits), 0.0])
        yield signs.take(slots) * carrier


def emission(codes: Sequence[str], rate_hz: float, guard: bool) -> Array:
    """The codes one after another, by sample and code, with or without the silence after them."""
    starts_s = np.cumsum([0.0, *(len(bits) * BIT_S for bits in codes)])
    t = np.arange(round((starts_s[-1] + guard * GUARD_S) * rate_hz)) / rate_hz
    return np.column_stack([waveform(bits, t - starts_s[slot]) for slot, bits in enumerate(codes)])
