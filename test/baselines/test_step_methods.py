import cmath
import math

import numpy as np
import pytest
from support.methods import TRANSMITTERS, phone_walk
from support.ultrasound import readings_at

from indoor_loc.baselines import create_localizer
from indoor_loc.baselines.gauss_newton import differences_of
from indoor_loc.baselines.state_filter import StateFilter
from indoor_loc.baselines.step_ekf import StepEkf
from indoor_loc.baselines.stepping import stepped
from indoor_loc.evaluation import localize, score
from indoor_loc.fusion.input.context import Context
from indoor_loc.fusion.input.pdr_front_end import PdrIncrement
from indoor_loc.fusion.input.records import MapFix
from indoor_loc.measurements import TdoaReading, TdoaSet
from indoor_loc.parameters import Parameters
from indoor_loc.signals.carried import Stride
from indoor_loc.simulation import gait, sensors
from indoor_loc.simulation.scenario import in_arrival_order
from indoor_loc.site import Site
from indoor_loc.site.ultrasound import Beacon, Ultrasound, Unit

_CROSS = [(0, 0, 3), (0.5, 0, 3), (0, 0.5, 3), (-0.5, 0, 3), (0, -0.5, 3)]
UNIT = Ultrasound((Unit("unit", tuple(Beacon(n, xyz) for n, xyz in enumerate(_CROSS, 1))),))
SITE = Site(ultrasound=UNIT)


@pytest.mark.parametrize("count", [4, 3])
def test_gauss_newton_returns_the_published_point(count):
    metres = [0.0549, -0.0374, 0.0267, 0.1171][:count]
    localizer = create_localizer(Parameters({"method": "gauss_newton", "height": 0.0}), SITE)
    localizer.add(TdoaSet(1.0, tuple(TdoaReading(n, 1, m / 343) for n, m in enumerate(metres, 2))))
    assert localizer.estimate().position == pytest.approx((-0.0869, 0.4756, 0), abs=5e-4)


def test_the_noise_of_the_differences_is_the_published_matrix():
    context = Context(Parameters(), SITE)
    table = TdoaSet(0.0, readings_at((0.3, 0.1, 0), UNIT, stddev_m=0.1))
    assert differences_of(context, table).covariance == pytest.approx(
        0.005**2 * (np.eye(4) + np.ones((4, 4))) / 2
    )


@pytest.mark.parametrize("ids", [[1, 2, 3, 4, 5], [1, 2, 3, 4]])
@pytest.mark.parametrize(("knows_start", "tolerance"), [(True, 1e-12), (False, 1e-5)])
def test_step_ekf_errs_only_by_rounding_on_the_published_circle(ids, knows_start, tolerance):
    method = StepEkf(Context(Parameters({"height": 0.0}), SITE))
    points = [cmath.rect(1.0, math.tau * n / 32) for n in range(33)]
    method.process(PdrIncrement(0.0, 1.0, 0.0, True, True, False))
    if knows_start:
        method.place(MapFix(0.0, "set_pose", (1.0, 0.0, 0.0), np.eye(2), None), 0.0)
    for t, point in enumerate(points):
        if t:
            length, heading = cmath.polar(point - points[t - 1])
            stride = Stride(t, 1.0, length, heading + 1.0, 0.0, None)
            method.process(
                PdrIncrement(t, stride.heading, length, False, True, False, strides=(stride,))
            )
        method.process(TdoaSet(t, readings_at((point.real, point.imag, 0), UNIT, ids)))
        assert abs(complex(*method.estimate(t)[0].position[:2]) - point) < tolerance
    assert method.filter.sigma(0) < 0.02


def test_the_jacobian_of_a_step_is_that_of_its_motion():
    def after(state):
        return stepped(StateFilter(0.0, state, np.diag((0.0, 0.0, 1.0))), 1, 0.7, 0.3, np.zeros(3))

    slope = (after((1, 2, 0.9 + 1e-7)).state - after((1, 2, 0.9)).state) / 1e-7
    assert after((1, 2, 0.9)).covariance == pytest.approx(np.outer(slope, slope), abs=1e-6)


def test_step_ekf_finds_its_heading_under_a_unit_and_walks_on_without_one():
    rng = np.random.default_rng(2)
    walk = gait.walk(rng, [(2, 1), (-8, -4)])
    t = walk.body.times(15.0)
    sets = [
        TdoaSet(time, readings_at(xyz, UNIT, errors_m=dict(enumerate(rng.normal(0, 1e-3, 6)))))
        for time, xyz in zip(t.tolist(), walk.body.position(t), strict=True)
        if math.hypot(*xyz[:2]) < 3
    ]
    records = in_arrival_order(gait.thigh_samples(rng, walk), sets, sensors.references(walk.body))
    run = localize(records, {"method": "step_ekf", "profile": "thigh", "height": 1.0}, SITE)
    assert score(run.causal, run.references, [(0, sets[-1].t)]).median < 0.05
    assert score(run.causal, run.references).p95 < 1.5
    assert len(run.steps) == pytest.approx(np.ptp(walk.steps), abs=2)


def test_pdr_starts_at_the_origin_and_follows_the_compass():
    run = localize(phone_walk(), {"method": "pdr", "profile": "handheld", "frequency": 5})
    assert run.causal.position[0, :2] == pytest.approx((0, 0))
    walked = run.causal.position[:, :2].max(axis=0)
    assert walked == pytest.approx((17, 9), abs=2.5)
    assert run.localizer.health["wifi"].used == 0


def test_pdr_takes_one_fix_where_the_site_gives_it():
    settings = {"method": "pdr", "profile": "handheld", "frequency": 5}
    run = localize(phone_walk(), settings, Site(wifi=TRANSMITTERS))
    assert run.localizer.health["wifi"].used == 1
    assert score(run.causal, run.references).mean < 3
