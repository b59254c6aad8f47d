"""Backends as a user of release 0.1.0 wrote them. A stored calibration names `by_peak`, so it must not change."""

import numpy as np


def red_over_green(traces):
    return traces.skin_rgb[:, 0] / traces.skin_rgb[:, 1]


def by_peak(traces):
    """Gives only a rate."""
    change = np.diff(traces.skin_rgb[:, 1])
    return 45.0 + np.abs(np.fft.rfft(change * np.hanning(len(change)), 1800))[45:130].argmax()


by_peak.settings = {"version": 1}
