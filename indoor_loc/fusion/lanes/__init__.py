"""Whole filters side by side, one for each IMU and one without, and the choice among them."""
