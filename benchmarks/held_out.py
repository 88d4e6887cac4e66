"""Leave-one-out choice of the settings by which the noises of IMU and receiver are learnt."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from itertools import product
from unittest.mock import patch

import numpy as np

from indoor_loc.evaluation import Errors, errors, localize
from indoor_loc.fusion.aiding.gnss import noise as gnss_noise
from indoor_loc.fusion.motion import imu_noise
from indoor_loc.measurements import GnssFix

from .comparison import Records
from .table import Row, metres, percent
from .vehicle import HUSKY_MOUNT, load, outages, reference, with_receivers_error

GRID = {
    (imu_noise, "RISE_PER_S"): (0.15, 0.3, 0.6),
    (imu_noise, "FALL_PER_S"): (0.02, 0.06),
    (gnss_noise, "MAX_SPEED_UP"): (30.0, 120.0),
}
OUTAGE_STARTS_S = {
    "hill": ((120, 210, 300, 390, 480), (165, 255, 345, 435)),
    "highway": ((20,),),
    "city": ((60, 150), (35, 105, 180)),
    "motorbike": ((45,), (30,), (70,)),
    "husky.bag": ((60, 120, 180, 240, 300, 360),),
}
"""For each run of each drive."""


def drives() -> Iterator[Row]:
    """Each drive's outages, with the settings under which the other drives' are likeliest."""
    records = {name: load(name) for name in OUTAGE_STARTS_S}
    found = {values: _outage_errors(records, values) for values in product(*GRID.values())}
    defaults = _outage_errors(records, tuple(getattr(*setting) for setting in GRID))
    for held_out in records:
        others = [name for name in records if name != held_out]
        best = min(found, key=lambda values: sum(_cost(found[values][name]) for name in others))
        result, usual = found[best][held_out].score(), defaults[held_out].score()
        cells = {
            "Settings chosen": ", ".join(f"{value:g}" for value in best),
            "Held out": metres(result.rms),
            "Inside": percent(result.inside_95),
            "Defaults": metres(usual.rms),
            "Inside, defaults": percent(usual.inside_95),
        }
        yield Row(f"`{held_out}`", cells)


def _outage_errors(records: Mapping[str, Records], values: tuple[float, ...]) -> dict[str, Errors]:
    with ExitStack() as stack:
        for setting, value in zip(GRID, values, strict=True):
            stack.enter_context(patch.object(*setting, value))
        return {
            name: Errors.pooled(_errors(name, records[name], each) for each in runs)
            for name, runs in OUTAGE_STARTS_S.items()
        }


def _errors(name: str, records: Records, starts_s: tuple[int, ...]) -> Errors:
    given = {"profile": "robot", **HUSKY_MOUNT} if name == "husky.bag" else {}
    has_reference = name in ("hill", "highway")
    if has_reference:  # The track is causal, so what follows the last outage changes nothing.
        first_fix_t = next(t for t, record in records if isinstance(record, GnssFix))
        records = [each for each in records if each[0] <= first_fix_t + starts_s[-1] + 32]
    run = localize(records, given | {"frequency": 5.0}, drops=outages(starts_s))
    if has_reference:
        return errors(run.causal, reference(name), run.dropped_windows)
    return with_receivers_error(run)


def _cost(found: Errors) -> float:
    """The mean negative log likelihood of the errors, under the covariance that was claimed."""
    xx, xy, yy = found.covariance.T
    return float(np.mean(found.nees + np.log(xx * yy - xy * xy)) / 2)
