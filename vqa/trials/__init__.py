"""Readings beside their references, which calibration, training and evaluation all work on."""
