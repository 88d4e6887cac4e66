"""Sensor parameters from recordings. Each kind is a module with `calibrate(Evidence)`."""
