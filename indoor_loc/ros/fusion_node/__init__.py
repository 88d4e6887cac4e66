"""The estimator as a node: sensor topics in, odometry and diagnostics out."""
