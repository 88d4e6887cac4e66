# indoor_loc parameters, format 1
/**:
  ros__parameters:
    profile: "robot"
    # The IMU faces backwards.
    imu.mount_rpy: [0.0, 0.1, 3.0]
