"""`vqa calibrate --max-wrong`."""

import numpy as np
import pytest

import vqa
from vqa.simulation.waveforms import simulate_waveform


def waveforms(seed, count):
    rng = np.random.default_rng(seed)
    made = (simulate_waveform(rng) for _ in range(count))
    return [
        {"pulse": pulse[:300], "times_s": times_s[:300], "reference_bpm": rate_bpm, "subject": f"p{number}"}
        for number, (times_s, pulse, reference) in enumerate(made)
        if np.isfinite(rate_bpm := reference.rate_bpm(0, times_s[:300][-1]))
    ]


@pytest.mark.slow
def test_a_bound_makes_ok_stricter_and_holds_on_new_people(tmp_path):
    # At a level of a half, many readings are `ok` and wrong, unless the gate stops them.
    settings = {"confidence_level": 0.5, "tolerance_bpm": 4}
    known, new = waveforms(1, 400), waveforms(2, 300)
    plain = vqa.calibrate(known, tmp_path / "plain", **settings)
    bound = vqa.calibrate(known, tmp_path / "bound", max_wrong=0.06, **settings)
    assert bound.to_dict()["bound"] == {"max_wrong": 0.06, "tolerance_bpm": 4, "confidence": 0.9}
    counts = {}
    for model in (plain, bound):
        rows = vqa.evaluate(new, model=model, **settings).results
        rows = rows[(rows["unit"] == "recording") & (rows["status"] == "ok")]
        counts[model] = len(rows), np.sum(np.abs(rows["estimate_bpm"] - rows["reference_bpm"]) > 4)
    assert 120 < counts[bound][0] < counts[plain][0]
    assert counts[bound][1] <= 0.06 * counts[bound][0]
    assert counts[bound][1] < counts[plain][1]


def test_too_few_people_are_refused_for_a_bound_and_warned_of_for_a_level(cli, tmp_path):
    rows = [f"{70 + row % 7 / 4},71,p{row % 5}" for row in range(600)]
    (table := tmp_path / "estimates.csv").write_text("\n".join(["estimate,reference,subject", *rows]))
    status, _, error = cli("calibrate", table, "-o", tmp_path / "model", "--max-wrong", 0.02)
    assert (status, "takes 114 people" in error, "there are 5" in error) == (2, True, True)
    assert not (tmp_path / "model").exists()
    status, _, error = cli("calibrate", table, "-o", tmp_path / "model")
    assert (status, "needs 9 people, but there are 5" in error) == (0, True)
    with pytest.raises(vqa.ParameterError, match=r"such as 0\.02"):
        vqa.calibrate(table, tmp_path / "other", max_wrong=2)
