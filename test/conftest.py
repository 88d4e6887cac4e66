import pytest

from benchmarks.data import Skipped, data_folder


@pytest.fixture(scope="session")
def data():
    """The folder of real recordings, which are not part of the project."""
    try:
        return data_folder()
    except Skipped as reason:
        pytest.skip(str(reason))
