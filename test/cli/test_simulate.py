import json
import shlex

from support.command_line import indoor_loc, rows_of, summary_of


def test_the_command_that_simulate_prints_scores_the_floor(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    said = indoor_loc("simulate", "building", "--out", "bag").stdout
    quick = ("--drop", "imu:0-", "--drop", "mag:0-", "--profile", "tag", "-p", "frequency:=2")
    command = shlex.split(said.splitlines()[-1])[1:]
    assert "right floor" in indoor_loc(*command, *quick, "--no-report").stdout
    summary = summary_of(tmp_path / "out")
    assert summary["reference"] == "bag.reference.csv"
    assert summary["errors"]["causal"]["floor_right"] > 0.9
    assert {row["floor"] for row in rows_of("out/trajectory.csv")} >= {"F1", "F2", "F3"}
    by_height = indoor_loc("evaluate", "out", "--reference", "bag", "--site", "bag.site", "--json")
    assert json.loads(by_height.stdout)["floor_right"] > 0.9
