"""Parameters of the inertial sensors, the fixes and the wheels."""

from .general import source_parameters

PARAMETERS = (
    *source_parameters("imu", 0.02, "m/s²/√Hz", "Accelerometer noise."),
    *source_parameters("mag", 0.15, "rad", "Error of a compass heading."),
    *source_parameters("gnss", 2.0, "m", "Error per horizontal axis of a fix that gives none."),
    *source_parameters("gnss_velocity", 0.2, "m/s", "Error of a velocity that gives none."),
    *source_parameters("cell", 150.0, "m", "Error per axis of a fix that gives none."),
    *source_parameters("wheel", 0.05, "m/s", "Error of a speed that gives none."),
    *source_parameters("pose", 0.2, "m", "Error per axis of a pose that gives none."),
)
