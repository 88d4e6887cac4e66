"""Simulated rides, and ways to spoil them."""

from dataclasses import replace
from functools import cache

import numpy as np

from indoor_loc.evaluation import errors, localize
from indoor_loc.measurements import GnssFix, Reference
from indoor_loc.rotations import wrap_angle
from indoor_loc.simulation import simulate
from indoor_loc.simulation.scenario import START_TIME

METRES_PER_DEGREE = 111_200.0


@cache
def ride(name="tram", seed=0, duration=60.0, **options):
    """A short ride with a slow IMU, which keeps the tests quick."""
    return simulate(name, seed, **{"duration": duration, "imu_rate": 25.0, **options})


def run(simulation, records=None, smooth=False, drops=(), **parameters):
    """Localize it; a double underscore in a parameter's name stands for the dot."""
    given = {name.replace("__", "."): value for name, value in parameters.items()}
    records = simulation.records if records is None else records
    settings = {"frequency": 5.0, **simulation.parameters, **given}
    return localize(records, settings, simulation.site, drops, smooth)


def spoilt(records, kind, change, start_s=0.0, end_s=np.inf):
    """The records with `change` made to those of one kind; None drops one."""
    result = []
    for received, record in records:
        if isinstance(record, kind) and start_s <= record.t - START_TIME < end_s:
            record = change(record)
        if record is not None:
            result.append((received, record))
    return result


def without(records, kind, start_s=0.0, end_s=np.inf):
    return spoilt(records, kind, lambda _: None, start_s, end_s)


def fixes_moved(records, north_m, start_s=0.0, end_s=np.inf):
    def move(fix):
        return replace(fix, latitude=fix.latitude + north_m / METRES_PER_DEGREE)

    return spoilt(records, GnssFix, move, start_s, end_s)


def score_of(result, start_s=0.0, end_s=1e6, smoothed=False):
    track = result.smoothed if smoothed else result.causal
    return errors(track, result.references, [(START_TIME + start_s, START_TIME + end_s)]).score()


def yaw_error(result, simulation, smoothed=False, row=-1):
    track = result.smoothed if smoothed else result.causal
    truth = [record for _, record in simulation.records if isinstance(record, Reference)]
    nearest = min(truth, key=lambda reference: abs(reference.t - track.t[row]))
    return abs(wrap_angle(track.yaw[row] - nearest.yaw))


def distances(a, b):
    """Between two tracks, row by row."""
    return np.hypot(*(a.position - b.position)[:, :2].T)


def warned(result, *words):
    return any(all(word in text for word in words) for text in result.localizer.warnings)
