import cv2
import numpy as np
import pytest

import vqa
from tests.clips import frames
from vqa.quality.tone import skin_group_of


def features(melanin=0.0, gains=1.0, grey=False):
    image = frames(duration_s=0.1, melanin=melanin, face_width_px=160)[0][1]
    mix = np.full((3, 3), 1 / 3) if grey else np.eye(3)
    return vqa.precheck(cv2.transform(image, mix * gains)).quality.features


@pytest.mark.parametrize("melanin", [0.0, 1.0])
@pytest.mark.parametrize("gains", [0.5, 1.3, [1.1, 0.97, 0.75]])
def test_exposure_and_warm_light_leave_the_skin_as_dark_as_it_was(melanin, gains):
    assert features(melanin, gains)["skin_darkness"] == pytest.approx(
        features(melanin)["skin_darkness"], abs=0.15
    )


def test_melanin_darkens_the_person_and_dim_light_only_the_picture():
    plain, dim, dark = features(), features(gains=0.4), features(melanin=1.0)
    assert dim["skin_group"] == plain["skin_group"] != dark["skin_group"]
    assert dim["skin_tone"] != plain["skin_tone"]
    assert dark["expected_pulse_pct"] < 0.9 * plain["expected_pulse_pct"]


@pytest.mark.parametrize("change", [{"gains": 0.1}, {"grey": True}])
def test_the_group_is_null_where_it_cannot_be_told(change):
    found = features(**change)
    assert found["face_width_px"] and found["skin_group"] is None


@pytest.mark.parametrize(
    ("metadata", "group"),
    [
        (None, "light"),
        ({"tone": " "}, "light"),
        ({"Tone": " Dark"}, "dark"),
        ({"tone": "dark", "skin_group": "IV"}, "IV"),
        ({"Fitzpatrick": "5"}, "5"),
    ],
)
def test_a_manifests_label_goes_before_the_measured_group(metadata, group):
    assert skin_group_of(metadata, {"skin_group": "light"}) == group
