import numpy as np
import pytest

from indoor_loc.devices.clock import CRYSTAL, RESONATOR, ArrivalClock, ClockMap

LEAST_DELAY = 0.004


def deliver(clock, true_times, device_times, rng, stall=(0, 0)):
    """Stamps of samples that a port hands over every 16 ms, later when the host is busy."""
    polls = np.arange(true_times[0], true_times[-1] + 1, 0.016)
    polls = np.sort(polls + rng.exponential(0.01, len(polls)))
    polls = polls[(polls < stall[0]) | (polls > stall[1])]
    batch = np.searchsorted(polls, true_times + LEAST_DELAY)
    stamps = []
    for index in np.unique(batch):
        stamps += clock.stamps(device_times[batch == index].tolist(), polls[index])
    assert np.all(np.diff(stamps) > 0)
    assert np.all(stamps <= polls[batch] + 1e-3)
    return np.array(stamps) - true_times - LEAST_DELAY


@pytest.mark.parametrize(
    ("tolerance", "rate"),
    [(CRYSTAL, 1 + 1e-4), (CRYSTAL, 1 - 1e-4), (RESONATOR, 1.008), (RESONATOR, 0.992)],
)
def test_stamps_follow_the_device_through_jitter_drift_and_a_stall(tolerance, rate):
    true_times = 5000 + np.arange(12000) / 100
    device_times = (true_times - 4321) * rate
    rng = np.random.default_rng(1)
    error = deliver(ClockMap(tolerance), true_times, device_times, rng, stall=(5060, 5064))
    assert np.abs(error).max() < 0.04
    assert np.abs(error[1000:]).max() < 0.001


@pytest.mark.parametrize("jump_s", [-100.0, -0.2, 3600.0])
def test_a_jump_of_the_device_clock_leaves_the_stamps_right(jump_s):
    true_times = np.arange(2000) / 100
    device_times = true_times + 500 + jump_s * (true_times > 10)
    clock = ClockMap(RESONATOR)
    error = deliver(clock, true_times, device_times, np.random.default_rng(2))
    assert np.abs(error).max() < 0.06
    assert clock.jumps == 1


def test_time_that_the_device_did_not_count_is_made_up():
    true_times = np.arange(3000) / 100
    device_times = true_times.copy()
    true_times[1000:] += 0.3
    error = deliver(ClockMap(CRYSTAL), true_times, device_times, np.random.default_rng(3))
    assert np.abs(error[2200:]).max() < 0.005


def test_samples_without_time_are_spread_at_their_own_rate():
    clock = ArrivalClock()
    stamps = [t for poll in range(100) for t in clock.stamps(4, 10 + poll * 0.04)]
    assert np.diff(stamps[4:]) == pytest.approx(0.01)
    after_silence = clock.stamps(4, 15.0)
    assert after_silence[-1] == 15.0
    assert after_silence[0] > 14.95
