import re
from dataclasses import replace

import numpy as np
import pytest
from support.browser import chromium, opened
from support.command_line import indoor_loc

from indoor_loc.estimates import Step, Update
from indoor_loc.evaluation import Run
from indoor_loc.evaluation.colours import PALETTE
from indoor_loc.evaluation.journal import Journal
from indoor_loc.evaluation.outcome import Outcome
from indoor_loc.evaluation.report import write_report
from indoor_loc.evaluation.report.charts import MAX_POINTS, line
from indoor_loc.evaluation.track import COLUMNS
from indoor_loc.measurements import BleScan, GnssFix, Imu, Pose, Reference, RssiReading
from indoor_loc.simulation import simulate
from indoor_loc.simulation.scenario import ORIGIN, START_TIME
from indoor_loc.site import Floor, FloorPlan, Site, Transmitter
from indoor_loc.site.routes import Route, Routes

HOSTILE = "</script><img src=x onerror=alert(1)><!--$title'\""
COUNT_PIXELS = """(canvas, [red, green, blue]) => {
  const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  const matches = (r, i) => i % 4 == 0 && r == red && data[i + 1] == green && data[i + 2] == blue;
  return data.filter(matches).length;
}"""
HAS_COLOUR = """(canvas) => {
  const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  return data.some((r, i) => i % 4 == 0 && data[i + 3] > 100 && Math.abs(r - data[i + 2]) > 60);
}"""


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


def finished(records, parameters, site=None, **options):
    run = Run(parameters, site, journal=Journal(), **options)
    run.process(records)
    return run


@pytest.fixture(scope="module")
def ride_report(tmp_path_factory):
    """A ride with three false fixes, and an outage."""
    ride = simulate("tram", duration=90, imu_rate=50)
    records = [
        (t, replace(record, latitude=record.latitude + 0.002))
        if isinstance(record, GnssFix) and 40 <= t - START_TIME <= 42
        else (t, record)
        for t, record in ride.records
    ]
    run = finished(records, ride.parameters, ride.site, drops=["gnss:55-80"], smooth=True)
    other = finished(records, {"profile": "tag"}, ride.site).causal
    path = tmp_path_factory.mktemp("report") / "report.html"
    write_report(path, Outcome(run, ["ride"], {"gnss": "gps/fix"}), {"tag": other})
    return path


def test_findings_say_what_happened_and_when(ride_report):
    page = ride_report.read_text()
    assert "gps/fix was rejected 3 times between 40 s and 42 s" in page
    assert re.search(r"Dead reckoning from [56]\d s to 80 s: the 95 % bound grew to", page)
    assert "--drop withheld 25 of the messages of gps/fix" in page
    assert "sent no data" not in page


def test_the_map_and_every_chart_are_drawn(browser, ride_report):
    with opened(browser, ride_report) as page:
        sections = page.locator("h2").all_inner_texts()
        assert sections == ["Map", "Accuracy", "Methods", "Sources", "Motion", "Learnt", "Settings"]
        assert all(canvas.evaluate(HAS_COLOUR) for canvas in page.locator("canvas").all())
        assert page.locator(".overview canvas").evaluate(COUNT_PIXELS, [0xF0, 0x8C, 0x1A]) > 50
        assert "gps/fix: innovation" in page.inner_text("#sources")


def test_the_map_pans_zooms_and_hides_layers(browser, ride_report):
    with opened(browser, ride_report, height=1400) as page:
        fitted = page.evaluate("map.view")
        box = page.locator(".overview canvas").bounding_box()
        page.mouse.move(box["x"] + 300, box["y"] + 200)
        page.mouse.down()
        page.mouse.move(box["x"] + 400, box["y"] + 200)
        page.mouse.up()
        assert page.evaluate("map.view.x") == pytest.approx(fitted["x"] - 100 / fitted["scale"])
        page.mouse.wheel(0, -300)
        page.wait_for_timeout(100)
        assert page.evaluate("map.view.scale") > 2 * fitted["scale"]
        page.click("[data-fit]")
        assert page.evaluate("map.view") == fitted
        page.click(".map .legend button:has-text('dead reckoning')")
        page.locator(".scrubber input").fill("10")
        assert page.locator(".overview canvas").evaluate(COUNT_PIXELS, [0xF0, 0x8C, 0x1A]) == 0


def test_a_finding_or_a_drag_zooms_every_view(browser, ride_report):
    with opened(browser, ride_report, height=1400) as page:
        box = page.locator(".chart canvas").first.bounding_box()
        page.mouse.move(box["x"] + box["width"] / 2, box["y"] + 50)
        assert "causal:" in page.inner_text("#tooltip")
        page.mouse.down()
        page.mouse.move(box["x"] + box["width"] - 1, box["y"] + 50)
        page.mouse.up()
        assert page.evaluate("clock.range") == pytest.approx([45, 90], abs=2)
        page.click("#whole-run")
        assert page.evaluate("clock.range") == [0, 90]
        page.click("li:has-text('was rejected 3 times') button")
        assert page.evaluate("clock.range") == [32, 50]


def test_hostile_names_stay_text_and_only_what_the_run_has_is_shown(browser, tmp_path):
    plan = FloorPlan(np.full((20, 20), 100, np.int8), 1.0, (-10.0, -10.0, 0.0))
    site = Site(floor_plan=plan, ble=(Transmitter("00:11:22:33:44:55", (0.5, 0.2, 2.0), HOSTILE),))
    run = finished([(t, Pose(t, t / 10, 0.0)) for t in range(1, 9)], {"profile": "tag"}, site)
    run.steps += [Step(2.0, 0.7, 0.1), Step(3.0, 0.6, 0.2)]
    outcome = Outcome(run, [HOSTILE], {"pose": HOSTILE}, {HOSTILE: 1}, [HOSTILE])
    write_report(tmp_path / "report.html", outcome, {HOSTILE: run.causal})
    with opened(browser, tmp_path / "report.html") as page:
        assert page.locator("img").count() == 0
        assert HOSTILE in page.inner_text(".findings")
        assert HOSTILE in page.inner_text(".map .legend")
        assert "Step length" in page.inner_text("#steps")
        assert page.locator("#methods, #ultrasound, h3:has-text('Error over')").count() == 0
        assert page.locator(".overview canvas").evaluate(COUNT_PIXELS, [211, 218, 228]) > 10_000


@pytest.mark.parametrize("count", [0, 1])
def test_a_run_with_next_to_nothing_still_has_a_report(browser, tmp_path, count):
    run = finished([(1.0, Pose(1.0, 5e6, 0.0))] * count, {"profile": "tag"})
    write_report(tmp_path / "report.html", Outcome(run, ["little"]))
    with opened(browser, tmp_path / "report.html") as page:
        assert page.locator("#map").count() == count


def test_an_ultrasonic_run_shows_five_correlations(browser, data, tmp_path):
    folder = data / "ultrasound"
    options = ("--site", folder / "site.yaml", "--profile", "tag", "--out", tmp_path)
    indoor_loc("run", folder / "stand_0.wav", *options)
    with opened(browser, tmp_path / "report.html") as page:
        canvas = page.locator("#ultrasound canvas")
        assert all(canvas.evaluate(COUNT_PIXELS, list(bytes.fromhex(c[1:]))) for c in PALETTE[:5])


def test_thinning_keeps_a_single_spike_and_a_break():
    t, values = np.arange(200_000.0), np.zeros(200_000)
    values[[777, 150_001]] = 9.0, np.nan
    thinned = line("", "", t, values)
    assert len(thinned.x) <= MAX_POINTS + 2
    assert thinned.x[thinned.y != 0].tolist() == [777, 150_001]


def test_readings_left_out_of_a_scan_are_no_rejected_messages(tmp_path):
    site = Site(ble=(Transmitter("00:11:22:33:44:55", (0.0, 0.0, 2.0)),))
    readings = (RssiReading("00:11:22:33:44:55", -60.0), RssiReading("00:11:22:33:44:66", 127.0))
    run = finished([(t, BleScan(t, readings)) for t in range(1, 6)], {"profile": "tag"}, site)
    write_report(tmp_path / "report.html", Outcome(run, ["scans"]))
    page = (tmp_path / "report.html").read_text()
    assert re.search(r"Single readings of ble were left out \([\w ]+: 5\)", page)
    assert "was rejected" not in page


def test_the_floor_switch_shows_one_floor_and_follows_the_time(browser, tmp_path):
    plan = FloorPlan(np.full((20, 20), 100, np.int8), 1.0, (-10.0, -10.0, 0.0))
    beacon = Transmitter("00:11:22:33:44:55", (5.0, 1.0, 2.0))
    floors = Floor("G", Site(floor_plan=plan), 0.0), Floor(HOSTILE, Site(ble=(beacon,)), 4.0)
    site = Site(floors=(*floors, Floor("roof", Site(), 8.0)))
    records = [(t, Pose(t, t / 2, 0.0)) for t in range(1, 21)]
    records += [
        (t, Reference(t, (t / 2, 0, 0), floor="G" if t < 13 else HOSTILE)) for t in range(1, 21)
    ]
    run = finished(records, {"profile": "tag"}, site)
    table = run.causal.table.copy()
    table[:, COLUMNS.index("floor")] = run.causal.t >= 15
    run.causal = replace(run.causal, table=table, names=("G", HOSTILE))
    write_report(tmp_path / "report.html", Outcome(run, ["climb"]))
    with opened(browser, tmp_path / "report.html") as page:

        def shown():
            canvas = page.locator(".overview canvas")
            pixels = [
                canvas.evaluate(COUNT_PIXELS, rgb) for rgb in ([211, 218, 228], [139, 70, 214])
            ]
            return (
                page.inner_text(".floors [aria-pressed=true]"),
                pixels[0] > 10_000,
                pixels[1] > 20,
            )

        assert page.locator(".floors button").all_inner_texts() == ["roof", HOSTILE, "G"]
        assert shown() == ("G", True, False)
        page.locator(".scrubber input").fill("17")
        assert shown() == (HOSTILE, False, True)
        page.click(".floors button:has-text('roof')")
        assert shown() == ("roof", False, False)
        page.locator(".floors button").last.click()
        assert shown() == ("G", True, False) and page.inner_text("output").endswith("floor G")
        assert f"moves to {HOSTILE} at 14\xa0s" in page.inner_text(".findings")
        assert "90\xa0%" in page.inner_text(".figures :has-text('On the right floor')")
        assert page.locator("#floors canvas").first.evaluate(HAS_COLOUR)


def test_of_a_city_network_only_the_lines_near_the_track_are_drawn(browser, tmp_path):
    east = np.arange(-2500.0, 2500, 5)
    lines = [
        Route(f"{y}", ORIGIN.to_geodetic(np.column_stack((east, 0 * east + y, 0 * east)))[:, :2])
        for y in range(0, 10_000, 100)
    ]
    records = [(t, Pose(t, 5.0 * t, 3.0)) for t in range(1, 9)]
    site = Site(ORIGIN, routes=Routes(tuple(lines)))
    run = finished(records, {"profile": "tag", "route.enabled": False}, site)
    write_report(tmp_path / "report.html", Outcome(run, ["ride"]))
    assert (tmp_path / "report.html").stat().st_size < 200_000
    with opened(browser, tmp_path / "report.html") as page:
        assert page.locator(".overview canvas").evaluate(COUNT_PIXELS, [203, 213, 225]) > 3000


@pytest.mark.parametrize(
    ("reason", "has_fix", "expected"),
    [
        ("indoors", True, 'note">gnss was set aside 5 times between 3 s and 7 s, because'),
        ("outlier", True, 'warning">gnss was rejected 5 times between 3 s and 7 s'),
        ("no fix", False, 'warning">gnss was never used, because the receiver had no fix'),
    ],
)
def test_what_is_expected_is_a_note(tmp_path, reason, has_fix, expected):
    records = [(t, Imu(t, (0.0, 0.0, 9.8), (0.0, 0.0, 0.0))) for t in np.arange(1, 9, 0.1).tolist()]
    records += [(1.0, GnssFix(1.0, 48.0, 11.0))] * has_fix
    run = finished(sorted(records, key=lambda pair: pair[0]), {"profile": "handheld"})
    outcome = Outcome(run, ["walk"])
    for t in range(4, 9):
        run.localizer._statistics.enter(Update(t, "gnss", reason))
    write_report(tmp_path / "report.html", outcome)
    assert expected in (tmp_path / "report.html").read_text()
