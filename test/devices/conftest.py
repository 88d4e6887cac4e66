import pytest
from support.emulators.bus import Bus
from support.emulators.nl80211 import Kernel


@pytest.fixture
def bus(monkeypatch):
    with Bus(monkeypatch) as bus:
        yield bus


@pytest.fixture
def kernel(monkeypatch):
    with Kernel(monkeypatch) as kernel:
        yield kernel
