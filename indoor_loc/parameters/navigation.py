"""Parameters of the inertial sensors, the fixes, the wheels and the constraints on motion."""

from .declaration import Parameter, noise
from .general import source_parameters

_ZERO = (0.0, 0.0, 0.0)


def _prior(name: str, default: float, unit: str, help: str, **by_profile: float) -> Parameter:
    return Parameter(name, "real", default, help, unit, (1e-9, 1e3), by_profile=by_profile)


_IMU = (
    *source_parameters("imu", "imu/data", 0.008, "m/s²/√Hz", "Accelerometer noise density."),
    noise("imu.gyro_sigma", 4e-4, "rad/s/√Hz", "Gyro noise density."),
    noise("imu.accel_bias_drift", 3e-4, "m/s²/√s", "Random walk of the accelerometer bias."),
    noise("imu.gyro_bias_drift", 2e-5, "rad/s/√s", "Random walk of the gyro bias."),
    noise(
        "imu.vibration_share",
        0.4,
        "",
        "Share of the measured vibration that is added to the process noise.",
    ),
    _prior("imu.accel_bias_sigma", 0.15, "m/s²", "Initial σ of the accelerometer bias."),
    _prior(
        "imu.gyro_bias_sigma",
        0.01,
        "rad/s",
        "Initial σ of the gyro bias.",
        robot=0.003,
        handheld=0.0005,
    ),
    _prior("imu.gyro_scale_sigma", 0.01, "", "Initial σ of the gyro scale factor."),
    _prior("imu.mount_sigma", 0.08, "rad", "Initial σ of the IMU's mounting in pitch and yaw."),
    _prior("imu.delay_sigma", 0.05, "s", "Initial σ of the delay between the IMU and the fixes."),
    Parameter("imu.accel_bias", "reals", _ZERO, "Known bias; subtracted.", "m/s²", (-20, 20)),
    Parameter("imu.gyro_bias", "reals", _ZERO, "Known bias; subtracted.", "rad/s", (-2, 2)),
    Parameter("imu.gyro_scale", "real", 1.0, "Known factor on the turn rate.", "", (0.1, 10)),
    Parameter(
        "imu.acceleration_unit",
        "text",
        "m/s^2",
        "Unit of the reported acceleration.",
        choices=("m/s^2", "g"),
    ),
    Parameter(
        "imu.angular_velocity_unit",
        "text",
        "rad/s",
        "Unit of the reported turn rate.",
        choices=("rad/s", "deg/s"),
    ),
    Parameter("imu.gravity_removed", "flag", False, "Whether the driver subtracts gravity."),
    Parameter(
        "imu.max_turn_rate",
        "real",
        15.0,
        "A sustained turn rate above this is treated as a wrong unit.",
        "rad/s",
        (0.1, 1e3),
        by_profile={"vehicle": 2.5, "robot": 7.0, "wheelchair": 12.0},
    ),
)

_COMPASS = (
    *source_parameters("mag", "imu/mag", 0.15, "rad", "σ of a compass heading."),
    Parameter(
        "mag.declination",
        "real",
        None,
        "Magnetic north, east of true north. Unset, the World Magnetic Model gives it.",
        "rad",
        (-3.15, 3.15),
    ),
    Parameter("mag.unit", "text", "T", "Unit of the reported field.", choices=("T", "uT", "gauss")),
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
        "gnss", "gps/fix", 1.5, "m", "σ per horizontal axis of a fix that has no covariance."
    ),
    Parameter(
        "gnss.building_reach",
        "real",
        24.0,
        "Fixes are down-weighted within this distance of the site's transmitters and survey, and "
        "rejected within a third of it. Use 0 for an open-air site.",
        "m",
        (0, 1000),
        tunable=True,
    ),
    _prior(
        "gnss.correlation_time", 600.0, "s", "Longest correlation time of the GNSS position bias."
    ),
    *source_parameters(
        "gnss_velocity", "gps/vel", 0.15, "m/s", "σ of a velocity that has no covariance."
    ),
    *source_parameters(
        "cell", "cell/fix", 150.0, "m", "σ per axis of a fix that has no covariance."
    ),
    *source_parameters("pose", "pose", 0.2, "m", "σ per axis of a pose that has no covariance."),
    *source_parameters(
        "heading", "gps/heading", 0.02, "rad", "σ of a heading that has no covariance."
    ),
    noise("pose.yaw_sigma", 0.1, "rad", "σ of the yaw of a pose that has no covariance."),
)

_WHEELS = (
    *source_parameters(
        "wheel", "wheel/odometry", 0.08, "m/s", "Minimum σ of a wheel speed.", robot=0.04
    ),
    noise("wheel.turn_sigma", 0.012, "rad/s/√Hz", "Noise density of the odometry's turn rate."),
    _prior("wheel.scale_sigma", 0.02, "", "Initial σ of the odometry's scale factor.", robot=0.04),
    Parameter(
        "sideslip.enabled", "flag", True, "Whether to apply the non-holonomic constraint (NHC)."
    ),
    noise("sideslip.sigma", 0.02, "m/s", "σ of the lateral velocity, averaged over a second."),
    noise(
        "sideslip.vertical_sigma",
        0.05,
        "m/s",
        "σ of the vertical velocity in base_link, averaged over a second.",
    ),
    noise(
        "sideslip.turn_sigma",
        0.07,
        "m",
        "Additional σ of the lateral velocity per unit of turn rate.",
    ),
    _prior(
        "sideslip.axle_sigma",
        1.0,
        "m",
        "Initial σ of the offset from base_link to the fixed axle.",
        robot=0.4,
    ),
    _prior(
        "sideslip.give_sigma",
        0.005,
        "rad/(m/s²)",
        "Initial σ of slip angle and squat per unit of acceleration.",
    ),
    Parameter(
        "standstill.enabled", "flag", True, "Whether to apply zero-velocity updates (ZUPT) at rest."
    ),
    noise("standstill.sigma", 0.01, "m/s", "σ of the velocity in a zero-velocity update."),
    noise(
        "standstill.acceleration_spread",
        0.06,
        "m/s²",
        "Rest detection threshold on the σ of the acceleration.",
    ),
    noise(
        "standstill.turn_rate_spread",
        0.006,
        "rad/s",
        "Rest detection threshold on the σ of the turn rate.",
    ),
)

_MOTION = (
    noise(
        "motion.acceleration_sigma",
        0.5,
        "m/s²/√Hz",
        "Acceleration process noise when there is no IMU.",
        vehicle=1.0,
    ),
    noise(
        "motion.turn_sigma",
        0.15,
        "rad/s/√Hz",
        "Yaw process noise when no sensor measures the turn rate.",
        handheld=0.3,
        thigh=0.3,
        wheelchair=0.3,
    ),
    noise(
        "motion.slope_sigma",
        0.05,
        "rad",
        "σ of the ground's slope when no sensor measures the height.",
    ),
    _prior(
        "motion.initial_speed_sigma",
        2.0,
        "m/s",
        "Initial σ of the velocity.",
        vehicle=20.0,
        tag=10.0,
    ),
)

PARAMETERS = (*_IMU, *_COMPASS, *_FIXES, *_WHEELS, *_MOTION)
