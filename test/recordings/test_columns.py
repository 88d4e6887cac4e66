"""A column gets the meaning that the user gives it, and none that something contradicts."""

import re
import shlex
from math import cos, degrees, radians, sin
from pathlib import Path

import pytest
from support.bags import read
from support.command_line import indoor_loc, summary_of

from indoor_loc import InputError
from indoor_loc import measurements as m
from indoor_loc.files.text import read_text
from indoor_loc.parameters.loading import read_parameter_file
from indoor_loc.recordings import read_reference

NOON = 1709294400
G = 9.80665


@pytest.fixture
def table(tmp_path):
    def save(header, rows, name="log.csv"):
        lines = [header] * bool(header) + [",".join(map(str, row)) for row in rows]
        (tmp_path / name).write_text("\n".join(lines), encoding="utf-8")
        return tmp_path / name

    return save


def slalom(seconds=40, rate_hz=5):
    """Time, latitude, longitude, speed, course in degrees and turn rate, at 10 m/s."""
    north = east = 0.0
    for n in range(seconds * rate_hz):
        t = n / rate_hz
        course = 1 + 0.4 * sin(t / 4)
        yield t, 40 + north / 111_035, -3 + east / 85_394, 10, degrees(course), -0.1 * cos(t / 4)
        north, east = north + 10 * cos(course) / rate_hz, east + 10 * sin(course) / rate_hz


def offered_mapping(message):
    return shlex.split(re.findall(r"--columns (.*)", str(message))[-1])[0]


def test_a_stored_mapping_keeps_its_meaning(table):
    stored = read_parameter_file(Path(__file__).parents[1] / "formats" / "columns_1.yaml")
    path = table("Zeit,Quer,Längs,Hoch,speed", [(1500, 500, 250, 1000, 7)])
    ((sample,), recording) = read(path, **stored)
    assert (sample.t, *sample.acceleration) == pytest.approx((1.5, -G / 2, G / 4, G))
    assert not recording.warnings


def test_the_unit_of_one_axis_holds_for_the_others(table):
    path = table("t,ax,ay,az", [(1, 2, 2, 4)])
    (sample,) = read(path, csv__columns="ax=-ax[g/4], ay=-ay")[0]
    assert sample.acceleration == pytest.approx((-G / 2, -G / 2, G))


def test_a_survey_keeps_its_positions_whatever_its_name(table):
    path = table("t,x,y,z,mac,rssi", [(1, 1, 2, 3, "B8:27:EB:45:21:B4", -70)], "mag_survey.csv")
    assert m.Reference(1, (1, 2, 3)) in read(path)[0]


def test_each_file_may_have_its_own_mapping(table, tmp_path):
    imu = table("", [(n, 0, 0, -16384, 0, 0, 131) for n in range(0, 1000, 20)], "imu.txt")
    fixes = table("a,b,c", [(0, 4030.0, -320.0), (1, 4030.0, -320.0)], "fix.txt")
    for_imu = (
        "imu.*: t=1[ms], ax=2[g/16384], ay=3[g/16384], az=-4[g/16384], gx=5, gy=6, gz=7[deg/s/131]"
    )
    for_fixes = "t=a, lat=b[ddmm], lon=c[ddmm]"
    indoor_loc(
        "convert",
        imu,
        fixes,
        "--out",
        tmp_path / "bag",
        "--columns",
        for_imu,
        "--columns",
        for_fixes,
    )
    fix, sample, *_ = read(tmp_path / "bag")[0]
    assert (fix.latitude, fix.longitude) == pytest.approx((40.5, -3 - 1 / 3))
    assert (sample.acceleration[2], sample.angular_velocity[2]) == pytest.approx((G, radians(1)))


@pytest.mark.parametrize(
    ("mapping", "message"),
    [
        ("Zeit", "write NAME=HEADING"),
        ("latt=b", "the nearest is 'lat'"),
        ("lat=b[m]", "'m' is no unit of lat"),
        ("t=a, lat=b, lon=absent", "has the columns 'a', 'b', 'c'"),
    ],
)
def test_a_wrong_mapping_is_refused(table, mapping, message):
    with pytest.raises(InputError, match=message):
        read(table("a,b,c", [(1, 2, 3)]), csv__columns=mapping)


def test_a_mapped_column_that_no_table_has_is_named(table):
    _, recording = read(table("t,lat,lon", [(1, 2, 3)]), csv__columns="wheel_speed=Tempo")
    assert "no table has the column 'Tempo'" in recording.warnings[0]


@pytest.mark.parametrize(
    "header",
    ["Uhrzeit,BeschlX,BeschlY,BeschlZ,RotX,RotY,RotZ,Breite,Länge", "a,b,c,d,e,f,g,h,i", ""],
)
def test_the_mapping_in_the_message_reads_the_table(table, header):
    rows = [(t, 0.1, 0.2, 9.8, 0.01, 0.02, rate, lat, lon) for t, lat, lon, *_, rate in slalom(4)]
    expected = read(table("t,ax,ay,az,gx,gy,gz,lat,lon", rows))[0]
    path = table(header, rows)
    with pytest.raises(
        InputError, match=f"columns '{header[:1]}" if header else "no header"
    ) as caught:
        read(path)
    assert read(path, csv__columns=offered_mapping(caught.value))[0] == expected


def test_unknown_columns_beside_known_ones_are_mentioned(table):
    path = table("t,lat,lon,MPU_AccX,MPU_AccY,MPU_AccZ", [(1, 2, 3, 0, 0, 9.8)])
    mapping = offered_mapping(read(path)[1].warnings[0])
    assert read(path, csv__columns=mapping)[0][1] == m.Imu(1, (0, 0, 9.8))


@pytest.mark.parametrize(
    ("name", "header", "expected"),
    [
        ("a.csv", "t,X (m/s^2),Y (m/s^2),Z (m/s^2)", m.Imu(1, (1, 2, 9))),
        ("a.csv", "Время (с),x (рад/с),y (рад/с),z (рад/с)", m.Imu(1, None, (1, 2, 9))),
        ("a.csv", "t,x_uT,y_uT,z_uT", m.MagneticField(1, (1e-6, 2e-6, 9e-6))),
        ("walk3_gyro.csv", "t,x,y,z", m.Imu(1, None, (1, 2, 9))),
        ("gyro.csv", "t,x (m),y (m),z (m)", m.Reference(1, (1, 2, 9))),
        ("gyro_bias.reference.csv", "t,x,y,z", m.Reference(1, (1, 2, 9))),
        ("image_accuracy.csv", "t,x,y,z", m.Reference(1, (1, 2, 9))),
    ],
)
def test_bare_axes_go_by_their_unit_and_the_name_of_the_file(table, name, header, expected):
    assert read(table(header, [(0, 1, 2, 9), (1, 1, 2, 9)], name))[0][-1] == expected


@pytest.mark.parametrize(
    ("name", "header", "row", "cause"),
    [
        ("a.csv", "t,lat (g),long (g)", (0.1, 0.2), "g is no unit of lat"),
        ("a.csv", "t,gx (m/s²),gy (m/s²),gz (m/s²)", (0, 0, 9), "no unit of gx"),
        ("a.csv", "t,x (deg),y (deg)", (1, 2), "deg is no unit of x"),
        ("a.csv", "t (m),speed", (1,), "m is no unit of t"),
        ("gyro.csv", "t,x (m/s²),y (m/s²),z (m/s²)", (0, 0, 9), "no unit of gx"),
        ("Orientation.csv", "t,x,y,z", (0, 0, 1), "named after an orientation"),
        ("a.csv", "t,lat,lon", (405125000, -33475000), r"not in degrees.*deg/1e7"),
        ("a.csv", "t,lat,lon", (4030.75, -320.85), r"not in degrees.*ddmm"),
        ("a.csv", "t,ax,ay,az", (120, -80, 16300), r"gravity would be 16301.*g/16384"),
        ("a.csv", "t,pressure", (2.2,), "no air pressure"),
    ],
)
def test_a_contradicted_meaning_is_refused(table, name, header, row, cause):
    with pytest.raises(InputError, match=cause):
        read(table(header, [(n / 2, *row) for n in range(20)], name))


def test_axes_that_shake_are_no_positions_unless_the_user_says_so(table):
    path = table("t,x,y,z", [(n / 50, 0.1 * sin(n * n), 0.1 * cos(n * n), 9.8) for n in range(50)])
    with pytest.raises(InputError, match="shake") as caught:
        read(path)
    assert read(path, csv__columns=offered_mapping(caught.value))[0][0].acceleration == (
        0,
        0.1,
        9.8,
    )
    assert len(read_reference(path)) == 50


@pytest.mark.parametrize(("per_m_s", "unit"), [(3.6, "km/h"), (2.237, "mph"), (1.944, "knots")])
def test_units_that_the_values_leave_no_doubt_of(table, per_m_s, unit):
    rows = [
        (t, lat, lon, speed * per_m_s, radians(course), 0, 0, 1, 0, 0, degrees(rate))
        for t, lat, lon, speed, course, rate in slalom()
    ]
    (_, velocity, sample, *_), recording = read(
        table("t,lat,lon,speed,course,ax,ay,az,gx,gy,gz", rows)
    )
    assert (velocity.east, velocity.north) == pytest.approx((10 * sin(1), 10 * cos(1)), rel=1e-3)
    assert (sample.acceleration[2], sample.angular_velocity[2]) == pytest.approx((G, -0.1))
    assert re.findall(r"to be in (\S+),", " ".join(recording.warnings)) == [
        "g",
        "deg/s",
        "rad",
        unit,
    ]


def test_a_speed_is_the_receivers_beside_a_direction_that_fits_the_fixes(table):
    def sources(header, turn_deg=0, name="log.csv"):
        rows = [(*row[:4], row[4] + turn_deg) for row in slalom()]
        records, recording = read(table(header, rows, name))
        return {record.source for record in records} - {"gnss"}, len(recording.warnings)

    assert sources("t,lat,lon,velocity,direction") == ({"gnss_velocity"}, 0)
    assert sources("t,lat,lon,velocity,course", turn_deg=90) == (set(), 1)
    assert sources("t,lat,lon,speed,heading") == ({"gnss_velocity"}, 0)
    assert sources("t,lat,lon,speed,heading", turn_deg=90) == ({"wheel"}, 1)
    assert sources("t,lat,lon,speed,heading", turn_deg=90, name="gps.csv") == (set(), 1)
    assert sources("t,lat,lon,speed,other", name="gps_and_wheels.csv") == ({"wheel"}, 0)
    assert sources("t,lat,lon,speed,other") == ({"wheel"}, 0)
    assert sources("t,lat,lon,gps_speed,other") == (set(), 0)
    assert sources("t,lat,lon,speed,other", name="gps.csv") == (set(), 1)


@pytest.mark.parametrize("is_reversing", [True, False])
def test_a_speed_that_no_receiver_gives_stays_the_wheels(table, is_reversing):
    rows = [
        (t, lat, lon, -speed, course + 180)
        if is_reversing
        else (t, *(("", "") if t % 1 else (lat, lon)), speed, course)
        for t, lat, lon, speed, course, _ in slalom(4)
    ]
    records, _ = read(table("t,lat,lon,speed,heading", rows))
    assert records[1] == m.WheelSpeed(0, -10 if is_reversing else 10)


WITH_GRAVITY = "t,ax,ay,az,gravity_x,gravity_y,gravity_z"


@pytest.mark.parametrize(
    ("header", "row", "settings"),
    [
        ("t,ax,ay,az (g)", (0.25, 0, 1), {}),
        ("t,ax,ay,az", (250, 0, 1000), {"csv__columns": f"az=az[{G / 1000}]"}),
        ("t,ax (mg),ay (mg),az (mg)", (250, 0, 1000), {"imu__acceleration_unit": "g"}),
        (WITH_GRAVITY, (0.25, 0, 0, 0, 0, 1), {}),
        (WITH_GRAVITY, (0.25, 0, 0, 0, 0, 1), {"csv__columns": "ax=ax[g]"}),
        (WITH_GRAVITY, (0.25, 0, 0, 0, 0, 1), {"imu__acceleration_unit": "g"}),
        (WITH_GRAVITY, (0.25, 0, 1, 0, 0, 1), {"imu__acceleration_unit": "g"}),
    ],
)
def test_a_unit_and_gravity_are_each_applied_once(table, header, row, settings):
    sample = read(table(header, [(n / 2, *row) for n in range(20)]), **settings)[0][0]
    one_g = 1 if "imu__acceleration_unit" in settings else G
    assert sample.acceleration == pytest.approx((one_g / 4, 0, one_g))


def test_the_mapping_in_the_message_keeps_the_users_signs(table):
    with pytest.raises(InputError) as caught:
        read(table("a,b,c,d", [(1, 0, 0, 9.8)]), csv__columns="ax=b, ay=-c, az=d")
    assert "ay=-c" in offered_mapping(caught.value)


def test_our_headings_in_quotation_marks_are_no_phone_export(table):
    path = table('"Time (s)","ax (m/s^2)","ay (m/s^2)","az (m/s^2)"', [(1, 0, 0, 0.5)])
    assert read(path)[0] == [m.Imu(1, (0, 0, 0.5))]


def test_noisy_positions_in_a_plane_stay_positions(table):
    path = table("t,x,y", [(n / 50, 0.1 * sin(n * n), 0.1 * cos(n * n)) for n in range(50)])
    assert read(path)[0][0] == m.Reference(0, (0, 0.1, None))


def test_gravity_in_columns_of_its_own_is_added(table):
    path = table("t,ax,ay,az,gravity_x,gravity_y,gravity_z", [(1, 0.5, 0, 0.25, 0, 2, 9.5)])
    assert read(path)[0] == [m.Imu(1, (0.5, 2, 9.75))]


@pytest.mark.parametrize(
    ("header", "spell", "start", "warning"),
    [
        ("time", lambda s: [45352.5 + s / 86400], NOON, "count of days"),
        ("date,time", lambda s: [45352, 0.5 + s / 86400], NOON, "count of days"),
        ("time", lambda s: [f"12{s // 60:02.0f}{s % 60 * 1000:05.0f}"], 43200, "hhmmssmmm"),
        (
            "date,time",
            lambda s: ["2024-03-01", f"12{s // 60:02.0f}{s % 60:04.1f}"],
            NOON,
            "hhmmss,",
        ),
        ("time", lambda s: [round(120_000_000 + s * 1000)], 120_000, "in ms"),
        ("time", lambda s: [45352.5 + s], 45352.5, None),
        (
            "header.stamp.secs,header.stamp.nsecs",
            lambda s: [NOON + int(s), int(s % 1 * 1e9)],
            NOON,
            None,
        ),
        ("Time,header.stamp.nsecs", lambda s: [NOON + s, 250_000_000], NOON, None),
        ("time,timestamp_ms", lambda s: [int(s), round(s * 1000) + NOON * 1000], NOON, None),
    ],
)
def test_times_in_other_forms(table, header, spell, start, warning):
    seconds = [50 + n / 2 for n in range(40)]
    records, recording = read(table(f"{header},lat,lon", [(*spell(s), 40, -3) for s in seconds]))
    assert [record.t - start for record in records] == pytest.approx(seconds, abs=1e-4)
    assert [warning in text for text in recording.warnings] == [True] * bool(warning)


def test_an_imu_that_is_stamped_in_whole_seconds_is_named(table):
    _, recording = read(table("t,ax,ay,az", [(NOON + n // 50, 0, 0, 9.8) for n in range(200)]))
    assert "50 samples of the IMU share each value of 't'" in recording.warnings[0]


@pytest.mark.parametrize(
    ("header", "encoding", "name"),
    [
        ("Время,Широта,Долгота", "cp1251", "Cyrillic"),
        ("时间,纬度,经度", "gbk", "GBK"),
        ("時刻,緯度,経度", "cp932", "Shift JIS"),
        ("시간,위도,경도", "cp949", "Korean"),
        ("時間,緯度,經度", "cp950", "Big5"),
    ],
)
def test_other_code_pages_are_read_and_named(tmp_path, header, encoding, name):
    (tmp_path / "a.csv").write_bytes(f"{header}\n1,40,-3".encode(encoding))
    records, recording = read(tmp_path / "a.csv")
    assert (records, name in recording.warnings[0]) == ([m.GnssFix(1, 40, -3)], True)


@pytest.mark.parametrize("text", ["Größe, Maßstäbe", "ação, coração", "±0,5 °C, µm²", "Hääyö ÄÄNI"])
def test_western_text_is_taken_for_no_other_code_page(tmp_path, text):
    (tmp_path / "a").write_bytes(text.encode("cp1252"))
    assert read_text(tmp_path / "a") == text


def test_evaluate_takes_the_mapping_that_it_offers(table):
    track = table("t,lat,lon", [(t, 40, -3) for t in range(5)], "track.csv")
    truth = table("Uhrzeit,Breite,Länge", [(t, 40.0001, -3) for t in range(5)], "it's true.csv")
    with pytest.raises(InputError) as caught:
        read_reference(truth)
    options = ["--reference", truth, "--columns", offered_mapping(caught.value)]
    assert "11.1" in indoor_loc("evaluate", track, *options).stdout


def test_run_names_its_reference_and_an_empty_parameter_file(table, tmp_path):
    fixes = table("t,lat,lon", [(t, 40, -3) for t in range(5)])
    marks = table("t,x,y", [(t, 0, 0) for t in range(5)], "marks.csv")
    options = ["--out", tmp_path / "out", "--no-report", "--config", table("", [], "empty.yaml")]
    result = indoor_loc("run", fixes, marks, *options)
    assert f"Reference: the positions in {marks}" in result.stdout
    assert "empty.yaml: sets no parameter" in result.stderr
    assert summary_of(tmp_path / "out")["errors"]["causal"]["rms"] < 0.01
    assert f"Reference: {marks}" in indoor_loc("run", fixes, "--reference", marks, *options).stdout
