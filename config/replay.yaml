# Playing a recording. The same file serves `indoor_loc run --config`.
/**:
  ros__parameters:
    profile: vehicle
    # gnss.topic: /ublox/fix  # chooses, where a bag has several of a type

# A bag that holds another localizer's output would fight with ours:
# /**/replay_node:
#   ros__parameters:
#     exclude: /tf,/odometry/filtered
