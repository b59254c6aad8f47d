"""The quick statistics give what NumPy's own do."""

import numpy as np
import pytest

from vqa.arrays import median, pixels_in, quantile


@pytest.mark.parametrize("kind", ["u1", "f4", "f8"])
def test_medians_and_quantiles_are_numpys(kind):
    rng = np.random.default_rng(0)
    for count in range(1, 30):
        values, share = rng.uniform(0, 256, (3, count)).astype(kind), rng.choice([0, 1, rng.random()])
        assert np.array_equal(median(values), np.median(values, axis=1))
        assert quantile(values[0], share) == pytest.approx(np.quantile(values[0].astype(float), share))


def test_the_pixels_in_a_mask():
    image = np.random.default_rng(0).random((5, 7, 3))
    for mask in (image[..., 0] > 0.5, image[..., 0] > 1):
        assert np.array_equal(pixels_in(image, mask), image[mask])
