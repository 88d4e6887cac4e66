"""Running `indoor_loc` as a user does, and reading what it writes."""

import csv
import json
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from io import StringIO
from pathlib import Path

from indoor_loc.cli.main import main

COMMAND = [sys.executable, "-m", "indoor_loc"]
CHECKOUT = Path(__file__).resolve().parents[2]


def indoor_loc(*arguments, status=0):
    """Run a command in this process, and check its exit status."""
    with redirect_stdout(StringIO()) as out, redirect_stderr(StringIO()) as err:
        code = main(list(map(str, arguments)))
    assert code == status, err.getvalue()
    return subprocess.CompletedProcess(arguments, code, out.getvalue(), err.getvalue())


def rows_of(path):
    with open(path, newline="") as file:
        return list(csv.DictReader(file))


def summary_of(folder):
    return json.loads((folder / "summary.json").read_text())


def write_fixes(path, times, speed=1e-5):
    """A table of fixes that move north by `speed` degrees a second."""
    lines = [f"{t},{40 + speed * (t - times[0]):.8f},-3.0,600,2\n" for t in times]
    path.write_text("t,lat,lon,alt,accuracy\n" + "".join(lines))
    return path
