"""How the platform moved, and what the filter learnt about its sensors."""

import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import cycle

import numpy as np

from ...rotations import Array
from ..colours import BLUE, ORANGE, PALETTE, SMOOTHED_COLOUR
from .charts import Chart, Series, broken_line, dots, line
from .subject import Subject

_DEGREES = 180 / np.pi
_UNITS = {
    "_rad_per_m_s2": ("° per m/s²", _DEGREES),
    "_sigmas": ("σ", 1.0),
    "_rad_s": ("°/s", _DEGREES),
    "_rad_m": ("°/m", _DEGREES),
    "_m_s2": ("m/s²", 1.0),
    "_m_s": ("m/s", 1.0),
    "_rad": ("°", _DEGREES),
    "_dbm": ("dBm", 1.0),
    "_db": ("dB", 1.0),
    "_m": ("m", 1.0),
    "_s": ("s", 1.0),
}
"""By the ending of a learnt state's name: the unit to show, and the factor to it."""
_ACRONYM = re.compile(r"\b(gnss|imu|ble|rssi|tdoa)\b", re.IGNORECASE)
_IN_FULL = {"Accel": "Accelerometer", "Baro": "Barometer", "Mag": "Compass", "Mount": "Mounting"}
_SHORT_WORD = re.compile(rf"^({'|'.join(_IN_FULL)})\b")
_MEMBER = re.compile(
    r"_(x|y|z|roll|pitch|yaw)$"
    r"|(?:(?<=_anchor)|(?<=_beacon))_([0-9A-F:]+)(?=_)"
    r"|(?<=^floor)_(.+)(?=_height$)"
)
"""An axis, an anchor's id or a floor's name: what tells the lines of one chart apart."""


def motion_charts(subject: Subject) -> Iterator[Chart]:
    """Speed and attitude, of which a model may leave some at zero."""
    t, track = subject.t, subject.track
    speeds = [line("causal", BLUE, t, np.hypot(*track.velocity[:, :2].T))]
    if smoothed := subject.run.smoothed:
        speed = np.hypot(*smoothed.velocity[:, :2].T)
        speeds.append(line("smoothed", SMOOTHED_COLOUR, smoothed.t - subject.start, speed))
    if track.velocity.any():
        yield Chart("Speed", "m/s", speeds, from_zero=True)
    if track.yaw.any():
        note = "Counter-clockwise from the map's x axis."
        yield Chart("Yaw", "°", [_angle("yaw", BLUE, t, track.yaw)], note)
    roll, pitch = track.columns("roll", "pitch").T
    if roll.any() or pitch.any():
        tilt = [_angle("roll", BLUE, t, roll), _angle("pitch", ORANGE, t, pitch)]
        yield Chart("Roll and pitch", "°", tilt)


def step_charts(subject: Subject) -> Iterator[Chart]:
    """The length and the heading of each step."""
    if subject.run.steps:
        t, length, heading = np.array([(s.t, s.length, s.heading) for s in subject.run.steps]).T
        t -= subject.start
        yield Chart("Step length", "m", [dots("length", BLUE, t, length)], from_zero=True)
        yield Chart("Step heading", "°", [dots("heading", BLUE, t, _DEGREES * heading)])


def learnt_charts(subject: Subject) -> Iterator[Chart]:
    """A chart per learnt quantity that changes, with its axes or its anchors together."""
    groups: defaultdict[tuple[str, str], list[tuple[str, Array, Array]]] = defaultdict(list)
    for name, rows in subject.journal.internals().items():
        ending = next((ending for ending in _UNITS if name.endswith(ending)), "")
        unit, factor = _UNITS.get(ending, ("", 1.0))
        name = name.removesuffix(ending)
        member = _MEMBER.search(name)
        title = _MEMBER.sub("", name).replace("_", " ").capitalize()
        title = _SHORT_WORD.sub(lambda match: _IN_FULL[match[0]], title)
        title = _ACRONYM.sub(lambda match: match[0].upper(), title)
        if np.ptp(rows[:, 1]) > 0:
            t, values = rows[np.argsort(rows[:, 0])].T
            groups[title, unit].append(
                (
                    member[1] or member[2] or member[3] if member else title,
                    t - subject.start,
                    factor * values,
                )
            )
    for (title, unit), members in sorted(groups.items(), key=lambda g: "bias" not in g[0][0]):
        if members[0][0][0].isdigit():
            members.sort(key=lambda member: (len(member[0]), member[0]))
        coloured = zip(members, cycle(PALETTE))
        yield Chart(title, unit, [line(label, colour, t, v) for (label, t, v), colour in coloured])


def _angle(name: str, colour: str, t: Array, radians: Array) -> Series:
    """In degrees, with a break where it wraps round."""
    return broken_line(name, colour, t, _DEGREES * radians, abs(np.diff(radians)) > np.pi)
