"""From a survey: each transmitter's power and exponent, and its position if the site lacks it."""

from collections import Counter
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ..errors import InputError
from ..fusion.aiding.rssi.coverage import ASSUMED_HEIGHT_M as RECEIVER_HEIGHT_M
from ..parameters import Parameters
from ..rotations import Array
from ..site.transmitters import ASSUMED_HEIGHT_M, Transmitter
from ..survey.fingerprints import find_transmitters, pool
from ..survey.readings import Collector, Readings
from .findings import Calibration, Evidence, Finding
from .log_distance import Fit, fit_log_distance
from .one_floor import require_one_floor
from .samples import raw_context

_FEWEST_PLACES = 8
_MAX_EXPONENT_SIGMA = 0.5
_EXPONENT_RANGE = (0.5, 7.0)
_POWER_RANGE_DBM = (-110.0, 10.0)
_MAX_POSITION_SIGMA_M = 3.0
_MOST_LISTED = 50
_MISPLACED_M = 3.0


def calibrate(evidence: Evidence) -> Calibration:
    """The site keeps all that it had, and gains each transmitter that could be placed."""
    settings, site = evidence.parameters, evidence.site
    collector = Collector(settings, raw_context(settings, site).datum)
    collector.add(evidence.references)
    for recording in evidence.recordings:
        collector.add(record for _, record in recording)
    require_one_floor(collector.floors())
    if not (placed := collector.readings()):
        raise InputError(
            "holds no BLE or WiFi readings at known positions; a survey needs waypoints, the "
            "topic reference/pose, or --reference"
        )
    if collector.datum and not (site.datum or settings["datum"]) and site.has_own_frame:
        raise InputError("the references are in latitude and longitude; give the site a datum")
    result = Calibration()
    result.notes += [f"Left out {n} readings: {why}." for why, n in collector.skipped.items() if n]
    found = {
        source: _calibrate_source(source, readings, getattr(site, source), settings, result)
        for source, readings in placed.items()
    }
    result.site = replace(site, datum=collector.datum, **found)  # type: ignore[arg-type]
    return result


def _calibrate_source(
    source: str,
    readings: Readings,
    known: tuple[Transmitter, ...],
    settings: Parameters,
    result: Calibration,
) -> tuple[Transmitter, ...]:
    listed = {each.mac: each for each in known}
    fits: dict[str, Fit] = {}
    failures = dict.fromkeys(listed, "not heard")
    for macs, points, levels in _by_transmitter(readings, source == "wifi", settings):
        for mac in [mac for mac in macs if mac in listed] or macs[:1]:
            fit = _fit(points, levels, listed.get(mac), settings[f"{source}.exponent"])
            failures.pop(mac, None)
            if isinstance(fit, str):
                failures[mac] = fit
            else:
                fits[mac] = fit
            if mac in listed and len(levels) >= _FEWEST_PLACES:
                _check_position(listed[mac], points, levels, settings[f"{source}.exponent"], result)
    _report(source, fits, failures, result)
    for mac, fit in fits.items():
        x, y, z = fit.position.round(2).tolist()
        transmitter = listed.get(mac) or Transmitter(mac, (x, y, z))
        listed[mac] = replace(
            transmitter, power=round(fit.power, 1), exponent=round(fit.exponent, 2)
        )
    return tuple(listed.values())


def _by_transmitter(
    readings: Readings, has_twins: bool, settings: Parameters
) -> list[tuple[list[str], Array, Array]]:
    """Each one's addresses, the places that heard it, and the mean level at each."""
    transmitters = find_transmitters(readings, has_twins)
    if not len(transmitters.macs):
        return []
    number = transmitters.of(readings)
    cells = pool(readings[number >= 0], number[number >= 0])
    height = RECEIVER_HEIGHT_M if settings["height"] is None else settings["height"]
    points = np.column_stack((cells.entry_position, np.full(len(cells.entry_dbm), height)))
    bounds = np.searchsorted(cells.entry_transmitter, np.arange(number.max() + 2))
    return [
        (
            [_spelt(mac) for mac in transmitters.macs[transmitters.of_mac == index].tolist()],
            points[start:end],
            cells.entry_dbm[start:end],
        )
        for index, (start, end) in enumerate(pairwise(bounds))
    ]


def _spelt(mac: int) -> str:
    return mac.to_bytes(6, "big").hex(":").upper()


def _fit(points: Array, levels: Array, known: Transmitter | None, exponent: float) -> Fit | str:
    if len(levels) < _FEWEST_PLACES:
        return f"heard at fewer than {_FEWEST_PLACES} places"
    position = np.array(known.position) if known else ASSUMED_HEIGHT_M
    fit = fit_log_distance(points, levels, position, exponent)
    if not fit.position_sigma < _MAX_POSITION_SIGMA_M:
        return "its position is unclear; survey on all sides of it"
    if not fit.exponent_sigma < _MAX_EXPONENT_SIGMA:
        return "its exponent is unclear; survey both near it and far from it"
    if not (
        _EXPONENT_RANGE[0] < fit.exponent < _EXPONENT_RANGE[1]
        and _POWER_RANGE_DBM[0] < fit.power < _POWER_RANGE_DBM[1]
    ):
        return "its level does not fall with distance as it should"
    return fit


def _check_position(
    known: Transmitter, points: Array, levels: Array, exponent: float, result: Calibration
) -> None:
    free = fit_log_distance(points, levels, known.position[2], exponent)
    off_m = float(np.linalg.norm(free.position - known.position))
    if off_m > _MISPLACED_M + 3 * free.position_sigma:
        x, y, _ = free.position
        result.notes.append(
            f"{known.mac} seems to be at ({x:.1f}, {y:.1f}), {off_m:.0f} m from where the site has "
            "it. Correct it, or remove it from the site to have it placed."
        )


def _report(
    source: str, fits: dict[str, Fit], failures: dict[str, str], result: Calibration
) -> None:
    """A transmitter a line, unless they are too many to read."""
    result.notes.append(
        f"{source}: {len(fits)} of {len(fits) + len(failures)} transmitters fitted."
    )
    if len(fits) + len(failures) <= _MOST_LISTED:
        result.undetermined |= failures
        for mac, fit in fits.items():
            remark = f"exponent {fit.exponent:.2f} ± {fit.exponent_sigma:.2f}"
            if fit.position_sigma:
                x, y, _ = fit.position
                remark += f"; at ({x:.2f}, {y:.2f}) ± {fit.position_sigma:.2f} m"
            result.note(Finding(mac, fit.power, fit.power_sigma, "dBm at 1 m", remark))
    else:
        counts = Counter(failures.values()).most_common()
        result.undetermined |= {f"{count} of {source}": why for why, count in counts}
    for name, unit in (("power", "dBm"), ("exponent", "")):
        if not fits:
            result.undetermined[f"{source}.{name}"] = "no transmitter could be fitted"
            continue
        values, sigmas = np.array(
            [(getattr(fit, name), getattr(fit, f"{name}_sigma")) for fit in fits.values()]
        ).T
        sigma = np.sqrt(max(values.var(), np.mean(sigmas**2)) / len(fits))
        remark = "the median, for transmitters without one of their own"
        result.adopt(Finding(f"{source}.{name}", np.median(values), sigma, unit, remark))
