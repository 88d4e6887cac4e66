"""What leaves the filter: the estimate, the `odom` frame and the aiding statistics."""
