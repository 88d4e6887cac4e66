import shlex
from math import degrees, sin

from support.bags import START, drive, on_topics, read, write_rosbag2
from support.command_line import indoor_loc, rows_of


def suggested(output):
    return shlex.split(output.splitlines()[-1])[1:]


def test_the_suggested_command_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    messages = on_topics(drive())
    fixes = [m for m in messages if m[0] == "/gps/fix"]
    messages = [m for m in messages if m[0] == "/imu/data" and not 2 < m[1] - START < 3]
    messages += [(topic, t + 100, fix) for _, t, fix in fixes for topic in ("/a b", "/c\x1b[2J")]
    output = indoor_loc("inspect", write_rosbag2(tmp_path / "it's; here", messages)).stdout
    imu, gnss = (line.split() for line in output.splitlines()[4:6])
    assert (imu[3], " ".join(imu[6:-1])) == ("64", "1, longest 1.0 s at 2.0 s")
    assert gnss[-1] == "100.000"
    assert "gravity points along its -z axis" in output
    assert "gnss: stamps are 100.0 s behind" in output
    assert "\x1b" not in output
    assert suggested(output)[-2:] == ["-p", "gnss.topic:=/a b"]
    indoor_loc(*suggested(output), "--no-report")
    assert rows_of(tmp_path / "out" / "trajectory.csv")


def table(path, row):
    lines = [",".join(map(str, (i / 50, *row(i / 50)))) for i in range(1000)]
    path.write_text("t,ax,ay,az,gx,gy,gz\n" + "\n".join(lines))
    return path


def test_wrong_units_get_their_parameters(tmp_path):
    path = table(tmp_path / "a.csv", lambda t: (0, -1, 0, 0, degrees(0.3 * sin(t)), 0))
    output = indoor_loc("inspect", path).stdout
    assert "along its +y axis" in output
    assert suggested(output)[-3::2] == [
        "imu.acceleration_unit:=g",
        "imu.angular_velocity_unit:=deg/s",
    ]
    path = table(tmp_path / "b.csv", lambda t: (sin(t), 0, 0, 0, 0, 0))
    assert suggested(indoor_loc("inspect", path).stdout)[-1] == "imu.gravity_removed:=true"


def test_a_walker_is_recognised_unless_the_profile_is_given(tmp_path):
    path = table(tmp_path / "a.csv", lambda t: (0, 0, 9.8 + 3 * sin(11 * t), 0, 0, 0))
    assert suggested(indoor_loc("inspect", path).stdout)[-1] == "handheld"
    assert suggested(indoor_loc("inspect", path, "--profile", "thigh").stdout)[-1] == "thigh"


def test_a_thigh_and_a_wheelchair_are_told_by_their_turning(tmp_path):
    def printed(row):
        return indoor_loc("inspect", table(tmp_path / "a.csv", row)).stdout

    thigh = printed(lambda t: (0, 0, 9.8 + 3 * sin(11 * t), 0, 2 * sin(5.5 * t), 0))
    assert suggested(thigh)[-1] == "thigh"
    # A pivot of 400°/s, which must not be taken for a gyro in degrees either.
    assert suggested(printed(lambda t: (0, 0, 9.8, 0, 0, 7.0 * (5 < t < 6))))[-1] == "wheelchair"
    assert "Profile vehicle: a guess" in printed(lambda t: (0, 0, 9.8, 0, 0, 0.3))


def test_real_recordings_get_their_profiles(data):
    profiles = {
        "vehicle/husky.bag": "robot",
        "vehicle/motorbike": "vehicle",
        "walking/thigh_left.csv": "thigh",
        "walking/yard": "handheld",
        "ultrasound/walk.wav": "tag",
    }
    for name, profile in profiles.items():
        assert f"--profile {profile}" in indoor_loc("inspect", data / name).stdout


def test_convert_keeps_every_measurement(tmp_path):
    path = table(tmp_path / "a.csv", lambda t: (t, 0, 9.8, 0, 0, sin(t)))
    indoor_loc("convert", path, "--out", tmp_path / "bag")
    assert read(tmp_path / "bag")[0] == read(path)[0]
    refusal = indoor_loc("convert", tmp_path / "bag", "--out", tmp_path / "bag", status=2)
    assert "holds an input" in refusal.stderr
