import numpy as np
import pytest
from support.devices import running, wait
from support.emulators.port import Port
from support.emulators.shimmer import SETUP, Shimmer3

from indoor_loc.devices.device import DeviceError, Faults
from indoor_loc.devices.imu_lines import LineLayout
from indoor_loc.devices.serial_imu import SerialImu
from indoor_loc.devices.shimmer import Configuration, ShimmerDecoder

EVERYTHING = ("low_noise_accel", "battery", "gyro", "wide_range_accel")


def decoder_for(unit, faults):
    configuration = Configuration(
        unit.period, SETUP, unit.channels, unit.counter_bytes, unit.stored_calibration()
    )
    return ShimmerDecoder(configuration, faults)


def stream(unit, count, first_ticks=0):
    return [unit.packet(first_ticks + index * unit.period) for index in range(count)]


def decode(unit, pieces):
    faults = Faults()
    decoder = decoder_for(unit, faults)
    period_s = unit.period / 32768
    found = [m for i, piece in enumerate(pieces) for m in decoder.feed(piece, 50 + i * period_s)]
    return found, faults.counts


def is_true(sample, unit):
    return np.allclose(sample.acceleration, unit.acceleration, atol=0.01) and np.allclose(
        sample.angular_velocity, unit.turn_rate, atol=3e-4
    )


def imu_on(port, protocol="auto", rate_hz=None):
    return SerialImu(port.path, 115200, protocol, LineLayout(6, {}), rate_hz)


@pytest.mark.parametrize("calibrated", [True, False])
@pytest.mark.parametrize(
    "sensors",
    [
        ("low_noise_accel", "gyro", "lsm303dlhc_mag"),
        (*EVERYTHING, "lsm303ahtr_mag", "pressure"),
    ],
)
def test_counts_become_si_units_in_the_axes_of_the_case(sensors, calibrated):
    unit = Shimmer3(sensors, calibrated=calibrated)
    (sample, field, *_), counts = decode(unit, stream(unit, 3))
    assert is_true(sample, unit)
    assert field.field == pytest.approx(unit.field, abs=1e-7)
    assert ("uncalibrated sensors" in counts) != calibrated


@pytest.mark.parametrize("counter_bytes", [2, 3])
def test_time_runs_on_through_a_wrap_and_lost_packets(counter_bytes):
    unit = Shimmer3(counter_bytes=counter_bytes)
    packets = stream(unit, 600, first_ticks=256**counter_bytes - 100 * unit.period)
    packets[95:105] = [b""] * 10
    samples, counts = decode(unit, packets)
    expected = [50 + index / 128 for index in range(599) if not 95 <= index < 105]
    assert [sample.t for sample in samples] == pytest.approx(expected, abs=1e-6)
    assert counts == {"samples lost": 10}


@pytest.mark.parametrize("seed", range(20))
def test_lost_and_added_bytes_never_become_a_sample(seed):
    rng, unit = np.random.default_rng(seed), Shimmer3()
    packets = stream(unit, 400, first_ticks=256 * int(rng.integers(2**16)))
    for index in range(20, 380, 20):
        at, length = rng.integers(1, 17), rng.integers(1, 12)
        packet = packets[index]
        cut, grown = (
            packet[:at] + packet[at + length :],
            packet[:at] + rng.bytes(length) + packet[at:],
        )
        packets[index] = cut if rng.random() < 0.5 else grown
    packets[200 + 10] += b"\xff\x8a\x71\x12"  # A status message, as when it is put on its dock.
    samples, counts = decode(unit, packets)
    assert all(is_true(sample, unit) for sample in samples)
    assert len(samples) >= 399 - 2 * 19
    assert len(samples) + counts["samples lost"] == 399
    assert samples[-1].t - samples[0].t == pytest.approx(398 / 128, abs=1e-3)


def test_any_bytes_give_finite_samples_or_our_own_error():
    rng, decoded = np.random.default_rng(0), 0
    for _ in range(300):
        channels = bytes([4, 5, 6, *rng.integers(0, 0x2A, rng.integers(9))])
        period = int(rng.choice([0, 1, 256, 65535]))
        configuration = Configuration(period, rng.bytes(4), channels, 3, rng.bytes(84))
        try:
            decoder = ShimmerDecoder(configuration, Faults())
        except DeviceError:
            continue
        noise = rng.bytes(200) + bytes(100) + rng.choice([0, 1], 600).astype("u1").tobytes()
        assert all(np.isfinite(each.t) for each in decoder.feed(noise, 1.0))
        decoded += 1
    assert decoded > 100


@pytest.mark.parametrize(("firmware", "counter_bytes"), [((3, 0, 11, 0), 3), ((1, 0, 7, 0), 2)])
def test_it_is_recognised_started_and_told_to_stop(tmp_path, firmware, counter_bytes):
    unit = Shimmer3(firmware=firmware, counter_bytes=counter_bytes)
    unit.streaming = True  # As left by a program that was killed.
    with Port(tmp_path, unit) as port:
        with running(imu_on(port), "imu") as run:
            assert all(is_true(sample, unit) for sample in run.take(80))
            assert run.supervisor.health().values["protocol"] == "shimmer"
        wait(lambda: not unit.streaming)
    assert unit.commands[-2:] == [0x07, 0x20]


@pytest.mark.parametrize(
    ("unit", "message"),
    [
        (Shimmer3(period=640), "set to 51.2 Hz and not 128 Hz"),
        (Shimmer3(hardware=10), "another model"),
        (Shimmer3(("battery", "gyro")), "accelerometers are off"),
        (Shimmer3(("wide_range_accel",)), "gyro is off"),
        (lambda port: None, "no Shimmer3 answers"),
    ],
)
def test_a_wrong_set_up_is_named(tmp_path, unit, message):
    with Port(tmp_path, unit) as port, running(imu_on(port, "shimmer", 128), "imu") as run:
        assert run.report(message).severity != "ok"
