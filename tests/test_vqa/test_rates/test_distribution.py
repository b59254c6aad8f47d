import numpy as np
import pytest

from conformal import Calibration
from vqa.rates.distribution import Distribution, likeliest_bpm, risk_and_scale
from vqa.rates.reading import Reading


def bumps(chances, rates_bpm, scale_bpm=0.5):
    return Distribution(
        *(np.array(values, "f4") for values in (chances, rates_bpm, [scale_bpm] * len(chances)))
    )


def test_the_rate_is_the_heavier_peak_and_the_other_is_its_risk():
    shares = bumps([0.6, 0.3], [57.3, 114.6]).shares()
    assert shares.sum() == pytest.approx(1)
    assert likeliest_bpm(shares) == pytest.approx(57.3, abs=0.05)
    assert risk_and_scale(shares, 57.3)[0] == pytest.approx(0.4, abs=0.01)


def test_without_a_pulse_no_rate_is_likelier_than_another():
    assert np.ptp(bumps([0.0], [70]).shares()) == 0


def test_the_set_leaves_out_the_valley_between_a_rate_and_its_double():
    made = {"normalised": bumps([0.6, 0.4], [57, 114])}
    reading = Reading(0, 10, 10, 57, None, {"normalised": (0.4, 23)}, 0.5, made)
    ranges = reading.plausible_bpm("normalised", Calibration.from_errors(np.full(99, 0.9)), 0.9)
    assert np.mean(ranges, axis=1) == pytest.approx([57, 114], abs=0.1)
    assert np.diff(ranges).sum() < 6
    assert reading.surprise("normalised", 114) < 0.9 < reading.surprise("normalised", 85)
