"""Parameters of dead reckoning on foot and in a wheelchair."""

from math import degrees

from .declaration import Parameter, noise

PARAMETERS = (
    Parameter(
        "step.length",
        "real",
        0.64,
        "The length of a step at an easy pace, by its bounce. Brisker steps count for more.",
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
    noise("step.sigma", 0.07, "m", "Error of one step, per axis.", thigh=0.025),
    noise(
        "reckoning.scale_sigma",
        0.08,
        "",
        "Error of the stride's or speed's scale at the start.",
        thigh=0.25,
        wheelchair=0.05,
    ),
    noise("reckoning.scale_drift", 0.008, "1/√m", "How fast that scale wanders.", thigh=0.003),
    noise(
        "reckoning.position_drift",
        0.28,
        "m/√m",
        "Movement that the IMU misses, such as stepping aside.",
        thigh=0.015,
        wheelchair=0.04,
    ),
    noise(
        "reckoning.heading_drift",
        0.02,
        "rad/√m",
        "How fast the heading wanders.",
        thigh=0.02,
        wheelchair=0.01,
    ),
    noise(
        "reckoning.gyro_bias_sigma",
        0.001,
        "rad/s",
        "How far the gyro's bias about the vertical wanders after a rest.",
        thigh=0.003,
    ),
    noise(
        "reckoning.lever_arm_sigma",
        0.3,
        "m",
        "How far the tracked point may lie ahead of the axis that its carrier turns about.",
        thigh=0.01,
        wheelchair=0.2,
    ),
    noise("reckoning.compass_offset_sigma", 0.12, "rad", "The lasting error of the compass."),
)
