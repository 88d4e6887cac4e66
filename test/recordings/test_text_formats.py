import gzip
from datetime import datetime, timedelta, timezone
from math import pi
from pathlib import Path

import numpy as np
import pytest
from support.bags import read

from indoor_loc import InputError
from indoor_loc import measurements as m
from indoor_loc.recordings import open_recording, read_reference
from indoor_loc.recordings.formats import export
from indoor_loc.site import Site, Transmitter

SAMPLES = Path(__file__).with_name("samples")
NOON = 1709294400
MAC = "B8:27:EB:45:21:B4"


@pytest.fixture
def saved(tmp_path):
    def save(content, name="file"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save


def sample(name):
    return (SAMPLES / name).read_text(encoding="utf-8")


def records_of(name):
    records, recording = read(SAMPLES / name)
    assert (recording.warnings, recording.skipped) == ([], {})
    return records


@pytest.mark.parametrize("name", sorted(path.name for path in SAMPLES.iterdir()))
@pytest.mark.parametrize(
    "resave",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.replace("\n", "\r\n").encode("cp1252"),
        lambda text: ("\n" + text.replace("\n", "\n\n")).encode(),
        lambda text: gzip.compress(text.rstrip().encode()),
    ],
    ids=["bom", "utf-16", "windows", "blank lines", "gzip"],
)
def test_however_it_is_saved_it_reads_the_same(saved, name, resave):
    records, recording = read(saved(resave(sample(name))))
    assert (records, recording.warnings) == (records_of(name), [])


def test_a_plain_table():
    t = NOON + 0.25
    assert records_of("drive.csv")[:4] == [
        m.MagneticField(t, (20.5e-6, 1.5e-6, -40.5e-6)),
        m.GnssFix(t, 40.5125, -3.3475, 1600.5, (2.5, 2.5, 0.0)),
        m.WheelSpeed(t, 1.5),
        m.Imu(t, (0.5, -0.25, 9.75), (0.01, 0.02, -0.125)),
    ]
    assert m.BleScan(t + 0.25, (m.RssiReading(MAC, -70),)) in records_of("drive.csv")


def retimed(spell):
    header, *rows = sample("drive.csv").splitlines()
    return "\n".join(
        [header, *(f"{spell(float(r[: r.index(',')]))}{r[r.index(',') :]}" for r in rows)]
    )


@pytest.mark.parametrize(
    "text",
    [
        "Tram 4, March\n\n" + sample("drive.csv").upper(),
        sample("drive.csv").replace(",", ";").replace(".", ","),
        sample("drive.csv").replace(",", "\t").replace(MAC, "b8-27-eb-45-21-b4"),
        sample("drive.csv")
        .replace("t,ax,ay,az,gx", "Timestamp,accel_x,Acceleration y (m/s^2),az_mps2,gyroX")
        .replace("lat,lon,alt", "latitude,lng,elevation")
        .replace(MAC, "b827eb4521b4"),
        retimed(lambda t: round(t * 1e3)),
        retimed(lambda t: round(t * 1e3) * 10**3),
        retimed(lambda t: round(t * 1e3) * 10**6),
        retimed(lambda t: datetime.fromtimestamp(t, timezone(timedelta(hours=-5))).isoformat()),
        retimed(lambda t: f"{datetime.fromtimestamp(t, timezone.utc):%Y/%m/%d %H:%M:%S.%f}"),
    ],
    ids=range(9),
)
def test_other_spellings_of_the_table(saved, text):
    records, recording = read(saved(text))
    assert (records, recording.warnings) == (records_of("drive.csv"), [])


@pytest.mark.parametrize(
    ("header", "step", "expected_s", "warns"),
    [
        ("t,ax,ay,az", 10, 0.01, True),
        ("t,ax,ay,az", 10**7, 0.01, True),
        ("t,lat,lon,alt", 1000, 1, True),
        ("t,lat,lon,alt", 10, 10, False),
        ("t (s),lat,lon,alt", 1000, 1000, False),
        ("time_ms,lat,lon,alt", 10, 0.01, False),
    ],
)
def test_the_unit_of_times_that_are_no_dates(saved, header, step, expected_s, warns):
    records, recording = read(saved(header + "".join(f"\n{i * step},1,2,3" for i in range(5))))
    assert (records[1].t, bool(recording.warnings)) == (expected_s, warns)


def test_units_in_headings_are_applied_once(saved):
    path = saved("t,ax (g),ay (g),az_g,gx [°/s],gy,gz_dps,speed (km/h)\n1,0,0,1,180,1,90,36")
    wheel, imu = read(path)[0]
    expected = (10, 0, 0, 9.80665, pi, 1, pi / 2)
    assert (wheel.speed, *imu.acceleration, *imu.angular_velocity) == pytest.approx(expected)
    assert read(path, imu__acceleration_unit="g")[0][1].acceleration == (0, 0, 1)


def test_gpslogger():
    first, moving, _, still, coarse = records_of("gpslogger.csv")
    assert first == m.GnssFix(NOON + 0.25, 40.5125, -3.3475, 600.5, (4.5, 4.5, 0.0))
    assert (moving.east, still) == (1.5, m.GnssVelocity(NOON + 1.25, 0, 0))
    assert isinstance(coarse, m.CellFix)


def test_utm_across_a_zone_and_the_equator(saved):
    rows = "1,30N,833978.556,0\n2,31 north,166021.443,0\n3,31M,166021.443,10000000\n4,31S,5e5,9e6"
    fixes = read(saved(f"t,zone,easting,northing\n{rows}"))[0]
    places = np.array([(fix.latitude, fix.longitude) for fix in fixes])
    assert places[:3] == pytest.approx(0, abs=1e-7)
    assert places[3] == pytest.approx((-9.04656, 3), abs=1e-5)


def test_the_site_tells_wifi_from_ble(saved):
    path = saved(f"t,mac,rssi\n1,{MAC},-50\n1,00:00:00:00:00:01,-60")
    ((_, scan),) = open_recording(path, site=Site(wifi=(Transmitter(MAC, (0, 0, 0)),)))
    assert (scan.source, len(scan.readings)) == ("wifi", 2)
    assert read(saved(f"t,bssid,rssi\n1,{MAC},-50"))[0][0].source == "wifi"


def test_files_of_one_sensor_each_are_joined(saved):
    accelerometer = saved("t,ax,ay,az\n1.0,0,0,9\n1.1,0,0,10", "a")
    gyro = saved("t,gx,gy,gz\n1.0,0,0,1\n1.05,0,0,2\n1.1,0,0,4\n1.15,0,0,99", "g")
    expected = [m.Imu(1.0, (0, 0, 9), (0, 0, 1)), m.Imu(1.1, (0, 0, 10), (0, 0, 3))]
    assert read([accelerometer, gyro, gyro])[0] == expected


def test_rows_out_of_order_without_a_time_or_cut_off(saved):
    records, recording = read(saved("t,x,y,z\n2,2,0,0\nnan,9,9,9\n1,1,0,0\n3,3"))
    assert [record.position[0] for record in records] == [1, 2]
    assert recording.skipped == {"unreadable line": 2}
    assert "not in order" in recording.warnings[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (b"\x89PNG\0\1\2\3" * 9, "not a known format"),
        (b"PK\3\4", "zip"),
        ("a,b\n1,2", "name the columns t,ax,ay,az or"),
        ("t,lat,lon\n", "holds no measurement"),
        ("t,lat,lon\n1,2,3\n2,north,3", "line 3: lat is 'north'"),
        ("t,lat,lon\n01/02/2024 10:00:00,2,3", "line 2.*either way round"),
        ("t,mac,rssi\n1,beacon,-50", "line 2.*not a MAC"),
        ("t,zone,easting,northing\n1,99T,5e5,1", "line 2.*no UTM"),
        ('<gpx><trk><trkpt lat="1" lon="2"/></trk></gpx>', "needs lat, lon and a time"),
        ("<gpx>\n<trk></gpx>", "line 2: broken XML"),
        ('<!DOCTYPE gpx [<!ENTITY a "b">]><gpx>&a;</gpx>', "declares entities"),
        ("<gpx>" + "<a>" * 100, "nested deeper"),
        ("<kml><Placemark><LineString/></Placemark></kml>", "line without times"),
        ("<kml><gx:Track><when>1</when></gx:Track></kml>", "1 times for 0 positions"),
    ],
    ids=lambda value: ascii(value[:14]),
)
def test_refusals_name_the_cause(saved, content, message):
    with pytest.raises(InputError, match=message):
        read(saved(content))


def test_gpx_and_kml(saved):
    first, velocity, second = records_of("track.gpx")
    assert first == m.GnssFix(NOON + 0.25, 40.5125, -3.3475, 650.5, (3.0, 3.0, 6.0))
    assert (velocity.east, second) == (1.5, m.GnssFix(NOON + 1, 40.5126, -3.3476))
    assert records_of("track.kml") == [m.GnssFix(first.t, 40.5125, -3.3475, 650.5), second]
    mark = "<TimeStamp><when>2024-03-01T12:00:01Z</when></TimeStamp><Point><coordinates>"
    kml = f"<kml><Placemark>{mark}-3.3476,40.5126</coordinates></Point></Placemark></kml>"
    assert read(saved(kml))[0] == [second]
    records, recording = read(saved(sample("track.gpx")[:-60]))
    assert (records, "cut short" in recording.warnings[0]) == ([first, velocity], True)


def test_an_nmea_log_is_on_the_right_day_from_its_first_line(saved):
    fixes = [r for r in records_of("midnight.nmea") if isinstance(r, m.GnssFix)]
    assert [fix.t - (NOON - 43200) for fix in fixes] == [-2, -1, 0]
    assert (fixes[0].latitude, fixes[0].altitude) == (40.5125, 650.5)
    noisy = sample("midnight.nmea").encode().replace(b"\n", b"\n\xb5b\0\0\x81\xff") + b"$GPGGA,1*00"
    records, recording = read(saved(b"\xb5b\1\0" + noisy))
    assert (records, sum(recording.skipped.values())) == (records_of("midnight.nmea"), 1)


def test_an_nmea_log_without_a_date_takes_that_of_the_other_inputs(saved):
    undated = saved("".join(sample("midnight.nmea").splitlines(True)[:3]))
    assert read(undated)[0][-1].t == 86400
    records, recording = read([undated, saved(f"t,speed\n{NOON - 43210},1", "wheel")])
    assert (records[-1].t, "the other inputs" in recording.warnings[0]) == (NOON - 43200, True)


def test_a_mall_trace(saved):
    mark, field, first, second, beacon, scan = records_of("mall.txt")
    assert mark == m.Reference(NOON, (75.25, 91.5, None))
    assert field.field == (20e-6, 0, -40e-6)
    assert first == m.Imu(NOON + 0.02, (0.5, 0.25, 9.75), (0.1, 0.2, 0.3), (0, 0, 0.6, 0.8))
    assert second.angular_velocity == first.angular_velocity
    assert beacon.readings == (
        m.RssiReading("E0:78:A3:3D:B4:9C", -93, 0, bytes(range(16)), 1, 2, -56),
    )
    assert [(r.age, r.frequency) for r in scan.readings] == [(0.5, 2422e6), (20, 5785e6)]
    records, recording = read(saved(sample("mall.txt") + "1709294403000\tTYPE_GYROSCOPE\t0.1"))
    assert (len(records), recording.skipped) == (6, {"unreadable line": 1})


def test_a_get_sensor_data_log():
    records = [r for r in records_of("get_sensor_data.txt") if not isinstance(r, m.AirPressure)]
    first, field, second, third, mark, fix, _, scan, beacon, eddystone = records
    assert first == m.Imu(0.01, (0.5, 0.25, 9.75), (0.1, 0.2, 0.3), (0, 0, 0.6, 0.8))
    assert (field.field, second.t, third.t) == ((20e-6, 0, -40e-6), 0.03, 0.05)
    assert mark == m.Reference(0.5, (40.3125, -3.48125, None), geodetic=True, floor="0")
    assert fix == m.GnssFix(1.0, 40.3125, -3.48125, 650.5, (4, 4, 0))
    assert [(r.rssi, r.age, r.frequency) for r in scan.readings] == [
        (-67, 21.5, 5785e6),
        (-49, 0, 2422e6),
    ]
    assert beacon.readings == (
        m.RssiReading("E0:78:A3:3D:B4:9C", -93, 0, bytes(range(16)), 1, 2, -56),
    )
    assert eddystone.readings == (m.RssiReading("E0:78:A3:3D:B4:9D", -80),)
    assert read_reference(SAMPLES / "get_sensor_data.txt") == [mark]


def test_older_get_sensor_data_layouts(saved):
    lines = [
        "% 'GNSS;AppTimestamp(s);Latit(º);Long(º);Altitude(m);Bearing(º);Accuracy(m);Speed(m/s)'",
        "GNSS;1.0;40.5;-3.25;650.0;0.0;4.0;0.0;1709294400000;12;8",
        f"WIFI;2.0;9.0;123;{MAC};-67",
        f"BLE4;3.0;iBeacon;{MAC};-70;1;2",
        "BLE4;4.0;1;258;-71",
        "POSI;5.0;1;0.0;0.0;0;0",
    ]
    (fix, *scans), recording = read(saved("\n".join(lines)))
    assert fix == m.GnssFix(1.0, 40.5, -3.25, 650.0, (4, 4, 0))
    assert [scan.readings[0] for scan in scans] == [
        m.RssiReading(MAC, -67),
        m.RssiReading(MAC, -70, major=1, minor=2),
        m.RssiReading("02:00:00:01:01:02", -71, major=1, minor=258),
    ]
    assert recording.skipped == {"POSI mark without a position": 1}


def test_references(saved):
    assert read_reference(SAMPLES / "poses.tum")[0] == m.Reference(1.5, (1, 2, 0.5), yaw=pi)
    assert read_reference(saved("t,x,y,lat,lon\n1,2,3,,")) == [m.Reference(1, (2, 3, None))]
    warnings = []
    path = saved("t,lat,lon\n1,2,3\n2,0,0")
    assert read_reference(path, warn=warnings.append) == [m.Reference(1, (2, 3, None), True)]
    assert "1 references have no position" in warnings[0]
    with pytest.raises(InputError, match="holds no position"):
        read_reference(saved("t,speed\n1,2"))


def test_exports_read_back(tmp_path):
    t = NOON + np.array([0, 0.05, 0.100001])
    geodetic = np.array([[np.nan] * 3, [40.123456789, -3.5, 600.25], [40.2, -3.6, np.nan]])
    for write in (export.write_gpx, export.write_kml):
        write(tmp_path / "out", t, geodetic)
        assert read(tmp_path / "out")[0] == [
            m.GnssFix(t[1], 40.123456789, -3.5, 600.25),
            m.GnssFix(t[2], 40.2, -3.6),
        ]
        with pytest.raises(InputError, match="no latitude"):
            write(tmp_path / "out", t[:1], geodetic[:1])
    export.write_tum(tmp_path / "out", t, np.eye(3), np.tile([0.0, 0, 1, 0], (3, 1)))
    assert read_reference(tmp_path / "out")[2] == m.Reference(t[2], (0, 0, 1), yaw=pi)


@pytest.mark.parametrize(("degrees_a_row", "step_s"), [(5e-4, 60), (5e-6, 0.06)])
def test_the_speed_tells_a_fix_a_minute_from_milliseconds(saved, degrees_a_row, step_s):
    rows = "".join(f"{60 * i},{40 + degrees_a_row * i},-3\n" for i in range(9))
    records, _ = read(saved("t,lat,lon\n" + rows))
    assert records[1].t == step_s


@pytest.mark.parametrize(
    ("text", "floors"),
    [
        ("POSI;1.0;1;40.5;-3.3;0;1\nPOSI;9.0;2;40.5;-3.3;-1;1", ["0", "-1"]),
        ("#\tFloorId:5d\tFloorName:B1\n1000\tTYPE_WAYPOINT\t1\t2", ["B1"]),
        ("t,x,y,floor\n1,2,3,F5\n2,2,3,", ["F5", None]),
        ("t,lat,lon,Floor\n1,2,3,2", ["2"]),
    ],
)
def test_marks_carry_their_floor(saved, text, floors):
    assert [mark.floor for mark in read_reference(saved(text))] == floors


@pytest.mark.parametrize(
    "text",
    [
        "t,pressure\n1,95000",
        "t,pressure\n1,950",
        "t,Air pressure\n1,95",
        "t,pressure (mbar)\n1,950",
        "t,baro_kPa\n1,95",
        "PRES;1.0;77.0;950.0;0",
    ],
)
def test_air_pressure_is_in_pascals(saved, text):
    assert read(saved(text))[0] == [m.AirPressure(1, 95000)]


def test_wifi_rows_that_are_stamped_as_they_are_written_make_one_scan(saved):
    rows = [
        f"WIFI;{start + n / 1000:.3f};0;net;00:00:00:00:00:0{n};-6{n}\n"
        for start in (1, 3)
        for n in range(6)
    ]
    rows += [f"ACCE;{t};{t};0;0;9.8;3\n" for t in (0.9, 1.002, 1.01, 3.02)]
    records, _ = read(saved("".join(rows)))
    scans = [(r.t, len(r.readings)) for r in records if isinstance(r, m.WifiScan)]
    assert (scans, len(records)) == ([(1.005, 6), (3.005, 6)], 6)


def test_a_fix_that_is_repeated_beside_each_imu_sample_counts_once(saved):
    rows = "".join(f"{i / 50},0,0,9.8,{40 + i // 50 * 1e-4},-3\n" for i in range(150))
    records, recording = read(saved("t,ax,ay,az,lat,lon\n" + rows))
    assert [r.t for r in records if isinstance(r, m.GnssFix)] == [0, 1, 2]
    assert recording.skipped == {"fix repeated from the row before": 147}


def test_a_table_that_rostopic_printed(saved):
    header = "%time,field.header.seq,field.latitude,field.longitude,field.altitude\n"
    records, _ = read(saved(f"{header}{NOON}000000000,1,40.5,-3.3,600\n"))
    assert records == [m.GnssFix(NOON, 40.5, -3.3, 600.0)]
