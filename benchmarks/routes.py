"""Route maps: real drives on derived maps, a simulated tram network, and a city's lines."""

import json
import tempfile
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from indoor_loc.evaluation import Errors, errors, localize
from indoor_loc.evaluation.metrics import Window
from indoor_loc.evaluation.runner import Run
from indoor_loc.geodesy import Datum
from indoor_loc.measurements import GnssFix, Reference
from indoor_loc.simulation import simulate, tram_network
from indoor_loc.simulation.scenario import ORIGIN, START_TIME
from indoor_loc.site import Site
from indoor_loc.site.route_files import read_routes
from indoor_loc.site.route_network import Network
from indoor_loc.site.routes import Route, Routes

from .data import data_folder
from .table import OURS, Row, check
from .vehicle import load, reference

SEEDS = 50
SETTLED_S = 65.0
"""Without a map, the heading is known only from about the third fix on."""
SCHEDULES = {"cell fixes every 5 s only": (0.0, 5.0), "a fix every 30 s": (30.0, 0.0)}
OTHER_DRIVES = {"highway": 20, "circles": 40, "city": 60, "motorbike": 30}
"""The second from which each has no fix."""
CITY_LINES, CITY_LINE_M, CITY_NODE_M = 50, 10_000.0, 10.0


def _beside(case: str, mapped: Errors, unmapped: Errors, *verdict: str | bool) -> Row:
    ours, theirs = mapped.score(), unmapped.score()
    columns = {
        OURS: f"{ours.rms:.1f} m",
        "Inside": f"{ours.inside_95:.0%}".replace("%", " %"),
        "Without the map": f"{theirs.rms:.1f} m",
        "Inside, without": f"{theirs.inside_95:.0%}".replace("%", " %"),
    }
    return Row(case, columns, *verdict)


def recordings() -> Iterator[Row]:
    """RMS errors from the last fix on."""
    records, truth = load("hill"), reference("hill")
    routes = Routes(tuple(read_routes(data_folder() / "vehicle" / "hill.route.geojson")))
    runs = [localize(records, {}, Site(routes=r), ["gnss:100-"], True) for r in (routes, None)]
    windows = runs[0].dropped_windows
    for name, most_m in (("causal", 10), ("smoothed", 3)):
        found = [errors(getattr(run, name), truth, windows) for run in runs]
        is_met = found[0].score().rms <= most_m and found[0].score().inside_95 >= 0.85
        case = f"`hill`, derived map, no fix after 100 s, {name}"
        yield _beside(case, *found, f"≤ {most_m} m, ≥ 85 % inside", is_met)
    for name, last_s in OTHER_DRIVES.items():
        records, drops = load(name), [f"gnss:{last_s}-"]
        settings = {"gnss.delay": -4.7} if name == "circles" else {}
        truth = reference(name) if name in ("highway", "circles") else _fixes_in(records)
        sites = Site(routes=derived_map(truth)), None
        runs = [localize(records, settings, site, drops) for site in sites]
        found = [errors(run.causal, truth, run.dropped_windows) for run in runs]
        yield _beside(f"`{name}`, derived map, no fix after {last_s} s, causal", *found)


def _fixes_in(records: Sequence) -> list[Reference]:
    fixes = [fix for _, fix in records if isinstance(fix, GnssFix)]
    return [Reference(f.t, (f.latitude, f.longitude, f.altitude or 0.0), True) for f in fixes]


def derived_map(truth: Sequence[Reference]) -> Routes:
    """The way driven, with a node about every 8 m, 0.3 m of scatter, and 0.9 m aside."""
    rng, places = np.random.default_rng(0), np.array([each.position for each in truth])
    datum = Datum(*places[0])
    nodes = [0j]
    for point in datum.to_map(*places.T)[:, :2] @ (1, 1j):
        if abs(point - nodes[-1]) >= 8:
            nodes.append(point)
    points = nodes + rng.normal(0.0, 0.3, (len(nodes), 2)) @ (1, 1j) + 0.9 * np.exp(1j)
    return Routes((Route("line", _degrees(points, datum), 1),))


def _degrees(points: np.ndarray, datum: Datum) -> np.ndarray:
    return datum.to_geodetic(np.column_stack((points.real, points.imag, 0 * points.real)))[:, :2]


def network() -> Iterator[Row]:
    """Each ride with its map, with one that is 20 m off for 240 m, and with none."""
    for schedule, periods in SCHEDULES.items():
        whole: list[list[Errors]] = []
        stretch: list[list[Errors]] = []
        right, noticed_s = [], []
        for seed in range(SEEDS):
            ride, faulty = (
                tram_network.ride(np.random.default_rng(seed), *periods, fault) for fault in (0, 20)
            )
            records, site = ride.simulation.records, ride.simulation.site
            mapped, misled, unmapped = (
                localize(records, {"frequency": 2}, each)
                for each in (site, faulty.simulation.site, replace(site, routes=None))
            )
            t, names = mapped.causal.t, mapped.causal.route
            right += [names[t.searchsorted(then)] == name for then, name in ride.branches]
            enters, leaves = ride.wrong_stretch
            is_off = (t >= enters) & (np.array(misled.causal.route) == "")
            noticed_s.append(t[is_off].min(initial=np.inf) - enters if misled.warnings else np.inf)
            whole.append(_within((START_TIME + SETTLED_S, np.inf), mapped, unmapped))
            stretch.append(_within((enters + 10, leaves), misled, unmapped))
        case = f"Simulated tram network, {schedule}"
        yield _beside(case, *map(Errors.pooled, zip(*whole, strict=True)))
        pooled = [Errors.pooled(each) for each in zip(*stretch, strict=True)]
        is_met = pooled[0].score().rms <= pooled[1].score().rms
        yield _beside("The same, where the map is 20 m off", *pooled, "no worse", is_met)
        measured = f"{sum(right)} of {len(right)}"
        yield check(f"{case}: the right branch", measured, "99 %", np.mean(right) >= 0.99)
        in_time = sum(seconds <= 10 for seconds in noticed_s)
        measured = f"{in_time} of {SEEDS}, median {np.median(noticed_s):.1f} s"
        yield check(f"{case}: the fault noticed", measured, "within 10 s", in_time == SEEDS)


def _within(window: Window, *runs: Run) -> list[Errors]:
    return [errors(run.causal, run.references, [window]) for run in runs]


def size() -> Iterator[Row]:
    """CPU time with a grid of 500 km that the ride crosses, and with the ride's own line alone."""
    ride, along = simulate("tram", route=True, wheel=True), np.arange(0, CITY_LINE_M, CITY_NODE_M)
    offsets = np.linspace(-0.5, 0.5, CITY_LINES // 2) * CITY_LINE_M + 100
    grid = [(along - along.mean() + 1j * offset) * turn for offset in offsets for turn in (1, 1j)]
    city = [Route(f"line {n}", _degrees(points, ORIGIN)) for n, points in enumerate(grid, 2)]
    assert ride.site.routes
    networks = Routes((*ride.site.routes.lines, *city)), ride.site.routes
    with tempfile.TemporaryDirectory() as folder:
        for name, write in WRITERS.items():
            seconds = [_load_s(Path(folder) / "lines", write(each.lines)) for each in networks]
            columns = {"500 km": f"{seconds[0]:.2f} s", "One line": f"{seconds[1]:.3f} s"}
            yield Row(f"Reading and indexing {name}", columns, "< 2 s", seconds[0] < 2)
    sites = [replace(ride.site, routes=each) for each in (*networks, None)]
    times = [[localize(ride.records, {}, site).cpu_s for site in sites] for _ in range(3)]
    large, small, without = np.min(times, axis=0)
    columns = {
        "500 km": f"{large:.2f} s",
        "One line": f"{small:.2f} s",
        "No map": f"{without:.2f} s",
    }
    yield Row("A simulated tram ride of 180 s", columns, "as one line", large < 1.15 * small)


def _load_s(path: Path, text: str) -> float:
    import scipy.spatial  # noqa: F401 (so that no single case pays for the import)

    path.write_text(text, encoding="utf-8")
    started = time.process_time()
    Network(Routes(tuple(read_routes(path))), ORIGIN)
    return time.process_time() - started


def _geojson(lines: Sequence[Route]) -> str:
    parts = [line.degrees[:, ::-1].round(7).tolist() for line in lines]
    return json.dumps({"type": "MultiLineString", "coordinates": parts})


def _osm(lines: Sequence[Route]) -> str:
    nodes, ways = [], []
    for number, line in enumerate(lines):
        ids = range(len(nodes), len(nodes) + len(line.degrees))
        places = zip(ids, line.degrees.tolist(), strict=True)
        nodes += [f'<node id="{n}" lat="{lat:.7f}" lon="{lon:.7f}"/>' for n, (lat, lon) in places]
        references = "".join(f'<nd ref="{n}"/>' for n in ids)
        ways.append(f'<way id="{number}">{references}<tag k="railway" v="tram"/></way>')
    return "\n".join(("<osm>", *nodes, *ways, "</osm>"))


def _shapes(lines: Sequence[Route]) -> str:
    rows = [
        f"{line.name},{lat:.7f},{lon:.7f},{n}"
        for line in lines
        for n, (lat, lon) in enumerate(line.degrees.tolist())
    ]
    return "\n".join(("shape_id,shape_pt_lat,shape_pt_lon,shape_pt_sequence", *rows))


def _gpx(lines: Sequence[Route]) -> str:
    point = '<trkpt lat="{:.7f}" lon="{:.7f}"><ele>0</ele><time>2025-06-15T15:00:00Z</time></trkpt>'
    parts = ["\n".join(point.format(*place) for place in line.degrees.tolist()) for line in lines]
    return "<gpx>" + "".join(f"<trk><trkseg>{part}</trkseg></trk>" for part in parts) + "</gpx>"


WRITERS = {"GeoJSON": _geojson, "OpenStreetMap XML": _osm, "GTFS shapes": _shapes, "GPX": _gpx}
