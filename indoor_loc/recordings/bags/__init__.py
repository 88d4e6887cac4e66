"""ROS 1 and ROS 2 bags: their containers, the choice of topics, reading and writing."""
