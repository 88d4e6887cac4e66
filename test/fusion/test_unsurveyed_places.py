"""A radio map must not be confident of a place that its survey never reached."""

from functools import cache

import numpy as np
import pytest

from indoor_loc import Localizer, WifiScan
from indoor_loc.measurements import Reference
from indoor_loc.parameters import Parameters
from indoor_loc.simulation.radio import RadioField, transmitters_at
from indoor_loc.site import Site
from indoor_loc.site.radio_map import RadioMap
from indoor_loc.survey.fingerprints import find_transmitters
from indoor_loc.survey.fitting import Smoothness, fit_signal_map
from indoor_loc.survey.readings import Collector


@cache
def corridor():
    """Access points all over a floor with thick walls, of which one corridor is surveyed."""
    rng = np.random.default_rng(0)
    places = np.column_stack((rng.uniform(-40, 80, (250, 2)), np.full(250, 3.0)))

    def walls_db(positions):
        return 0.8 * np.linalg.norm(places - positions[:, None], axis=2)

    field = RadioField(rng, "wifi", transmitters_at(places.tolist()), walls_db)
    collector = Collector(Parameters())
    for start_t in (0, 100, 200):
        marks = [Reference(start_t + x, (x, 0.0, 1.2)) for x in np.arange(0.0, 40.0, 2.0).tolist()]
        scans = [WifiScan(m.t, tuple(field.hear(rng, np.array(m.position)))) for m in marks]
        collector.add(record for pair in zip(marks, scans, strict=True) for record in pair)
    readings = collector.readings()["wifi"]
    layer, _ = fit_signal_map(readings, find_transmitters(readings, False), {}, Smoothness(20, 1))
    return field, Site(radio_map=RadioMap({"wifi": layer}))


@pytest.mark.parametrize(("aside_m", "is_surveyed"), [(0.0, True), (20.0, False)])
def test_the_ellipse_holds_the_truth(aside_m, is_surveyed):
    (field, site), rng = corridor(), np.random.default_rng(1)
    localizer, place = Localizer("tag", site=site, smooth=True), np.array((20.0, aside_m, 1.2))
    for t in np.arange(0.0, 20.0, 2.0).tolist():
        localizer.add(WifiScan(t, tuple(field.hear(rng, place))))
    for estimate in (localizer.estimate(), *localizer.smoothed([10.0])):
        miss, covariance = (estimate.position - place)[:2], estimate.covariance[:2, :2]
        assert miss @ np.linalg.solve(covariance, miss) < 6
        assert (covariance.trace() < 5**2) == is_surveyed
        assert estimate.status == "tracking"
    assert any("no surveyed place" in text for text in localizer.warnings) != is_surveyed
