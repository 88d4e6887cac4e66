import pytest

from indoor_loc.ros.fusion_node.timeline import Timeline

TODAY = 1_800_000_000.0


class Bench:
    def __init__(self, clock=TODAY):
        self.clock, self.jumps = clock, 0
        self.timeline = Timeline(lambda: self.clock, self.count_jump)

    def count_jump(self):
        self.jumps += 1

    def run(self, seconds, **stamps):
        """Every 10 ms, a message of each source with `stamps[source](clock)`. Gives arrivals."""
        arrivals = []
        for step in range(round(seconds * 100)):
            self.clock += 0.01
            arrivals += [self.timeline.arrive(s, stamp(self.clock)) for s, stamp in stamps.items()]
            if step % 2:
                self.timeline.tick()
        return arrivals

    @property
    def lag(self):
        return self.clock - self.timeline.now


def on_time(clock):
    return clock


def test_time_follows_the_imu_and_goes_on_in_its_gap():
    bench = Bench()
    bench.run(1, imu=lambda clock: clock - 0.04)
    assert bench.lag == pytest.approx(0.04, abs=1e-4)
    bench.run(0.2)
    assert bench.lag == pytest.approx(0.24, abs=1e-4)
    bench.run(20)
    assert 0.04 <= bench.lag < 0.1
    bench.run(1, imu=on_time)
    assert (bench.lag, bench.jumps) == (0, 0)


def test_a_second_imu_paces_the_time_once_the_first_is_silent():
    bench = Bench()
    bench.run(1, imu=on_time, imu2=lambda clock: clock - 0.04)
    assert bench.lag == 0
    bench.run(1, imu2=lambda clock: clock - 0.04)
    # In a backlog the stamps fall behind the clock, which must not make the samples late.
    start = bench.clock
    bench.run(2, imu2=lambda clock: (start + clock) / 2)
    assert (bench.lag, bench.jumps) == (pytest.approx(1.0, abs=1e-4), 0)


def test_a_second_imu_on_another_clock_does_not_move_the_time():
    bench = Bench()
    bench.run(2, imu=on_time, imu2=lambda clock: clock - 1e6)
    assert (bench.lag, bench.jumps) == (0, 0)


def test_without_an_imu_time_is_the_clock_however_late_the_fixes_are():
    bench = Bench()
    bench.run(1, wifi=lambda clock: clock - 1.5)
    assert 0 <= bench.lag < 0.05


def test_a_stall_does_not_make_the_queued_samples_late():
    bench = Bench()
    bench.run(1, imu=on_time)
    bench.run(0.1)
    before = bench.timeline.now
    bench.clock += 3
    bench.timeline.tick()
    assert bench.timeline.arrive("imu", before + 0.01) == before + 0.01


@pytest.mark.parametrize("stamp", [lambda c: 0.0, lambda c: TODAY, lambda c: c - TODAY + 50])
def test_an_imu_with_useless_stamps_is_received_on_the_clock(stamp):
    bench = Bench()
    bench.run(1, imu=stamp, gnss=on_time)
    arrivals = bench.run(1, imu=stamp)
    assert arrivals == pytest.approx([TODAY + 1.01 + 0.01 * i for i in range(100)], abs=1e-3, rel=0)
    assert not bench.timeline.is_off_clock


@pytest.mark.parametrize("lead_s", [0.4, 18.0, 3600.0])
def test_a_sensor_whose_clock_runs_ahead_does_not_move_time(lead_s):
    bench = Bench()
    bench.run(0.1, imu=on_time)
    bench.run(1, imu=on_time, gnss=lambda clock: clock + lead_s)
    assert (bench.lag, bench.jumps) == (0, 0)


@pytest.mark.parametrize("error_s", [-30.0, -3.0, 3.0, 30.0, 1e6])
def test_one_wild_imu_stamp_does_not_move_time(error_s):
    bench = Bench()
    bench.run(0.1, imu=on_time)
    bench.run(0.01, imu=lambda clock: clock + error_s)
    bench.run(0.02, imu=on_time)
    assert (bench.lag, bench.jumps) == (0, 0)


def test_an_old_bag_with_no_clock_is_followed_at_any_rate_and_when_it_loops():
    bench = Bench()
    arrivals = bench.run(2, imu=lambda clock: 1000 + 10 * (clock - TODAY))
    assert arrivals[-1] == pytest.approx(1020, abs=0.01)
    assert bench.timeline.is_off_clock
    bench.timeline.arrive("imu", 7.0)
    bench.run(0.1, imu=lambda clock: 1000 + 10 * (clock - TODAY))
    assert bench.jumps == 0
    arrivals = bench.run(0.1, imu=lambda clock: 1000 + 10 * (clock - TODAY - 2.1))
    assert (bench.jumps, arrivals[-1]) == (1, pytest.approx(1001, abs=0.01))


@pytest.mark.parametrize("back_s", [2.0, 100.0])
def test_a_clock_that_jumps_back_restarts_once(back_s):
    bench = Bench()
    bench.run(1, imu=on_time)
    bench.clock -= back_s
    bench.run(1, imu=on_time)
    assert (bench.lag, bench.jumps) == (0, 1)


def test_a_simulated_clock_that_starts_after_the_data_adds_no_time():
    bench = Bench(clock=0.0)
    bench.timeline.arrive("gnss", TODAY)
    bench.clock = TODAY
    bench.run(1)
    assert 0 <= bench.lag < 0.05
