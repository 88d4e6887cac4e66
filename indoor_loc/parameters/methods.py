"""Parameters of the published methods. The default estimator uses none of them."""

from .declaration import Parameter, noise

METHODS = (
    "default",
    "gps_kalman",
    "ins",
    "loose_kalman",
    "centroid",
    "centroid_kalman",
    "trilateration",
    "fingerprint",
    "wifi_ekf",
    "pdr",
    "gauss_newton",
    "step_ekf",
)

PARAMETERS = (
    Parameter(
        "methods.initial_yaw",
        "real",
        None,
        "Heading at the start for ins, loose_kalman, pdr, wifi_ekf and step_ekf.",
        "rad",
        (-6.3, 6.3),
    ),
    Parameter(
        "methods.rssi_window",
        "real",
        1.0,
        "The published radio methods average BLE readings over this long.",
        "s",
        (0.05, 60),
    ),
    noise("gps_kalman.velocity_sigma", 1.0, "m/s/√s", "Process noise on the velocity."),
    Parameter(
        "loose_kalman.alpha",
        "real",
        0.97,
        "Coefficient of the gravity filter per 0.2 s sample; also for ins.",
        limits=(0, 1),
    ),
    noise("loose_kalman.acceleration_sigma", 0.25, "m/s²", "σ of a 0.2 s sample; also for ins."),
    noise("loose_kalman.turn_sigma", 0.03, "rad/s", "σ of a 0.2 s sample; also for ins."),
    noise("loose_kalman.cell_sigma", 1500**0.5, "m", "σ per axis of every cell fix."),
    noise("centroid_kalman.acceleration_sigma", 0.3, "m/s²/√Hz", "Process noise."),
    Parameter(
        "fingerprint.neighbours", "integer", 5, "Fingerprints that are averaged.", limits=(1, 1000)
    ),
    noise("wifi_ekf.step_sigma", 0.3, "m", "Process noise per step, on each axis."),
    noise("wifi_ekf.turn_sigma", 0.03, "rad", "Process noise per step, on the heading."),
    noise(
        "wifi_ekf.threshold_sigma", 2.0, "m", "A fix is used when the position's σ exceeds this."
    ),
    noise("step_ekf.process_sigma", 0.02, "m, rad", "Process noise per step; also for pdr."),
    noise("step_ekf.range_sigma", 0.005, "m", "σ of a range difference; also for gauss_newton."),
)
