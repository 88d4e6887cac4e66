"""Short simulated runs with their truth, to test what a fault does to the estimate."""

from math import inf

import numpy as np

from indoor_loc import Localizer
from indoor_loc.evaluation import localize, score
from indoor_loc.evaluation.faults.injection import injected
from indoor_loc.simulation import sensors
from indoor_loc.simulation.scenario import ORIGIN, START_TIME, in_arrival_order

DATUM = [ORIGIN.latitude, ORIGIN.longitude, ORIGIN.altitude]
"""With it, the map is the frame of the simulated truth."""


def recorded(motion, *streams):
    return in_arrival_order(*streams, sensors.references(motion, 5.0))


def with_fault(records, sensor, fault, start_s=0.0, end_s=inf):
    return injected(sensor, fault, (START_TIME + start_s, START_TIME + end_s), records)


def located(records, profile="robot", datum=DATUM, imu_rpy=(0.0, 0.0, 0.0)):
    """The IMU's mounting is given, as a transform would, unless `imu_rpy` is None."""
    settings = {"profile": profile, "datum": datum, "imu.mount_rpy": imu_rpy, "frequency": 5}
    return localize(records, settings)


def scored(run, start_s=0.0, end_s=inf):
    return score(run.causal, run.references, [(START_TIME + start_s, START_TIME + end_s)])


def rows(run, start_s=0.0, end_s=inf):
    track = run.causal
    return track.rows((START_TIME + start_s <= track.t) & (track.t < START_TIME + end_s))


def top_speed(run):
    return np.linalg.norm(run.causal.velocity, axis=1).max()


def estimates(records, end_s, parameters=None, profile="robot"):
    """The estimates at 10 Hz, by their seconds from the start."""
    localizer, waiting, found = Localizer(profile, parameters), records[::-1], {}
    for tenths in range(1, round(end_s * 10) + 1):
        t = START_TIME + tenths / 10
        while waiting and waiting[-1][0] <= t:
            localizer.add(waiting.pop()[1])
        found[tenths / 10] = localizer.estimate(t)
    return found
