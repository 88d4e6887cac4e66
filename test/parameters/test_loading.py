from pathlib import Path

import pytest

from indoor_loc import InputError
from indoor_loc.parameters.loading import (
    parse_assignment,
    read_parameter_file,
    write_parameter_file,
)


def read(tmp_path, text):
    (tmp_path / "p.yaml").write_text(text)
    return read_parameter_file(tmp_path / "p.yaml")


@pytest.mark.parametrize(
    "text",
    [
        "/**: {ros__parameters: {profile: robot, gnss.sigma: 3, use_sim_time: true}}",
        "fusion_node: {ros__parameters: {profile: robot, gnss: {sigma: 3}}}",
        "/cart/fusion_node: {ros__parameters: {profile: robot, gnss.sigma: 3}}",
        "cart: {fusion_node: {ros__parameters: {profile: robot, gnss.sigma: 3}}}",
        "/**/fusion_node: {ros__parameters: {profile: robot, gnss.sigma: 3}}",
        "my_filter: {ros__parameters: {profile: robot, gnss.sigma: 3}}",
        "profile: robot\ngnss: {sigma: 3}",
        "/**: {ros__parameters: {profile: robot}}\n/**: {ros__parameters: {gnss.sigma: 3}}",
        "fusion_node: {ros__parameters: {gnss.sigma: 3}}\n"
        "/**: {ros__parameters: {profile: robot, gnss.sigma: 9, baud: 4}}\n"
        "imu_node: {ros__parameters: {device: /dev/ttyUSB0, frequency: 100}}",
    ],
)
def test_every_layout_gives_the_same_values(tmp_path, text):
    assert read(tmp_path, text) == {"profile": "robot", "gnss.sigma": 3}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("/**: {ros__parameters: {gnss.sigmaa: 3}}", "p.yaml.*nearest name is 'gnss.sigma'"),
        ("/**: {ros__parameters: {hieght: 3}}\nx: {ros__parameters: {a: 1}}", "'height'"),
        ("/**: {ros__parameters: {frequency: -1}}", "between"),
        ("/**: {ros_parameters: {frequency: 1}}", "two underscores"),
        ("/**:\n  ros__parameters:\n  frequency: 1", "indent it"),
        ("ekf_node: {ros__parameters: {frequency: 30, odom0: a}}", "import-config"),
        ("{a/fusion_node: {ros__parameters: {}}, b/fusion_node: {ros__parameters: {}}}", "several"),
        ("- 1", "not a parameter file"),
        ("# indoor_loc parameters, format 2\n", "newer"),
    ],
)
def test_mistakes_are_named(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


def test_site_is_relative_to_the_file(tmp_path):
    assert read(tmp_path, "site: a/site.yaml")["site"] == str(tmp_path / "a/site.yaml")


def test_written_file_reads_back(tmp_path):
    values = {"imu.mount_rpy": (0, 1e-7, 3), "map_frame": "no: 1", "two_d_mode": True}
    write_parameter_file(tmp_path / "p.yaml", values | {"height": None}, {"height": "a\nb: 1"})
    assert read_parameter_file(tmp_path / "p.yaml") == values | {"imu.mount_rpy": [0, 1e-7, 3]}
    assert "[0.0, 1.0e-07, 3.0]" in (tmp_path / "p.yaml").read_text()


def test_format_1_stays_readable():
    values = read_parameter_file(Path(__file__).parents[1] / "formats" / "parameters_1.yaml")
    assert values == {"profile": "robot", "imu.mount_rpy": [0.0, 0.1, 3.0]}


def test_assignments():
    assert parse_assignment("imu.mount_rpy:=[0, 1e-3, 3]") == ("imu.mount_rpy", [0, 0.001, 3])
    assert parse_assignment("gnss.enabled:=false") == ("gnss.enabled", False)
    assert parse_assignment("map_frame:=1") == ("map_frame", "1")
    with pytest.raises(InputError, match="NAME:=VALUE"):
        parse_assignment("height=1")
