"""The Jacobians of pedestrian dead reckoning, against finite differences."""

from cmath import log, rect

import numpy as np
import pytest

from indoor_loc.fusion.input.context import Context
from indoor_loc.fusion.input.pdr_front_end import PdrIncrement
from indoor_loc.fusion.input.sensor_buffer import Interval
from indoor_loc.fusion.motion.pdr import SIZE, Pdr
from indoor_loc.parameters import Parameters
from indoor_loc.signals.carried import Stride
from indoor_loc.site import Site

CONTEXT = Context(Parameters({"profile": "handheld"}), Site())
STRIDE = Stride(0.8, 0.5, 0.7, 0.45, 0.1, None)
INCREMENT = PdrIncrement(1.1, 0.6, 1.3, False, True, False, strides=(STRIDE,), placed_t=0.8)


@pytest.fixture(params=[(True, False), (False, False), (True, True), (False, True)])
def motion(request):
    oriented, on_wheels = request.param
    motion = Pdr(on_wheels)
    motion.take(PdrIncrement(1.0, 0.4, 1.1, False, True, False), CONTEXT)
    motion.factor, motion.oriented = rect(0.9, 2.0), oriented
    motion.correct(np.random.default_rng(0).normal(0, 0.2, SIZE).tolist())
    return motion


def difference(true, nominal):
    factor = log(true.factor / nominal.factor) if nominal.oriented else true.factor - nominal.factor
    lead, slip = true.lead - nominal.lead, true.slip - nominal.slip
    names = ("gyro_bias", "misalignment")
    return np.array(
        [
            *np.subtract(true.position, nominal.position),
            *np.subtract(true.velocity, nominal.velocity),
            *(factor.real, factor.imag),
            *(getattr(true, name) - getattr(nominal, name) for name in names),
            *(lead.real, lead.imag),
            true.arm - nominal.arm,
            *(slip.real, slip.imag),
        ]
    )


def derivative(motion, function):
    columns = []
    for error in 1e-6 * np.eye(SIZE):
        perturbed = motion.fork()
        perturbed.correct(error.tolist())
        columns.append((function(perturbed) - function(motion.fork())) / 1e-6)
    return np.column_stack(columns)


def assert_transition(motion, change):
    nominal = motion.fork()
    transition = change(nominal)

    def error_after(other):
        change(other)
        return difference(other, nominal)

    assert transition == pytest.approx(derivative(motion, error_after), abs=1e-4)


def test_prediction(motion):
    assert_transition(motion, lambda m: m.predict(Interval(1.1, 0.1), CONTEXT)[0])


def test_an_increment_with_a_turn_and_a_step(motion):
    assert_transition(motion, lambda m: m.take(INCREMENT, CONTEXT)[0])


def test_settling_the_heading(motion):
    motion.oriented = False
    assert_transition(motion, Pdr.settle_heading)


def test_a_point_on_a_lever_arm(motion):
    lever = (0.4, -0.3, 0.2)
    expected = derivative(motion, lambda m: np.array(m.point(lever)[0]))
    assert motion.point(lever)[1] == pytest.approx(expected, abs=1e-4)
