from math import pi

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from indoor_loc.rotations import IDENTITY, from_rpy, inverse, multiply, to_matrix, to_rpy

ANGLES = np.random.default_rng(0).uniform((-pi, -1.5, -pi), (pi, 1.5, pi), (200, 3)).tolist()


def test_euler_angles_are_about_fixed_axes_and_quaternions_end_with_w():
    for rpy in ANGLES:
        assert to_matrix(from_rpy(rpy)) == pytest.approx(
            Rotation.from_euler("xyz", rpy).as_matrix()
        )
        assert to_rpy(from_rpy(rpy)) == pytest.approx(rpy)
    assert str(to_rpy(IDENTITY)) == "(0.0, 0.0, 0.0)"


@pytest.mark.parametrize("pitch", [pi / 2, -pi / 2, pi / 2 - 1e-14, 1.5707963, 1.5708])
def test_a_sensor_that_points_up_or_down_keeps_its_rotation(pitch):
    for roll, other_pitch, yaw in ANGLES:
        # A chain of transforms leaves rounding errors.
        link = from_rpy((yaw, other_pitch, roll))
        q = multiply(inverse(link), multiply(link, from_rpy((roll, pitch, yaw))))
        assert to_matrix(from_rpy(to_rpy(q))) == pytest.approx(to_matrix(q), abs=1e-6)
