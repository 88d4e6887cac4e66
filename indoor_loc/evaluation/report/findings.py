"""What a user should know about the run, in plain words."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Literal

import numpy as np

from ..metrics import within
from .source_findings import silences, unused_messages
from .subject import ALARMS, Subject
from .wording import MOST_OF_A_KIND, Finding, between, length, percent, seconds, times, unbroken

_ENOUGH_POINTS = 20
_HONEST_SHARE = 0.85
_RIGHT_FLOOR_SHARE = 0.9
_CAUTIOUS_NEES = 0.5


def findings(subject: Subject) -> list[Finding]:
    """Warnings first."""
    found = [Finding("warning", text) for text in subject.outcome.warnings]
    if subject.track:
        of_the_track = (_alarms, _accuracy, _honesty, _methods, _floors, _routes, _outages)
        for kind in (*of_the_track, unused_messages, silences):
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
            "There is no reference, so the error is unknown. The filter puts its 95 % bound at "
            f"typically {length(np.median(subject.bound[subject.is_placed]))}.",
        )
        return
    score = found.score()
    worst = float(found.t[np.argmax(found.distance)]) - subject.start
    yield Finding(
        "note",
        f"The largest error against the {against} is {length(score.max)}, at {seconds(worst)}.",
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
            f"{against} and the track use the same datum and the same point on the platform.",
        )
    if smoothed := subject.outcome.errors.get("smoothed"):
        smoothed_rms = smoothed.score().rms
        yield Finding(
            "good" if smoothed_rms < score.rms else "note",
            f"Smoothing changes the RMS error from {length(score.rms)} to {length(smoothed_rms)}.",
        )


def _honesty(subject: Subject) -> Iterator[Finding]:
    score = subject.errors.score() if subject.errors else None
    if score is None or score.inside_95 is None or score.mean_nees is None:
        return
    share = f"{percent(score.inside_95)} of {score.count} points lie inside the 95 % ellipse"
    if subject.outcome.scored_against != "reference":
        yield Finding("note", f"{share}. They are withheld fixes, with errors of their own.")
    elif score.count < _ENOUGH_POINTS:
        yield Finding("note", f"{share}: too few points to judge the covariance by.")
    elif score.inside_95 < _HONEST_SHARE:
        yield Finding("warning", f"The covariance is too small here: only {share}.")
    elif score.mean_nees < _CAUTIOUS_NEES:
        yield Finding("note", f"The covariance is larger than needed: {share}.")
    else:
        yield Finding("good", f"The covariance fits the errors: {share}.")


def _methods(subject: Subject) -> Iterator[Finding]:
    if subject.errors and subject.other_errors:
        tracks = {subject.outcome.method: subject.errors, **subject.other_errors}
        (best, name), (second, rival), *_ = sorted((e.score().rms, n) for n, e in tracks.items())
        text = f"Of {len(tracks)} tracks, {name} has the lowest RMS error, {length(best)}; "
        text += f"{rival} has {length(second)}."
        if length(best) == length(second):
            text = f"The tracks {name} and {rival} both have an RMS error of {length(best)}."
        yield Finding("note", text)


def _outages(subject: Subject) -> Iterator[Finding]:
    if subject.track.first_fix_time is None:
        yield Finding("note", "No source gave a position, so the whole track is dead reckoning.")
    longest = sorted(subject.outages, key=lambda outage: outage[0] - outage[1])
    for start, end in sorted(longest[:MOST_OF_A_KIND]):
        bound = subject.bound[(start <= subject.t) & (subject.t <= end)].max()
        text = f"Dead reckoning from {seconds(start)} to {seconds(end)}: "
        text += f"the 95 % bound grew to {length(bound)}"
        if found := subject.errors:
            inside = found.distance[within(found.t - subject.start, [(start, end)])]
            text += f" and the error to {length(inside.max())}" if len(inside) else ""
        yield Finding("note", f"{text}.", (start, end))
    if rest := longest[MOST_OF_A_KIND:]:
        total = sum(end - start for start, end in rest)
        yield Finding("note", f"Shorter stretches of dead reckoning add up to {seconds(total)}.")


def _floors(subject: Subject) -> Iterator[Finding]:
    stays = [stay for stay in subject.runs_of(subject.track.floor) if stay[0]]
    changes = [(old, new, start) for (old, _), (new, (start, _)) in pairwise(stays) if old != new]
    if len(changes) > 2 * MOST_OF_A_KIND:
        yield Finding("note", f"The floor changed {times(len(changes))}.")
    elif changes:
        steps = ", then ".join(f"to {new} at {unbroken(seconds(t))}" for _, new, t in changes)
        yield Finding("note", f"The track starts on floor {stays[0][0]}, and moves {steps}.")
    elif stays:
        yield Finding("note", f"The track stays on floor {stays[0][0]}.")
    elif subject.floors:
        yield Finding(
            "warning",
            "The floor was never found. That takes BLE, WiFi, ranges or ultrasound that the site "
            "knows, or else initial_floor.",
        )
    learnt = subject.journal.internals()
    keys = {name: f"floor_{name}_height_m" for name in subject.floors}
    heights = [
        f"{name} at {unbroken(f'{learnt[key][-1, 1]:.1f} m')}"
        for name, key in keys.items()
        if key in learnt and np.ptp(learnt[key][:, 1])
    ]
    if heights:
        yield Finding("note", f"The barometer puts floor {', '.join(heights)}.")
    found = subject.errors
    if (
        found
        and found.floor_matches is not None
        and (right := found.score().floor_right) is not None
    ):
        wrong = found.t[found.floor_matches == 0] - subject.start
        text = f"The floor is right at {percent(right)} of the reference points."
        tone: Literal["good", "warning"] = "good" if right >= _RIGHT_FLOOR_SHARE else "warning"
        yield Finding(tone, text, (float(wrong[0]), float(wrong[-1])) if len(wrong) else None)


def _routes(subject: Subject) -> Iterator[Finding]:
    if not subject.site.routes or "route" not in subject.outcome.health:
        return
    is_on = np.array(subject.track.route, bool)
    if not is_on.any():
        yield Finding(
            "warning",
            "The track never matched a route of the site. Check that the routes cover this ride.",
        )
        return
    yield Finding("note", f"The track was on a route for {percent(is_on.mean())} of the time.")
    # Before the first match, the filter was still looking for its line.
    if absences := [window for on, window in subject.runs_of(is_on.tolist())[1:] if not on]:
        start, end = max(absences, key=lambda window: window[1] - window[0])
        text = f"The track left the routes {between(start, end)}"
        text += f", the longest of {len(absences)} times" if absences[1:] else ""
        yield Finding("note", f"{text}: the vehicle left them, or the map is off.", (start, end))
