import warnings

import pytest


@pytest.mark.parametrize("category", [DeprecationWarning, PendingDeprecationWarning, FutureWarning])
@pytest.mark.parametrize(
    "module", ["vqa.video.decode", "service.cli.main", "conformal", "degradations.light"]
)
def test_a_deprecated_call_of_ours_fails_the_tests(category, module):
    with pytest.raises(category):
        warnings.warn_explicit("going away", category, "ours.py", 1, module)
