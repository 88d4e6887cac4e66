"""Dead reckoning from wheel odometry, as a baseline."""

import numpy as np

from indoor_loc.evaluation.track import Track
from indoor_loc.measurements import Imu, WheelSpeed

from .comparison import Records


def wheel_odometry(records: Records, gyro: bool = False) -> Track:
    """The wheels' velocity, summed from the origin. `gyro` takes the turns from a level IMU."""
    wheels = [record for _, record in records if isinstance(record, WheelSpeed)]
    t = np.array([each.t for each in wheels])
    step_s = np.diff(t, prepend=t[0])
    if gyro:
        imus = [r for _, r in records if isinstance(r, Imu) and r.angular_velocity]
        imu_t, rates = np.transpose([(each.t, each.angular_velocity[2]) for each in imus])
        yaw = np.interp(t, imu_t, np.cumsum(rates * np.diff(imu_t, prepend=imu_t[0])))
    else:
        yaw = np.cumsum(np.array([each.turn_rate or 0.0 for each in wheels]) * step_s)
    midway = yaw - np.diff(yaw, prepend=yaw[0]) / 2
    velocity = np.array([complex(each.speed, each.lateral or 0.0) for each in wheels])
    place = np.cumsum(velocity * np.exp(1j * midway) * step_s)
    return Track.of_columns({"t": t, "x": place.real, "y": place.imag})
