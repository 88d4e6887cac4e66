import os
from pathlib import Path

import numpy as np
import pytest
from support.command_line import indoor_loc, summary_of, write_fixes
from support.methods import survey

from indoor_loc.measurements import Reference
from indoor_loc.parameters.loading import read_parameter_file
from indoor_loc.recordings.bags.writer import write_bag


@pytest.fixture
def still(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = np.random.default_rng(0).normal((0, 0, 9.8, 0.5, 0, -0.25), 0.01, (500, 6))
    table = np.column_stack((np.arange(500) / 50, rows))
    np.savetxt("still.csv", table, delimiter=",", header="t,ax,ay,az,gx,gy,gz", comments="")
    return ("still.csv", "-p", "imu.angular_velocity_unit:=deg/s")


def test_run_takes_the_file_with_all_that_was_set_for_it(still):
    printed = indoor_loc("calibrate", "imu", *still).stdout
    assert "imu.gyro_bias" in printed
    assert "±" in printed
    assert "not determined" in printed
    assert Path("imu.png").read_bytes().startswith(b"\x89PNG")
    indoor_loc("run", "still.csv", "--config", "imu.yaml", "--out", "out", "--no-report")
    used = summary_of(Path("out"))["parameters"]
    assert used["imu.gyro_bias"] == pytest.approx(np.radians((0.5, 0, -0.25)), abs=1e-4)
    assert used["imu.angular_velocity_unit"] == "deg/s"


def test_a_file_can_be_built_on_in_place(still):
    Path("robot.yaml").write_text("/**:\n  ros__parameters:\n    frequency: 7.0\n")
    indoor_loc("calibrate", "imu", *still, "--config", "robot.yaml", "--out", "robot.yaml")
    assert {"frequency", "imu.gyro_bias"} <= read_parameter_file("robot.yaml").keys()


def test_pathloss_writes_a_site_that_the_file_names(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_bag("survey", survey(rng=np.random.default_rng(0), noise_db=1.0))
    indoor_loc("calibrate", "pathloss", "survey", "--out", "hall/radio.yaml", "-p", "height:=1.0")
    os.chdir("hall")
    options = ("--config", "radio.yaml", "--method", "trilateration", "-p", "frequency:=1")
    indoor_loc("run", "../survey", "--out", "out", "--no-report", "--profile", "tag", *options)
    assert summary_of(Path("out"))["sources"]["ble"]["used"] == len(survey()) / 3


@pytest.mark.parametrize("kind", ["imu", "magnetometer", "mounting", "stride", "pathloss"])
def test_a_recording_without_the_sensor_is_named_and_nothing_is_written(kind, tmp_path):
    fixes = write_fixes(tmp_path / "fixes.csv", range(5))
    result = indoor_loc("calibrate", kind, fixes, "--out", tmp_path / "out.yaml", status=2)
    assert "fixes.csv: " in result.stderr
    assert os.listdir(tmp_path) == ["fixes.csv"]


def test_an_input_is_never_overwritten(still):
    before = Path("still.csv").read_text()
    assert (
        "is an input" in indoor_loc("calibrate", "imu", *still, "--out", still[0], status=2).stderr
    )
    assert Path("still.csv").read_text() == before


def test_the_default_name_replaces_only_a_calibration(still):
    for _ in range(2):
        indoor_loc("calibrate", "imu", *still)
    Path("imu.yaml").write_text("port: /dev/ttyUSB0\n")
    assert "--out" in indoor_loc("calibrate", "imu", *still, status=2).stderr
    assert Path("imu.yaml").read_text() == "port: /dev/ttyUSB0\n"


def test_a_folder_of_surveys_with_the_positions_in_a_file(tmp_path):
    records = survey(rng=np.random.default_rng(0), noise_db=1.0)
    marks = [record for _, record in records if isinstance(record, Reference)]
    rows = "".join(f"{mark.t},{mark.position[0]},{mark.position[1]}\n" for mark in marks)
    (tmp_path / "marks.csv").write_text(f"t,x,y\n{rows}")
    write_bag(tmp_path / "walks/one", [r for r in records if not isinstance(r[1], Reference)])
    options = ("--reference", tmp_path / "marks.csv", "--out", tmp_path / "out")
    assert "8 of 8" in indoor_loc("calibrate", "pathloss", tmp_path / "walks", *options).stdout
    assert (tmp_path / "out/pathloss_site/site.yaml").exists()


def test_a_calibration_of_format_1_still_reads():
    values = read_parameter_file(Path(__file__).parents[1] / "formats" / "calibration_1.yaml")
    assert values["imu.gyro_bias"] == pytest.approx((0.0, -0.0011, 0.003), abs=1e-4)
    assert values["imu.delay"] == pytest.approx(0.077)
