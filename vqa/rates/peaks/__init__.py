"""The readers of format 1 bundles: one peak from 40 to 200 bpm, and a symmetric interval around it.

A stored calibration holds only for the estimator that it was made with, so nothing here may change its results.
"""
