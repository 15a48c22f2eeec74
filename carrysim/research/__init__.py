"""Calibration, sweeps, the look-ahead audit and the papers' tables."""
