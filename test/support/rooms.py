"""A simulated hall of 20 × 12 m with twelve beacons, and things to do in it."""

from dataclasses import replace
from functools import cache

import numpy as np

from indoor_loc.evaluation import localize, score
from indoor_loc.measurements import BleScan, Reference, RssiScan
from indoor_loc.parameters import Parameters
from indoor_loc.simulation import gait, sensors
from indoor_loc.simulation.radio import RadioField, transmitters_at
from indoor_loc.simulation.scenario import START_TIME, in_arrival_order
from indoor_loc.site import FloorPlan, Site
from indoor_loc.survey.mapping import map_site
from indoor_loc.survey.readings import Collector

BEACONS = transmitters_at([(x, y, 2.5) for x in (0, 7, 13, 20) for y in (0, 6, 12)])
FIELD = RadioField(np.random.default_rng(0), "ble", BEACONS)
KNOWN_POSITIONS = Site(ble=BEACONS)
WAY = ((2, 3), (17, 3), (17, 9), (5, 9))


def standing_survey(spacing_m=3.0):
    """Eight seconds at each point of a grid, a minute apart."""
    rng, t = np.random.default_rng(1), START_TIME
    for x in np.arange(1.0, 20, spacing_m).tolist():
        for y in np.arange(1.5, 12, spacing_m).tolist():
            for step in range(16):
                yield Reference(t + step / 2, (x, y, 1.2))
                yield BleScan(t + step / 2, tuple(FIELD.hear(rng, np.array((x, y, 1.2)))))
            t += 60


@cache
def survey():
    collector = Collector(Parameters())
    collector.add(standing_survey())
    return map_site(collector, Site())


def stroll(seed=0, way=WAY, speed=0.7, phone=False, field=FIELD):
    rng = np.random.default_rng(seed)
    walk = gait.walk(rng, way, speed, height=1.2)
    motion_sensors = gait.phone_samples(rng, walk) if phone else ()
    return in_arrival_order(
        *motion_sensors, field.scans(rng, walk.body), sensors.references(walk.body, 2.0)
    )


def with_readings(records, change):
    """`change` takes a scan's readings and returns others."""
    return [
        (t, replace(r, readings=tuple(change(r.readings))) if isinstance(r, RssiScan) else r)
        for t, r in records
    ]


def track(records, site, profile="tag", smooth=False, **settings):
    parameters = {"profile": profile, "particles": 600, "frequency": 4, **settings}
    return localize(records, parameters, site, smooth=smooth)


def scored(result, after_s=1.0, kind="causal"):
    return score(getattr(result, kind), result.references, [(START_TIME + after_s, np.inf)])


def plan(*free_boxes, size=(20, 12)):
    """All is occupied but the boxes, each from x, to x, from y, to y."""
    occupancy = np.full((size[1] * 10, size[0] * 10), 100, np.int8)
    for left, right, bottom, top in np.rint(np.multiply(free_boxes, 10)).astype(int):
        occupancy[bottom:top, left:right] = 0
    return FloorPlan(occupancy, 0.1)
