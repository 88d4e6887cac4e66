# indoor_loc parameters, format 1
# From `indoor_loc calibrate mounting`.
# misalignment in pitch: 6.7653 ± 0.05 degrees; in base_link, from the mounting that was given
# misalignment in yaw: -5.0205 ± 0.099 degrees; in base_link, from the mounting that was given
# fixes later than the IMU by: -0.076985 ± 0.0051 s
/**:
  ros__parameters:
    imu.gyro_bias: [-4.58937e-05, -0.00111704, 0.00298495]
    # [0.005216, -0.11808, 3.054] ± 0.0017 rad; a drive cannot tell a roll about the forward axis from camber, so that stays as it was
    imu.mount_rpy: [0.00521601, -0.118078, 3.05397]
    # 0.9997 ± 0.0003
    imu.gyro_scale: 0.999703
    gnss.delay: 0.0
    gnss_velocity.delay: 0.0
    # 0.076985 ± 0.0051 s
    imu.delay: 0.077
