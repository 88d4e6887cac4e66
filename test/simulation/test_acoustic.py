import numpy as np
import pytest
from scipy import signal
from support.ultrasound import HALL

from indoor_loc.signals.ultrasound.codes import CARRIER_HZ, emission, kasami_set
from indoor_loc.simulation.acoustic import Acoustics, Mirror, record

ALONE = {"silent": (2, 3, 4, 5), "snr_db": 100, "clock_error": 0.0}


def test_the_floor_s_echo_is_late_and_faint_by_its_longer_way():
    acoustics = Acoustics(mirrors=(Mirror(2, 0.0, 0.5),), **ALONE)
    sound = record(HALL, (0, 0, 1), 0.2, 500_000, acoustics=acoustics)
    code = emission(kasami_set()[:1], 500_000, guard=False)[:, 0]
    envelope = abs(signal.hilbert(signal.correlate(sound, code, "valid")))
    direct = envelope[:32_500].argmax()
    echo = direct + 500 + envelope[direct + 500 : direct + 10_000].argmax()
    assert (echo - direct) / 500_000 == pytest.approx(2 / 343, abs=1e-5)
    spreading, absorption = 2 / 4, 10 ** (-1.2 * 2 / 20)
    assert envelope[echo] / envelope[direct] == pytest.approx(
        0.5 * spreading * absorption, abs=0.03
    )


def test_approaching_raises_the_carrier():
    def rising(t):
        return np.column_stack((0 * t, 0 * t, 2.0 * t))

    sound = record(HALL, rising, 0.2, 500_000, acoustics=Acoustics(mirrors=(), **ALONE))
    # Squaring takes the modulation off, and leaves a line at twice the carrier.
    hertz, power = signal.welch(sound**2, 500_000, nperseg=8192, nfft=2**17)
    line_hz = hertz[np.argmax(power * (hertz > 50_000))]
    assert line_hz / 2 - CARRIER_HZ == pytest.approx(CARRIER_HZ * 2 / 343, abs=10)
