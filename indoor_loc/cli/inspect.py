"""`indoor_loc inspect`."""

import argparse
import shlex
from collections.abc import Iterator
from datetime import datetime, timezone
from math import acos, degrees, hypot

from ..evaluation.progress import watched
from ..evaluation.text_table import aligned
from ..measurements import SOURCES, Vector, anchor_name, source_of
from ..parameters import Parameters, next_sensor
from ..recordings import Recording, open_recording
from ..recordings.bags.topics import AmbiguousTopic
from ..recordings.clock_offsets import lags_between, offsets_among
from ..recordings.inspection import Inspection, Timing
from ..recordings.likely_profile import likely_phone_settings, likely_profile
from ..recordings.motion_signals import MotionLog
from ..rotations import from_rpy, rotate
from ..signals.barometer import in_pascals
from ..site import Site
from .options import add_parameter_options, parameters_from, site_from

_FOREIGN_LEAD_S = 0.5
_UPRIGHT_DEGREES = 30
_MOST_NAMES, _MOST_FILES = 10, 20
_FURTHEST_RANGE_M = 200
_SI_UNITS = {"acceleration_unit": "m/s²", "angular_velocity_unit": "rad/s", "unit": "T"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the options."""
    parser.add_argument("inputs", nargs="+", metavar="INPUT", help="whatever `run` takes")
    add_parameter_options(parser)


def run(arguments: argparse.Namespace) -> None:
    """Describe the inputs, and end with the command that localizes them."""
    given = parameters_from(arguments)
    site = site_from(given)
    recording, choices, notes = _open_somehow(arguments.inputs, given, site)
    further, doubts = _further_sensors(recording, given)
    notes += doubts
    if further:
        choices |= further
        recording = open_recording(arguments.inputs, given.updated(choices), site)
    # Sound means nothing without the beacons' codes, but the other inputs can still be described.
    unheard = [] if site.whole.ultrasound else recording.leave_out("wav")
    notes += [f"{path}: give --site with the ultrasonic beacons to hear them" for path in unheard]
    chosen = given.updated(choices)
    motion = MotionLog(chosen)
    arrivals = watched(recording, "Reading", lambda _: recording.progress, every=200)
    found = Inspection(motion.watched(arrivals))
    offsets = offsets_among(lags_between(motion))
    is_given = "profile" in given.given
    profile, reason = (given["profile"], "as given") if is_given else likely_profile(found)
    if recording.is_from_phone and not is_given:
        for_phone, reason = likely_phone_settings(found)
        profile, choices = str(for_phone["profile"]), {**for_phone, **choices}
    settings = found.likely_settings(profile)
    notes += _findings(found, given.updated({"profile": profile}), site, settings)
    notes += [offset.advice(chosen) for offset in offsets]
    delays = {name: str(value) for name, value in (offset.cure(chosen) for offset in offsets)}
    notes += recording.warnings + [f"skipped {n} × {why}" for why, n in recording.skipped.items()]
    paragraphs = [
        _overview(recording, found),
        _sources(recording, found),
        _unused_topics(recording),
        "\n".join(notes),
    ]
    if unheard or found.sensors(*SOURCES):
        command = _command(
            arguments,
            given,
            {"profile": profile, **choices, **recording.guessed_units, **settings, **delays},
        )
        command += " --site SITE_FILE" if unheard and not arguments.site else ""
        paragraphs.append(f"Profile {profile}: {reason}. To localize it:\n\n  {command}")
    else:
        paragraphs.append("It has no measurements. A file of true positions goes to --reference.")
    print(_printable("\n\n".join(filter(None, paragraphs))))


def _open_somehow(
    inputs: list[str], parameters: Parameters, site: Site
) -> tuple[Recording, dict[str, str | bool], list[str]]:
    """Where `run` would ask which topic is meant, takes the first and says so."""
    choices: dict[str, str | bool] = {}
    notes: list[str] = []
    while True:
        try:
            return open_recording(inputs, parameters.updated(choices), site), choices, notes
        except AmbiguousTopic as doubt:
            choices[f"{doubt.sensor}.topic"] = doubt.candidates[0]
            notes.append(
                f"{doubt.sensor}: could be {' or '.join(doubt.candidates)}; took the first"
            )


def _further_sensors(recording: Recording, given: Parameters) -> tuple[dict[str, str], list[str]]:
    """The topics of what are clearly further sensors, and a note on each that may be one."""
    spares = recording.bags.spare_topics() if recording.bags else []
    choices, notes, taken = {}, [], set(given.sensors)
    for spare in sorted(spares, key=lambda spare: not spare.has_own_frame):
        if not (sensor := next_sensor(spare.source, taken)):
            continue
        taken.add(sensor)
        if spare.has_own_frame:
            choices[f"{sensor}.topic"] = spare.topic
        else:
            option = shlex.quote(f"{sensor}.topic:={spare.topic}")
            notes.append(f"{spare.topic}: if this is another sensor on board, add -p {option}")
    return choices, notes


def _printable(text: str) -> str:
    """Names in a recording must not steer the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)


def _overview(recording: Recording, found: Inspection) -> str:
    lines = [f"{path}: {name.replace('_', ' ')}" for path, name in recording.formats.items()]
    if unused := [path.name for path in recording.unused_files]:
        lines.append(
            f"Not used: {', '.join(unused[:_MOST_FILES])}" + ", ..." * (len(unused) > _MOST_FILES)
        )
    if found.timings:
        first = min(timing.first for timing in found.timings.values())
        last = max(timing.last for timing in found.timings.values())
        start = f"t = {first:.3f} s"
        if 5e8 < first < 5e9:
            start += f" ({datetime.fromtimestamp(first, timezone.utc):%Y-%m-%d %H:%M:%S} UTC)"
        lines.append(f"{last - first:.1f} s from {start}")
    return "\n".join(lines)


def _sources(recording: Recording, found: Inspection) -> str:
    start = min((timing.first for timing in found.timings.values()), default=0.0)
    rows = [["Source", "messages", "rate, Hz", "from, s", "to, s", "gaps", "clock offset, s"]]
    for sensor in (*found.sensors(*SOURCES), "reference"):
        if timing := found.timings.get(sensor):
            longest = (
                f", longest {timing.longest_gap_s:.1f} s at {timing.longest_gap_at - start:.1f} s"
            )
            rows.append(
                [
                    f"{sensor} ({recording.topics[sensor]})"
                    if sensor in recording.topics
                    else sensor,
                    str(timing.count),
                    "-" if timing.rate_hz is None else f"{timing.rate_hz:.4g}",
                    f"{timing.first - start:.1f}",
                    f"{timing.last - start:.1f}",
                    f"{timing.gaps}{longest}" if timing.gaps else "0",
                    "-" if timing.lateness_s is None else f"{round(timing.lateness_s, 3) + 0:.3f}",
                ]
            )
    return aligned(rows) if found.timings else ""


def _unused_topics(recording: Recording) -> str:
    counts = recording.unused_topics()
    rows = [[f"{topic} ({kind})", str(count)] for (topic, kind), count in counts.items()]
    return aligned([["Not used", "messages"], *rows]) if rows else ""


def _findings(
    found: Inspection, parameters: Parameters, site: Site, settings: dict[str, str | bool]
) -> Iterator[str]:
    yield from _units(found, settings)
    for imu in found.sensors("imu"):
        if (up := found.up(imu)) and hypot(*up) and f"{imu}.gravity_removed" not in settings:
            yield _gravity(imu, up, found, parameters)
    for sensor in found.sensors("gnss", "cell"):
        sigma = found.quantile(sensor, "sigma")
        default = f"no covariance, so σ is {sensor}.sigma, {parameters[f'{sensor}.sigma']:g} m"
        yield f"{sensor}: " + (default if sigma is None else f"median σ {sigma:.3g} m")
    for sensor, heard in found.heard.items():
        advice = "; give --site to use them" if site == Site() else ""
        is_ranging = source_of(sensor) == "range"
        if is_ranging and not advice and (unlisted := heard - site.whole.anchors.keys()):
            names = [anchor_name(anchor) for anchor in sorted(map(int, unlisted))]
            advice = f"; not in the site: {', '.join(names[:_MOST_NAMES])}"
            advice += ", ..." * (len(names) > _MOST_NAMES)
        yield f"{sensor}: {len(heard)} {'anchors' if is_ranging else 'transmitters'} heard{advice}"
    for (sensor, fault), count in (+found.faults).items():
        yield f"{sensor}: {count} {fault}"
    for sensor, timing in found.timings.items():
        yield from (f"{sensor}: {fault}" for fault in _clock_faults(timing, parameters))
    starts = {sensor: timing.first for sensor, timing in found.timings.items()}
    ends = {sensor: timing.last for sensor, timing in found.timings.items()}
    if starts and (apart := max(starts.values()) - min(ends.values())) > 3600:
        late, early = max(starts, key=starts.__getitem__), min(ends, key=ends.__getitem__)
        yield f"{late} starts {apart:.0f} s after {early} ends; are they on the same clock?"


def _units(found: Inspection, settings: dict[str, str | bool]) -> Iterator[str]:
    def unit(sensor: str, parameter: str) -> str:
        return f"likely in {settings.get(f'{sensor}.{parameter}', _SI_UNITS[parameter])}"

    for imu in found.sensors("imu"):
        if (force := found.quantile(imu, "force")) is not None:
            removed = ", with gravity removed" if f"{imu}.gravity_removed" in settings else ""
            likely = unit(imu, "acceleration_unit") + removed
            yield f"{imu}: acceleration has median size {force:.3g}, {likely}"
        if (rate := found.quantile(imu, "turn rate", 0.99)) is not None:
            likely = unit(imu, "angular_velocity_unit")
            yield f"{imu}: turn rate stays under {rate:.3g} for 99 %, {likely}"
        else:
            yield f"{imu}: has no gyro"
        if imu in found.with_orientation:
            yield f"{imu}: gives its own orientation"
    for mag in found.sensors("mag"):
        if (field := found.quantile(mag, "field")) is not None:
            yield f"{mag}: field has median size {field:.3g}, {unit(mag, 'unit')}"
    for wheel in found.sensors("wheel"):
        if (speed := found.quantile(wheel, "speed", 0.99)) is not None:
            yield f"{wheel}: speed stays under {speed:.3g} m/s for 99 %"
    for baro in found.sensors("baro"):
        if (pressure := found.quantile(baro, "pressure")) is not None:
            pascals = in_pascals(pressure)
            meaning = f"taken as {pascals / 100:.1f} hPa" if pascals else "which is no air pressure"
            yield f"{baro}: the median is {pressure:.6g}, {meaning}"
    for tag in found.sensors("range"):
        if (metres := found.quantile(tag, "range")) is not None:
            doubt = "; if these are cm or mm, say so in the heading" * (metres > _FURTHEST_RANGE_M)
            yield f"{tag}: the median is {metres:.3g} m{doubt}"


def _gravity(imu: str, up: Vector, found: Inspection, parameters: Parameters) -> str:
    def angle_to(axis: float) -> float:
        return degrees(acos(max(-1.0, min(1.0, axis / hypot(*up)))))

    index = max(range(3), key=lambda axis: abs(up[axis]))
    axis = ("-" if up[index] > 0 else "+") + "xyz"[index]
    text = f"{imu}: gravity points along its {axis} axis, within {angle_to(abs(up[index])):.0f}°"
    mounting = found.mountings.get(imu)
    rpy = parameters[f"{imu}.mount_rpy"] or (mounting.rpy if mounting else None)
    if parameters["profile"] not in ("vehicle", "robot"):
        return text
    if rpy is None:
        return f"{text}; no transform or {imu}.mount_rpy gives its mounting"
    tilt = angle_to(rotate(from_rpy(rpy), up)[2])
    verdict = (
        "agrees" if tilt < _UPRIGHT_DEGREES else f"is {tilt:.0f}° off; correct {imu}.mount_rpy"
    )
    angles = ", ".join(f"{round(degrees(angle))}°" for angle in rpy)
    return f"{text}; its mounting (roll, pitch, yaw {angles}) {verdict}"


def _clock_faults(timing: Timing, parameters: Parameters) -> Iterator[str]:
    late = timing.lateness_s
    if late is not None and not -_FOREIGN_LEAD_S <= late <= parameters["max_lateness"]:
        side = "behind" if late > 0 else "ahead of"
        yield f"stamps are {abs(late):.1f} s {side} the recorder's clock; receive time will be used"
    for count, fault in (
        (timing.unset_stamps, "are zero"),
        (timing.repeated_stamps, "repeat the one before"),
        (timing.stamps_going_back, "go back in time"),
    ):
        if count:
            yield f"{count} stamps {fault}"


def _command(arguments: argparse.Namespace, given: Parameters, found: dict[str, str | bool]) -> str:
    inputs = [f"./{path}" if path.startswith("-") else path for path in arguments.inputs]
    words = ["indoor_loc", "run", *inputs, "--out", "out", "--profile", str(found["profile"])]
    for option in ("site", "config"):
        words += [f"--{option}", getattr(arguments, option)] if getattr(arguments, option) else []
    for mapping in arguments.columns:
        words += ["--columns", mapping]
    for assignment in arguments.param:
        words += ["-p", assignment]
    for name, value in found.items():
        is_open = name not in given.given or name.endswith((".topic", ".delay"))
        if name != "profile" and is_open:
            words += ["-p", f"{name}:={str(value).lower() if isinstance(value, bool) else value}"]
    return shlex.join(words)
