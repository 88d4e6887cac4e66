"""What wheels allow: odometry, the non-holonomic constraint, ZUPT and ZARU."""
