import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import conformal
from conformal import Calibration, CalibrationError


@pytest.mark.parametrize(
    ("count", "level", "rank"), [(9, 0.9, 9), (19, 0.9, 18), (100, 0.9, 91), (10, 0.5, 6)]
)
def test_the_quantile_has_the_finite_sample_rank(count, level, rank):
    assert Calibration.from_errors(-np.arange(1, count + 1)).quantile(level) == rank


@pytest.mark.parametrize("level", [0.8, 0.9, 0.95])
def test_independent_samples_give_mapies_interval(level):
    from mapie.regression import SplitConformalRegressor
    from sklearn.dummy import DummyRegressor

    errors, nothing = np.random.default_rng(0).standard_t(3, 199), np.zeros((199, 1))
    zero = DummyRegressor(strategy="constant", constant=0).fit(nothing, errors)
    mapie = SplitConformalRegressor(zero, confidence_level=level).conformalize(nothing, errors)
    upper = mapie.predict_interval(nothing[:1])[1][0, 1, 0]
    ours, ordered = Calibration.from_errors(errors).quantile(level), np.sort(np.abs(errors))
    # MAPIE rounds a rank that is exactly whole up by one.
    assert np.searchsorted(ordered, upper) - np.searchsorted(ordered, ours) in (0, 1)


@pytest.mark.parametrize("level", [0.8, 0.9])
def test_coverage_is_the_level_on_independent_samples(level):
    rng = np.random.default_rng(1)
    # Errors are uniform, so the quantile itself is the true coverage.
    coverages = [Calibration.from_errors(rng.random(29)).quantile(level) for _ in range(1500)]
    assert np.mean(coverages) == pytest.approx(level, abs=0.006)


@pytest.mark.parametrize("between", [0.0, 0.3, 0.7, 1.0])
def test_coverage_holds_for_a_new_person(between):
    rng = np.random.default_rng(2)

    def draw(people):
        own = rng.standard_normal(people.max() + 1)[people]
        return np.sqrt(between) * own + np.sqrt(1 - between) * rng.standard_normal(len(people))

    new = np.abs(draw(np.arange(20_000)))
    by_person, naive = [], []
    for _ in range(400):
        people = np.repeat(np.arange(14), rng.integers(2, 40, 14))
        errors = draw(people)
        by_person.append(np.mean(new <= Calibration.from_errors(errors, people=people).quantile(0.9)))
        naive.append(np.mean(new <= Calibration.from_errors(errors).quantile(0.9)))
    assert 0.892 <= np.mean(by_person) <= 0.945
    if between == 1:
        assert np.mean(naive) < 0.87


def test_one_person_cannot_outweigh_the_others():
    rng = np.random.default_rng(3)
    errors = np.concatenate([np.full(5000, 0.01), rng.uniform(1, 2, 40)])
    people = np.concatenate([np.zeros(5000), np.arange(1, 41)])
    assert Calibration.from_errors(errors, people=people).quantile(0.9) > 1.5


def test_mondrian_classes_hold_each_class_and_scaling_narrows():
    rng = np.random.default_rng(4)
    classes = rng.choice(["easy", "hard"], 8000, p=[0.85, 0.15])
    sigma = rng.uniform(0.2, 3, 8000)
    errors = rng.standard_normal(8000) * sigma * np.where(classes == "hard", 6, 1)
    old, new = slice(4000), slice(4000, None)
    pooled = Calibration.from_errors(errors[old]).half_widths(0.9, scales=np.ones(4000))
    made = Calibration.from_errors(errors[old], scales=sigma[old], classes=classes[old])
    widths = made.half_widths(0.9, scales=sigma[new], classes=classes[new])
    for name in ("easy", "hard"):
        assert np.mean((np.abs(errors[new]) <= widths)[classes[new] == name]) == pytest.approx(0.9, abs=0.03)
    assert np.mean((np.abs(errors[new]) <= pooled)[classes[new] == "hard"]) < 0.6
    assert np.median(widths) < 0.7 * pooled[0]


def test_a_small_class_falls_back_on_its_parent():
    classes = ["short/sure"] * 3 + ["short/poor"] * 96 + ["shorter"] * 99
    made = Calibration.from_errors(np.arange(1, 199), classes=classes)
    assert made.quantile(0.9, "short/sure") == made.quantile(0.9, "short") == 90
    assert made.quantile(0.9, "unseen/sure") == made.quantile(0.9) == 180


def test_a_level_that_the_data_cannot_support_is_refused():
    with pytest.raises(CalibrationError, match=r"needs 99 independent.*Ask for 0\.95"):
        Calibration.from_errors(np.arange(20)).quantile(0.99)
    with pytest.raises(CalibrationError, match="from 3 people"):
        Calibration.from_errors(np.arange(300), people=np.arange(300) % 3).quantile(0.9)


@pytest.mark.parametrize(
    "attempt",
    [
        lambda: Calibration.from_errors([]),
        lambda: Calibration.from_errors([1, np.nan]),
        lambda: Calibration.from_errors([1, 2], scales=[1, 0]),
        lambda: Calibration.from_errors([1, 2], scales=[1, 2, 3]),
        lambda: Calibration.from_errors([1, 2], people=["a"]),
        lambda: Calibration.from_errors(range(50)).quantile(90),
        lambda: conformal.score_scales("eq_5_9", quality=[1]),
        lambda: conformal.score_scales("quality_aware"),
        lambda: conformal.coverage([1], [1, 2]),
    ],
)
def test_bad_input_is_refused(attempt):
    with pytest.raises(CalibrationError):
        attempt()


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.lists(st.floats(0, 100), min_size=40, max_size=80), st.floats(0.1, 10))
def test_quantiles_rise_with_the_level_and_follow_the_unit(errors, unit):
    people = np.arange(len(errors)) // 2
    made = Calibration.from_errors(errors, people=people)
    quantiles = [made.quantile(level) for level in (0.5, 0.8, 0.9)]
    assert quantiles == sorted(quantiles)
    plain = Calibration.from_errors(errors).quantile(0.8)
    assert Calibration.from_errors(np.multiply(errors, unit)).quantile(0.8) == pytest.approx(unit * plain)


def test_the_quality_aware_score_widens_on_bad_video_and_the_thesis_score_narrows():
    good, bad = conformal.score_scales("quality_aware", quality=[0.05, 0.9])
    assert bad > 5 * good
    assert conformal.score_scales("thesis", quality=[0, 1]).tolist() == [1, 0.5]


def test_metrics_on_a_known_answer():
    truths, intervals = [70, 80, 100], [[68, 72], [78, 84], [90, 98]]
    assert conformal.coverage(truths, intervals) == pytest.approx(2 / 3)
    assert conformal.mean_width(intervals) == 6
    assert conformal.interval_score(truths, intervals, 0.9) == pytest.approx(6 + 2 * 20 / 3)


def test_a_waveform_band_holds_its_share_of_frames():
    rng = np.random.default_rng(5)
    truth, sizes = np.sin(np.arange(300) / 4), rng.uniform(0.1, 1, 120)
    estimates = [truth + size * rng.standard_normal(300) for size in sizes]
    made = conformal.calibrate_band(estimates[:60], [truth] * 60, scales=sizes[:60])
    lower, upper = conformal.waveform_band(estimates[60:], made, 0.8, scales=sizes[60:, None])
    assert np.mean((lower <= truth) & (truth <= upper)) == pytest.approx(0.8, abs=0.02)
