"""Where the real recordings are."""

import os
from pathlib import Path


class Skipped(Exception):
    """A case cannot run on this machine. The message says what it needs."""


def data_folder() -> Path:
    """The folder of recordings, which are not part of the project."""
    beside_checkout = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get("INDOOR_LOC_DATA", beside_checkout))
    if not folder.is_dir():
        raise Skipped("the recordings are absent; set INDOOR_LOC_DATA to their folder")
    return folder
