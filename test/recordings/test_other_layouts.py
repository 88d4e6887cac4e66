"""RTKLIB, Xsens, EuRoC, UBX, KMZ, and folders with a file per sensor."""

import zipfile
from math import radians
from pathlib import Path

import numpy as np
import pymap3d
import pytest
from support.bags import read
from support.emulators.boards import nav_pvt, nmea_epoch

from indoor_loc import InputError
from indoor_loc import measurements as m
from indoor_loc.files.times import utc_from_gps

SAMPLES = Path(__file__).with_name("samples")
NOON = 1709294400
PLACE = (40.5125, -3.3475, 650.5)


def saved(folder, content, name="file"):
    (folder / name).parent.mkdir(parents=True, exist_ok=True)
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder / name


def zipped(path, files, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(path, "w", method) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return path


def test_an_rtklib_solution():
    fix, velocity, no_fix = read(SAMPLES / "rtklib.pos")[0]
    assert fix == m.GnssFix(NOON + 0.25, *PLACE, (0.02, 0.01, 0.03))
    assert velocity == m.GnssVelocity(NOON + 0.25, 2, 1, 0.5, 0.05)
    assert not no_fix.valid


def ecef_row():
    axes = np.array([pymap3d.enu2uvw(*axis, *PLACE[:2]) for axis in np.eye(3)]).T
    covariance = axes @ np.diag([0.02, 0.01, 0.03]) ** 2 @ axes.T
    cells = covariance[[0, 1, 2, 0, 1, 2], [0, 1, 2, 1, 2, 0]]
    values = (*pymap3d.geodetic2ecef(*PLACE), 1, 9, *(np.sign(cells) * np.sqrt(abs(cells))))
    return " ".join(map(str, values))


@pytest.mark.parametrize(
    "text",
    [
        "%  UTC latitude(deg)\n2024/03/01 12:00:00.000 40.5125 -3.3475 650.5 1 9 0.01 0.02 0.03",
        "%  JST ,latitude(deg)\n2024/03/01 21:00:00.000, 40.5125,-3.3475,650.5,1,9,0.01,0.02,0.03",
        "%  GPST latitude(d'\")\n2303 475218.000 40 30 45.0 -3 20 51.0 650.5 1 9 0.01 0.02 0.03",
        f"%  GPST x-ecef(m)\n2303 475218.000 {ecef_row()}",
        "% ref pos: 40.5125 -3.3475 640\n% GPST e-baseline\n2303 475218 0 0 10.5 1 9 .02 .01 .03",
        "2024/03/01 12:00:18.000 40.512500000 -3.347500000 650.5000 1 9 0.0100 0.0200 0.0300",
    ],
    ids=["UTC", "JST, commas", "weeks, DMS", "ECEF", "ENU", "no header"],
)
def test_every_variant_of_rtklib_reads_the_same(tmp_path, text):
    (fix,) = read(saved(tmp_path, text))[0]
    assert fix.t == NOON
    assert (fix.latitude, fix.longitude) == pytest.approx(PLACE[:2], abs=1e-8)
    assert (fix.altitude, *fix.sigma) == pytest.approx((650.5, 0.02, 0.01, 0.03), abs=1e-4)


def test_what_rtklib_does_not_place_on_the_ellipsoid(tmp_path):
    row = "\n2303 475218 1 2 3 1 9"
    assert read(saved(tmp_path, "% GPST e-baseline(m)" + row))[0] == [m.Reference(NOON, (1, 2, 3))]
    geoid = "% (lat/lon/height=WGS84/geodetic)\n% GPST latitude(deg)" + row
    assert read(saved(tmp_path, geoid))[0][0].altitude is None
    with pytest.raises(InputError, match="Tokyo datum"):
        read(saved(tmp_path, geoid.replace("WGS84", "Tokyo")))


def test_gps_time_gains_a_second_at_each_leap():
    new_year_2017 = 1483228800
    assert utc_from_gps(new_year_2017 + 18) == new_year_2017
    assert utc_from_gps(new_year_2017 + 16) == new_year_2017 - 1


def test_xsens(tmp_path):
    field, first, _, second = read(SAMPLES / "xsens.txt")[0]
    assert (first.acceleration, first.angular_velocity) == ((0.5, 0.25, 9.75), (0.1, 0.2, 0.3))
    assert (second.t - first.t, field.field) == (0.25, (25e-6, 0, -50e-6))
    dot = "DeviceTag:,A\nPacketCounter,SampleTimeFine,Gyr_X,Gyr_Y,Gyr_Z,Acc_X,Acc_Y,Acc_Z\n"
    (sample,) = read(saved(tmp_path, dot + "1,2500000,90,0,0,0,0,9.8"))[0]
    assert sample == m.Imu(2.5, (0, 0, 9.8), (radians(90), 0, 0))
    for separator, ticks, rate in [("\t", 16667, radians(1)), (",", 100, 1)]:  # A DOT, and an MT.
        text = "PacketCounter,SampleTimeFine,Gyr_X,Gyr_Y,Gyr_Z,Acc_X,Acc_Y,Acc_Z\n"
        text += f"1,0,1,0,0,0,0,9.8\n2,{ticks},1,0,0,0,0,9.8"
        last = read(saved(tmp_path, text.replace(",", separator)))[0][-1]
        assert (last.t < 0.02, last.angular_velocity[0]) == (True, rate)
    utc = "\t".join(f"UTC_{part}" for part in ["Year", "Month", "Day", "Hour", "Minute", "Second"])
    rows = [f"{ticks}\t2024\t3\t1\t12\t0\t0\t40.5\t-3.25" for ticks in range(0, 5000, 100)]
    text = "\n".join([f"SampleTimeFine\t{utc}\tLatitude\tLongitude", *rows])
    assert read(saved(tmp_path, text))[0] == [m.GnssFix(NOON + t, 40.5, -3.25) for t in (0, 0.25)]


def test_euroc(tmp_path):
    imu = (SAMPLES / "euroc.csv").read_bytes()
    files = {"mav0/imu0/data.csv": imu, "mav0/cam0/data.csv": "#timestamp [ns],filename\n1,1.png"}
    records, recording = read(zipped(tmp_path / "MH_01.zip", files))
    assert records[0] == m.Imu(NOON + 0.25, (0.5, 0.25, 9.75), (0.1, 0.2, 0.3))
    assert not recording.warnings
    truth = (
        f"#timestamp, p_RS_R_x [m], p_RS_R_y [m], p_RS_R_z [m], q_RS_w []\n{NOON}000000000,1,2,3,1"
    )
    assert read(saved(tmp_path, truth))[0] == [m.Reference(NOON, (1, 2, 3))]


def test_a_ubx_log_gives_each_epoch_once(tmp_path):
    damaged = bytearray(nav_pvt(NOON + 3))
    damaged[40] ^= 1
    log = b"".join(nmea_epoch(NOON + n) + nav_pvt(NOON + n) for n in range(3))
    records, recording = read(saved(tmp_path, log + damaged + nmea_epoch(NOON + 9)))
    assert [r.t - NOON for r in records if isinstance(r, m.GnssFix)] == [0, 1, 2, 9]
    assert records[:2] == [
        m.GnssFix(NOON, *PLACE, (0.02, 0.02, 0.03)),
        m.GnssVelocity(NOON, 2, 1, -0.5, 0.05),
    ]
    assert recording.skipped == {"NAV-PVT with a bad checksum": 1}
    with pytest.raises(InputError, match="has no NAV-PVT"):
        read(saved(tmp_path, b"\xb5\x62\x02\x15\0\0\x17\x47" * 9))


def test_a_kmz(tmp_path):
    files = {"files/icon.png": b"\x89PNG", "ride.kml": (SAMPLES / "track.kml").read_bytes()}
    assert read(zipped(tmp_path / "ride.kmz", files))[0] == read(SAMPLES / "track.kml")[0]


def test_the_only_file_of_a_zip_keeps_its_name(tmp_path):
    path = zipped(tmp_path / "a.zip", {"acc.csv": "t,x,y,z\n1,0,0,9.8"})
    assert read(path)[0] == [m.Imu(1, (0, 0, 9.8))]


def test_archives_that_cannot_be_read(tmp_path):
    path, table = tmp_path / "a.zip", "t,lat,lon\n1,2,3\n"
    for files, method, message in [
        ({"a.csv": table + "\n" * 2**23}, zipfile.ZIP_DEFLATED, "limit of 250 times"),
        ({"a.csv": table}, zipfile.ZIP_BZIP2, "unpack it"),
        ({"xl/workbook.xml": "", "b": ""}, zipfile.ZIP_STORED, "workbook"),
        ({"a.mcap": b"\x89MCAP"}, zipfile.ZIP_STORED, "bag cannot be read from a zip"),
        ({}, zipfile.ZIP_STORED, "no readable log"),
        ({"a/a.csv": table, "b/b.csv": table}, zipfile.ZIP_STORED, "name one of its folders"),
        ({f"{n}.csv": table for n in range(201)}, zipfile.ZIP_STORED, "limit of 200 logs"),
        ({"a/" * 1200 + name: table for name in "bc"}, zipfile.ZIP_STORED, "no readable log"),
    ]:
        with pytest.raises(InputError, match=message):
            read(zipped(path, files, method))
    with pytest.raises(InputError, match="cut short"):
        read(saved(tmp_path, zipped(path, {"a.csv": table}).read_bytes()[:-9]))


def test_a_folder_is_one_journey_without_its_truth(tmp_path):
    saved(tmp_path, "t,x,y,z\n1,0,0,9.8", "acc.csv")
    saved(tmp_path, "t,lat,lon\n1,40,-3", "gps.csv")
    saved(tmp_path, "t,volts\n1,12", "battery.csv")
    truth = saved(tmp_path, "t,lat,lon\n1,41,-3", "ground_truth.csv")
    records, recording = read(tmp_path)
    assert records == [m.GnssFix(1, 40, -3), m.Imu(1, (0, 0, 9.8))]
    assert ["give it as --reference" in warning for warning in recording.warnings] == [True]
    assert "its fixes are fused" in read([tmp_path / "acc.csv", truth])[1].warnings[0]
    saved(tmp_path, "t,lat,lon\n9,40,-3", "next_day.csv")
    with pytest.raises(InputError, match=r"gps\.csv and next_day\.csv both hold fixes"):
        read(tmp_path)
