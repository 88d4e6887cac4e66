"""ROS messages to records and back, without ROS, for bags and nodes alike."""
