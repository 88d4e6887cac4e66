import pytest
from support.bags import START, drive, on_topics, read, write_rosbag2
from support.command_line import write_fixes


def warnings_of(*paths):
    return read(list(paths))[1].warnings


def test_two_journeys_at_the_same_times_are_named(tmp_path):
    first = write_fixes(tmp_path / "first.csv", range(30))
    second = write_fixes(tmp_path / "second.csv", range(10, 40))
    (warning,) = warnings_of(first, second)
    assert "second.csv both hold gnss" in warning


def test_the_parts_of_one_log_need_no_warning(tmp_path):
    first = write_fixes(tmp_path / "first.csv", range(30))
    assert not warnings_of(first, write_fixes(tmp_path / "second.csv", range(40, 70)))


@pytest.mark.parametrize(("start", "expected"), [(START, 0), (0, 1)])
def test_a_sensor_on_another_clock_is_named(tmp_path, start, expected):
    bag = write_rosbag2(tmp_path / "bag", on_topics([r for r in drive() if r.source == "imu"]))
    fixes = write_fixes(tmp_path / "fixes.csv", [start + i for i in range(6)])
    assert ["same clock" in text for text in warnings_of(bag, fixes)] == [True] * expected
