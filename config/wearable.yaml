# A walker. docs/parameters.md lists every parameter; devices are launch arguments.
/**:
  ros__parameters:
    profile: thigh  # handheld, if the IMU is in the hand or a pocket
    # site: site.yaml  # beacons, floor plan and radio map; relative to this file
    # height: 1.0  # of the receiver above the floor

/**/imu_node:
  ros__parameters:
    protocol: auto  # a Shimmer3, or lines of numbers
