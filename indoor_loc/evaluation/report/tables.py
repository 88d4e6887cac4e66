"""The figures and the tables of the page."""

from collections.abc import Iterator

import numpy as np

from ..outcome import ERROR_LABELS
from ..text_table import score_rows
from .markup import Html, table, tag
from .subject import DEAD_RECKONING, Subject
from .wording import duration, label, length, listed, percent, split_reasons


def headline_figures(subject: Subject) -> Iterator[Html]:
    """The few numbers that sum the run up."""
    if not subject.track:
        return
    if subject.errors:
        score = subject.errors.score()
        is_reference = subject.outcome.scored_against == "reference"
        title = "RMS error" if is_reference else "RMS from withheld fixes"
        yield _figure(title, length(score.rms), f"mean {length(score.mean)}")
        yield _figure("95th percentile", length(score.p95), f"maximum {length(score.max)}")
        if score.inside_95 is not None:
            nees = f"NEES {score.mean_nees:.3g}, ideally 2"
            yield _figure("In the 95 % ellipse", percent(score.inside_95), nees)
        if score.floor_right is not None:
            yield _figure("On the right floor", percent(score.floor_right), "of reference points")
    else:
        bound = subject.bound[subject.is_placed]
        yield _figure(
            "Filter's 95 % bound", length(np.median(bound)), f"at most {length(bound.max())}"
        )
    for key, title in (("causal_in_drops", "RMS during --drop"), ("smoothed", "RMS smoothed")):
        if found := subject.outcome.errors.get(key):
            score = found.score()
            yield _figure(title, length(score.rms), f"maximum {length(score.max)}")
    steps = f"{len(subject.run.steps)} steps, " if subject.run.steps else "in "
    yield _figure("Travelled", length(subject.distance), steps + duration(subject.duration))
    holders = sorted({name for names in subject.track.source_sets for name in names})
    if holders:
        share = float(np.mean(subject.holders != DEAD_RECKONING))
        yield _figure("Time with a fix", percent(share), f"from {', '.join(map(label, holders))}")


def error_table(subject: Subject) -> Iterator[Html]:
    """As in summary.json."""
    if found := subject.outcome.errors:
        scores = {ERROR_LABELS[key]: each.score() for key, each in found.items()}
        headings, *rows = score_rows("Horizontal error, m", scores)
        yield table(headings, rows)


def method_table(subject: Subject) -> Iterator[Html]:
    """The causal tracks, best first."""
    if subject.errors and subject.other_errors:
        tracks = {subject.outcome.method: subject.errors, **subject.other_errors}
        scores = sorted(((name, e.score()) for name, e in tracks.items()), key=lambda s: s[1].rms)
        headings, *rows = score_rows("Causal error, m", dict(scores))
        yield table(headings, rows)


def source_table(subject: Subject) -> Iterator[Html]:
    """What became of every message."""
    outcome = subject.outcome
    rows = []
    for source, health in outcome.health.items():
        topic = f" ({outcome.topics[source]})" if source in outcome.topics else ""
        messages, readings = split_reasons(health.rejected)
        counts = (health.used, messages.total(), subject.run.dropper.counts[source])
        reasons = [listed(messages), f"single readings ({listed(readings)})" if readings else ""]
        name = source.replace("_", " ") + topic
        rows.append([name, *map(str, counts), "; ".join(filter(None, reasons))])
    rows += [["unread", "", str(count), "", reason] for reason, count in outcome.skipped.items()]
    if rows:
        yield table(("Source", "used", "not used", "dropped", "reasons"), rows, "numbers reasons")


def settings(subject: Subject) -> Iterator[Html]:
    """What it takes to repeat the run."""
    parameters, datum = subject.run.parameters, subject.run.localizer.datum
    rows = [["input", name] for name in subject.outcome.inputs]
    rows += [[name, str(value)] for name, value in parameters.given.items()]
    rows += [["drop", str(drop)] for drop in subject.run.dropper.drops]
    if datum:
        place = f"{datum.latitude:.8f}°, {datum.longitude:.8f}°, {datum.altitude:.2f} m"
        rows.append(["map origin", f"{place}, yaw {datum.yaw:g} rad"])
    rows.append(["0 s in this report", f"t = {subject.start:.3f}"])
    yield table(("Setting", "Value"), rows, "names")
    defaults = [
        [name, str(value)]
        for name, value in sorted(parameters.items())
        if value is not None and name not in parameters.given
    ]
    title = tag("summary", f"The {len(defaults)} parameters left at their defaults")
    yield tag("details", title, table(("Parameter", "Value"), defaults, "names"), class_="wide")


def _figure(title: str, value: str, detail: str) -> Html:
    return tag("div", tag("dt", title), tag("dd", value), tag("dd", detail), class_="card")
