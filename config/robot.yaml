# A differential or skid-steer robot whose base publishes odometry and an IMU.
# docs/parameters.md lists every parameter; devices are launch arguments.
/**:
  ros__parameters:
    profile: robot
    two_d_mode: true  # Nav2 works in the plane
    imu.topic: imu/data
    wheel.topic: wheel/odometry
    # pose.topic: amcl_pose  # with AMCL's tf_broadcast off
    # publish_odom_tf: false  # if the base publishes odom→base_link itself

/**/gnss_node:
  ros__parameters:
    baud: 9600
