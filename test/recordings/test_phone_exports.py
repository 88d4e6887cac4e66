"""The exports of phone apps, with invented values."""

import json
import zipfile
from math import pi, sin
from pathlib import Path

import pytest
from support.bags import read
from support.command_line import indoor_loc, rows_of

from indoor_loc import InputError
from indoor_loc import measurements as m
from indoor_loc.recordings import read_reference

SAMPLES = Path(__file__).with_name("samples")
NOON = 1709294400
G = 9.80665
METADATA = "version,device name,platform,standardisation"


def folder_of(path, files):
    for name, text in files.items():
        (path / name).parent.mkdir(parents=True, exist_ok=True)
        (path / name).write_text(text, encoding="utf-8")
    return path


def zip_of(path, files, prefix=""):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(prefix + name, text)
    return path


def logged(headings, values, times=(0.25, 0.5)):
    rows = [(NOON * 10**9 + round(t * 1e9), t, *values(t)) for t in times]
    return "\n".join(",".join(map(str, row)) for row in [("time,seconds_elapsed", headings), *rows])


def sensor_logger(platform, standardised="false"):
    sign = -1 if (platform, standardised) == ("ios", "false") else 1
    files = {
        "Metadata.csv": f"{METADATA}\n3,A,{platform},{standardised}",
        "Accelerometer.csv": logged("z,y,x", lambda t: (sign * 0.25, 0, sign * 0.5)),
        "Gravity.csv": logged("z,y,x", lambda t: (sign * 9.5, sign * 2, 0)),
        "Gyroscope.csv": logged("z,y,x", lambda t: (0.3, 0.2, 0.1)),
        "GyroscopeUncalibrated.csv": logged("z,y,x", lambda t: (1, 1, 1)),
        "Orientation.csv": logged("yaw,qx,qz,roll,qw,qy,pitch", lambda t: (0,) * 7),
        "Barometer.csv": logged("relativeAltitude,pressure", lambda t: (0, 945), [0.375]),
        "Location.csv": logged(
            "speedAccuracy,verticalAccuracy,horizontalAccuracy,speed,bearing,altitude,longitude,latitude",
            lambda t: (0.5, 3, 4, 1.5, 0, 650.5, -3.3475, 40.5125),
            [-100, 0.4375],
        ),
        "Annotation.csv": "",
    }
    if platform == "android":
        files["TotalAcceleration.csv"] = logged("z,y,x", lambda t: (9.75, 2, 0.5))
    return files


RECORDS = [
    m.Imu(NOON + 0.25, (0.5, 2, 9.75), (0.1, 0.2, 0.3)),
    m.AirPressure(NOON + 0.375, 94500),
    m.GnssFix(NOON + 0.4375, 40.5125, -3.3475, 650.5, (4, 4, 3)),
    m.GnssVelocity(NOON + 0.4375, 0, 1.5, sigma=0.5),
    m.Imu(NOON + 0.5, (0.5, 2, 9.75), (0.1, 0.2, 0.3)),
]


@pytest.mark.parametrize("phone", [["android"], ["ios"], ["ios", "true"]])
def test_sensor_logger_reads_the_same_from_any_phone_and_in_any_wrapping(tmp_path, phone):
    files = sensor_logger(*phone)
    folder = folder_of(tmp_path / "walk", files)
    finder_litter = {"../__MACOSX/walk/._Location.csv": "\0\5"}
    for inputs in (
        folder,
        sorted(folder.iterdir()),
        zip_of(tmp_path / "a.zip", files),
        zip_of(tmp_path / "b.zip", files | finder_litter, "walk/"),
        zip_of(tmp_path / "c.zip", {name.upper(): text for name, text in files.items()}, "A/B/"),
        folder_of(tmp_path / "d", {name.lower(): text for name, text in files.items()}),
        zip_of(
            tmp_path / "e.zip", {f"walk/{n}": t for n, t in files.items()} | {"README.txt": "A"}
        ),
    ):
        records, recording = read(inputs)
        assert (records, recording.warnings) == (RECORDS, [])
        assert recording.skipped == {"fix from before the recording": 1}


def test_an_export_keeps_its_signs_after_a_spreadsheet_or_a_script(tmp_path):
    files = sensor_logger("ios")
    for name in ("Accelerometer.csv", "Gravity.csv"):
        rows = (", ".join(reversed(line.split(","))) for line in files[name].splitlines())
        files[name] = "\n".join(["sep=,", *rows])
    assert read(folder_of(tmp_path, files))[0] == RECORDS


def test_an_empty_file_among_the_inputs_does_not_spoil_the_reference(tmp_path):
    inputs = sorted(folder_of(tmp_path, sensor_logger("ios")).iterdir())
    assert read_reference(tmp_path / "Location.csv", inputs)[-1].t == NOON + 0.4375


def test_without_metadata_an_iphone_is_known_by_its_gravity(tmp_path):
    files = sensor_logger("ios")
    del files["Metadata.csv"]
    records, recording = read(folder_of(tmp_path, files))
    assert (records, "iPhone" in recording.warnings[0]) == (RECORDS, True)


def test_acceleration_without_gravity_is_left_out_and_named(tmp_path):
    files = sensor_logger("ios")
    del files["Gravity.csv"]
    records, recording = read(folder_of(tmp_path, files))
    assert RECORDS[2] in records
    assert not any(isinstance(r, m.Imu) and r.acceleration for r in records)
    assert "imu.gravity_removed" in recording.warnings[0]
    assert read(tmp_path, imu__gravity_removed=True)[0][0].acceleration == (0.5, 0, 0.25)


def phyphox(separator, decimal_mark, has_total):
    def table(headings, *rows):
        lines = [[f'"{heading}"' for heading in ("Time (s)", *headings)]]
        lines += [[f"{value:.9E}".replace(".", decimal_mark) for value in row] for row in rows]
        return "".join(separator.join(line) + "\n" for line in lines)

    def axes(title, unit, *values):
        return table([f"{title}{a} ({unit})" for a in "xyz"], (0.25, *values), (0.5, *values))

    of_fixes = ["Latitude (°)", "Longitude (°)", "Height (m)", "Velocity (m/s)", "Direction (°)"]
    of_fixes += ["Horizontal Accuracy (m)", "Vertical Accuracy (°)"]
    # The experiment's clock stands still during the pause.
    events = (
        f'"event","experiment time","system time"\n"START",0.0,{NOON}.0\n"PAUSE",0.4,{NOON}.4\n'
    )
    events += f'"START",0.4,{NOON + 60}.4\n'
    files = {
        "Linear Acceleration.csv": axes("Linear Acceleration ", "m/s^2", 0.5, 0, 0.25),
        "Gravity.csv": axes("Acceleration ", "m/s^2", 0, 2, 9.5),
        "Gyroscope.csv": axes("", "rad/s", 0.1, 0.2, 0.3),
        "Barometer.csv": table(["X (hPa)"], (0.375, 945)),
        "Location.csv": table(of_fixes, (0.4375, 40.5125, -3.3475, 650.5, 1.5, 0, 4, 3)),
        "Proximity.csv": table(["Distance (cm)"], (0.1, 5)),
        "meta/device.csv": '"property","value"\n',
        "meta/time.csv": events.replace(",", separator).replace(".", decimal_mark),
    }
    return files | ({"Accelerometer.csv": axes("", "m/s^2", 0.5, 2, 9.75)} if has_total else {})


@pytest.mark.parametrize("has_total", [True, False])
@pytest.mark.parametrize("dialect", [",.", "\t.", ";.", "\t,", ";,"])
def test_phyphox(tmp_path, dialect, has_total):
    records, recording = read(zip_of(tmp_path / "a.zip", phyphox(*dialect, has_total)))
    after_the_pause = [
        m.GnssFix(NOON + 60.4375, 40.5125, -3.3475, 650.5, (4, 4, 3)),
        m.GnssVelocity(NOON + 60.4375, 0, 1.5, sigma=1.0),
        m.Imu(NOON + 60.5, (0.5, 2, 9.75), (0.1, 0.2, 0.3)),
    ]
    assert (records, recording.warnings) == (RECORDS[:2] + after_the_pause, [])


def test_one_file_of_an_export(tmp_path):
    archive = zip_of(tmp_path / "a.zip", sensor_logger("android"))
    assert read_reference(archive / "Location.csv")[-1].position == (40.5125, -3.3475, 650.5)
    with pytest.raises(InputError, match="holds no position"):
        read_reference(archive / "Gyroscope.csv")
    with pytest.raises(InputError, match="gravity alone"):
        read(archive / "Gravity.csv")
    with pytest.raises(InputError, match="no such file in the archive"):
        read(archive / "Absent.csv")


def test_ios_sensor_log(tmp_path):
    records, _ = read(SAMPLES / "ios_sensor_log.csv")
    first, fix, velocity, pressure, second = records
    assert first == m.Imu(NOON + 0.25, (0, G / 2, G), (0.1, 0.2, 0.3))
    assert fix == m.GnssFix(NOON + 0.375, 40.5125, -3.3475, 600.5, (4, 4, 3))
    assert (velocity.east, pressure.pressure, second.t) == (1.5, 94500, NOON + 0.5)
    assert read(SAMPLES / "ios_sensor_log.csv", gnss_velocity__sigma=0.3)[0][2].sigma is None
    text = (SAMPLES / "ios_sensor_log.csv").read_text(encoding="utf-8")
    in_local_time = text.replace("+01:00", "").replace("01T", "01 ")
    assert read(folder_of(tmp_path, {"old.csv": in_local_time}) / "old.csv")[0] == records


def test_a_parameter_that_states_the_apps_unit_does_not_convert_twice():
    first = read(SAMPLES / "ios_sensor_log.csv", imu__acceleration_unit="g")[0][0]
    assert first.acceleration == pytest.approx((0, 0.5, 1))


def test_gnss_logger_subtracts_nothing_from_a_calibrated_row(tmp_path):
    folder_of(tmp_path, {"a.txt": f"# Fix,Provider,\nAccel,{NOON}000,0,0.5,0,9.75,3"})
    assert read(tmp_path / "a.txt")[0] == [m.Imu(NOON, (0.5, 0, 9.75))]


def test_gnss_logger_puts_its_sensors_on_the_clock_of_the_fixes(tmp_path):
    fix, velocity, imu, field, coarse = read(SAMPLES / "gnss_logger.txt")[0]
    assert fix == m.GnssFix(NOON, 40.5125, -3.3475, 650.5, (4, 4, 3))
    assert (velocity.east, velocity.sigma) == (1.5, 0.25)
    assert imu == m.Imu(NOON + 0.25, (0.5, 0.25, 9.75), (0.25, 0.25, 0.125))
    assert field.field == (20e-6, 0, -40e-6)
    assert coarse == m.CellFix(NOON + 2, 40.5127, -3.3477, None, (25, 25, 9))
    old = "# Fix,Provider,Latitude,Longitude,Altitude,Speed,Accuracy,(UTC)TimeInMs\n"
    folder_of(tmp_path, {"old.txt": f"{old}Fix,gps,40.5,-3.25,650,0,3,{NOON}000"})
    assert read(tmp_path / "old.txt")[0] == [m.GnssFix(NOON, 40.5, -3.25, 650, (3, 3, 0))]


def journey(speed_m_s, bounce_m_s2, sway_rad_s=0.0, imu_hz=25):
    times = [n / imu_hz for n in range(15 * imu_hz)]
    return {
        "TotalAcceleration.csv": logged(
            "z,y,x", lambda t: (G + bounce_m_s2 * sin(2 * pi * 1.8 * t), 0, 0), times
        ),
        "Gyroscope.csv": logged("z,y,x", lambda t: (0, sway_rad_s * sin(3 * t), 0), times),
        "Location.csv": logged(
            "horizontalAccuracy,speed,bearing,longitude,latitude",
            lambda t: (3, speed_m_s, 0, -3, 40 + speed_m_s * t / 111_035),
            range(15),
        ),
    }


@pytest.mark.parametrize(
    ("files", "profile", "uses_imu"),
    [
        (journey(1.3, 2.5), "handheld", True),
        (journey(12, 0), "vehicle", True),
        (journey(12, 0, sway_rad_s=0.6), "vehicle", False),
        (journey(1.3, 2.5, imu_hz=5), "tag", False),
    ],
    ids=["walk", "drive", "skis", "slow IMU"],
)
def test_run_needs_nothing_but_the_export(tmp_path, monkeypatch, files, profile, uses_imu):
    monkeypatch.chdir(tmp_path)
    archive = zip_of(tmp_path / "trip.zip", files)
    assert f"Took profile {profile}: " in indoor_loc("run", archive, "--no-report").stdout
    summary = json.loads(Path("out/trip/summary.json").read_text())
    assert bool(summary["sources"].get("imu", {}).get("used")) == uses_imu
    assert summary["scored_against"] is None
    last_fix = float(files["Location.csv"].rpartition(",")[2])
    row = next(row for row in rows_of("out/trip/trajectory.csv") if float(row["t"]) >= NOON + 14)
    assert abs(float(row["lat"]) - last_fix) * 111_035 < 3
    assert f"--profile {profile}" in indoor_loc("inspect", archive).stdout


def test_without_out_nothing_is_replaced(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    folder_of(tmp_path, {"a.csv": "t,lat,lon\n1,40,-3\n2,40,-3", "out/a/trajectory.csv": "mine"})
    assert "out/a-2/trajectory.csv" in indoor_loc("run", "a.csv", "--no-report").stdout
    assert Path("out/a/trajectory.csv").read_text() == "mine"
