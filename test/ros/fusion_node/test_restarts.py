"""Taking up a state file, without processes. test_robot.py kills a real one."""

import json
import shutil
from pathlib import Path

import pytest

from indoor_loc import Datum, Imu, InputError, Localizer, Pose, WheelSpeed
from indoor_loc.codec.decoding import Converter
from indoor_loc.codec.encoding import to_message
from indoor_loc.ros.fusion_node.restarts import Restarts
from indoor_loc.ros.fusion_node.state_file import read_state
from indoor_loc.site import Floor, Site, save_site

SAMPLE = Path(__file__).parents[2] / "formats" / "state_1.json"
SAVED_AT = 1_700_000_000.0


def restarted(path, gap_s, wheel=None, **parameters):
    """The estimate of a parked robot soon after the start, and all that was said."""
    localizer = Localizer("robot", {"state_file": str(path), **parameters})
    converter, said = Converter(localizer.parameters, print), []
    restarts = Restarts(localizer, converter, said.append, said.append)
    if wheel:
        message = to_message(WheelSpeed(SAVED_AT + gap_s, 0.0))
        message.pose = to_message(Pose(0.0, *wheel)).pose
        converter.records("wheel", message)
    for step in range(150):
        t = SAVED_AT + gap_s + step / 50
        if restarts.is_ready(t):
            localizer.add(Imu(t, (0.0, 0.0, 9.8), (0.0, 0.0, 0.0)))
            localizer.add(WheelSpeed(t, 0.0))
            estimate = localizer.estimate()
    restarts.save(estimate, wait=True)
    return estimate, " ".join(said)


@pytest.fixture
def path(tmp_path):
    return Path(shutil.copy(SAMPLE, tmp_path))


def test_the_odometry_bridges_the_gap(path):
    estimate, _ = restarted(path, 4.0, wheel=(22.0, 10.0), initial_pose=[9, 9, 0])
    assert (*estimate.position[:2], estimate.yaw) == pytest.approx((4, -1, 1.57), abs=0.02)
    assert estimate.odom_position == pytest.approx((3, 0, 0), abs=0.02)
    assert 0.1**2 < estimate.covariance[0, 0] < 0.3**2
    assert estimate.datum == Datum(48.1, 11.5, 500.0)
    again = read_state(path)
    assert again.t == estimate.t
    assert again.learnt["wheel_scale_error"][0] == pytest.approx(0.02, abs=0.002)


@pytest.mark.parametrize("wheel", [None, (0.0, 0.0), (-90.0, 5.0)])
def test_without_odometry_to_trust_the_gap_costs_certainty(path, wheel):
    estimate, _ = restarted(path, 10.0, wheel)
    assert estimate.position[:2] == pytest.approx((4, -3), abs=0.02)
    assert estimate.covariance[0, 0] > 2.5**2


@pytest.mark.parametrize(
    ("gap_s", "parameters", "cause"),
    [
        (601.0, {}, "601 s old"),
        (-30.0, {}, "30 s ahead"),
        (1.0, {"datum": [40, -3]}, "another datum"),
        (1.0, {"map_frame": "floor2"}, "another map_frame"),
    ],
)
def test_a_stale_file_gives_way_to_the_initial_pose(path, gap_s, parameters, cause):
    estimate, said = restarted(path, gap_s, initial_pose=[9, 8, -1], **parameters)
    assert (*estimate.position[:2], estimate.yaw) == pytest.approx((9, 8, -1), abs=0.02)
    assert cause in said and str(path) in said


@pytest.mark.parametrize(
    "change",
    [
        *("", "[]", SAMPLE.read_text()[:90], {"format": 3}, {"pose": [1, 2, 3, float("nan")]}),
        *({"sigma": "ab"}, {"learnt": 3}, {"datum": [99, 0, 0, 0]}, {"t": None}),
    ],
    ids=lambda change: str(change)[:12],
)
def test_a_damaged_file_is_named_and_kept(path, change):
    text = change if isinstance(change, str) else json.dumps(json.loads(path.read_text()) | change)
    path.write_text(text)
    estimate, said = restarted(path, 1.0)
    assert estimate.position[:2] == pytest.approx((0, 0), abs=0.02)
    assert str(path) in said and "passed over" in said
    assert Path(f"{path}.bad1").read_text() == text


def test_a_place_that_cannot_hold_the_file_is_named(path):
    assert "cannot be written" in restarted(path / "state.json", 1.0)[1]
    with pytest.raises(InputError, match="state_file must name a file"):
        restarted(path.parent, 1.0)


@pytest.mark.parametrize(("gap_s", "floor", "z"), [(4.0, "F2", 4.6), (601.0, "F1", 0.0)])
def test_the_floor_is_taken_up_with_the_pose(tmp_path, monkeypatch, gap_s, floor, z):
    monkeypatch.chdir(tmp_path)
    save_site(Site(floors=(Floor("F1", Site(), 0.0), Floor("F2", Site(), 4.6))), "building")
    path = Path(shutil.copy(SAMPLE.with_name("state_2.json"), tmp_path))
    estimate, _ = restarted(
        path, gap_s, site="building", initial_floor="F1", initial_pose=[9, 9, 0]
    )
    assert (estimate.floor, estimate.position[2]) == (floor, pytest.approx(z, abs=0.05))
    assert read_state(path).floor == floor
