from dataclasses import replace

import numpy as np
import pytest
from support.ultrasound import HALL, SPOT, readings_at

from indoor_loc.fusion.localizer import Localizer
from indoor_loc.measurements import GnssFix, TdoaSet
from indoor_loc.simulation.scenario import ORIGIN
from indoor_loc.site import Site

SITE = Site(datum=ORIGIN, ultrasound=HALL)


def fix_at(t, x, sigma=3.0):
    return GnssFix(t, *ORIGIN.to_geodetic((x, SPOT[1], 1.0)).tolist(), (sigma, sigma, sigma))


def after_a_unit_falls_silent(seconds, sigma=3.0, **parameters):
    """The receiver was under the unit, and the fixes say that it is 6 m further east."""
    localizer = Localizer("tag", {"height": 1.0, **parameters}, site=SITE)
    for t in np.arange(-1, 0, 0.065).tolist():
        localizer.add(TdoaSet(t, readings_at(SPOT)))
    for t in range(1, seconds + 1):
        localizer.add(fix_at(float(t), SPOT[0] + 6, sigma))
    moved = localizer.estimate().position[0] - SPOT[0]
    localizer.finish()
    return moved, localizer.health["gnss"]


def test_fixes_are_not_used_indoors():
    moved, health = after_a_unit_falls_silent(8)
    assert abs(moved) < 0.1 and health.rejected == {"indoors": 8}


@pytest.mark.parametrize(
    "case",
    [{"seconds": 20}, {"seconds": 8, "sigma": 0.3}, {"seconds": 8, "gnss.building_reach": 0}],
)
def test_they_are_used_once_nothing_is_heard_or_if_they_are_sharp_or_in_the_open(case):
    moved, health = after_a_unit_falls_silent(**case)
    assert moved > 1 and health.used >= 4


def test_a_site_without_transmitters_shades_nothing():
    localizer = Localizer("tag", site=replace(SITE, ultrasound=None))
    localizer.add(fix_at(0.0, 0.0))
    localizer.add(fix_at(1.0, 0.0))
    localizer.finish()
    assert localizer.health["gnss"].used == 2
