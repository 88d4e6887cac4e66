"""How wrong the track is, and whether it says so."""

from collections.abc import Iterator

import numpy as np

from ...rotations import Array
from ..colours import BLUE, ORANGE, RED, SMOOTHED_COLOUR, method_colours
from ..metrics import NEES_95, Errors
from .charts import Chart, Series, band, dots, evenly, line, sampled
from .subject import Subject

_SIGMAS_95 = 1.96


def accuracy_charts(subject: Subject) -> Iterator[Chart]:
    """With no reference, only the claimed bound can be shown."""
    placed = subject.is_placed
    bound = band("filter's 95 % bound", BLUE, subject.t[placed], subject.bound[placed])
    note = "The bound is the semi-major axis of the filter's 95 % ellipse."
    note += " Orange shading marks dead reckoning." if subject.outages else ""
    found = subject.errors
    if found is None:
        yield Chart("Estimated uncertainty", "m", [bound], note, from_zero=True, wide=True)
        return
    if subject.outcome.reference_origin:
        note += f" Reference: {subject.outcome.reference_origin}."
    tracks = {"causal": (found, BLUE)}
    if smoothed := subject.outcome.errors.get("smoothed"):
        tracks["smoothed"] = (smoothed, SMOOTHED_COLOUR)
    outside = found.nees > NEES_95
    curves = [_over_time(subject, name, *entry) for name, entry in tracks.items()]
    misses = dots(
        "outside the ellipse", RED, found.t[outside] - subject.start, found.distance[outside]
    )
    yield Chart("Error over time", "m", [bound, *curves, misses], note, from_zero=True, wide=True)
    yield from (_axis_over_time(subject, found, axis) for axis in (0, 1))
    yield _distribution("Error distribution", tracks)
    yield Chart("Error per axis", "%", _histograms(found.xy), x_label="error, m", from_zero=True)


def comparison_charts(subject: Subject) -> Iterator[Chart]:
    """Every method's causal track."""
    if subject.errors and subject.other_errors:
        colours = method_colours(list(subject.other_tracks))
        tracks = {name: (found, colours[name]) for name, found in subject.other_errors.items()}
        tracks[subject.outcome.method] = (subject.errors, BLUE)
        curves = [_over_time(subject, name, *entry) for name, entry in tracks.items()]
        yield Chart("Error over time, by method", "m", curves, from_zero=True)
        yield _distribution("Error distribution, by method", tracks)


def _over_time(subject: Subject, name: str, found: Errors, colour: str) -> Series:
    return sampled(name, colour, found.t - subject.start, found.distance)


def _axis_over_time(subject: Subject, found: Errors, axis: int) -> Chart:
    placed = subject.is_placed
    limit = _SIGMAS_95 * np.sqrt(subject.track.covariance[placed, 2 * axis])
    series = [
        band("filter's ±1.96 σ", BLUE, subject.t[placed], limit, symmetric=True),
        sampled("error", BLUE, found.t - subject.start, found.xy[:, axis]),
    ]
    return Chart(f"Error in {'xy'[axis]}", "m", series)


def _distribution(title: str, tracks: dict[str, tuple[Errors, str]]) -> Chart:
    series = []
    for name, (found, colour) in tracks.items():
        kept = evenly(len(found.t), 400)
        share = 100 * (kept + 1) / len(found.t)
        series.append(line(name, colour, np.sort(found.distance)[kept], share))
    note = "The share of reference points with at most that error."
    return Chart(title, "%", series, note, x_label="error, m", from_zero=True)


def _histograms(xy: Array) -> list[Series]:
    reach = max(float(abs(xy).max()), 1e-4)
    edges = np.linspace(-reach, reach, 2 * int(np.clip(np.sqrt(len(xy)), 5, 25)) + 2)
    return [
        Series(
            "bars", name, colour, edges[:-1], 100 * np.histogram(v, edges)[0] / len(v), edges[1:]
        )
        for name, colour, v in zip("xy", (BLUE, ORANGE), xy.T, strict=True)
    ]
