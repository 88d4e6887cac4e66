import json
import os
import pty
import shutil
import signal
import subprocess
import sys
import time

import gpxpy
import numpy as np
import pytest
from support.command_line import CHECKOUT, COMMAND, indoor_loc, rows_of, summary_of, write_fixes

from indoor_loc.cli.main import COMMANDS

CONTRACT = "t,x,y,z,yaw,vx,vy,vz,lat,lon,alt,cov_xx,cov_xy,cov_yy"


@pytest.fixture(scope="module")
def bag(tmp_path_factory):
    path = tmp_path_factory.mktemp("simulated") / "ride"
    indoor_loc("simulate", "tram", "--out", path, "--set", "duration:=40", "--set", "imu_rate:=50")
    return path


@pytest.fixture
def fixes(tmp_path):
    return write_fixes(tmp_path / "fixes.csv", range(1000, 1030))


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


def test_help_lists_every_command_without_loading_numpy():
    command = [sys.executable, "-X", "importtime", *COMMAND[1:], "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True, cwd=CHECKOUT)
    assert all(name in result.stdout for name in COMMANDS)
    assert "numpy" not in result.stderr


@pytest.mark.parametrize("name", COMMANDS)
def test_each_command_has_help(name):
    with pytest.raises(SystemExit, match="0"):
        indoor_loc(name, "--help")


def test_a_bag_gives_the_track_the_summary_and_the_report(bag, out):
    result = indoor_loc("run", bag, "--out", out, "--smooth", "--drop", "gnss:25-35")
    causal, smoothed = rows_of(out / "trajectory.csv"), rows_of(out / "smoothed.csv")
    assert ",".join(causal[0]).startswith(CONTRACT)
    assert [row["t"] for row in causal] == [row["t"] for row in smoothed]
    assert (len(causal), causal[1]["t"], causal[-1]["sources"]) == (
        801,
        "1750000000.050000",
        "gnss",
    )
    summary = summary_of(out)
    assert summary["sources"]["gnss"] == {"used": 31, "rejected": 0, "reasons": {}, "dropped": 10}
    assert summary["errors"]["smoothed"]["rms"] < 4
    assert summary["errors"]["causal_in_drops"]["count"] == 100
    assert summary["parameters"]["frequency"] == 20
    assert "causal, in the drops" in result.stdout
    assert {p.name for p in out.glob("[!.]*")} == {
        *("trajectory.csv", "smoothed.csv", "summary.json", "report.html")
    }


def test_evaluate_agrees_with_the_summary(bag, out):
    config = bag.with_name("ride.yaml")
    indoor_loc(
        "run",
        bag,
        "--out",
        out,
        "--config",
        config,
        "--reference",
        "/reference/pose",
        "--no-report",
    )
    evaluate = ("evaluate", out / "trajectory.csv", "--reference", bag, "--json")
    figures = json.loads(indoor_loc(*evaluate).stdout)
    assert figures == pytest.approx({"format": 1, **summary_of(out)["errors"]["causal"]}, abs=1e-4)
    assert json.loads(indoor_loc(*evaluate, "--window", "10-20").stdout)["count"] == 100


def test_evaluate_takes_other_programs_tracks(tmp_path):
    (tmp_path / "track.tum").write_text("0 0 0 0 0 0 0 1\n10 10 0 0 0 0 0 1\n")
    (tmp_path / "truth.csv").write_text("t,x,y\n2,2,3\n4,4,-3\n20,0,0\n")
    result = indoor_loc("evaluate", tmp_path / "track.tum", "--reference", tmp_path / "truth.csv")
    assert result.stdout.splitlines()[1].split()[1:] == ["3.00"] * 6 + ["-", "-", "2"]
    assert "Not scored: 1" in result.stdout


def test_a_reference_on_another_clock(fixes, out, tmp_path):
    truth = write_fixes(tmp_path / "truth.csv", range(10))
    result = indoor_loc("run", fixes, "--out", out, "--reference", truth)
    assert "times do not overlap" in result.stderr
    result = indoor_loc("evaluate", out / "trajectory.csv", "--reference", truth, status=2)
    assert "truth.csv: the times do not overlap" in result.stderr


def test_with_no_reference_the_withheld_fixes_serve(fixes, out):
    indoor_loc("run", fixes, "--out", out, "--profile", "tag", "--drop", "gnss:20-")
    summary = summary_of(out)
    assert (summary["scored_against"], summary["errors"]["causal"]["count"]) == (
        "withheld fixes",
        10,
    )
    assert summary["errors"]["causal"]["max"] < 3


def test_without_a_datum_latitude_and_longitude_are_empty(tmp_path, out):
    lines = "".join(f"{t / 50},0,0,9.81,0,0,0\n" for t in range(1, 200))
    (tmp_path / "imu.csv").write_text(f"t,ax,ay,az,gx,gy,gz\n{lines}")
    result = indoor_loc(
        "run", tmp_path / "imu.csv", "--out", out, "--profile", "handheld", "--export", "gpx"
    )
    last = rows_of(out / "trajectory.csv")[-1]
    assert (last["lat"], last["lon"], last["alt"], last["sources"]) == ("", "", "", "")
    assert (out / "steps.csv").read_text() == "t,length,heading\n"
    assert "trajectory.gpx is not written" in result.stderr


def test_a_second_run_leaves_nothing_stale_and_keeps_the_users_files(fixes, out):
    indoor_loc("run", fixes, "--out", out, "--smooth", "--export", "kml")
    (out / "notes.txt").write_text("mine")
    indoor_loc("run", fixes, "--out", out, "--no-report")
    assert {p.name for p in out.glob("[!.]*")} == {"trajectory.csv", "summary.json", "notes.txt"}


def test_exports_hold_the_same_track(fixes, out):
    indoor_loc("run", fixes, "--out", out, "--export", "tum", "--no-report")
    indoor_loc("export", out / "trajectory.csv", "--out", out / "track.gpx")
    last = rows_of(out / "trajectory.csv")[-1]
    t, x, y, _, _, _, qz, qw = np.loadtxt(out / "trajectory.tum")[-1]
    expected = [float(last[name]) for name in ("t", "x", "y", "yaw")]
    assert [t, x, y, 2 * np.arctan2(qz, qw)] == pytest.approx(expected, abs=1e-3)
    point = gpxpy.parse((out / "track.gpx").read_text()).tracks[0].segments[0].points[-1]
    assert point.latitude == pytest.approx(float(last["lat"]), abs=1e-8)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["-p", "frequncy:=5"], "frequency"),
        (["--profile", "boat"], "one of vehicle"),
        (["--method", "../magic"], "magic"),
        (["--drop", "gnss"], "SOURCE:FROM-TO"),
        (["--site", "absent.yaml"], "absent.yaml"),
        (["--reference", "absent.csv"], "absent.csv"),
        (["--drop", "gnss:0-"], "no measurement gave a position"),
    ],
)
def test_bad_input_gets_a_message_and_leaves_no_folder(fixes, out, options, message):
    assert message in indoor_loc("run", fixes, "--out", out, *options, status=2).stderr
    assert not out.exists()


def test_a_file_where_the_folder_should_be(fixes):
    assert "cannot be written" in indoor_loc("run", fixes, "--out", fixes, status=2).stderr


@pytest.mark.parametrize("option", ["tunel:=false", "tunnel:=7", "duration:=.nan", "duration"])
def test_a_bad_scenario_option_is_named(out, option):
    assert option in indoor_loc("simulate", "tram", "--out", out, "--set", option, status=2).stderr


@pytest.mark.parametrize("signal_number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_a_run_with_no_traceback_and_no_files(tmp_path, out, signal_number):
    long = write_fixes(tmp_path / "long.csv", range(1000, 1_000_000, 200), speed=0)
    process = subprocess.Popen(
        [*COMMAND, "run", long, "--out", out], stderr=subprocess.PIPE, cwd=CHECKOUT
    )
    while not any(out.glob(".*.partial")) and process.poll() is None:
        time.sleep(0.05)
    time.sleep(0.2)
    process.send_signal(signal_number)
    assert b"Traceback" not in process.communicate()[1]
    assert (process.returncode, out.exists()) == (128 + signal_number, False)


def test_a_terminal_gets_a_progress_bar(fixes, out):
    ours, theirs = pty.openpty()
    command = [*COMMAND, "run", fixes, "--out", out, "--no-report"]
    subprocess.run(command, stderr=theirs, stdout=subprocess.DEVNULL, check=True, cwd=CHECKOUT)
    os.close(theirs)
    assert b"Localizing" in os.read(ours, 4096)
    os.close(ours)
    assert indoor_loc(*command[3:]).stderr == ""


def test_the_demo_can_be_run_twice(out):
    for duration in (30, 20):
        indoor_loc("demo", "--out", out, "--set", f"duration:={duration}")
    summary = summary_of(out)
    assert summary["end"] - summary["start"] == 20
    assert summary["inputs"] == [str(out / "recording" / "tram")]
    assert summary["errors"]["causal"]["rms"] < 5
    assert "Error over time" in (out / "report.html").read_text()


def test_several_methods_give_one_comparison(bag, out):
    result = indoor_loc("run", bag, "--out", out, "--method", "gps_kalman", "--method", "default")
    first, second = summary_of(out), summary_of(out / "default")
    assert (first["method"], second["method"]) == ("gps_kalman", "default")
    assert first["other_methods"] == {"default": second["errors"]}
    assert rows_of(out / "trajectory.csv") != rows_of(out / "default" / "trajectory.csv")
    assert "gps_kalman, causal" in result.stdout
    assert "Error over time, by method" in (out / "report.html").read_text()


def test_a_reference_topic_is_never_fused(bag, out):
    options = ("--reference", "/gps/fix", "--no-report", "-p", "datum:=[40.513,-3.349]")
    indoor_loc("run", bag, "--out", out, *options)
    assert "gnss" not in summary_of(out)["sources"]


def test_outputs_of_format_1_keep_their_meaning(fixes, out):
    formats = CHECKOUT / "test" / "formats"
    result = indoor_loc("evaluate", formats / "trajectory_1.csv", "--reference", fixes, "--json")
    assert json.loads(result.stdout)["max"] < 1
    out.mkdir()
    shutil.copy(formats / "outputs_1.json", out / ".indoor_loc_outputs.json")
    (out / "steps.csv").write_bytes(b"t,length,heading\n")
    indoor_loc("run", fixes, "--out", out, "--reference", fixes, "--no-report")
    assert not (out / "steps.csv").exists()
    old, new = json.loads((formats / "summary_1.json").read_text()), summary_of(out)
    assert old.keys() <= new.keys()
    assert old["sources"]["gnss"].keys() <= new["sources"]["gnss"].keys()
    assert old["errors"]["causal"].keys() <= new["errors"]["causal"].keys()


@pytest.mark.parametrize(
    ("rows", "status", "message"),
    [
        ("nan,0,0\n1,0,0\n9,0,0", 2, "line 2: t is 'nan'"),
        ("0,0,0\n1,,\n9,0,0", 0, "1 rows have no position"),
        ("5,0,0\n6,0,0\n0,0,0\n9,0,0", 0, "jumps back after row 2"),
    ],
)
def test_evaluate_names_the_rows_that_it_cannot_use(tmp_path, rows, status, message):
    track, truth = tmp_path / "track.csv", tmp_path / "truth.csv"
    track.write_text(f"t,x,y\n{rows}\n")
    truth.write_text("t,x,y\n2,0,0\n3,0,0\n")
    assert message in indoor_loc("evaluate", track, "--reference", truth, status=status).stderr


def test_an_accelerometer_alone_under_the_default_profile_is_questioned(tmp_path, out):
    table = tmp_path / "walk.csv"
    table.write_text("t,ax,ay,az\n" + "".join(f"{i / 50},0,0,9.8\n" for i in range(500)))
    said = indoor_loc("run", table, "--out", out, "--no-report").stderr
    assert "no profile was given" in said
    assert "gives no turn rate" in said
    assert not indoor_loc("run", table, "--out", out, "--no-report", "--profile", "handheld").stderr


def test_evaluate_takes_the_folder_of_a_run(fixes, out):
    assert not indoor_loc("run", fixes, "--out", out, "--no-report").stderr
    of_file = indoor_loc("evaluate", out / "trajectory.csv", "--reference", fixes).stdout
    assert indoor_loc("evaluate", out, "--reference", fixes).stdout == of_file


def test_with_a_datum_rows_before_the_first_fix_have_a_latitude_but_are_not_exported(fixes, out):
    imu = fixes.with_name("imu.csv")
    samples = "".join(f"{998 + i / 50},0,0,9.8,0,0,0\n" for i in range(200))
    imu.write_text("t,ax,ay,az,gx,gy,gz\n" + samples)
    datum = "datum:=[40.001,-3,600]"
    indoor_loc("run", imu, fixes, "--out", out, "--no-report", "-p", datum, "--export", "gpx")
    first = rows_of(out / "trajectory.csv")[0]
    assert float(first["lat"]) == pytest.approx(40.001, abs=1e-6)
    assert float(first["cov_xx"]) >= 1e6
    points = gpxpy.parse((out / "trajectory.gpx").read_text()).tracks[0].segments[0].points
    assert points[0].latitude == pytest.approx(40.0, abs=1e-5)
