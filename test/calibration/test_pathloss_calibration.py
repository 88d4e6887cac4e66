import math
from dataclasses import replace

import numpy as np
import pytest
from support.methods import HEIGHT_M, TRANSMITTERS, survey

from indoor_loc.calibration import pathloss
from indoor_loc.calibration.findings import Evidence
from indoor_loc.errors import InputError
from indoor_loc.measurements import Reference
from indoor_loc.parameters import Parameters
from indoor_loc.site import Site, Transmitter

PLACED = tuple(Transmitter(each.mac, each.position, "named") for each in TRANSMITTERS)


def calibrated(records, transmitters=()):
    settings = Parameters({"height": HEIGHT_M})
    return pathloss.calibrate(Evidence([records], settings, Site(ble=transmitters)))


def test_known_positions_gain_power_and_exponent_with_honest_sigmas():
    misses = []
    for seed in range(4):
        result = calibrated(survey(rng=np.random.default_rng(seed)), PLACED)
        for found, true in zip(result.site.ble, TRANSMITTERS, strict=True):
            assert (found.position, found.name) == (true.position, "named")
            assert found.exponent == pytest.approx(true.exponent, abs=0.35)
            misses.append((found.power - true.power) / result.findings[true.mac].sigma)
    assert 0.6 < np.sqrt(np.mean(np.square(misses))) < 1.4


def test_unknown_positions_are_found():
    result = calibrated(survey(rng=np.random.default_rng(0)))
    pairs = zip(result.site.ble, TRANSMITTERS, strict=True)
    assert np.mean([math.dist(found.position, true.position) for found, true in pairs]) < 0.6
    assert result.values["ble.exponent"] == pytest.approx(2.15, abs=0.15)


def test_a_survey_along_one_line_cannot_tell_left_from_right():
    result = calibrated(survey([(x, 8.0) for x in range(25)], np.random.default_rng(0), 1.0))
    beside = [each.mac for each in TRANSMITTERS if each.position[1] != 8]
    assert all("position is unclear" in result.undetermined[mac] for mac in beside)
    assert not {each.mac for each in result.site.ble} & set(beside)


def test_a_misplaced_and_a_silent_transmitter_are_named_and_kept():
    moved = replace(PLACED[6], position=(15.0, 3.0, 2.0))
    silent = Transmitter("BB:00:00:00:00:01", (0.0, 0.0, 2.0))
    result = calibrated(survey(rng=np.random.default_rng(0)), (moved, silent))
    assert any(f"{moved.mac} seems to be at (7." in n or "at (6." in n for n in result.notes)
    assert result.undetermined[silent.mac] == "not heard"
    assert result.site.ble[1] == silent


def test_readings_without_positions_are_refused():
    with pytest.raises(InputError, match="waypoints"):
        calibrated([pair for pair in survey() if not isinstance(pair[1], Reference)])
