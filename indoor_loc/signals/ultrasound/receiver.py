"""The streaming receiver: samples in, one set of time differences per emission cycle out."""

import math
from collections import Counter
from dataclasses import dataclass
from functools import cache
from itertools import combinations
from statistics import median

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import fft

from ...errors import InputError
from ...rotations import TINY
from ...site.ultrasound import Ultrasound, Unit
from .arrivals import Forecast, UnitTimer
from .band import HIGHEST_RATE_HZ, LOWEST_RATE_HZ, Band, Complex
from .codes import code_bits
from .cycles import Cycle, correlations_of, readings_at
from .matching import BLOCK, LEAD, Correlator, Fitter, Templates

_SEARCH_LAGS, _CANDIDATE_SNR = 10 * BLOCK, 14.0
"""Resource limits: of one search, and of how often noise alone sets off the fine timing."""
_SEARCHED_SLOTS, _FEWEST_BEACONS = 2, 3
"""Derived: any four of five beacons include one of the first two; a fix in a plane needs three."""
_SWEEP_EVERY_S = 0.5
"""Resource limit: while one unit is followed, how often a whole cycle is searched for others."""


@dataclass
class _Candidate:
    """A place where a unit's cycle may start, in band samples."""

    timer: UnitTimer
    start: int
    snr: float
    forecast: Forecast | None = None
    """If it follows from the cycle before, and not from a search."""

    @property
    def first(self) -> int:
        return self.start - self.timer.before

    @property
    def end(self) -> int:
        return self.first + self.timer.used


class Receiver:
    """Listens for every unit at once. The result does not depend on how the stream is cut up.

    A unit that is heard clearly is followed from cycle to cycle, with no search. When a forecast
    fails, the search goes back over that cycle, so that it is not lost.
    """

    def __init__(
        self, ultrasound: Ultrasound | None, sample_rate_hz: float, keep_correlations: bool = False
    ) -> None:
        if not LOWEST_RATE_HZ <= sample_rate_hz <= HIGHEST_RATE_HZ:
            raise InputError(
                f"a sample rate of {sample_rate_hz:g} Hz does not suit the beacons' 41.67 kHz "
                f"carrier; record at {LOWEST_RATE_HZ} to {HIGHEST_RATE_HZ} Hz, such as 96000"
            )
        units = _audible_units(ultrasound)
        assert ultrasound is not None
        codes = list(dict.fromkeys(code for unit_codes in units.values() for code in unit_codes))
        self.sample_rate_hz = sample_rate_hz
        self.bad_samples = 0
        """How many were not finite, and were taken as silence."""
        self._keep_correlations = keep_correlations
        self._band = Band(sample_rate_hz)
        self._templates = Templates(codes, self._band)
        self._fitter, self._speed = Fitter(self._templates), ultrasound.speed
        self._codes = {unit: [codes.index(code) for code in bits] for unit, bits in units.items()}
        self._timer = cache(self._new_timer)
        self._timers = [self._timer(unit, 0) for unit in units]
        searched = [codes.index(code) for bits in units.values() for code in bits[:_SEARCHED_SLOTS]]
        self._search = Correlator(self._templates, searched, _SEARCH_LAGS)
        cycle = max(timer.period_s for timer in self._timers) * self._band.rate_hz
        self._sweep_lags = math.ceil(cycle / _SEARCH_LAGS) * _SEARCH_LAGS
        self._kept = self._search.length + 2 * max(timer.length for timer in self._timers)
        self.reset()

    def reset(self) -> None:
        """Start a new stream, as after lost samples."""
        self._search_at = self._reached = -LEAD
        self._unsettled_until = 0
        """Up to here nothing goes unsearched, since a unit was heard that could not be followed."""
        self._candidates: list[_Candidate] = []
        self._quiet_until: dict[UnitTimer, float] = {}
        self._chunks: list[NDArray[np.float32]] = []
        self._dropped = 0
        self._fed = 0

    @property
    def seconds_fed(self) -> float:
        """The length of the stream so far."""
        return self._fed / self.sample_rate_hz

    def feed(self, samples: ArrayLike) -> list[Cycle]:
        """Take the next samples of one channel, in any scale; return the cycles that they end."""
        self._append(samples)
        return self._work(self._fed // self._band.decimation)

    def finish(self) -> list[Cycle]:
        """End the stream, and return the cycles that were waiting for more of it."""
        return self._work(self._fed // self._band.decimation + 3 * self._search.length)

    def snapshot(self, samples: ArrayLike) -> list[Cycle]:
        """One cycle per unit from a buffer on its own, such as 8192 samples. Starts a new stream.

        Such a buffer seldom holds the codes of one cycle, so the end of one and the start of the
        next are joined. That relies on the guard being 3.8 ms.
        """
        self.reset()
        self._append(samples)
        end = self._fed // self._band.decimation
        while self._search_at < end - self._templates.length // 2:
            self._search_once()
        strongest = {found.timer: found for found in sorted(self._candidates, key=lambda c: c.snr)}
        cycles = [self._time(self._centred(found), end)[0] for found in strongest.values()]
        return [cycle for cycle in cycles if cycle]

    def _centred(self, found: _Candidate) -> _Candidate:
        """The run of consecutive codes that is nearest to the middle of the buffer."""
        timer, rate_hz = found.timer, self._band.rate_hz
        spare_s = max(self.seconds_fed - timer.period_s - self._templates.code_s, 0) / 2
        slots_s = np.arange(len(timer.unit.beacons)) * self._templates.code_s
        starts_s = (found.start / rate_hz + slots_s - spare_s) % timer.period_s + spare_s
        slot = int(starts_s.argmin())
        return _Candidate(self._timer(timer.unit, slot), round(starts_s[slot] * rate_hz), found.snr)

    def _new_timer(self, unit: Unit, first_slot: int) -> UnitTimer:
        return UnitTimer(unit, self._codes[unit], self._fitter, self._speed, first_slot)

    def _append(self, samples: ArrayLike) -> None:
        chunk = np.array(samples, np.float32).ravel()
        if not np.abs(chunk).max(initial=0.0) < 1 / TINY:
            bad = ~(np.abs(chunk) < 1 / TINY)
            self.bad_samples += int(np.count_nonzero(bad))
            chunk[bad] = 0
        self._chunks.append(chunk)
        self._fed += len(chunk)

    def _work(self, available: int) -> list[Cycle]:
        """Search and time in the order of the samples that each needs, whenever those came."""
        cycles = []
        while True:
            search_end = self._search_at + self._search.length
            candidate = min(self._candidates, key=lambda candidate: candidate.end, default=None)
            if candidate is not None and candidate.end <= min(search_end, available):
                self._candidates.remove(candidate)
                self._reached = max(self._reached, candidate.end)
                cycle, forecast = self._time(candidate, self._reached)
                cycles += [cycle] if cycle else []
                self._go_on_from(candidate, cycle is not None, forecast)
            elif search_end <= available:
                self._reached = max(self._reached, search_end)
                if self._is_search_due():
                    self._search_once()
                else:
                    self._search_at += _SEARCH_LAGS
                self._forget((self._search_at - self._kept) * self._band.decimation)
            else:
                return cycles

    def _go_on_from(self, timed: _Candidate, was_heard: bool, forecast: Forecast | None) -> None:
        if forecast:
            start = timed.start + forecast.shift
            self._candidates.append(_Candidate(timed.timer, start, math.inf, forecast))
        elif was_heard or timed.forecast:
            self._unsettled_until = timed.end + round(_SWEEP_EVERY_S * self._band.rate_hz)
        if timed.forecast and not was_heard:
            self._search_at += min(timed.first - self._search_at, 0) // _SEARCH_LAGS * _SEARCH_LAGS

    def _is_search_due(self) -> bool:
        followed = sum(candidate.forecast is not None for candidate in self._candidates)
        if followed == len(self._timers):
            return False
        since_sweep = self._search_at % round(_SWEEP_EVERY_S * self._band.rate_hz)
        is_sweeping = since_sweep < self._sweep_lags
        return not followed or is_sweeping or self._search_at < self._unsettled_until

    def _search_once(self) -> None:
        spectrum = self._spectrum(self._search_at, self._search.length, self._search.length)
        peaks = self._search.peaks(spectrum[None])
        slot_length = self._templates.code_s * self._band.rate_hz
        for row in np.flatnonzero(peaks.snr > _CANDIDATE_SNR).tolist():
            unit, slot = divmod(row, _SEARCHED_SLOTS)
            start = self._search_at + int(peaks.lag[row]) + LEAD - round(slot * slot_length)
            self._propose(_Candidate(self._timers[unit], start, peaks.snr[row]))
        self._search_at += _SEARCH_LAGS

    def _propose(self, new: _Candidate) -> None:
        """Keep the stronger of two candidates for one cycle, as either leads to the direct path."""
        for index, old in enumerate(self._candidates):
            if old.timer is new.timer and old.forecast:
                return
            if old.timer is new.timer and abs(new.start - old.start) < new.timer.before * 3 // 4:
                self._candidates[index] = new if new.snr > old.snr else old
                return
        self._candidates.append(new)

    def _time(self, candidate: _Candidate, heard: int) -> tuple[Cycle | None, Forecast | None]:
        timer, rate_hz = candidate.timer, self._band.rate_hz
        if candidate.start < self._quiet_until.get(timer, -math.inf) * rate_hz:
            return None, None
        samples = fft.ifft(
            self._spectrum(candidate.first, timer.used, timer.length), overwrite_x=True
        )
        first_s = candidate.first / rate_hz
        stream_s = (-first_s, self.seconds_fed - first_s)
        if candidate.forecast:
            arrivals, forecast = timer.follow(samples, stream_s, candidate.forecast)
        else:
            arrivals, forecast = timer.arrivals(samples, stream_s)
        if len(arrivals) < min(_FEWEST_BEACONS, len(timer.unit.beacons)):
            return None, None
        start_s = first_s + arrivals[0].t - arrivals[0].sent_s - self._templates.code_s / 2
        self._quiet_until[timer] = start_s + timer.codes_s - timer.spread_s
        middle_s = sum(arrival.t for arrival in arrivals) / len(arrivals)
        t = first_s + middle_s
        cycle = Cycle(
            timer.unit.name,
            t,
            min(heard / rate_hz, self.seconds_fed),
            10 * math.log10(median([arrival.snr for arrival in arrivals])),
            readings_at(timer.unit, arrivals, middle_s),
            correlations_of(timer, samples, arrivals, t) if self._keep_correlations else None,
        )
        return cycle, forecast

    def _spectrum(self, first: int, count: int, length: int) -> Complex:
        """Of `count` band samples from `first` on, padded to `length`; silence off the stream."""
        step = self._band.decimation
        begin = first * step - self._dropped
        piece = self._buffer()[max(begin, 0) : max(begin + count * step, 0)]
        return self._band.heard_spectrum(piece, max(-begin, 0), length)

    def _buffer(self) -> NDArray[np.float32]:
        if len(self._chunks) != 1:
            self._chunks = [np.concatenate([np.zeros(0, np.float32), *self._chunks])]
        return self._chunks[0]

    def _forget(self, before: int) -> None:
        if before > self._dropped:
            self._chunks = [self._buffer()[before - self._dropped :]]
            self._dropped = before


def _audible_units(ultrasound: Ultrasound | None) -> dict[Unit, list[str]]:
    """The units that have codes, with their bits. Refuses those that cannot be told apart."""
    units = {
        unit: [code_bits(beacon.code) for beacon in unit.beacons if beacon.code is not None]
        for unit in (ultrasound.units if ultrasound else ())
        if unit.beacons[0].code is not None
    }
    if not units:
        raise InputError(
            "listening to ultrasound needs a site with an `ultrasound` section that gives each "
            "beacon's code; name it with --site or the parameter `site`"
        )
    if len({len(code) for codes in units.values() for code in codes}) > 1:
        raise InputError("the site's ultrasound codes differ in length; look for a lost bit")
    for (one, codes), (other, other_codes) in combinations(units.items(), 2):
        offsets = Counter(codes.index(c) - slot for slot, c in enumerate(other_codes) if c in codes)
        if max(offsets.values(), default=0) >= min(_FEWEST_BEACONS, len(codes), len(other_codes)):
            raise InputError(
                f"ultrasound units {one.name!r} and {other.name!r} send the same codes in the "
                "same order, so they sound alike; give one of them other codes, or another order"
            )
    return units
