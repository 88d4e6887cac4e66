import math

import numpy as np
import pytest
from support.devices import running
from support.emulators.boards import printing_board
from support.emulators.port import Port

from indoor_loc.devices.device import Faults
from indoor_loc.devices.imu_lines import LineDecoder, LineLayout
from indoor_loc.devices.serial_imu import SerialImu
from indoor_loc.errors import InputError

SI = {"acceleration_unit": "m/s^2", "gyro_unit": "rad/s", "mag_unit": "uT", "time_unit": "ms"}


def layout(columns="ax,ay,az,gx,gy,gz", **units):
    return LineLayout.parse(columns, SI | units)


@pytest.mark.parametrize(
    "line",
    [
        b"0.5,-1,9.8,0,0.25,-3e-2\n",
        b" 0.50, -1.00, 9.80, 0.00, 0.25, -0.03,\r\n",
        b"0.5\t-1\t9.8\t0\t.25\t-.03\r",
        b"0.5;-1;9.8;0;0.25;-0.03\n",
        b"ax:0.5 ay:-1 az:9.8 gx:0 gy:0.25 gz:-0.03\n",
        b"Accel_X = 0.5 | Accel_Y = -1 | Accel_Z = 9.8 | g1=0 | g2=0.25 | g3=-0.03\n",
    ],
)
def test_lines_as_sketches_print_them(line):
    (sample,) = LineDecoder(layout(), Faults()).feed(line, 7.0)
    assert (sample.t, sample.acceleration) == (7.0, (0.5, -1, 9.8))
    assert sample.angular_velocity == (0, 0.25, -0.03)


def test_columns_and_units():
    columns = "gz gy gx _ ax ay az mx my mz qw qx qy qz"
    decoder = LineDecoder(layout(columns, acceleration_unit="g/16384", gyro_unit="deg/s"), Faults())
    sample, field = decoder.feed(b"180,90,0,21.5,0,-8192,16384,20,0,-40,0.8,0,0,0.6\n", 1.0)
    assert sample.acceleration == pytest.approx((0, -4.903325, 9.80665))
    assert sample.angular_velocity == pytest.approx((0, math.pi / 2, math.pi))
    assert sample.orientation == (0, 0, 0.6, 0.8)
    assert field.field == pytest.approx((20e-6, 0, -40e-6))


def test_the_boards_time_gives_the_stamps_through_a_wrap():
    faults = Faults()
    decoder = LineDecoder(layout("t,ax,ay,az", time_unit="us"), faults)
    lines = [b"%d,0,0,9.8\n" % ((2**32 - 500_000 + 10_000 * i) % 2**32) for i in range(100)]
    batches = [(b"".join(lines[i : i + 5]), 3 + (i + 4) / 100) for i in range(0, 100, 5)]
    stamps = [sample.t for batch in batches for sample in decoder.feed(*batch)]
    assert stamps == pytest.approx(3 + np.arange(100) / 100, abs=1e-6)
    assert faults.counts == {"clock jumps": 1}


def test_bad_lines_are_counted_and_quoted():
    faults = Faults()
    noise = b"nan,0,0,0,0,0\n1,2,\xff3,4,5,6\n1,2,3,4,5,ovf\n1,2,3,4,5,6\n1,2,3,4,5,6,7\n"
    assert len(LineDecoder(layout(), faults).feed(noise, 1.0)) == 1
    assert faults.counts == {"lines skipped": 4}
    assert "'1,2,3,4,5,6,7'" in faults.explanations["lines skipped"]
    assert "parameter columns" in faults.explanations["lines skipped"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"columns": "ax,ay,az,temp"}, "'temp'"),
        ({"columns": "ax,ay,az,ax"}, "each column once"),
        ({"columns": "ax,ay,az,gz"}, "lacks gx,gy"),
        ({"columns": "t,_"}, "no sensor"),
        ({"gyro_unit": "rpm"}, "gyro_unit must be one of rad/s, deg/s"),
        ({"acceleration_unit": "g/0"}, "acceleration_unit"),
    ],
)
def test_a_bad_layout_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        layout(**arguments)


@pytest.mark.parametrize("columns", ["t,ax,ay,az", "ax,ay,az"])
def test_any_bytes_give_finite_samples_in_order(columns):
    rng, decoder = np.random.default_rng(0), LineDecoder(layout(columns), Faults())
    words = [b"1", b"-2.5", b"9e18", b"1e999", b"nan", b"7", b",", b",", b",", b",", b"\n", b"a:"]
    samples = decoder.feed(rng.bytes(5000) + b"7" * 50_000, 0.0)
    for step in range(1, 2000):
        samples += decoder.feed(b"".join(words[i] for i in rng.integers(12, size=60)), step / 100)
    assert len(samples) > 20
    assert np.isfinite([sample.acceleration for sample in samples]).all()
    stamps = [sample.t for sample in samples]
    assert np.all(np.diff(stamps) > 0)
    assert stamps[-1] < 20.01


def test_nothing_is_sent_to_a_board_that_is_known_to_print(tmp_path):
    with Port(tmp_path, printing_board("{millis},0,0,9.8")) as port:
        with running(SerialImu(port.path, 115200, "lines", layout("t,ax,ay,az")), "imu") as run:
            assert {sample.acceleration for sample in run.take(20)} == {(0, 0, 9.8)}
        assert port.receive(0) == b""


def test_a_board_that_is_slow_to_start_is_not_reset_by_reopening(tmp_path, monkeypatch):
    monkeypatch.setattr("indoor_loc.devices.serial_imu._SILENCE_LIMIT_S", 2.0)
    with (
        Port(tmp_path, printing_board("0,0,9.8", boot_s=3.0)) as port,
        running(SerialImu(port.path, 115200, "auto", layout("ax,ay,az")), "imu") as run,
    ):
        run.take(1)
        assert run.said[0].endswith(": connected")


def test_a_wrong_speed_is_named(tmp_path):
    with (
        Port(tmp_path, printing_board("\xe0\x1c")) as port,
        running(SerialImu(port.path, 115200, "lines", layout()), "imu") as run,
    ):
        assert run.report("parameter baud").severity == "warning"


@pytest.mark.parametrize("step", [0.01, 10_000])
def test_a_wrong_unit_of_time_is_named(step):
    faults = Faults()
    decoder = LineDecoder(layout("t,ax,ay,az"), faults)
    for count in range(300):
        decoder.feed(b"%f,0,0,9.8\n" % (count * step), count / 100)
    assert ["time_unit" in text for text in faults.explanations.values()] == [True]
