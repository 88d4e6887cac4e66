"""Parameters of dead reckoning on foot and in a wheelchair."""

from math import degrees

from .declaration import Parameter, noise

PARAMETERS = (
    Parameter(
        "step.length",
        "real",
        0.64,
        "Step length at a bounce of 5 m/s² and a step time of 0.55 s.",
        "m",
        (0.1, 2.0),
    ),
    Parameter(
        "step.swing_slope",
        "real",
        round(degrees(0.0294), 4),
        "Profile thigh: a stride of two steps is this times the thigh's swing, plus the offset.",
        "m/rad",
        (0.0, 10.0),
    ),
    Parameter("step.swing_offset", "real", 0.232, "See step.swing_slope.", "m", (-1.0, 3.0)),
    noise("step.sigma", 0.07, "m", "σ of one step, per axis.", thigh=0.025),
    noise(
        "reckoning.scale_sigma",
        0.08,
        "",
        "Initial σ of the scale factor on step length or speed.",
        thigh=0.25,
        wheelchair=0.05,
    ),
    noise("reckoning.scale_drift", 0.008, "1/√m", "Random walk of that scale factor.", thigh=0.003),
    noise(
        "reckoning.position_drift",
        0.28,
        "m/√m",
        "Position random walk from unsensed motion, such as side steps.",
        thigh=0.015,
        wheelchair=0.04,
    ),
    noise(
        "reckoning.heading_drift",
        0.02,
        "rad/√m",
        "Random walk of the heading.",
        thigh=0.02,
        wheelchair=0.01,
    ),
    noise(
        "reckoning.gyro_bias_sigma",
        0.001,
        "rad/s",
        "σ of the drift in the vertical gyro bias after a rest.",
        thigh=0.003,
    ),
    noise(
        "reckoning.lever_arm_sigma",
        0.3,
        "m",
        "Initial σ of the device's distance ahead of the turning axis.",
        thigh=0.01,
        wheelchair=0.2,
    ),
    noise(
        "reckoning.compass_offset_sigma", 0.12, "rad", "Initial σ of the compass's constant offset."
    ),
)
