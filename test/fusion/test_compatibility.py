"""What was written for release 0.1.0 still works. The expected values are what that gave."""

import runpy
from pathlib import Path

import pytest
import yaml
from support.command_line import indoor_loc, rows_of, summary_of

from indoor_loc.parameters import Parameters
from indoor_loc.parameters.loading import read_parameter_file

FORMATS = Path(__file__).parents[1] / "formats"


def test_a_program_with_its_site():
    results = runpy.run_path(str(FORMATS / "program_1.py"))["results"]
    assert results == {
        "now": pytest.approx((110.0, 11.8, 3.0, 0.0, 1.0, 0.0), abs=0.25),
        "past": pytest.approx((105.0, 6.8, 3.0), abs=0.25),
        "geodetic": pytest.approx((40.513074, -3.348895), abs=3e-6),
        "has gnss": True,
        "shapes": ((3, 3), 3, 4),
        "fixes": (10, 10),
        "cell": {"no fix": 1},
        "gate": 6.0,
        "warnings": [],
    }


def test_every_parameter_keeps_its_name_and_takes_its_old_default():
    path = FORMATS / "all_parameters_1.yaml"
    written = yaml.safe_load(path.read_text(encoding="utf-8"))["/**"]["ros__parameters"]
    settings = Parameters(read_parameter_file(path))
    for name, value in written.items():
        assert settings[name] == (tuple(value) if isinstance(value, list) else value), name


@pytest.mark.parametrize("name", ["parameters_1", "calibration_1", "all_parameters_1"])
def test_a_run_with_a_parameter_file_and_a_site(tmp_path, name):
    fixes, out = tmp_path / "fixes.csv", tmp_path / "out"
    fixes.write_text("t,lat,lon,alt\n" + "".join(f"{t},40.514,-3.349,60{t}\n" for t in range(1, 5)))
    files = ("--config", FORMATS / f"{name}.yaml", "--site", FORMATS / "site_1" / "site.yaml")
    indoor_loc("run", fixes, "--out", out, *files)
    last = rows_of(out / "trajectory.csv")[-1]
    # 111 m north of the site's datum, whose axes are turned by 0.5 rad.
    assert (float(last["x"]), float(last["y"])) == pytest.approx((53.24, 97.46), abs=0.05)
    assert not summary_of(out)["warnings"]
