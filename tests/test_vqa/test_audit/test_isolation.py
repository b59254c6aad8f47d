from functools import partial

import psutil
import pytest

from tests.test_vqa.test_audit import trouble
from vqa.audit.isolation import run_locally
from vqa.errors import ParameterError, check_option


def test_a_crash_or_a_hang_costs_only_its_own_job(tmp_path):
    jobs = [
        trouble.hang,
        partial(trouble.slow_and_noisy, 25),
        trouble.crash,
        partial(trouble.crash_once, tmp_path / "flag"),
        partial(pow, 2, 5),
    ]
    found = dict(run_locally(jobs, workers=2, timeout_s=2))
    assert (found[0].code, found[2].code) == ("hung", "crashed")
    assert "2 s" in found[0].message and "SIGTERM" in found[2].message
    assert [found[1], found[3], found[4]] == ["finished", "survived", 32]


def test_an_error_for_the_whole_run_stops_it_and_leaves_no_child():
    before = set(psutil.Process().children())
    with pytest.raises(ParameterError, match="Unknown thing"):
        list(run_locally([trouble.hang, partial(check_option, "thing", "a", "b")], workers=2, timeout_s=600))
    assert set(psutil.Process().children()) <= before
