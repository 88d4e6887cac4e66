"""What a microphone hears under ultrasonic units, sample by sample."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import signal

from ..measurements import Vector
from ..rotations import Array
from ..signals.ultrasound.codes import BIT_S, CARRIER_HZ, code_bits, period_s, waveform
from ..site.ultrasound import Beacon, Ultrasound, Unit

Path = Callable[[Array], Array]
"""The microphone's positions, shape (n, 3), at seconds from the start of the recording."""

_TABLE_RATE_HZ = 8e6
_RINGING_S = 6e-4
_LEVEL = 0.1
"""Root mean square of a beacon's sound, 2 m straight below it."""
_ABSORPTION_DB_M = 1.2


@dataclass(frozen=True)
class Mirror:
    """A plane that reflects: the points at which coordinate `axis` equals `at`."""

    axis: int
    at: float
    gain: float


@dataclass(frozen=True)
class Acoustics:
    """The room and the equipment."""

    snr_db: float = 20.0
    """A beacon's power 2 m straight below it, over that of white noise in a band of 50 kHz."""
    mirrors: tuple[Mirror, ...] = (Mirror(2, 0.0, 0.6),)
    bandwidth_hz: float = 14_000.0
    """Of emitter and microphone together."""
    directivity: float = 1.0
    """Amplitude falls as this power of the cosine of the angle from straight down."""
    clock_error: float = 100e-6
    """The standard deviation, as a ratio, of each unit's clock against the receiver's."""
    direct_gain: Mapping[int, float] = field(default_factory=dict)
    """By beacon id, what an obstacle leaves of the direct sound."""
    silent: tuple[int, ...] = ()
    """Ids of beacons that send nothing."""


ROOM = Acoustics()


def ceiling_unit(
    name: str,
    centre: tuple[float, float] = (0.0, 0.0),
    first_id: int = 1,
    first_code: int = 0,
    height: float = 3.0,
) -> Unit:
    """Five beacons: a centre, and the corners of a square with a side of 70.7 cm."""
    offsets = ((0.0, 0.0), (0.5, 0.0), (0.0, 0.5), (-0.5, 0.0), (0.0, -0.5))
    beacons = (
        Beacon(first_id + slot, (centre[0] + x, centre[1] + y, height), first_code + slot)
        for slot, (x, y) in enumerate(offsets)
    )
    return Unit(name, tuple(beacons))


def record(
    ultrasound: Ultrasound,
    microphone: Path | ArrayLike,
    duration_s: float,
    rate_hz: float = 100_000,
    seed: int | np.random.Generator = 0,
    acoustics: Acoustics = ROOM,
) -> Array:
    """Samples within ±1, with no anti-alias filter, of a microphone at a point or on a path."""
    rng = np.random.default_rng(seed)
    path = microphone if callable(microphone) else _standing(np.asarray(microphone, float))
    noise = _LEVEL * 10 ** (-acoustics.snr_db / 20) * np.sqrt(rate_hz / 100_000)
    sound = rng.normal(0.0, noise, round(duration_s * rate_hz))
    for unit in ultrasound.units:
        clock = rng.normal(1.0, acoustics.clock_error)
        codes = [code_bits(beacon.code or 0) for beacon in unit.beacons]
        code_s = len(codes[0]) * BIT_S
        period = period_s(len(codes), code_s)
        cycles = np.arange(-rng.uniform(2, 3) * period, duration_s + period, period)
        for slot, (beacon, code) in enumerate(zip(unit.beacons, codes, strict=True)):
            table = _emitted(code, acoustics.bandwidth_hz)
            sent = (cycles[:, None] + slot * code_s + (0, len(table) / _TABLE_RATE_HZ)) / clock
            for source, gain in _sources(beacon, acoustics):
                heard, amplitude = _propagate(sent, source, path, ultrasound.speed, acoustics)
                _add(sound, heard * rate_hz, table, gain * amplitude, 0.02 * noise)
    return np.clip(sound, -1.0, 1.0, out=sound)


def _standing(position: Array) -> Path:
    return lambda t: np.broadcast_to(position, (len(t), 3))


@cache
def _emitted(bits: str, bandwidth_hz: float) -> Array:
    """A code as it leaves the transducer, which smears it."""
    t = np.arange(0, len(bits) * BIT_S + _RINGING_S, 1 / _TABLE_RATE_HZ)
    band = (CARRIER_HZ - bandwidth_hz / 2, CARRIER_HZ + bandwidth_hz / 2)
    transducer = signal.butter(2, band, "bandpass", fs=_TABLE_RATE_HZ, output="sos")
    sound = signal.sosfilt(transducer, waveform(bits, t))
    sound[[0, -1]] = 0.0
    return sound * _LEVEL / sound.std()


def _sources(beacon: Beacon, acoustics: Acoustics) -> Iterator[tuple[Vector, float]]:
    """The beacon and its mirror images, each with its gain."""
    if beacon.id in acoustics.silent:
        return
    yield beacon.position, acoustics.direct_gain.get(beacon.id, 1.0)
    for mirror in acoustics.mirrors:
        image = list(beacon.position)
        image[mirror.axis] = 2 * mirror.at - image[mirror.axis]
        yield (image[0], image[1], image[2]), mirror.gain


def _propagate(
    sent: Array, source: Vector, path: Path, speed: float, acoustics: Acoustics
) -> tuple[Array, Array]:
    """When the start and the end of each emission are heard, and how loud it is."""
    heard = sent.ravel()
    for _ in range(3):
        rays = path(heard) - source
        distance = np.linalg.norm(rays, axis=1)
        heard = sent.ravel() + distance / speed
    amplitude = 2 / distance * 10 ** (-_ABSORPTION_DB_M * (distance - 2) / 20)
    amplitude *= (abs(rays[:, 2]) / distance) ** acoustics.directivity
    return heard.reshape(-1, 2), amplitude[::2]


def _add(sound: Array, spans: Array, table: Array, amplitude: Array, faintest: float) -> None:
    """Stretch `table` over each span of samples."""
    for row in np.flatnonzero(abs(amplitude) * _LEVEL > faintest).tolist():
        start, end = spans[row]
        first, last = max(int(np.ceil(start)), 0), min(int(np.ceil(end)), len(sound))
        if first < last:
            place = (np.arange(first, last) - start) * (len(table) / (end - start))
            sound[first:last] += amplitude[row] * table.take((place + 0.5).astype(int), mode="clip")
