from dataclasses import replace

import numpy as np
import pytest
from scipy.io import wavfile
from support.ultrasound import HALL, SPOT, UWB_ROOM, circling, errors_of

from indoor_loc.errors import InputError
from indoor_loc.signals.ultrasound import Receiver
from indoor_loc.signals.ultrasound.codes import kasami_set
from indoor_loc.simulation.acoustic import Acoustics, Mirror, ceiling_unit, record
from indoor_loc.site.ultrasound import Beacon, Ultrasound, Unit

THREE_UNITS = Ultrasound(
    tuple(ceiling_unit(name, (12.0 * n, 0), 5 * n + 1, 5 * n) for n, name in enumerate("abc"))
)
WALL_AND_FLOOR = (Mirror(0, 2.2, 0.9), Mirror(2, 0.0, 0.6))


def listen(sound, ultrasound=HALL, rate_hz=100_000):
    receiver = Receiver(ultrasound, rate_hz)
    return receiver.feed(sound) + receiver.finish()


def heard(path=SPOT, ultrasound=HALL, rate_hz=100_000, **acoustics):
    """The cycles in 0.65 s, which holds nine whole ones."""
    sound = record(ultrasound, path, 0.65, rate_hz, 1, Acoustics(**acoustics))
    return listen(sound, ultrasound, rate_hz)


def assert_timed_within(tolerance_m, cycles, path=SPOT, ultrasound=HALL, differences=4):
    assert sum(len(cycle.readings) == differences for cycle in cycles) >= 9
    assert len(cycles) <= 11
    assert abs(errors_of(cycles, path, ultrasound)[0]).max() < tolerance_m


@pytest.mark.parametrize("rate_hz", [96_000, 100_000, 176_400, 192_000])
def test_codes_are_timed_to_a_fraction_of_a_sample(rate_hz):
    assert_timed_within(0.0015, heard(rate_hz=rate_hz))  # A sample at 100 kHz is 3.4 mm.


@pytest.mark.parametrize("chunk", [37, 1000, 8192])
def test_the_result_is_the_same_for_any_chunk_size_and_never_looks_ahead(chunk):
    sound = record(HALL, circling(1.0), 0.4)
    receiver, cycles = Receiver(HALL, 100_000), []
    for start in range(0, len(sound), chunk):
        for cycle in receiver.feed(sound[start : start + chunk]):
            assert start / 1e5 < cycle.heard + 1e-9 and cycle.heard <= receiver.seconds_fed
            assert 0 < cycle.heard - cycle.t < 0.05
            cycles.append(cycle)
    assert len(cycles) >= 5
    assert cycles + receiver.finish() == listen(sound)


@pytest.mark.parametrize("speed", [0.5, 2.0])
def test_doppler_and_movement_between_the_slots_are_taken_out(speed):
    assert_timed_within(0.002, heard(circling(speed)), circling(speed))


def test_the_error_of_the_clock_is_taken_out():
    sound = record(HALL, SPOT, 0.65, 100_050)  # Left in, that would be 8 mm over a cycle.
    assert_timed_within(0.0015, listen(sound))


@pytest.mark.parametrize("snr_db", [-5, 5, 20])
def test_the_standard_deviation_is_honest(snr_db):
    path = circling(1.0)
    sound = record(HALL, path, 3.0, acoustics=Acoustics(snr_db=snr_db))
    errors, sigmas = errors_of(listen(sound), path)
    assert len(errors) > 120
    assert 0.7 < np.sqrt(np.mean((errors / sigmas) ** 2)) < 1.3


def test_the_direct_sound_is_preferred_to_an_echo_three_times_as_strong():
    shaded = dict.fromkeys(HALL.beacons, 0.15)
    assert_timed_within(0.008, heard(mirrors=WALL_AND_FLOOR, direct_gain=shaded, snr_db=30))


def test_a_beacon_heard_only_by_a_long_echo_is_left_out():
    cycles = heard(direct_gain={3: 0.0})
    assert_timed_within(0.0015, cycles, differences=3)


@pytest.mark.parametrize("silent", [1, 2, 5])
def test_four_beacons_are_enough(silent):
    assert_timed_within(0.0015, heard(silent=(silent,)), differences=3)


@pytest.mark.parametrize(("x", "name"), [(0.5, "a"), (12.5, "b"), (23.0, "c")])
def test_it_finds_which_unit_it_is_under(x, name):
    cycles = heard((x, 0.4, 1.0), THREE_UNITS)
    assert {cycle.unit for cycle in cycles} == {name}
    assert_timed_within(0.0015, cycles, (x, 0.4, 1.0), THREE_UNITS)


def test_two_units_at_once_are_both_timed():
    both = Ultrasound((ceiling_unit("a"), ceiling_unit("b", (4.0, 0.0), 6, 5)))
    cycles = heard((2.0, 0.3, 1.0), both)
    for name in "ab":
        own = [cycle for cycle in cycles if cycle.unit == name]
        assert_timed_within(0.005, own, (2.0, 0.3, 1.0), both)


def changing(first, second, ultrasound=HALL):
    """The cycles of the second that follows a change from one sound to another, at 0.65 s."""
    sound = np.concatenate((first[:65_000], second[65_000:]))
    return [cycle for cycle in listen(sound, ultrasound) if cycle.t > 0.65 + 0.065]


def recorded(ultrasound=HALL, path=SPOT, **acoustics):
    return record(ultrasound, path, 1.7, 100_000, 1, Acoustics(**acoustics))


@pytest.mark.parametrize("gain", [0.15, 1.0])
def test_an_echo_is_given_up_as_soon_as_the_direct_path_opens(gain):
    blocked, opened = (
        recorded(mirrors=WALL_AND_FLOOR, direct_gain=dict.fromkeys(HALL.beacons, each), snr_db=30)
        for each in (0.0, gain)
    )
    assert abs(errors_of(changing(blocked, blocked), SPOT)[0]).max() > 0.1
    cycles = changing(blocked, opened)
    assert len(cycles) >= 14
    assert abs(errors_of(cycles, SPOT)[0]).max() < 0.008


def test_a_beacon_that_comes_back_is_timed_at_once():
    cycles = changing(recorded(silent=(4,)), recorded())
    assert len(cycles) >= 14
    assert all(len(cycle.readings) == 4 for cycle in cycles)


def test_no_cycle_is_lost_when_the_forecast_fails():
    later = recorded()[1_000:]
    assert len(changing(recorded(), later)) == len(changing(later, later)) >= 14


def test_a_second_unit_is_found_while_one_is_followed():
    first, second = ceiling_unit("a"), ceiling_unit("b", (4.0, 0.0), 6, 5)
    both, between = Ultrasound((first, second)), (2.0, 0.3, 1.0)
    cycles = changing(recorded(Ultrasound((first,)), between), recorded(both, between), both)
    assert sum(cycle.unit == "a" for cycle in cycles) >= 14
    assert min(cycle.t for cycle in cycles if cycle.unit == "b") < 0.65 + 0.6


def test_units_may_share_codes_in_another_order():
    beacons = ceiling_unit("b", (12.0, 0.0), 6).beacons
    reordered = Unit("b", tuple(replace(b, code=4 - b.code) for b in beacons))
    cycles = heard((12.5, 0.4, 1.0), Ultrasound((HALL.units[0], reordered)))
    assert [cycle.unit for cycle in cycles] == ["b"] * len(cycles) != []


def test_speakers_around_a_room_with_shorter_codes_of_their_own():
    corners = [(0, 0, 2.6), (2.5, 0, 2.6), (2.5, 2, 2.4), (0, 2, 2.5), (1, 1, 2.7)]
    beacons = (Beacon(n, xyz, kasami_set()[n][:200]) for n, xyz in enumerate(corners))
    room = Ultrasound((Unit("room", tuple(beacons)),), speed=350.0)
    cycles = listen(record(room, (0.8, 1.3, 0.5), 0.53), room)
    assert_timed_within(0.002, cycles, (0.8, 1.3, 0.5), room)


def tone(count, hertz):
    return np.sin(2 * np.pi * hertz / 100_000 * np.arange(count))


@pytest.mark.parametrize(
    "spoil",
    [
        lambda sound: sound + 0.5 * tone(len(sound), 40_013),
        lambda sound: sound + 1000 + 50 * tone(len(sound), 1010),
        np.sign,
        lambda sound: np.where(np.arange(len(sound)) % 997 == 0, np.nan, sound),
    ],
    ids=["motion detector", "offset and loud whistle", "one bit", "NaN"],
)
def test_it_hears_through(spoil):
    assert_timed_within(0.003, listen(spoil(record(HALL, SPOT, 0.65))))


def test_nothing_is_reported_of_other_sounds():
    rng = np.random.default_rng(0)
    noise = rng.normal(size=500_000)
    clicks = 100.0 * (rng.random(100_000) < 3e-4)
    bursts = noise[:100_000] * (np.arange(100_000) % 7000 < 1500)
    stranger = record(Ultrasound((ceiling_unit("next door", first_code=5),)), SPOT, 1.0)
    for sound in (noise, clicks, bursts, tone(100_000, 41_667), np.zeros(50_000), stranger, []):
        assert listen(sound) == []


def test_a_stream_may_start_and_end_anywhere():
    sound = record(HALL, SPOT, 0.3)
    for cut in range(0, 6500, 250):
        cycles = listen(sound[cut : 16_000 + 2 * cut])
        assert abs(errors_of(cycles, SPOT)[0]).max() < 0.003


def test_one_buffer_of_8192_samples_gives_a_whole_cycle_at_any_phase():
    sound, receiver = record(HALL, SPOT, 0.15), Receiver(HALL, 100_000)
    for start in range(0, 6500, 250):
        errors, _ = errors_of(receiver.snapshot(sound[start : start + 8192]), SPOT)
        assert len(errors) == 4 and abs(errors).max() < 0.002


def test_the_correlations_peak_where_the_arrivals_are():
    receiver = Receiver(HALL, 100_000, keep_correlations=True)
    shown = receiver.feed(record(HALL, SPOT, 0.2))[1].correlations
    assert shown.ids == (1, 2, 3, 4, 5) and shown.magnitude.max() == 1
    peaks_s = shown.delay_s[shown.magnitude.argmax(axis=1)]
    assert peaks_s == pytest.approx(shown.arrival_s, abs=3e-5)


@pytest.mark.parametrize("name", ["stand_2", "stand_four_beacons", "walk"])
def test_recordings_of_an_independent_simulator(data, name):
    rate_hz, sound = wavfile.read(data / "ultrasound" / f"{name}.wav")
    truth = np.loadtxt(data / "ultrasound" / f"{name}.reference.csv", delimiter=",", skiprows=1)

    def path(t):
        return (np.interp(t, truth[:, 0], truth[:, 1]), np.interp(t, truth[:, 0], truth[:, 2]), 1)

    cycles = [cycle for cycle in listen(sound[:400_000], HALL, rate_hz) if cycle.t < truth[-1, 0]]
    errors, sigmas = errors_of(cycles, path)
    assert len(cycles) >= 29
    assert np.sqrt(np.mean(errors**2)) < 0.001
    assert 0.5 < np.sqrt(np.mean((errors / sigmas) ** 2)) < 1.5


def with_beacons(change):
    return Ultrasound((Unit("hall", tuple(map(change, HALL.units[0].beacons))),))


@pytest.mark.parametrize(
    ("ultrasound", "rate_hz", "message"),
    [
        (HALL, 48_000, "48000 Hz does not suit"),
        (None, 100_000, "--site"),
        (UWB_ROOM, 100_000, "each beacon's code"),
        (Ultrasound((ceiling_unit("a"), ceiling_unit("b", (9, 0), 6))), 100_000, "sound alike"),
        (with_beacons(lambda b: replace(b, code=kasami_set()[b.id][b.id :])), 1e5, "lost bit"),
        (with_beacons(lambda b: replace(b, position=(50 * b.id, 0, 300))), 1e5, "in metres"),
    ],
)
def test_what_cannot_work_is_refused(ultrasound, rate_hz, message):
    with pytest.raises(InputError, match=message):
        Receiver(ultrasound, rate_hz)
