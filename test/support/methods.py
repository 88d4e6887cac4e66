"""A hall with transmitters that obey the log-distance law, for the methods and the calibration."""

from functools import cache
from itertools import product

import numpy as np

from indoor_loc.measurements import BleScan, Reference, RssiReading, WifiScan
from indoor_loc.parameters import Parameters
from indoor_loc.simulation import gait, sensors
from indoor_loc.simulation.scenario import in_arrival_order
from indoor_loc.site import Site, Transmitter
from indoor_loc.survey.mapping import map_site
from indoor_loc.survey.readings import Collector

HEIGHT_M = 1.0
_PLACES = [(1, 2), (11, 1), (21, 3), (2, 14), (12, 15), (22, 13), (7, 8), (17, 8)]
TRANSMITTERS = tuple(
    Transmitter(f"AA:00:00:00:00:{n:02X}", (x, y, 2.0), power=-50.0 - 2 * n, exponent=1.8 + 0.1 * n)
    for n, (x, y) in enumerate(_PLACES)
)
GRID = [(x, y) for x, y in product(range(0, 25, 2), range(0, 17, 2))]


def scan_at(t, xy, rng=None, noise_db=3.0, kind=BleScan, transmitters=TRANSMITTERS):
    readings = []
    for each in transmitters:
        distance = np.linalg.norm(np.subtract((*xy[:2], HEIGHT_M), each.position))
        rssi = each.power - 10 * each.exponent * np.log10(distance)
        readings.append(RssiReading(each.mac, rssi + (rng.normal(0, noise_db) if rng else 0.0)))
    return kind(t, tuple(readings))


def survey(points=GRID, rng=None, noise_db=3.0, kind=BleScan):
    """Records of standing for a scan at each point."""
    records = []
    for number, xy in enumerate(points):
        t = 100.0 + 10 * number
        records += [Reference(t + dt, (*xy, HEIGHT_M)) for dt in (-1, 1)]
        records.append(scan_at(t, xy, rng, noise_db, kind))
    return in_arrival_order(records)


@cache
def surveyed_site():
    collector = Collector(Parameters())
    collector.add(record for _, record in survey(kind=WifiScan))
    return map_site(collector, Site()).site


@cache
def phone_walk(kind=WifiScan, period_s=1.0):
    """Round the hall with a phone: IMU, compass, scans and truth."""
    rng = np.random.default_rng(1)
    walk = gait.walk(rng, [(3, 3), (20, 4), (20, 12), (4, 12)], pauses={0.1: 9.0})
    t = walk.body.times(1 / period_s)
    scans = [scan_at(*pair, rng, kind=kind) for pair in zip(t, walk.body.position(t), strict=True)]
    return in_arrival_order(*gait.phone_samples(rng, walk), scans, sensors.references(walk.body))
