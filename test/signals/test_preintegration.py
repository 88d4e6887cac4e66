import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from indoor_loc.measurements import Imu
from indoor_loc.signals.preintegration import Preintegrator


def coning(t):
    return Imu(t, (3 * np.sin(30 * t), 1.0, 9.8), (0.8 * np.cos(30 * t), 0.8 * np.sin(30 * t), 0.5))


def summed(times, cuts=()):
    integrator, parts, cuts = Preintegrator(), [], list(cuts)
    for t in times:
        while cuts and cuts[0] < t:
            parts.append(integrator.take(cuts.pop(0)))
        integrator.add(coning(t))
    return [*parts, integrator.take(times[-1])]


def test_matches_a_fine_integration_under_coning_and_sculling():
    attitude, velocity, dt = Rotation.identity(), np.zeros(3), 1e-4
    for t in np.arange(0, 0.1, dt):
        sample = coning(t + dt / 2)
        half = Rotation.from_rotvec(np.multiply(sample.angular_velocity, dt / 2))
        velocity += (attitude * half).apply(sample.acceleration) * dt
        attitude = attitude * half * half
    (increment,) = summed(np.linspace(0, 0.1, 101).tolist())
    assert increment.rotation == pytest.approx(attitude.as_rotvec(), abs=3e-5)
    assert increment.velocity == pytest.approx(velocity, abs=3e-4)


def test_a_cut_between_samples_loses_nothing():
    times = [0.0, 0.01, 0.02]
    (whole,), (first, second) = summed(times), summed(times, [0.013])
    assert first.dt + second.dt == pytest.approx(whole.dt)
    assert np.add(first.rotation, second.rotation) == pytest.approx(whole.rotation, abs=3e-5)


def test_a_gap_is_not_integrated():
    (increment,) = summed([0.0, 0.01, 5.0, 5.01])
    assert increment.dt == pytest.approx(0.02)


def test_jitter_is_the_variance_that_white_noise_gives():
    rng, integrator = np.random.default_rng(0), Preintegrator()
    for step in range(5001):
        integrator.add(Imu(step / 100, tuple(rng.normal(0, 0.2, 3)), tuple(rng.normal(0, 0.01, 3))))
    expected = np.array([0.01, 0.01, 0.01, 0.2]) ** 2 * 0.01 * 50
    assert integrator.take(50.0).jitter == pytest.approx(expected, rel=0.1)


def test_samples_without_a_gyro_give_nothing():
    integrator = Preintegrator()
    for t in (1.0, 2.0):
        integrator.add(Imu(t, (0.0, 0.0, 9.8)), Imu(t + 0.01, (0.0, 0.0, 9.8)))
        assert integrator.take(t + 0.1) is None
