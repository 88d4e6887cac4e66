"""Parameters of the inertial sensors, the fixes, the wheels and the constraints on motion."""

from .declaration import Parameter, noise
from .general import source_parameters

_ZERO = (0.0, 0.0, 0.0)


def _prior(name: str, default: float, unit: str, help: str, **by_profile: float) -> Parameter:
    return Parameter(name, "real", default, help, unit, (1e-9, 1e3), by_profile=by_profile)


_IMU = (
    *source_parameters("imu", "imu/data", 0.008, "m/s²/√Hz", "Accelerometer noise."),
    noise("imu.gyro_sigma", 4e-4, "rad/s/√Hz", "Gyro noise."),
    noise("imu.accel_bias_drift", 3e-4, "m/s²/√s", "How fast the accelerometer's bias wanders."),
    noise("imu.gyro_bias_drift", 2e-5, "rad/s/√s", "How fast the gyro's bias wanders."),
    noise("imu.vibration_share", 0.4, "", "How much of the measured vibration counts as noise."),
    _prior("imu.accel_bias_sigma", 0.15, "m/s²", "The accelerometer's bias at the start."),
    _prior(
        "imu.gyro_bias_sigma",
        0.01,
        "rad/s",
        "The gyro's bias at the start.",
        robot=0.003,
        handheld=0.0005,
    ),
    _prior("imu.gyro_scale_sigma", 0.01, "", "The gyro's scale error at the start."),
    _prior("imu.mount_sigma", 0.08, "rad", "Error of the IMU's mounting in pitch and yaw."),
    _prior("imu.delay_sigma", 0.05, "s", "Unknown delay between the IMU and the fixes."),
    Parameter("imu.accel_bias", "reals", _ZERO, "Known bias; subtracted.", "m/s²", (-20, 20)),
    Parameter("imu.gyro_bias", "reals", _ZERO, "Known bias; subtracted.", "rad/s", (-2, 2)),
    Parameter("imu.gyro_scale", "real", 1.0, "Known factor on the turn rate.", "", (0.1, 10)),
    Parameter("imu.acceleration_unit", "text", "m/s^2", "As reported.", choices=("m/s^2", "g")),
    Parameter(
        "imu.angular_velocity_unit", "text", "rad/s", "As reported.", choices=("rad/s", "deg/s")
    ),
    Parameter("imu.gravity_removed", "flag", False, "The driver has taken gravity out."),
    Parameter(
        "imu.max_turn_rate",
        "real",
        15.0,
        "A lasting turn rate above this means a wrong unit.",
        "rad/s",
        (0.1, 1e3),
        by_profile={"vehicle": 2.5, "robot": 7.0, "wheelchair": 12.0},
    ),
)

_COMPASS = (
    *source_parameters("mag", "imu/mag", 0.15, "rad", "Error of a compass heading."),
    Parameter(
        "mag.declination",
        "real",
        None,
        "Magnetic north, east of true north. Unset, the World Magnetic Model gives it.",
        "rad",
        (-3.15, 3.15),
    ),
    Parameter("mag.unit", "text", "T", "As reported.", choices=("T", "uT", "gauss")),
    Parameter("mag.hard_iron", "reals", None, "Known offset; subtracted.", "T", (-0.01, 0.01)),
    Parameter(
        "mag.soft_iron",
        "reals",
        None,
        "Known 3×3 matrix, row by row; applied after the offset.",
        limits=(-100, 100),
        lengths=(9,),
    ),
)

_FIXES = (
    *source_parameters(
        "gnss", "gps/fix", 1.5, "m", "Error per horizontal axis of a fix that gives none."
    ),
    Parameter(
        "gnss.building_reach",
        "real",
        24.0,
        "Fixes count less within this distance of the site's transmitters and survey, and not at "
        "all within a third of it. 0 suits a site in the open.",
        "m",
        (0, 1000),
        tunable=True,
    ),
    _prior("gnss.correlation_time", 600.0, "s", "How long the error of a fix lasts, at most."),
    *source_parameters(
        "gnss_velocity", "gps/vel", 0.15, "m/s", "Error of a velocity that gives none."
    ),
    *source_parameters("cell", "cell/fix", 150.0, "m", "Error per axis of a fix that gives none."),
    *source_parameters("pose", "pose", 0.2, "m", "Error per axis of a pose that gives none."),
    *source_parameters("heading", "gps/heading", 0.02, "rad", "Error of one that gives none."),
    noise("pose.yaw_sigma", 0.1, "rad", "Error of a pose's yaw where it gives none."),
)

_WHEELS = (
    *source_parameters(
        "wheel", "wheel/odometry", 0.08, "m/s", "Least error of a wheel speed.", robot=0.04
    ),
    noise("wheel.turn_sigma", 0.012, "rad/s/√Hz", "Noise of the turn rate."),
    _prior("wheel.scale_sigma", 0.02, "", "The wheels' scale error at the start.", robot=0.04),
    Parameter("sideslip.enabled", "flag", True, "Whether the platform cannot move sideways."),
    noise("sideslip.sigma", 0.02, "m/s", "Sideways speed, averaged over a second."),
    noise("sideslip.vertical_sigma", 0.05, "m/s", "Speed off the ground, averaged over a second."),
    noise("sideslip.turn_sigma", 0.07, "m", "Further sideways speed per unit of turn rate."),
    _prior("sideslip.axle_sigma", 1.0, "m", "From base_link to the fixed axle.", robot=0.4),
    _prior("sideslip.give_sigma", 0.005, "rad/(m/s²)", "How far tyres and springs give."),
    Parameter("standstill.enabled", "flag", True, "Whether to hold the track when at rest."),
    noise("standstill.sigma", 0.01, "m/s", "Speed that remains at rest."),
    noise("standstill.acceleration_spread", 0.06, "m/s²", "Less sway than this looks like rest."),
    noise("standstill.turn_rate_spread", 0.006, "rad/s", "Less rocking than this looks like rest."),
)

_MOTION = (
    noise(
        "motion.acceleration_sigma",
        0.5,
        "m/s²/√Hz",
        "How hard the platform manoeuvres, for when no IMU tells.",
        vehicle=1.0,
    ),
    noise(
        "motion.turn_sigma",
        0.15,
        "rad/s/√Hz",
        "How it turns, for when nothing tells.",
        handheld=0.3,
        thigh=0.3,
        wheelchair=0.3,
    ),
    noise("motion.slope_sigma", 0.05, "rad", "The usual slope, for when nothing tells."),
    _prior(
        "motion.initial_speed_sigma",
        2.0,
        "m/s",
        "The speed at the start.",
        vehicle=20.0,
        tag=10.0,
    ),
)

PARAMETERS = (*_IMU, *_COMPASS, *_FIXES, *_WHEELS, *_MOTION)
