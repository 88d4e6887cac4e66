"""Findings about each source: what was set aside, what was rejected, and when it was silent."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from ...measurements import source_of
from ..metrics import Window, within
from ..set_aside import SET_ASIDE
from .subject import Subject
from .wording import MOST_OF_A_KIND, Finding, between, listed, seconds, split_reasons, times

_BURST_GAP_S = 15.0
_MOST_REASONS = 4
_NOTABLE_SHARE = 0.02
_OF_LIMITED_RANGE = ("ble", "wifi", "tdoa", "range")
_OF_POSITION = ("gnss", "cell", *_OF_LIMITED_RANGE)


def unused_messages(subject: Subject) -> Iterator[Finding]:
    """What is expected is a note. Other rejections are a warning once they are many."""
    for source, health in subject.outcome.health.items():
        name = subject.outcome.name_of(source)
        if not source_of(source):
            continue
        if not subject.run.parameters[f"{source}.enabled"]:
            yield Finding("note", f"{name} is switched off by {source}.enabled.")
            continue
        unused, readings = split_reasons(health.rejected)
        expected = Counter({why: count for why, count in unused.items() if why in SET_ASIDE})
        messages = health.used + unused.total()
        if expected.total() > _NOTABLE_SHARE * messages:
            yield _set_aside(subject, source, expected, health.used, messages)
        if rejected := unused - expected:
            yield from _rejected(subject, source, rejected, health.used, messages)
        if readings.keys() - SET_ASIDE.keys():
            reasons = listed(readings, _MOST_REASONS)
            yield Finding("note", f"Single readings of {name} were left out ({reasons}).")


def _set_aside(
    subject: Subject, source: str, reasons: Counter[str], used: int, messages: int
) -> Finding:
    name, why = subject.outcome.name_of(source), SET_ASIDE[reasons.most_common(1)[0][0]]
    is_only_cause = len({SET_ASIDE[reason] for reason in reasons}) == 1
    cause = f"because {why}" if is_only_cause else f"mostly because {why}"
    if not used:
        # That is no longer normal if the track needed the source, or a compass never settles.
        is_fault = subject.track.first_fix_time is None and source_of(source) in _OF_POSITION
        is_fault &= not any(reason.startswith("unused") for reason in reasons)
        if reasons["disturbed"] > messages / 2:
            is_fault, cause = True, f"{cause}. Run `indoor_loc calibrate magnetometer`"
        return Finding("warning" if is_fault else "note", f"{name} was never used, {cause}.")
    bursts = _bursts(subject, source, set_aside=True)
    window = _span(max(bursts, key=len)) if bursts else None
    when = f" {between(*window)}" if window and len(bursts) == 1 else ""
    return Finding("note", f"{name} was set aside {times(reasons.total())}{when}, {cause}.", window)


def _rejected(
    subject: Subject, source: str, reasons: Counter[str], used: int, messages: int
) -> Iterator[Finding]:
    name, total = subject.outcome.name_of(source), reasons.total()

    def finding(count: int, details: str, window: Window | None = None) -> Finding:
        text = f"{name} was rejected {times(count)} {details}."
        return Finding("warning" if count > _NOTABLE_SHARE * messages else "note", text, window)

    bursts = _bursts(subject, source, set_aside=False)
    # Where they are scattered, a few of them are no news.
    if len(bursts) > MOST_OF_A_KIND:
        bursts = [burst for burst in bursts if burst["count"].sum() > total / 5]
    for burst in bursts:
        why = ", ".join(subject.journal.reasons[int(i)] for i in np.unique(burst["reason"]))
        yield finding(int(burst["count"].sum()), f"{between(*_span(burst))} ({why})", _span(burst))
    if total > sum(burst["count"].sum() for burst in bursts):
        yield finding(total, f"in all ({listed(reasons, _MOST_REASONS)}), and used {times(used)}")


def _span(updates: np.ndarray) -> Window:
    return float(updates["t"][0]), float(updates["t"][-1])


def _bursts(subject: Subject, source: str, set_aside: bool) -> list[np.ndarray]:
    """The updates that were set aside, or else those rejected, split where there is a pause."""
    if (updates := subject.updates.get(source)) is None:
        return []
    chosen = updates[subject.is_set_aside(updates) if set_aside else subject.is_rejected(updates)]
    pauses = np.flatnonzero(np.diff(chosen["t"]) > _BURST_GAP_S) + 1
    return np.split(chosen, pauses) if len(chosen) else []


def silences(subject: Subject) -> Iterator[Finding]:
    """The longest pause of each source, unless `--drop` made it."""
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
            verb = "heard nothing" if source_of(source) in _OF_LIMITED_RANGE else "sent no data"
            text = f"{subject.outcome.name_of(source)} {verb} "
            text += f"from {seconds(start)} to {seconds(end)}"
            text += f", the longest of {is_silence.sum()} pauses" if is_silence.sum() > 1 else ""
            yield Finding("note", f"{text}.", (start, end))
