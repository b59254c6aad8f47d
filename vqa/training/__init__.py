"""Fitting and calibrating the models of a bundle."""
