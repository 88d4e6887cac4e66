"""What map.js draws. Coordinates count from `origin`, so that single precision is enough."""

import base64
import io
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from ...measurements import anchor_name
from ...rotations import Array
from ...site import FloorPlan, Site
from ...site.nearby_lines import Segments
from ..colours import (
    INK,
    RED,
    ROUTE_COLOUR,
    SET_ASIDE_COLOUR,
    SMOOTHED_COLOUR,
    STATUS_COLOURS,
    colour_of,
    method_colours,
)
from ..metrics import ellipse_axes
from .charts import evenly
from .subject import ALARMS, Subject
from .wording import label

_TRACK_POINTS = 20_000
_LAYER_POINTS = 8_000
_ROUTE_SEGMENTS = 4_000
_PLAN_PIXELS = 2_500
_SPARSE_REFERENCE_S = 1.5

Layer = dict[str, Any]


def map_data(subject: Subject) -> dict[str, Any]:
    """The track, and the layers that lie under it."""
    origin = subject.track.position[subject.is_placed][0, :2].round()
    kinds = (_routes, _alarms, _beacons, _fixes, _reference, _other_tracks)
    layers = [layer for kind in kinds for layer in kind(subject)]
    for layer in layers:
        points, floors = layer.pop("points"), layer.pop("floors")
        kept = evenly(len(points), len(points) if layer["kind"] == "routes" else _LAYER_POINTS)
        if subject.floors and floors is not None:
            layer["floor"] = _floor_numbers(subject, floors)[kept]
        layer["x"], layer["y"] = (points[kept, :2] - origin).T
        if "t" in layer:
            layer["t"] = layer["t"][kept]
    datum = subject.run.localizer.datum
    # Floors may share a plan.
    plans = {id(each.floor_plan): each.floor_plan for each in subject.site.by_floor.values()}
    return {
        "origin": origin.tolist(),
        "north": datum and datum.yaw,
        "plans": [plan and _plan(plan, origin) for plan in plans.values()],
        "floors": [
            {"name": name, "plan": list(plans).index(id(each.floor_plan))}
            for name, each in subject.site.by_floor.items()
        ],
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
    routes, route_codes = np.unique(track.route, return_inverse=True)
    on_routes = {"routes": routes.tolist(), "route": route_codes, "chainage": track.chainage}
    return {
        **({"floor": _floor_numbers(subject, track.floor)} if subject.floors else {}),
        **(on_routes if any(routes) else {}),
        **{"t": subject.t[rows], "x": x, "y": y, "major": major, "minor": minor, "angle": angle},
        "holder": codes,
        "holders": [{"name": label(name), "colour": colour_of(name)} for name in names.tolist()],
    }


def _floor_numbers(subject: Subject, names: Iterable[str]) -> Array:
    """Indices into the floors. What has −1 is shown on every floor."""
    numbers = {name: number for number, name in enumerate(subject.floors)}
    return np.array([numbers.get(name, -1) for name in names])


def _layer(
    kind: str, name: str, colour: str, points: Array, floors: Iterable[str] | None, **more: Any
) -> Layer:
    return {"kind": kind, "name": name, "colour": colour, "points": points, "floors": floors} | more


def _routes(subject: Subject) -> Iterator[Layer]:
    """The lines nearest to the track, with a row of NaN wherever one ends."""
    if subject.site.routes and (datum := subject.run.localizer.datum):
        segments, way = (
            Segments(subject.site.routes, datum),
            subject.track.position[subject.is_placed],
        )
        chosen = segments.nearest(way[evenly(len(way), 500), :2], _ROUTE_SEGMENTS)
        starts, ends = segments.starts[chosen], segments.ends[chosen]
        is_last = np.append((ends[:-1] != starts[1:]).any(axis=1), True)
        points = np.stack((starts, ends, np.full_like(ends, np.nan)), axis=1)
        is_kept = np.column_stack((np.ones_like(is_last), is_last, is_last))
        yield _layer("routes", "routes", ROUTE_COLOUR, points[is_kept], None)


def _alarms(subject: Subject) -> Iterator[Layer]:
    status = np.array(subject.track.status)
    for name in ALARMS:
        rows = subject.track.rows((status == name) & subject.is_placed)
        yield _layer("halo", name, STATUS_COLOURS[name], rows.position, rows.floor)


def _beacons(subject: Subject) -> Iterator[Layer]:
    for floor, site in subject.site.by_floor.items():
        yield from _beacons_on(floor or "", site)


def _beacons_on(floor: str, site: Site) -> Iterator[Layer]:
    ultrasonic = site.ultrasound.beacons if site.ultrasound else {}
    for source, title, named in (
        ("ble", "BLE beacons", [(b.name or b.mac, b.position) for b in site.ble]),
        ("wifi", "access points", [(b.name or b.mac, b.position) for b in site.wifi]),
        ("tdoa", "TDOA beacons", [(f"beacon {i}", b.position) for i, b in ultrasonic.items()]),
        ("range", "anchors", [(f"anchor {anchor_name(i)}", at) for i, at in site.anchors.items()]),
    ):
        if named:
            labels, positions = zip(*named[:_LAYER_POINTS], strict=True)
            points, floors = np.array(positions), [floor] * len(positions)
            yield _layer("beacons", title, colour_of(source), points, floors, labels=labels)


def _fixes(subject: Subject) -> Iterator[Layer]:
    for source, updates in subject.updates.items():
        updates = updates[np.isfinite(updates["x"] + updates["y"])]
        points, floors = (
            np.column_stack((updates["x"], updates["y"])),
            subject.floors_at(updates["t"]),
        )
        for kind, name, colour, chosen in (
            ("dots", "fixes set aside", SET_ASIDE_COLOUR, subject.is_set_aside(updates)),
            ("dots", f"{label(source)} fixes", colour_of(source), updates["reason"] == 0),
            ("crosses", "rejected fixes", RED, subject.is_rejected(updates)),
        ):
            yield _layer(kind, name, colour, points[chosen], floors[chosen])


def _reference(subject: Subject) -> Iterator[Layer]:
    """The only layer with times, by which the map knows it."""
    truth, datum = subject.outcome.truth, subject.run.localizer.datum
    t, points = subject.references[:, 0], subject.references[:, 1:]
    if not len(t) or (truth.geodetic and datum is None):
        return
    if truth.geodetic and datum:
        altitude = np.interp(t, subject.t, subject.track.geodetic[:, 2])
        points = datum.to_map(
            points[:, 0], points[:, 1], np.nan_to_num(altitude, nan=datum.altitude)
        )
    is_dense = len(t) > 2 and np.diff(t).max() < _SPARSE_REFERENCE_S
    kind = "dashes" if is_dense and np.ptp(points[:, :2], axis=0).any() else "rings"
    floors = np.where(subject.true_floors == "", subject.floors_at(t), subject.true_floors)
    yield _layer(kind, subject.outcome.scored_against, INK, points, floors, t=t)


def _other_tracks(subject: Subject) -> Iterator[Layer]:
    for name, colour in method_colours(list(subject.other_tracks)).items():
        track = subject.other_tracks[name]
        track = track.rows(track.t >= (track.first_fix_time or 0))
        yield _layer("line", name, colour, track.position, track.floor)
    if smoothed := subject.run.smoothed:
        yield _layer("line", "smoothed", SMOOTHED_COLOUR, smoothed.position, smoothed.floor)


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
