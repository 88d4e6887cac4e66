import numpy as np
import pytest
import yaml

from indoor_loc.signals.ultrasound.codes import code_bits, emission, kasami_set


def test_the_set_has_the_three_correlation_values_of_a_small_kasami_set():
    signs = np.array([[1 - 2 * int(bit) for bit in code] for code in kasami_set()])
    assert signs.shape == (16, 255)
    spectra = np.fft.fft(signs)
    periodic = np.fft.ifft(spectra[:, None] * spectra.conj()).real.round().astype(int)
    assert (periodic == 255).sum() == 16
    assert set(periodic.ravel()) == {255, -17, -1, 15}


def test_indices_name_the_same_codes_as_the_independent_simulator(data):
    site = yaml.safe_load((data / "ultrasound" / "site.yaml").read_text())
    spelt_out = [beacon["code"] for beacon in site["ultrasound"]["units"][0]["beacons"]]
    assert [code_bits(index) for index in range(5)] == spelt_out


def test_a_bit_is_two_cycles_with_zero_positive():
    sound = emission(["01"], 500_000, guard=False)[:, 0]
    two_cycles = np.sin(2 * np.pi * np.arange(24) / 12)
    assert sound == pytest.approx(np.concatenate((two_cycles, -two_cycles)), abs=1e-9)


def test_five_codes_follow_each_other_in_a_cycle_of_65_ms():
    sound = emission(kasami_set()[:5], 500_000, guard=True)
    assert sound.shape == (32_500, 5)
    for slot in range(5):
        loud = np.flatnonzero(abs(sound[:, slot]) > 0.1)
        assert (loud[0], loud[-1]) == (slot * 6120 + 1, slot * 6120 + 6119)
