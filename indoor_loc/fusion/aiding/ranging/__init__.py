"""Multilateration from time differences of arrival (TDOA)."""
