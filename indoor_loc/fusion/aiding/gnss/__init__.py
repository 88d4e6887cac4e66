"""Satellite positions and velocities."""
