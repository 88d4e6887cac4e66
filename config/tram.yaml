# A tram, cart or car. docs/parameters.md lists every parameter; devices are launch arguments.
/**:
  ros__parameters:
    profile: vehicle
    # Where the sensors sit in base_link (x forward, y left, z up), unless /tf_static says so:
    # gnss.mount_xyz: [0.0, 0.0, 1.5]
    # imu.mount_rpy: [0.0, 0.0, 3.1416]
    # A fixed origin keeps the map the same from day to day: latitude, longitude, altitude.
    # datum: [40.513, -3.349, 600.0]
    # A site file whose key `routes` names the rails or roads (docs/routes.md):
    # site: site.yaml

/**/imu_node:
  ros__parameters:
    protocol: auto  # a Shimmer3, or lines of numbers
    columns: ax,ay,az,gx,gy,gz  # what such a line holds

/**/gnss_node:
  ros__parameters:
    baud: 9600
