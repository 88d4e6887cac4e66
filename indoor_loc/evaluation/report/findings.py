"""What a user should know about the run, in plain words."""

from collections import Counter
from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from ...estimates import SINGLE_READINGS
from ...measurements import source_of
from ..metrics import Window, within
from .subject import ALARMS, Subject
from .wording import length, percent, seconds, times

_MOST_OF_A_KIND = 3
_BURST_GAP_S = 15.0
_ENOUGH_POINTS = 20
_HONEST_SHARE = 0.85
_CAUTIOUS_NEES = 0.5
_NOTABLE_SHARE = 0.02


class Finding(NamedTuple):
    """A sentence, and the time that it is about, if any."""

    tone: Literal["good", "note", "warning"]
    text: str
    window: Window | None = None


def findings(subject: Subject) -> list[Finding]:
    """Warnings first."""
    found = [Finding("warning", text) for text in subject.outcome.warnings]
    if subject.track:
        for kind in (_alarms, _accuracy, _honesty, _methods, _outages, _rejections, _silences):
            found += kind(subject)
    return sorted(found, key=lambda finding: finding.tone != "warning")


def _alarms(subject: Subject) -> Iterator[Finding]:
    for status, meaning in ALARMS.items():
        if windows := subject.statuses.get(status):
            total = sum(end - start for start, end in windows)
            longest = max(windows, key=lambda window: window[1] - window[0])
            text = f"The status was {status} {times(len(windows))}, for {seconds(total)}"
            yield Finding("warning", f"{text}: {meaning}.", longest)


def _accuracy(subject: Subject) -> Iterator[Finding]:
    found, against = subject.errors, subject.outcome.scored_against
    if found is None:
        yield Finding(
            "note",
            "There is no reference, so the error is unknown. The filter's own 95 % bound is "
            f"typically {length(np.median(subject.bound[subject.is_placed]))}.",
        )
        return
    score = found.score()
    worst = float(found.t[np.argmax(found.distance)]) - subject.start
    yield Finding(
        "note",
        f"The track is furthest from the {against} at {seconds(worst)}: {length(score.max)}.",
        (worst, worst),
    )
    offset = float(np.hypot(*found.xy.mean(axis=0)))
    if (
        offset > 0.9 * score.rms
        and score.count >= _ENOUGH_POINTS
        and (score.inside_95 or 0) < _HONEST_SHARE
    ):
        yield Finding(
            "warning",
            f"Most of the error is a constant offset of {length(offset)}. Check that the "
            f"{against} and the track share their datum and their point on the platform.",
        )
    if smoothed := subject.outcome.errors.get("smoothed"):
        smoothed_rms = smoothed.score().rms
        yield Finding(
            "good" if smoothed_rms < score.rms else "note",
            f"Smoothing takes the RMS error from {length(score.rms)} to {length(smoothed_rms)}.",
        )


def _honesty(subject: Subject) -> Iterator[Finding]:
    score = subject.errors.score() if subject.errors else None
    if score is None or score.inside_95 is None or score.mean_nees is None:
        return
    share = f"{percent(score.inside_95)} of {score.count} points lie inside the ellipse"
    if subject.outcome.scored_against != "reference":
        yield Finding("note", f"{share}. They are withheld fixes, with errors of their own.")
    elif score.count < _ENOUGH_POINTS:
        yield Finding("note", f"{share}: too few points to judge the covariance by.")
    elif score.inside_95 < _HONEST_SHARE:
        yield Finding("warning", f"The covariance is too small here: only {share}.")
    elif score.mean_nees < _CAUTIOUS_NEES:
        yield Finding("note", f"The covariance is larger than it need be: {share}.")
    else:
        yield Finding("good", f"The covariance fits the errors: {share}.")


def _methods(subject: Subject) -> Iterator[Finding]:
    if subject.errors and subject.other_errors:
        tracks = {subject.outcome.method: subject.errors, **subject.other_errors}
        (best, name), (second, rival), *_ = sorted((e.score().rms, n) for n, e in tracks.items())
        yield Finding(
            "note",
            f"Of {len(tracks)} tracks, {name} has the lowest RMS error, {length(best)}; "
            f"{rival} has {length(second)}.",
        )


def _outages(subject: Subject) -> Iterator[Finding]:
    if subject.track.first_fix_time is None:
        yield Finding("note", "No absolute source held the track: it is dead reckoning throughout.")
    longest = sorted(subject.outages, key=lambda outage: outage[0] - outage[1])
    for start, end in sorted(longest[:_MOST_OF_A_KIND]):
        bound = subject.bound[(start <= subject.t) & (subject.t <= end)].max()
        text = f"Dead reckoning from {seconds(start)} to {seconds(end)}: "
        text += f"the 95 % bound grew to {length(bound)}"
        if found := subject.errors:
            inside = found.distance[within(found.t - subject.start, [(start, end)])]
            text += f" and the error to {length(inside.max())}" if len(inside) else ""
        yield Finding("note", f"{text}.", (start, end))
    if rest := longest[_MOST_OF_A_KIND:]:
        total = sum(end - start for start, end in rest)
        yield Finding(
            "note", f"Dead reckoning {times(len(rest))} more, for {seconds(total)} in all."
        )


def _rejections(subject: Subject) -> Iterator[Finding]:
    for source, health in subject.outcome.health.items():
        name = subject.outcome.name_of(source)
        if not source_of(source):
            continue
        if not subject.run.parameters[f"{source}.enabled"]:
            yield Finding("note", f"{name} is switched off by {source}.enabled.")
            continue
        readings = Counter(
            {r: n for r, n in health.rejected.items() if r.startswith(SINGLE_READINGS)}
        )
        if readings:
            reasons = _listed(readings).replace(SINGLE_READINGS, "")
            yield Finding("note", f"Single readings of {name} were left out ({reasons}).")
        if messages := health.rejected - readings:
            yield from _rejected_messages(subject, source, messages, health.used)


def _rejected_messages(
    subject: Subject, source: str, reasons: Counter[str], used: int
) -> Iterator[Finding]:
    name, total = subject.outcome.name_of(source), reasons.total()

    def finding(count: int, details: str, window: Window | None = None) -> Finding:
        text = f"{name} was rejected {times(count)} {details}."
        return Finding(
            "warning" if count > _NOTABLE_SHARE * (total + used) else "note", text, window
        )

    bursts = _bursts(subject.updates.get(source))
    # Where they are scattered, a few of them are no news.
    if len(bursts) > _MOST_OF_A_KIND:
        bursts = [burst for burst in bursts if burst["count"].sum() > total / 5]
    for burst in bursts:
        start, end = burst["t"][[0, -1]].tolist()
        when = f"between {seconds(start)} and {seconds(end)}"
        when = f"at {seconds(start)}" if seconds(start) == seconds(end) else when
        why = ", ".join(subject.journal.reasons[int(i)] for i in np.unique(burst["reason"]))
        yield finding(int(burst["count"].sum()), f"{when} ({why})", (start, end))
    if total > sum(burst["count"].sum() for burst in bursts):
        yield finding(total, f"in all ({_listed(reasons)}), and used {times(used)}")


def _listed(reasons: Counter[str]) -> str:
    return ", ".join(f"{reason}: {count}" for reason, count in reasons.most_common(4))


def _bursts(updates: np.ndarray | None) -> list[np.ndarray]:
    """The rejected updates, split where there is a pause."""
    if updates is None or not updates["reason"].any():
        return []
    rejected = updates[updates["reason"] > 0]
    return np.split(rejected, np.flatnonzero(np.diff(rejected["t"]) > _BURST_GAP_S) + 1)


def _silences(subject: Subject) -> Iterator[Finding]:
    dropper = subject.run.dropper
    for source, count in dropper.counts.items():
        name = subject.outcome.name_of(source)
        yield Finding("note", f"--drop withheld {count} of the messages of {name}.")
    for source, updates in subject.updates.items():
        if not source_of(source) or len(updates) < 3:
            continue
        t = np.append(updates["t"], subject.duration)
        pauses = np.diff(t)
        is_silence = pauses > 3 + 5 * np.median(pauses)
        is_silence &= ~within(subject.start + t[:-1] + pauses / 2, dropper.windows_of(source))
        if is_silence.any():
            longest = int(np.argmax(pauses * is_silence))
            start, end = t[longest : longest + 2].tolist()
            text = f"{subject.outcome.name_of(source)} gave nothing "
            text += f"from {seconds(start)} to {seconds(end)}"
            text += f", the longest of {is_silence.sum()} pauses" if is_silence.sum() > 1 else ""
            yield Finding("note", f"{text}.", (start, end))
