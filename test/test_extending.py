"""The manual's example of a new sensor, applied to a copy of the package."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[1]
STEP = re.compile(r"(?:Create|Add to) `(\S+)`(?:, before `(.+?)`)?:\n\n```python\n(.*?)```", re.S)
PROGRAM = """
from indoor_loc.cli.main import main
from indoor_loc.measurements import Clearance
from indoor_loc.recordings.bags.writer import write_bag

times = [100 + 0.1 * n for n in range(100)]
write_bag("mast", [(t, Clearance(t, 0.5 + 0.2 * (t - 100))) for t in times])
raise SystemExit(main(["run", "mast", "--profile", "tag", "--out", "out", "--no-report"]))
"""


def test_four_files_add_a_sensor(tmp_path):
    package = shutil.copytree(CHECKOUT / "indoor_loc", tmp_path / "indoor_loc")
    steps = STEP.findall((CHECKOUT / "docs/extending.md").read_text("utf-8"))
    assert len({name for name, _, _ in steps}) == len(steps) == 4
    for name, landmark, code in steps:
        path = package / name
        text = path.read_text("utf-8") if path.exists() else ""
        at = re.search(rf"^@.*\n{landmark}", text, re.M).start() if landmark else len(text)
        path.write_text(text[:at] + code + text[at:], "utf-8")
    environment = {**os.environ, "PYTHONPATH": str(tmp_path)}
    command = [sys.executable, "-c", PROGRAM]
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert re.search(r"clearance\)\s+100\s+0", done.stdout)
    header, *_, last = (tmp_path / "out/trajectory.csv").read_text().splitlines()
    row = dict(zip(header.split(","), last.split(","), strict=True))
    assert abs(float(row["z"]) - 2.48) < 0.05
