"""The last release and this checkout, as two versions that can be run by turns."""

import compileall
import json
import os
import resource
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .data import Skipped

RELEASE = "4bb5817"
CHECKOUT = Path(__file__).resolve().parents[1]


@dataclass(frozen=True)
class Version:
    """A folder that holds the package."""

    folder: Path

    def _options(self) -> dict[str, Any]:
        path = filter(None, (str(self.folder), os.environ.get("PYTHONPATH")))
        return {"cwd": self.folder, "env": os.environ | {"PYTHONPATH": os.pathsep.join(path)}}

    def cpu_s(self, *arguments: str | Path) -> float:
        """Run Python with these arguments, and return the processor time of the whole process."""
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        command = [sys.executable, *arguments]
        subprocess.run(command, check=True, capture_output=True, **self._options())
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
        return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime

    def start(self, *arguments: str | Path, **options: Any) -> "subprocess.Popen[str]":
        """Start Python with these arguments."""
        command = [sys.executable, *arguments]
        return subprocess.Popen(command, text=True, **options, **self._options())

    def worker(self) -> "subprocess.Popen[str]":
        """A process for `ask`, which ends when its `with` block does."""
        script = Path(__file__).with_name("speed_worker.py")
        return self.start(script, stdin=subprocess.PIPE, stdout=subprocess.PIPE)


def ask(worker: "subprocess.Popen[str]", *call: object) -> dict[str, float]:
    """Call a function of `speed_worker` by its name."""
    assert worker.stdin and worker.stdout
    print(json.dumps(call, default=str), file=worker.stdin, flush=True)
    answer = worker.stdout.readline()
    if not answer:
        raise RuntimeError(f"the worker has failed at {call}")
    return dict(json.loads(answer))


@contextmanager
def versions() -> Iterator[tuple[Version, Version]]:
    """This checkout and the release, both compiled as pip would leave them."""
    with tempfile.TemporaryDirectory() as folder:
        try:
            archive = subprocess.run(
                ["git", "archive", RELEASE, "indoor_loc"],
                cwd=CHECKOUT,
                check=True,
                capture_output=True,
            )
        except (FileNotFoundError, subprocess.CalledProcessError):
            raise Skipped(f"it needs git, and a clone that holds the commit {RELEASE}") from None
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        for root in (CHECKOUT, Path(folder)):
            compileall.compile_dir(root / "indoor_loc", quiet=1)
        yield Version(CHECKOUT), Version(Path(folder))
