"""Aiding sources: each gives a residual, a Jacobian and a noise."""
