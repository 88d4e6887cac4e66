"""Heading from the earth's magnetic field."""
