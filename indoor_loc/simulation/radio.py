"""Signal strengths in a building: path loss, shadows that stay in place, and fast fading."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from ..measurements import BleScan, RssiReading, RssiScan, WifiScan
from ..rotations import Array
from ..site import Transmitter
from .motion import Motion

SCAN_PERIOD_S = {"ble": 0.5, "wifi": 2.0}
POWER_DBM = {"ble": -62.0, "wifi": -40.0}
EXPONENT = {"ble": 2.2, "wifi": 3.0}
SENSITIVITY_DBM = {"ble": -96.0, "wifi": -89.0}
RECEPTION = 0.85
"""The share of scans that catch a transmitter that is loud enough."""
POWER_SIGMA_DB = 2.0
SHADOW_SIGMA_DB, SHADOW_LENGTH_M, SHADOW_WAVES = 2.5, 2.5, 24
RICIAN_FACTOR = 3.0
"""The power of the direct path over that of the echoes."""
WIFI_CACHE_S = 10.0


def transmitters_at(
    positions: Iterable[Sequence[float]], first: int = 1
) -> tuple[Transmitter, ...]:
    """Transmitters with locally administered addresses, numbered from `first`."""
    return tuple(
        Transmitter("02:00:" + number.to_bytes(4, "big").hex(":").upper(), (x, y, z))
        for number, (x, y, z) in enumerate(positions, first)
    )


class RadioField:
    """What the transmitters of one source give everywhere. Each walk through it hears the same.

    `loss_db` gives a further loss at each position of shape (n, 3), such as the outer wall's:
    one for all transmitters, or one for each.
    """

    def __init__(
        self,
        rng: Generator,
        source: str,
        transmitters: Sequence[Transmitter],
        loss_db: Callable[[Array], Array] | None = None,
    ) -> None:
        self.source, self.transmitters, self._loss_db = source, tuple(transmitters), loss_db
        count = len(transmitters)
        self._positions = np.array([each.position for each in transmitters])
        self._power = POWER_DBM[source] + POWER_SIGMA_DB * rng.standard_normal(count)
        self._waves = rng.standard_normal((count, SHADOW_WAVES, 2)) / SHADOW_LENGTH_M
        self._phases = rng.uniform(0, 2 * np.pi, (count, SHADOW_WAVES))

    def mean_dbm(self, position: Array) -> Array:
        """By transmitter, at one position, before fading."""
        distance = np.maximum(np.linalg.norm(self._positions - position, axis=1), 0.3)
        level = self._power - 10 * EXPONENT[self.source] * np.log10(distance)
        level -= self._loss_db(position[None])[0] if self._loss_db else 0.0
        near = level > SENSITIVITY_DBM[self.source] - 20
        waves = np.cos(self._waves[near] @ position[:2] + self._phases[near]).sum(axis=1)
        level[near] += SHADOW_SIGMA_DB * np.sqrt(2 / SHADOW_WAVES) * waves
        return level

    def hear(self, rng: Generator, position: Array, age_s: float = 0.0) -> list[RssiReading]:
        """What one scan catches there."""
        count = len(self.transmitters)
        echoes = rng.standard_normal((count, 2)) @ (1, 1j) / np.sqrt(2)
        fading = abs(np.sqrt(RICIAN_FACTOR) + echoes) ** 2 / (RICIAN_FACTOR + 1)
        dbm = np.rint(self.mean_dbm(position) + 10 * np.log10(fading))
        caught = (dbm > SENSITIVITY_DBM[self.source]) & (rng.random(count) < RECEPTION)
        return [
            RssiReading(self.transmitters[n].mac, float(dbm[n]), age_s)
            for n in np.flatnonzero(caught)
        ]

    def scans(self, rng: Generator, motion: Motion) -> list[RssiScan]:
        """Along a motion. As on a phone, WiFi results come late and repeat what was missed."""
        period_s = SCAN_PERIOD_S[self.source]
        scans: list[RssiScan] = []
        cache: dict[str, RssiReading] = {}
        for t in motion.times(1 / period_s)[1:].tolist():
            if self.source == "ble":
                scans.append(BleScan(t, tuple(self.hear(rng, motion.position(t)))))
                continue
            cache = {
                mac: replace(reading, age=reading.age + period_s)
                for mac, reading in cache.items()
                if reading.age < WIFI_CACHE_S
            }
            age_s = period_s / 2
            cache |= {each.mac: each for each in self.hear(rng, motion.position(t - age_s), age_s)}
            scans.append(WifiScan(t, tuple(cache.values())))
        return [scan for scan in scans if scan.readings]
