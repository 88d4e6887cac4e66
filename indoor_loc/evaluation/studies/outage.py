"""How the error grows in an outage, and whether the filter knows it.

A causal track cannot know when an outage will end, so one long outage shows all shorter ones too.
"""

from functools import partial

import numpy as np

from ...errors import InputError
from ..colours import BLUE, GREY, ORANGE
from ..metrics import Errors, ellipse_axes, rms
from .bench import Bench, Trial
from .result import Result, Row, column, error_columns, new_figure
from .schedules import without

LENGTHS_S = (1, 2, 3, 5, 10, 15, 20, 25, 30, 40, 50, 60)
OUTAGES = 12
_SETTLING_S = 60.0
_OVERRUN_S = 1.0


def study(bench: Bench) -> Result:
    """Start an outage at each of several places, after the filter has had time to settle."""
    source, duration = bench.source, bench.end - bench.start
    settled = bench.start + min(_SETTLING_S, duration / 3)
    lengths = [length for length in LENGTHS_S if length <= 0.75 * (bench.end - settled)]
    if not lengths:
        raise InputError(f"the track lasts {duration:.1f} s, too short for an outage")
    starts = _just_after_fixes(bench, np.linspace(settled, bench.end - lengths[-1], OUTAGES))
    trials = [
        Trial(partial(without, source, start), until=start + lengths[-1] + _OVERRUN_S)
        for start in starts
    ]
    outages = [
        Errors(found.t - start, found.xy, found.covariance)
        for start, track in zip(starts, bench.tracks(trials), strict=True)
        if (found := bench.errors(track))
    ]
    rows = [row for length in lengths if (row := _at_the_end(outages, length))]
    if not rows:
        raise InputError("no reference lies in the outages; this study needs a denser one")

    figure, (panel,) = new_figure(f"Error at the end of an outage of {source}")
    for number, found in enumerate(outages):
        during = (found.t >= 0) & (found.t <= lengths[-1])
        label = None if number else f"each of {len(outages)} outages"
        panel.plot(found.t[during], found.distance[during], color=GREY, lw=0.7, label=label)
    x = column(rows, "outage_s")
    panel.fill_between(
        x,
        column(rows, "claimed_95_m"),
        color=ORANGE,
        alpha=0.13,
        lw=0,
        label="claimed 95 % bound",
    )
    panel.plot(x, column(rows, "claimed_rms_m"), "--", color=ORANGE, label="claimed RMS")
    panel.plot(x, column(rows, "rms_m"), "o-", color=BLUE, label="true RMS")
    panel.set(xlabel="length of the outage, s", ylabel="horizontal error, m", xlim=0, ylim=0)
    panel.legend(frameon=False, loc="upper left")
    return Result(rows, figure)


def _just_after_fixes(bench: Bench, times: np.ndarray) -> list[float]:
    """So that a length counts from a fix, and no outage adds to one that the recording has."""
    arrivals = np.array([received for received, _ in bench.measurements(bench.source)])
    last_before = (np.searchsorted(arrivals, times, side="right") - 1).clip(0)
    return (np.unique(arrivals[last_before]) + 1e-3).tolist()


def _at_the_end(outages: list[Errors], length: float) -> Row | None:
    ends = []
    for found in outages:
        nearest = int(np.argmin(abs(found.t - length)))
        if abs(found.t[nearest] - length) <= 0.5 + 0.1 * length:
            ends.append(
                Errors(found.t[[nearest]], found.xy[[nearest]], found.covariance[[nearest]])
            )
    if not ends:
        return None
    pooled = Errors.pooled(ends)
    return {
        "outage_s": length,
        "outages": len(ends),
        **error_columns(pooled),
        "claimed_rms_m": rms(np.sqrt(pooled.covariance[:, 0] + pooled.covariance[:, 2])),
        "claimed_95_m": rms(ellipse_axes(pooled.covariance)[0]),
    }
