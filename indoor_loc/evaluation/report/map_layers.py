"""What map.js draws. Coordinates count from `origin`, so that single precision is enough."""

import base64
import io
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...measurements import anchor_name
from ...rotations import Array
from ...site import FloorPlan
from ..colours import INK, RED, SMOOTHED_COLOUR, STATUS_COLOURS, colour_of, method_colours
from ..metrics import ellipse_axes
from .charts import evenly
from .subject import ALARMS, Subject

_TRACK_POINTS = 20_000
_LAYER_POINTS = 8_000
_PLAN_PIXELS = 2_500
_SPARSE_REFERENCE_S = 1.5

Layer = dict[str, Any]


def map_data(subject: Subject) -> dict[str, Any]:
    """The track, and the layers that lie under it."""
    origin = subject.track.position[subject.is_placed][0, :2].round()
    layers = [*_beacons(subject), *_fixes(subject), *_reference(subject), *_other_tracks(subject)]
    layers = [*_alarms(subject), *layers]
    for layer in layers:
        points = layer.pop("points")
        kept = evenly(len(points), _LAYER_POINTS)
        layer["x"], layer["y"] = (points[kept, :2] - origin).T
        if "t" in layer:
            layer["t"] = layer["t"][kept]
    plan, datum = subject.site.floor_plan, subject.run.localizer.datum
    return {
        "origin": origin.tolist(),
        "north": datum and datum.yaw,
        "plan": plan and _plan(plan, origin),
        "layers": [layer for layer in layers if len(layer["x"])],
        "track": _track(subject, origin),
        "moment": _telling_moment(subject),
    }


def _telling_moment(subject: Subject) -> float:
    """Where the close-up starts: the end of the longest outage, else half way."""
    if subject.outages:
        return max(subject.outages, key=lambda outage: outage[1] - outage[0])[1] - 0.5
    return float(np.median(subject.t[subject.is_placed]))


def _track(subject: Subject, origin: Array) -> dict[str, Any]:
    rows = np.flatnonzero(subject.is_placed)
    rows = rows[evenly(len(rows), _TRACK_POINTS)]
    track = subject.track.rows(rows)
    names, codes = np.unique(subject.holders[rows], return_inverse=True)
    x, y = (track.position[:, :2] - origin).T
    major, minor, angle = ellipse_axes(track.covariance)
    return {
        **{"t": subject.t[rows], "x": x, "y": y, "major": major, "minor": minor, "angle": angle},
        "holder": codes,
        "holders": [{"name": name, "colour": colour_of(name)} for name in names.tolist()],
    }


def _layer(kind: str, name: str, colour: str, points: Array, **more: Any) -> Layer:
    return {"kind": kind, "name": name, "colour": colour, "points": points, **more}


def _alarms(subject: Subject) -> Iterator[Layer]:
    status = np.array(subject.track.status)
    for name in ALARMS:
        points = subject.track.position[(status == name) & subject.is_placed]
        yield _layer("halo", name, STATUS_COLOURS[name], points)


def _beacons(subject: Subject) -> Iterator[Layer]:
    site = subject.site
    ultrasonic = site.ultrasound.beacons if site.ultrasound else {}
    for source, title, named in (
        ("ble", "BLE beacons", [(b.name or b.mac, b.position) for b in site.ble]),
        ("wifi", "access points", [(b.name or b.mac, b.position) for b in site.wifi]),
        ("tdoa", "TDOA beacons", [(f"beacon {i}", b.position) for i, b in ultrasonic.items()]),
        ("range", "anchors", [(f"anchor {anchor_name(i)}", at) for i, at in site.anchors.items()]),
    ):
        if named:
            labels, positions = zip(*named[:_LAYER_POINTS], strict=True)
            yield _layer("beacons", title, colour_of(source), np.array(positions), labels=labels)


def _fixes(subject: Subject) -> Iterator[Layer]:
    rejected = [np.empty((0, 2))]
    for source, updates in subject.updates.items():
        updates = updates[np.isfinite(updates["x"] + updates["y"])]
        points, used = np.column_stack((updates["x"], updates["y"])), updates["reason"] == 0
        yield _layer("dots", f"{source} fixes", colour_of(source), points[used])
        rejected.append(points[~used])
    yield _layer("crosses", "rejected fixes", RED, np.vstack(rejected))


def _reference(subject: Subject) -> Iterator[Layer]:
    """The only layer with times, by which the map knows it."""
    truth, datum = subject.outcome.truth, subject.run.localizer.datum
    table = truth.table()
    t = table[:, 0] - subject.start
    # One file may hold the references of many recordings.
    table = table[(t > -60) & (t < subject.duration + 60)]
    if not len(table) or (truth.geodetic and datum is None):
        return
    points = table[:, 1:]
    if truth.geodetic and datum:
        altitude = np.interp(table[:, 0], subject.track.t, subject.track.geodetic[:, 2])
        points = datum.to_map(
            points[:, 0], points[:, 1], np.nan_to_num(altitude, nan=datum.altitude)
        )
    is_dense = len(table) > 2 and np.diff(table[:, 0]).max() < _SPARSE_REFERENCE_S
    kind = "dashes" if is_dense and np.ptp(points[:, :2], axis=0).any() else "rings"
    yield _layer(kind, subject.outcome.scored_against, INK, points, t=table[:, 0] - subject.start)


def _other_tracks(subject: Subject) -> Iterator[Layer]:
    for name, colour in method_colours(list(subject.other_tracks)).items():
        track = subject.other_tracks[name]
        yield _layer("line", name, colour, track.position[track.t >= (track.first_fix_time or 0)])
    if smoothed := subject.run.smoothed:
        yield _layer("line", "smoothed", SMOOTHED_COLOUR, smoothed.position)


def _plan(plan: FloorPlan, origin: Array) -> dict[str, Any]:
    from PIL import Image

    cells = plan.occupancy
    shades = (cells < 0) + 2 * (cells > 50).astype(np.uint8)
    # The darkest cell of each block, so that thin walls survive.
    block = -(-max(cells.shape) // _PLAN_PIXELS)
    for axis in (0, 1):
        shades = np.maximum.reduceat(shades, np.arange(0, shades.shape[axis], block), axis)
    image = Image.fromarray(shades)
    image.putpalette([255, 255, 255, 241, 244, 248, 211, 218, 228])
    png = io.BytesIO()
    image.save(png, "PNG")
    return {
        "image": "data:image/png;base64," + base64.b64encode(png.getvalue()).decode(),
        "corner": (plan.origin[:2] - origin).tolist(),
        "yaw": plan.origin[2],
        "resolution": plan.resolution * block,
    }
