import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def data():
    """The folder of real recordings, which are not part of the project."""
    beside_checkout = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get("INDOOR_LOC_DATA", beside_checkout))
    if not folder.is_dir():
        pytest.skip("the recordings are absent; set INDOOR_LOC_DATA to their folder")
    return folder
