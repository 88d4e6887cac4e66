"""What each source said, and what the filter made of it."""

import itertools
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...measurements import source_of
from ...parameters import find_declaration
from ...recordings.formats import format_of
from ...recordings.reading import Input
from ..colours import GREY, INK, PALETTE, RED, SET_ASIDE_COLOUR, STATUS_COLOURS, colour_of
from .charts import Chart, Series, dots, line, sampled, spans
from .subject import Subject
from .wording import label, percent

_TIMELINE_RESOLUTION = 2000
_LEAD_IN_S = 0.002


def source_charts(subject: Subject) -> Iterator[Chart]:
    """The status and the timeline, then the innovations and the gain of each sensor."""
    yield _status(subject)
    yield _timeline(subject)
    for source, updates in subject.updates.items():
        if not source_of(source):
            continue
        name, colour, t = subject.outcome.name_of(source), colour_of(source), updates["t"]
        used, innovation = updates["reason"] == 0, updates["innovation"]
        aside, rejected = subject.is_set_aside(updates), subject.is_rejected(updates)
        expected = np.isfinite(updates["innovation_sigma"]) & ~aside
        series = [
            dots("used", colour, t[used], innovation[used]),
            sampled("expected", INK, t[expected], updates["innovation_sigma"][expected]),
            dots("set aside", SET_ASIDE_COLOUR, t[aside], innovation[aside]),
            dots("rejected", RED, t[rejected], innovation[rejected]),
        ]
        note = "How far each measurement was from the prediction, and how far the filter expected."
        yield Chart(f"{name}: innovation", _unit_of(source), series, note, from_zero=True)
        gain = [dots("gain", colour, t[used], updates["gain"][used])]
        note = "The measurement's weight: 0 changes nothing, and 1 replaces the prediction."
        yield Chart(f"{name}: gain", "", gain, note, from_zero=True)


def ultrasound_charts(subject: Subject) -> Iterator[Chart]:
    """The correlation with each beacon's code, in the first cycle that a WAV input holds."""
    if "tdoa" not in subject.updates:
        return
    from ...recordings.formats.wav import first_correlations

    paths = (path for path in map(Path, subject.outcome.inputs) if path.is_file())
    sounds = (
        Input(p, subject.run.parameters, subject.site) for p in paths if format_of(p) == "wav"
    )
    cycle = next(filter(None, map(first_correlations, sounds)), None)
    if cycle is None:
        return
    shown = cycle.delay_s >= np.nanmin(cycle.arrival_s) - _LEAD_IN_S
    delay_ms, arrival_ms = 1000 * cycle.delay_s[shown], 1000 * cycle.arrival_s
    # Lanes count downwards, and each curve rises from the foot of its own.
    curves = np.arange(len(cycle.ids))[:, None] + 0.45 - 0.9 * cycle.magnitude[:, shown]
    series = [line("", colour, delay_ms, c) for c, colour in zip(curves, itertools.cycle(PALETTE))]
    peaks = [np.interp(at, delay_ms, curve) for at, curve in zip(arrival_ms, curves, strict=True)]
    series.append(dots("arrival taken", INK, arrival_ms, peaks))
    yield Chart(
        f"Correlations of one cycle under {cycle.unit}",
        "",
        series,
        "Each beacon's emission delay is removed, so the peaks differ by time of flight. Later "
        "peaks are echoes.",
        x_label="delay, ms",
        lanes=[f"beacon {beacon}" for beacon in cycle.ids],
        lane_pixels=56,
        wide=True,
    )


def _unit_of(source: str) -> str:
    sigma = find_declaration(f"{source}.sigma")
    return sigma.unit if sigma else ""


def _status(subject: Subject) -> Chart:
    join = subject.duration / _TIMELINE_RESOLUTION
    # The alarms come last, so that a brief one is not painted over.
    series = [
        spans(name, colour, 0, starts, ends, join)
        for name, colour in STATUS_COLOURS.items()
        if name in subject.statuses
        for starts, ends in [np.array(subject.statuses[name]).T]
    ]
    shares = subject.track.status_shares
    note = ", ".join(f"{percent(share)} {name}" for name, share in shares.items())
    return Chart("Status", "", series, f"Share of the time: {note}.", lanes=["status"], wide=True)


def _timeline(subject: Subject) -> Chart:
    join = subject.duration / _TIMELINE_RESOLUTION
    lanes = ["position from"]
    series: list[Series] = []
    for holder in dict.fromkeys(name for name, _, _ in subject.stretches):
        rows = np.array([(a, b + 1) for name, a, b in subject.stretches if name == holder])
        starts, ends = subject.t[rows.clip(max=len(subject.t) - 1).T]
        series.append(spans(label(holder), colour_of(holder), 0, starts, ends, join))
    dropper = subject.run.dropper
    for source in dict.fromkeys([*subject.updates, *dropper.counts]):
        lane = len(lanes)
        lanes.append(subject.outcome.name_of(source))
        if windows := sorted(dropper.windows_of(source)):
            starts, ends = np.clip(np.array(windows) - subject.start, 0, subject.duration).T
            series.append(spans("dropped", GREY + "55", lane, starts, ends, 0))
        if (updates := subject.updates.get(source)) is not None:
            used, aside, rejected = (
                updates["t"][chosen]
                for chosen in (
                    updates["reason"] == 0,
                    subject.is_set_aside(updates),
                    subject.is_rejected(updates),
                )
            )
            # An update that stands for many messages covers the time since the one before.
            covered_s = 1.5 if np.median(updates["count"]) > 1 else 0.25
            series.append(spans("", colour_of(source), lane, used, used, max(join, covered_s)))
            series.append(spans("set aside", SET_ASIDE_COLOUR, lane, aside, aside, join))
            series.append(spans("rejected", RED, lane, rejected, rejected, join))
    note = (
        "A mark for each measurement or constraint: pale if set aside as expected, red if rejected."
    )
    return Chart("Timeline", "", series, note, lanes=lanes, wide=True)
