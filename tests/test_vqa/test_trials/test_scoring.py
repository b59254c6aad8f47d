import numpy as np
import pytest

from vqa.trials.scoring import RESULT, figures, with_uncertainty


def test_figures_on_a_known_answer():
    results = np.zeros(4, RESULT)
    results["person"], results["status"] = list("abcd"), ["ok", "ok", "uncertain", "no_reading"]
    results["reference_bpm"], results["estimate_bpm"] = [50, 100, 60, 70], [51, 98, 66, 101]
    results["lower_bpm"], results["upper_bpm"] = [49, 97, 50, np.nan], [53, 99, 82, np.nan]
    expected = {
        "mae_bpm": 3,
        "rmse_bpm": (41 / 3) ** 0.5,
        "mape_pct": 14 / 3,
        "bias_bpm": 5 / 3,
        "mae_all_bpm": 10,
    }
    expected |= {
        "within_5_bpm": 2 / 3,
        "guess_mean_mae_bpm": 15,
        "share_ok": 0.5,
        "coverage": 2 / 3,
        "median_width_bpm": 4,
    }
    assert {name: figures(results)[name] for name in expected} == pytest.approx(expected)
    # More windows of the same people must not make a figure look surer.
    assert with_uncertainty(results.repeat(30))["ranges"]["mae_bpm"] == pytest.approx(
        with_uncertainty(results)["ranges"]["mae_bpm"]
    )
