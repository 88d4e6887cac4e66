"""Leave-one-out choice of the settings by which the noises of IMU and receiver are learnt."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from dataclasses import replace
from itertools import product
from unittest.mock import patch

import numpy as np

from indoor_loc.evaluation import Errors, Run, errors, localize
from indoor_loc.fusion.aiding.gnss import noise as gnss_noise
from indoor_loc.fusion.motion import imu_noise

from .table import Row
from .vehicle import HUSKY_MOUNT, Records, honesty, load, outages, reference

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
    for held_out in (*records, None):
        others = [name for name in records if name != held_out]
        best = min(found, key=lambda values: sum(_cost(found[values][name]) for name in others))
        chosen = ", ".join(f"{value:g}" for value in best)
        if held_out:
            result = found[best][held_out].score()
            measured = f"RMS {result.rms:.2f} m; {honesty(result)}; settings {chosen}"
            yield Row(f"`{held_out}`, outages, held out", "", measured)
        else:
            yield Row("The best settings on all five", "", chosen)


def with_receivers_error(run: Run) -> Errors:
    """The distances from the withheld fixes, which have an error of their own."""
    found, sigma_m = errors(run.causal, run.withheld), run.localizer.internals()["gnss_sigma_m"]
    return replace(found, covariance=found.covariance + sigma_m**2 * np.array([1.0, 0.0, 1.0]))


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
    run = localize(records, given | {"frequency": 5.0}, drops=outages(starts_s))
    if name in ("hill", "highway"):
        return errors(run.causal, reference(name), run.dropped_windows)
    return with_receivers_error(run)


def _cost(found: Errors) -> float:
    """The mean negative log likelihood of the errors, under the covariance that was claimed."""
    xx, xy, yy = found.covariance.T
    return float(np.mean(found.nees + np.log(xx * yy - xy * xy)) / 2)
