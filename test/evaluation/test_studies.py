import numpy as np
import pytest
from PIL import Image
from support.command_line import indoor_loc, rows_of, write_fixes

from indoor_loc.evaluation.studies.schedules import holding, thinned
from indoor_loc.measurements import GnssFix, GnssVelocity, Pose


@pytest.fixture(scope="module")
def bag(tmp_path_factory):
    path = tmp_path_factory.mktemp("study") / "ride"
    options = ("duration:=62", "imu_rate:=25", "wheel:=true", "start_at_speed:=true")
    indoor_loc("simulate", "tram", "--out", path, *(f"--set={option}" for option in options))
    return path


def study(name, recording, out, *options):
    quick = ("--profile", "tag", "-p", "frequency:=5")
    indoor_loc("study", name, recording, "--out", out, *quick, *options)
    assert len(np.unique(Image.open(out / f"{name}.png").convert("L"))) > 100
    return [{k: number(v) for k, v in row.items()} for row in rows_of(out / f"{name}.csv")]


def number(text):
    try:
        return float(text)
    except ValueError:
        return text


def test_fix_period_beats_holding_the_last_fix(bag, tmp_path):
    rows = {row["period_s"]: row for row in study("fix-period", bag, tmp_path)}
    assert (rows[1]["fixes"], rows[5]["fixes"], rows[60]["fixes"]) == (63, 13, 2)
    assert rows[1]["rms_m"] < rows[60]["rms_m"]
    assert rows[5]["rms_m"] < rows[5]["hold_rms_m"] < rows[20]["hold_rms_m"]


def test_the_claimed_uncertainty_grows_in_an_outage(bag, tmp_path):
    rows = study("outage", bag, tmp_path)
    assert [rows[0]["outage_s"], rows[-1]["outage_s"]] == [1, 30]
    assert rows[-1]["claimed_rms_m"] > rows[4]["claimed_rms_m"] > rows[0]["claimed_rms_m"]
    assert rows[-1]["outages"] > 5


def test_a_wild_fix_is_shrugged_off_and_a_long_run_is_believed(bag, tmp_path):
    rows = {(row["false_fixes"], row["offset_m"]): row for row in study("outlier", bag, tmp_path)}
    assert rows[1, 200]["peak_shift_m"] < 10
    assert rows[1, 200]["recovery_s"] == 0
    assert rows[15, 200]["peak_shift_m"] > 150


def test_energy_follows_the_users_model_and_labels_simulated_fixes(bag, tmp_path):
    rows = study("energy", bag, tmp_path, "--fusion-cost", "2")
    use = {
        (row["estimator"], row["gnss_period_s"], row["cell_period_s"]): row["battery_percent_h"]
        for row in rows
    }
    assert (use["last fix", 5, ""], use["last fix", "", 20]) == (7.25, 0.6)
    assert use["filter", 60, 20] == pytest.approx(7.25 / 12 + 0.6 + 2, abs=1e-4)
    assert {row["cell_fixes"] for row in rows} == {"", "simulated"}
    assert rows[0]["rms_m"] < next(row for row in rows if row["schedule"] == "cell")["rms_m"]


def test_ablation_leaves_out_each_source(bag, tmp_path):
    rows = study("ablation", bag, tmp_path, "--profile", "vehicle", "--jobs", "1")
    rms = {row["left_out"]: row["rms_m"] for row in rows}
    assert {"nothing", "imu", "gnss", "wheel"} <= rms.keys()
    assert rms["gnss"] > 5 * rms["nothing"]


def test_faults_are_filtered_and_judged_against_the_run_without_the_sensor(bag, tmp_path):
    filters = ("--sensor", "gnss", "--sensor", "wheel", "--fault", "silent", "--fault", "bias")
    rows = study("faults", bag, tmp_path, "--profile", "vehicle", *filters)
    cells = {(row["sensor"], row["fault"]): row for row in rows}
    assert len(cells) == 4
    assert cells["wheel", "silent"]["baseline"] == "without"
    silent = cells["gnss", "silent"]
    assert (silent["baseline"], silent["rms_m"]) == ("withheld", silent["baseline_rms_m"])
    assert cells["gnss", "bias_step"]["rms_m"] != silent["rms_m"]
    refusal = indoor_loc("study", "faults", bag, "--out", tmp_path, "--fault", "melted", status=2)
    assert "gyro_bias_step" in refusal.stderr


def test_without_a_reference_the_table_says_so(tmp_path):
    fixes = write_fixes(tmp_path / "fixes.csv", range(1000, 1020))
    assert {row["scored_against"] for row in study("fix-period", fixes, tmp_path)} == {
        "smoothed track"
    }
    result = indoor_loc("study", "outage", fixes, "--out", tmp_path, "--source", "wifi", status=2)
    assert "used no wifi" in result.stderr


def test_thinning_takes_the_velocities_too_and_bears_jitter():
    times = [0.0, 1.01, 1.99, 3.0, 4.02]
    records = [(t, kind) for t in times for kind in (GnssFix(t, 40, -3), GnssVelocity(t, 0, 0))]
    assert [t for t, _ in thinned({"gnss": 2}, records)] == [0, 0, 1.99, 1.99, 4.02, 4.02]


def test_holding_is_a_staircase():
    track = holding([(t, Pose(t, t, 0.0)) for t in (0.0, 10.0)], None, 20.0)
    assert np.interp([5, 9.99, 10, 19], track.t, track.position[:, 0]).tolist() == [0, 0, 10, 10]


def test_a_track_that_loses_its_only_sensor_goes_on(tmp_path):
    fixes = write_fixes(tmp_path / "fixes.csv", range(1000, 1050))
    assert study("outage", fixes, tmp_path)[-1]["outage_s"] == 20


def test_a_recording_with_a_long_pause_is_refused(tmp_path):
    fixes = write_fixes(tmp_path / "fixes.csv", [1000, 1001, 9e6, 9e6 + 1], speed=0)
    assert (
        "each part alone"
        in indoor_loc("study", "energy", fixes, "--out", tmp_path, status=2).stderr
    )


def test_the_studies_show_what_a_route_map_saves(tmp_path):
    options = ("duration:=11", "imu_rate:=10", "wheel:=true", "start_at_speed:=true", "route:=true")
    indoor_loc("simulate", "tram", "--out", tmp_path / "ride", *(f"--set={o}" for o in options))
    given = ("--site", tmp_path / "ride.site", "--profile", "vehicle", "-p", "frequency:=1")
    sparse = study("fix-period", tmp_path / "ride", tmp_path, *given)[-1]
    assert sparse["rms_m"] < sparse["no_map_rms_m"] / 2
    rows = study("energy", tmp_path / "ride", tmp_path, *given)
    rms = {row["estimator"]: row["rms_m"] for row in rows if row["gnss_period_s"] == 10}
    assert rms["filter"] < rms["filter without the map"] / 2
